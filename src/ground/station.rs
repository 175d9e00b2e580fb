//! A ground station: it keeps track of the fleet, and runs the tasks that the operator starts.
//!
//! Datagrams and time go in through `handle_*`. Datagrams and events come out through `poll_*`.

use std::collections::VecDeque;

use super::command_sender::{CommandSender, Delays};
use super::corrections::{CorrectionSender, CorrectionTally};
use super::discovery::{Discovery, Urgency};
use super::dispatch::Dispatcher;
use super::events::delivery::DeliveryEvents;
use super::events::event::Event;
use super::events::outsiders::OutsiderEvents;
use super::events::warnings::WarningEvents;
use super::fleet::Fleet;
use super::flight_session::FlightSession;
use super::link_test::LinkTest;
use super::maintenance::MaintenanceTask;
use super::plan_download::PlanDownload;
use super::relaying::StationRelaying;
use super::survey::SurveySession;
use crate::protocol::{
    Action, Budget, Envelope, FlightId, FlightPlan, Key, Maintenance, Message, Reception, SecureChannel, Session,
};
use crate::time::{Every, Time};
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

/// Events past this many are dropped, so a station whose events are never polled does not grow.
const MAX_EVENTS: usize = 4096;

/// The ground's end of the radio, for one fleet.
pub struct Station {
    /// The dispatcher, while this station is the hub that dispatches.
    pub dispatcher: Option<Dispatcher>,
    radio: SecureChannel,
    budget: Budget,
    fleet: Fleet,
    tick: Every,
    discovery: Discovery,
    relaying: StationRelaying,
    tasks: Tasks,
    /// Narrates deliveries while this station has no dispatcher, which would report them itself.
    delivery_events: DeliveryEvents,
    outsider_events: OutsiderEvents,
    warning_events: WarningEvents,
    events: VecDeque<Event>,
}

/// What the operator has started. Each task is `None` until then, and runs beside any of the others: a monitor
/// downloads plans, follows a flight and sends a command all at once.
#[derive(Default)]
struct Tasks {
    maintenance: Option<MaintenanceTask>,
    corrections: Option<CorrectionSender>,
    link_test: Option<LinkTest>,
    plan_download: Option<PlanDownload>,
    flight: Option<FlightSession>,
    survey: Option<SurveySession>,
    command: Option<CommandSender>,
}

impl Station {
    /// `expected` lists the vehicles that are meant to fly. The channel has no limit: see [`Self::set_budget`].
    pub fn new(now: Time, expected: Vec<VehicleId>, key: &Key, session: Session) -> Self {
        Self {
            dispatcher: None,
            radio: SecureChannel::new(key, session),
            budget: Budget::UNLIMITED,
            fleet: Fleet::new(expected),
            tick: Every::new(now, TICK_S),
            discovery: Discovery::default(),
            relaying: StationRelaying::new(now),
            tasks: Tasks::default(),
            delivery_events: DeliveryEvents::default(),
            outsider_events: OutsiderEvents::default(),
            warning_events: WarningEvents::default(),
            events: VecDeque::new(),
        }
    }

    /// Has the station fit what it sends and asks for to this channel.
    pub fn set_budget(&mut self, budget: Budget) {
        self.budget = budget;
    }

    /// Whether an expected vehicle has yet to answer, and there is a sign that it will: it has been heard before, or
    /// others are still turning up.
    pub fn is_discovering(&self, now: Time) -> bool {
        let Delays { is_finding_more, .. } = self.delays(now);
        self.fleet.expected().iter().any(|id| match self.fleet.vehicle(*id) {
            Some(vehicle) => vehicle.current_hello(now).is_none(),
            None => is_finding_more,
        })
    }

    pub fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    /// Lends the fleet and the dispatcher at once.
    pub fn fleet_and_dispatcher(&mut self) -> (&Fleet, Option<&mut Dispatcher>) {
        (&self.fleet, self.dispatcher.as_mut())
    }

    pub fn session(&self) -> Session {
        self.radio.session()
    }

    /// The flight that this station follows, or followed last.
    pub fn flight_session(&self) -> Option<&FlightSession> {
        self.tasks.flight.as_ref()
    }

    pub fn link_test(&self) -> Option<&LinkTest> {
        self.tasks.link_test.as_ref()
    }

    /// Starts a link test with the expected vehicles that are heard and disarmed, if there are any.
    pub fn test_links(&mut self, now: Time) {
        let is_relayed = self.relaying.relies_on_relays(now);
        self.tasks.link_test = LinkTest::start(now, self.session(), &self.fleet, self.budget, is_relayed);
    }

    /// From here on, has each expected vehicle that needs this task do it, in place of any earlier task.
    pub fn maintain(&mut self, task: Maintenance) {
        self.tasks.maintenance = Some(MaintenanceTask::new(task));
    }

    /// The expected vehicles that are heard, and still need the task of [`Self::maintain`].
    pub fn due_for_maintenance(&self, now: Time) -> Vec<VehicleId> {
        let Some(maintenance) = &self.tasks.maintenance else { return Vec::new() };
        let hellos = self.fleet.expected().iter().filter_map(|id| self.fleet.current_hello(now, *id));
        hellos.filter(|hello| maintenance.is_due(hello)).map(|hello| hello.beacon.id).collect()
    }

    /// From here on, has every vehicle take this station's RTK corrections.
    pub fn offer_corrections(&mut self) {
        self.tasks.corrections.get_or_insert_default();
    }

    /// Sends one whole RTCM frame to every vehicle that takes this station's corrections.
    pub fn correct(&mut self, now: Time, frame: Vec<u8>) {
        self.tasks.corrections.get_or_insert_default().add(now, frame);
    }

    pub fn correction_tally(&self) -> CorrectionTally {
        self.tasks.corrections.as_ref().map(|sender| sender.tally).unwrap_or_default()
    }

    /// Uploads the plan and, once every member has it, starts the flight.
    pub fn launch(&mut self, now: Time, flight_plan: FlightPlan) {
        self.tasks.flight = Some(FlightSession::new(now, flight_plan));
    }

    /// Starts a survey, which gives out its sorties from the next tick on.
    pub fn start_survey(&mut self, survey: SurveySession) {
        self.tasks.survey = Some(survey);
    }

    /// The survey that this station runs, or ran last.
    pub fn survey(&self) -> Option<&SurveySession> {
        self.tasks.survey.as_ref()
    }

    pub fn survey_mut(&mut self) -> Option<&mut SurveySession> {
        self.tasks.survey.as_mut()
    }

    /// Lets a vehicle of this station's survey go on, as `resume` for that vehicle does.
    pub fn resume_in_survey(&mut self, now: Time, id: VehicleId) {
        if let Some(survey) = &mut self.tasks.survey {
            survey.command(now, Action::Resume, Some(id), &self.fleet);
        }
    }

    /// From here on, requests the plan of any flight that another station has started, and follows that flight.
    pub fn watch(&mut self, now: Time) {
        self.tasks.plan_download = Some(PlanDownload::new(now));
    }

    /// Sends a command to one vehicle, or with `None` to the fleet. It replaces any command that is still being
    /// repeated. An [`Event::Answered`] gives the answers.
    pub fn command(&mut self, now: Time, action: Action, to: Option<VehicleId>) {
        self.events.push_back(Event::Commanded(action, to));
        if let Some(survey) = &mut self.tasks.survey {
            survey.command(now, action, to, &self.fleet);
        }
        if let Some(dispatcher) = &mut self.dispatcher {
            dispatcher.obey(action, to);
        }
        self.tasks.command = Some(CommandSender::new(now, action, to, &self.fleet));
        self.repeat_command(now);
    }

    /// Whether a command is still being repeated.
    pub fn is_commanding(&self) -> bool {
        self.tasks.command.is_some()
    }

    pub fn handle_datagram(&mut self, now: Time, datagram: &[u8]) -> Reception {
        let (reception, envelope) = self.radio.receive(datagram);
        if let Some(envelope) = envelope {
            self.hear_directly(now, &envelope);
        }
        reception
    }

    /// Takes a datagram that the driver has opened once for many receivers.
    pub fn handle_envelope(&mut self, now: Time, envelope: &Envelope) {
        if self.radio.admit(envelope) {
            self.hear_directly(now, envelope);
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if !self.tick.due(now) {
            return;
        }
        self.relaying.tick(now, &mut self.radio);
        let urgency = self.discovery_urgency(now);
        self.discovery.tick(now, urgency, &self.fleet, self.budget, &mut self.radio);
        self.tick_tasks(now);
        let delivery_events = match &mut self.dispatcher {
            Some(dispatcher) => dispatcher.tick(now, &self.fleet, &mut self.radio),
            None => self.delivery_events.tick(now, &self.fleet),
        };
        self.events.extend(delivery_events);
        self.events.extend(self.outsider_events.tick(now, &self.fleet));
        self.events.extend(self.warning_events.tick(&self.fleet, now));
        self.events.truncate(MAX_EVENTS);
    }

    pub fn poll_timeout(&self) -> Time {
        self.tick.next()
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.radio.poll_transmit()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Takes a datagram's own message, and any message of a vehicle that it relays.
    fn hear_directly(&mut self, now: Time, envelope: &Envelope) {
        match &envelope.message {
            Message::Beacon(beacon) => self.relaying.hear_directly(now, beacon),
            Message::Hello(hello) => self.relaying.hear_directly(now, &hello.beacon),
            Message::Relay(relay) => {
                for relayed in self.relaying.unpack(now, relay, &mut self.radio) {
                    self.handle_message(now, relayed.at, &relayed.value);
                }
            }
            _ => {}
        }
        self.handle_message(now, now, envelope);
    }

    /// `heard` is when the message was first heard, which is before `now` if it has been relayed.
    fn handle_message(&mut self, now: Time, heard: Time, envelope: &Envelope) {
        match &envelope.message {
            Message::Beacon(beacon) => {
                let is_known = self.fleet.hear_beacon(heard, envelope, beacon);
                if !is_known {
                    self.discovery.note_unknown_daemon(now, beacon.id);
                }
            }
            Message::Hello(hello) if hello.caller == self.radio.session() => {
                self.fleet.hear_hello(heard, envelope, hello);
                if self.tasks.corrections.is_some() {
                    CorrectionSender::hear(hello, &mut self.radio);
                }
                if let Some(maintenance) = &mut self.tasks.maintenance
                    && self.fleet.expected().contains(&hello.beacon.id)
                {
                    let room = MAX_EVENTS.saturating_sub(self.events.len());
                    self.events.extend(maintenance.hear(hello, room, &mut self.radio));
                }
            }
            Message::Hub(status) if status.caller == self.radio.session() => self.fleet.hear_hub(now, status.clone()),
            Message::Survey(status) if status.caller == self.radio.session() => {
                self.fleet.hear_survey(now, status.clone())
            }
            Message::Discover | Message::DiscoverExcept(_) => {
                if let Some(dispatcher) = &self.dispatcher {
                    self.radio.send(&Message::Hub(dispatcher.status(now, &self.fleet, envelope.session)));
                }
                if let Some(survey) = self.tasks.survey.as_ref().filter(|survey| survey.end().is_none()) {
                    self.radio.send(&Message::Survey(survey.status(now, envelope.session)));
                }
            }
            &Message::Command { flight, to, command } => {
                if let Some(dispatcher) = &mut self.dispatcher {
                    dispatcher.command(now, flight, to, command);
                }
            }
            _ => self.fleet.hear_other(envelope),
        }
        self.pass_to_tasks(now, &envelope.message);
    }

    /// Hands a message to each task, which takes what concerns it.
    fn pass_to_tasks(&mut self, now: Time, message: &Message) {
        if let Some(link_test) = &mut self.tasks.link_test {
            link_test.hear(now, message);
        }
        if let Some(flight) = &mut self.tasks.flight {
            flight.hear(message);
        }
        if let Some(survey) = &mut self.tasks.survey {
            survey.hear(now, message, &self.fleet, &mut self.radio);
        }
        let followed = self.followed_flight();
        if let Some(plan_download) = &mut self.tasks.plan_download
            && let Some(flight_plan) = plan_download.hear(now, message, &self.fleet, followed)
        {
            let flight = FlightSession::watching(now, flight_plan, &self.fleet);
            self.events.push_back(Event::Watching { members: flight.members().len() });
            self.tasks.flight = Some(flight);
        }
    }

    fn tick_tasks(&mut self, now: Time) {
        self.repeat_command(now);
        if let Some(corrections) = &mut self.tasks.corrections {
            corrections.tick(now, self.budget, &mut self.radio);
        }
        if let Some(link_test) = &mut self.tasks.link_test {
            link_test.tick(now, &mut self.radio);
        }
        let followed = self.followed_flight();
        if let Some(plan_download) = &mut self.tasks.plan_download {
            plan_download.tick(now, &self.fleet, followed, &mut self.radio);
        }
        if let Some(flight) = &mut self.tasks.flight {
            self.events.extend(flight.tick(now, &self.fleet, self.budget, &mut self.radio));
        }
        if let Some(survey) = &mut self.tasks.survey {
            self.events.extend(survey.tick(now, &self.fleet, self.budget, &mut self.radio));
        }
    }

    fn repeat_command(&mut self, now: Time) {
        let delays = self.delays(now);
        let Some(command) = &mut self.tasks.command else { return };
        if let Some(answers) = command.tick(now, delays, &self.fleet, &mut self.radio) {
            self.tasks.command = None;
            self.events.push_back(Event::Answered(answers));
        }
    }

    fn delays(&self, now: Time) -> Delays {
        let is_relayed = self.relaying.relies_on_relays(now);
        Delays { is_finding_more: self.discovery.is_finding_more(now, &self.fleet, is_relayed), is_relayed }
    }

    fn followed_flight(&self) -> Option<FlightId> {
        self.flight_session().map(FlightSession::id)
    }

    fn discovery_urgency(&self, now: Time) -> Urgency {
        if self.flight_session().is_some_and(|flight| !flight.is_over()) {
            return Urgency::InFlight;
        }
        if self.tasks.corrections.is_some() {
            let do_all_take =
                self.fleet.fresh_vehicles(now).all(|vehicle| vehicle.hello.value.upkeep.takes_corrections);
            return if do_all_take { Urgency::InFlight } else { Urgency::Routine };
        }
        // A hub runs for days with some of its fleet switched off, and a survey's vehicles fly out of range.
        let expects_silence =
            self.dispatcher.is_some() || self.tasks.survey.is_some() || self.fleet.survey(now).is_some();
        let misses_a_vehicle = !expects_silence && !self.fleet.missing(now).is_empty();
        match (self.tasks.command.is_some() || misses_a_vehicle, &self.dispatcher) {
            (true, _) => Urgency::Urgent,
            (false, Some(dispatcher)) if dispatcher.has_settled(now) => Urgency::Dispatching,
            (false, _) => Urgency::Routine,
        }
    }
}
