//! The operator's side, free of I/O: who is out there, planning a flight, and seeing it off.

mod command_sender;
pub mod dispatch;
mod events;
mod fleet;
mod flight_session;
mod link_test;
mod log_records;
mod plan;
mod preflight;
mod progress;

use std::collections::{BTreeMap, VecDeque};

#[cfg(test)]
pub use self::command_sender::Answer;
pub use self::command_sender::Answers;
pub use self::events::event::Event;
pub use self::flight_session::{FlightResult, FlightSession, SessionStage};
pub use self::link_test::{Link, LinkTest};
pub use self::log_records::LogRecords;
pub use self::plan::formation::{FormationProposal, FormationRequest, Limits, Refusal};
pub use self::plan::free_flight::{
    Crossing, FreeFlightProposal, FreeFlightRequest, FreeFlightTask, Goto, SearchRequest,
};
pub use self::preflight::fleet::ground_elevation_m;
pub use self::progress::SearchResults;
pub use fleet::Fleet;

use self::command_sender::CommandSender;
use self::dispatch::Dispatcher;
use self::events::delivery::DeliveryEvents;
use crate::protocol::{
    Action, Envelope, FlightId, FlightPlan, Fragment, Hello, Key, Message, PrearmProblemKind, Reassembler, Reception,
    SecureChannel, Session,
};
use crate::text::printable;
use crate::time::{Every, Time};
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

/// The time between calls while a vehicle is missing, and once all have answered.
const CALL_S: [f64; 2] = [0.15, 0.45];
/// How long to listen before trusting that no two vehicles share an id.
pub const DISCOVERY_S: f64 = 1.2;
const IN_TOUCH_S: f64 = 0.8;
const RECITE_S: f64 = 0.5;
const MAX_EVENTS: usize = 4096;

pub struct Station {
    /// In a hub, while it is the one that dispatches.
    pub dispatcher: Option<Dispatcher>,
    radio: SecureChannel,
    fleet: Fleet,
    tick: Every,
    called: Option<Time>,
    /// A beacon came from a session that has not answered a call.
    stranger: bool,
    /// While fixing: the vehicles asked, and the changes that each has reported.
    fixes: Option<BTreeMap<VehicleId, Vec<String>>>,
    flight_session: Option<FlightSession>,
    commentary: DeliveryEvents,
    commanding: Option<CommandSender>,
    /// While it follows flights that others start: their plans so far, and when to ask for more.
    watching: Option<(Reassembler, Every)>,
    link_test: Option<LinkTest>,
    in_touch: Every,
    events: VecDeque<Event>,
}

impl Station {
    pub fn new(now: Time, expected: Vec<VehicleId>, key: &Key, session: Session) -> Self {
        Self {
            dispatcher: None,
            radio: SecureChannel::new(key, session),
            fleet: Fleet::new(expected),
            tick: Every::new(now, TICK_S),
            called: None,
            stranger: false,
            fixes: None,
            flight_session: None,
            commentary: DeliveryEvents::default(),
            commanding: None,
            watching: None,
            link_test: None,
            in_touch: Every::new(now, IN_TOUCH_S),
            events: VecDeque::new(),
        }
    }

    pub fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    pub fn hub_parts(&mut self) -> (&Fleet, Option<&mut Dispatcher>) {
        (&self.fleet, self.dispatcher.as_mut())
    }

    pub fn session(&self) -> Session {
        self.radio.session()
    }

    pub fn flight_session(&self) -> Option<&FlightSession> {
        self.flight_session.as_ref()
    }

    /// Has the radio measured, between itself and the fleet's vehicles that are heard and disarmed.
    pub fn test_links(&mut self, now: Time) {
        let can_take_part = |id: &VehicleId| {
            self.fleet.vehicle(*id).is_some_and(|sighting| sighting.is_fresh(now) && !sighting.beacon.armed)
        };
        let vehicles: Vec<VehicleId> = self.fleet.expected().iter().copied().filter(can_take_part).collect();
        self.link_test = (!vehicles.is_empty()).then(|| LinkTest::new(now, self.session(), &vehicles));
    }

    pub fn link_test(&self) -> Option<&LinkTest> {
        self.link_test.as_ref()
    }

    /// On a real network, call each tick. A station that never sent would be forgotten by vehicles without
    /// multicast, and would not notice that its own socket had died.
    pub fn keep_in_touch(&mut self, now: Time) {
        if self.called.is_none_or(|at| now.since(at) >= IN_TOUCH_S) && self.in_touch.due(now) {
            self.radio.send(&Message::KeepAlive);
        }
    }

    /// From now on, has each of the fleet's vehicles set the parameters that it needs.
    pub fn fix_parameters(&mut self) {
        self.fixes.get_or_insert_default();
    }

    /// Hands out the plan and, once every member has it, gives the word to take off.
    pub fn launch(&mut self, now: Time, flight_plan: FlightPlan) {
        self.flight_session = Some(FlightSession::new(now, flight_plan));
    }

    /// From now on, gets the plan of any flight that it hears, and follows it.
    pub fn watch(&mut self, now: Time) {
        self.watching = Some((Reassembler::default(), Every::new(now, RECITE_S)));
    }

    /// Replaces any command that is still being repeated. An event gives the answers.
    pub fn command(&mut self, now: Time, action: Action, to: Option<VehicleId>) {
        self.events.push_back(Event::Commanded(action, to));
        self.commanding = Some(CommandSender::new(now, action, to, &self.fleet));
        self.repeat_command(now);
    }

    fn repeat_command(&mut self, now: Time) {
        let answers =
            self.commanding.as_mut().and_then(|commanding| commanding.tick(now, &self.fleet, &mut self.radio));
        if let Some(answers) = answers {
            self.commanding = None;
            self.events.push_back(Event::Answered(answers));
        }
    }

    /// The freshest member of a flight that has started and is not the one being followed, unless that goes on.
    fn stranger_in_flight(&self, now: Time) -> Option<(VehicleId, FlightId)> {
        let followed = self.flight_session.as_ref().map(FlightSession::id);
        let fresh = || self.fleet.vehicles().filter(|sighting| sighting.is_fresh(now));
        let flying = || {
            fresh().filter_map(|sighting| {
                Some((sighting, sighting.beacon.planned_flight().filter(|(_, has_started)| *has_started)?.0))
            })
        };
        let busy = flying().any(|(_, flight)| Some(flight) == followed);
        flying()
            .filter(|_| !busy)
            .max_by_key(|(sighting, _)| sighting.heard)
            .map(|(sighting, flight)| (sighting.beacon.id, flight))
    }

    fn take_fragment(&mut self, now: Time, fragment: &Fragment) {
        if self.stranger_in_flight(now).is_some_and(|(_, flight)| flight == fragment.flight)
            && let Some((reassembler, _)) = &mut self.watching
            && let Some(flight_plan) = reassembler.add(fragment).and_then(|bytes| FlightPlan::decode(&bytes))
        {
            let members =
                self.flight_session.insert(FlightSession::watching(now, flight_plan, &self.fleet)).members().len();
            self.events.push_back(Event::Watching { members });
        }
    }

    pub fn handle_datagram(&mut self, now: Time, datagram: &[u8]) -> Reception {
        let (reception, news) = self.radio.receive(datagram);
        news.inspect(|envelope| self.take_news(now, envelope));
        reception
    }

    /// For a driver that opens a datagram once for many receivers.
    pub fn handle_envelope(&mut self, now: Time, envelope: &Envelope) {
        if self.radio.admit(envelope) {
            self.take_news(now, envelope);
        }
    }

    fn take_news(&mut self, now: Time, envelope: &Envelope) {
        match &envelope.message {
            Message::Beacon(beacon) => self.stranger |= !self.fleet.hear_beacon(now, envelope, beacon),
            Message::Hello(hello) if hello.caller == self.radio.session() => {
                self.fleet.hear_hello(now, envelope, hello);
                self.fix(hello);
            }
            Message::Hub(status) if status.caller == self.radio.session() => self.fleet.hear_hub(now, status.clone()),
            Message::Discover => {
                if let Some(dispatcher) = &self.dispatcher {
                    self.radio.send(&Message::Hub(dispatcher.status(now, envelope.session)));
                }
            }
            &Message::Command { flight, to, command } => {
                self.dispatcher.iter_mut().for_each(|dispatcher| dispatcher.command(now, flight, to, command));
            }
            Message::Fragment(fragment) => {
                self.fleet.hear_other(envelope);
                self.take_fragment(now, fragment);
            }
            Message::SearchUpdate(search_update) => {
                self.fleet.hear_other(envelope);
                self.flight_session.iter_mut().for_each(|flight_session| flight_session.hear(search_update));
            }
            Message::LinkProbe(probe) => {
                self.fleet.hear_other(envelope);
                self.link_test.iter_mut().for_each(|test| test.hear_probe(now, probe));
            }
            Message::LinkReport(report) => {
                self.fleet.hear_other(envelope);
                self.link_test.iter_mut().for_each(|test| test.hear_report(report));
            }
            _ => self.fleet.hear_other(envelope),
        }
    }

    fn fix(&mut self, hello: &Hello) {
        let id = hello.beacon.id;
        let Some(fixes) = self.fixes.as_mut().filter(|_| self.fleet.expected().contains(&id)) else { return };
        if let Some(told) = fixes.get_mut(&id) {
            for change in &hello.changes {
                if !told.contains(change) && self.events.len() < MAX_EVENTS {
                    told.push(change.clone());
                    self.events.push_back(Event::ParameterSet(id, printable(change)));
                }
            }
        }
        if hello.problems.iter().any(|problem| problem.kind == PrearmProblemKind::Parameter) {
            fixes.entry(id).or_default();
            self.radio.send(&Message::SetParameters(id, hello.nonce));
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if !self.tick.due(now) {
            return;
        }
        // In flight the beacons say enough, and the radio is left to them.
        let surveying = self.flight_session.as_ref().is_none_or(FlightSession::is_over);
        // A hub runs for days, with some of its fleet switched off.
        let is_eager = self.commanding.is_some() || (self.dispatcher.is_none() && !self.fleet.missing(now).is_empty());
        let period_s = CALL_S[usize::from(!(surveying && is_eager))];
        if (surveying || self.stranger) && self.called.is_none_or(|at| now.since(at) >= period_s) {
            (self.called, self.stranger) = (Some(now), false);
            self.radio.send(&Message::Discover);
        }
        self.repeat_command(now);
        self.link_test.iter_mut().for_each(|test| test.tick(now, &mut self.radio));
        if self.watching.as_mut().is_some_and(|(_, asking)| asking.due(now))
            && let Some((id, _)) = self.stranger_in_flight(now)
        {
            self.radio.send(&Message::RequestPlan(id));
        }
        if let Some(flight_session) = &mut self.flight_session {
            self.events.extend(flight_session.tick(now, &self.fleet, &mut self.radio));
        }
        self.events.extend(match &mut self.dispatcher {
            Some(dispatcher) => dispatcher.tick(now, &self.fleet, &mut self.radio),
            None => self.commentary.tick(now, &self.fleet),
        });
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
}
