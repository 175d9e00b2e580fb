//! Repeats one command of the operator's, until each vehicle has answered or the time is up.

use super::answers::{Answer, Answers};
use super::fleet::{Fleet, KnownVehicle};
use crate::physics::ControlState;
use crate::protocol::{
    AbortReason, Action, Beacon, ClockMillis, Command, Commands, DeliveryPhase, FlightId, FormationPhase,
    FormationStatus, FreeFlightPhase, JobStatus, LandReason, Message, SecureChannel, SortiePhase,
};
use crate::time::{FlightTime, Stamped, Time};
use crate::timing::{COMMAND_RETRY_S, SLOW_COMMAND_RETRY_S};
use crate::vehicle::VehicleId;

/// How long to wait for a hub or a survey to be discovered. One that missed the command would send off idle vehicles.
const HUB_WAIT_S: f64 = 1.0;
/// The resolution of a stamp. A command is stamped at least this much after the last one that was taken.
const STAMP_STEP_S: f64 = 0.001;

/// The longest that a command goes on, while vehicles that are heard by relay are still being found.
const LONGEST_S: f64 = 25.0;

/// Why answers may be slow to come.
#[derive(Clone, Copy)]
pub struct Delays {
    /// New daemons are still turning up.
    pub is_finding_more: bool,
    /// Some vehicles are heard only by relay.
    pub is_relayed: bool,
}

/// A command that is being repeated, and its answers so far.
pub struct CommandSender {
    /// The vehicle that the command is for, or `None` for the fleet.
    to: Option<VehicleId>,
    started: Time,
    /// When the command was last stamped for a flight, or else when it was given.
    last_stamped: Time,
    /// The command as stamped for each flight. Vehicles may be in more than one, each with its own clock.
    stamped: Vec<(FlightId, Command)>,
    answers: Answers,
}

impl CommandSender {
    pub fn new(now: Time, action: Action, to: Option<VehicleId>, fleet: &Fleet) -> Self {
        let asked = match to {
            Some(id) => vec![id],
            None => fleet.expected().to_vec(),
        };
        let of = asked.into_iter().map(|id| (id, Answer::Silent)).collect();
        let answers = Answers {
            action,
            to,
            of,
            still_held: Vec::new(),
            stranded: Vec::new(),
            still_benched: Vec::new(),
            hub: None,
            survey: None,
        };
        Self { to, started: now, last_stamped: now, stamped: Vec::new(), answers }
    }

    /// Sends the command again, or returns the answers once all are in or the time is up.
    pub fn tick(&mut self, now: Time, delays: Delays, fleet: &Fleet, radio: &mut SecureChannel) -> Option<Answers> {
        let flights_before = self.stamped.len();
        for vehicle in fleet.fresh_vehicles(now) {
            self.hear_vehicle(now, vehicle);
        }
        if let Some(Stamped { at, value: hub }) = fleet.hub(now) {
            let command = self.stamp(hub.flight, hub.clock.time() + now.since(*at), hub.commands);
            let has_obeyed = self.answers.hub == Some(true) || self.is_taken(command, hub.commands);
            self.answers.hub = Some(has_obeyed);
            match (has_obeyed, self.answers.action, self.to) {
                (true, Action::Rtl, to) => {
                    self.answers.stranded =
                        hub.stranded.iter().copied().filter(|id| to.is_none_or(|to| to == *id)).collect();
                }
                (true, Action::Resume, None) => self.answers.still_benched.clone_from(&hub.benched),
                _ => {}
            }
        }
        if let Some(Stamped { at, value: survey }) = fleet.survey(now) {
            let command = self.stamp(survey.flight, survey.clock.time() + now.since(*at), survey.commands);
            self.answers.survey = Some(self.answers.survey == Some(true) || self.is_taken(command, survey.commands));
        }
        if self.stamped.len() > flights_before {
            self.last_stamped = now;
        }
        if !self.awaits_answers(now, fleet) || self.is_time_up(now, delays) {
            return Some(Answers { still_held: self.still_held(now, fleet), ..self.answers.clone() });
        }
        for &(flight, command) in &self.stamped {
            radio.send(&Message::Command { flight, to: self.to, command });
        }
        None
    }

    /// Stamps the command for the vehicle's flight, and reads the vehicle's answer from its last beacon.
    fn hear_vehicle(&mut self, now: Time, vehicle: &KnownVehicle) {
        let beacon = &vehicle.beacon;
        let answer = match beacon.job.header() {
            // Every flight gets a stamp, whoever the command is for. A vehicle that the ground does not hear may
            // still hear the ground, or its peers.
            Some(job) => {
                let command = self.stamp(job.flight, job.clock.time() + vehicle.silent_s(now), job.commands);
                answer(self.answers.action, beacon, self.is_taken(command, job.commands))
            }
            // A vehicle that the config does not list counts as part of the fleet only while it has a job.
            None if !self.answers.of.contains_key(&beacon.id) => return,
            None if beacon.armed => Answer::Unable,
            None => Answer::NotFlying,
        };
        if self.to.is_some_and(|only| only != beacon.id) {
            return;
        }
        let first_answer = self.answers.of.entry(beacon.id).or_insert(Answer::Silent);
        if *first_answer == Answer::Silent {
            *first_answer = answer;
        }
    }

    /// The command for one flight. The first call stamps it: at `clock`, or just after the newest of `taken`.
    fn stamp(&mut self, flight: FlightId, clock: FlightTime, taken: Commands) -> Command {
        if let Some((_, command)) = self.stamped.iter().find(|(other, _)| *other == flight) {
            return *command;
        }
        let last_stamp = taken.newest().map_or(FlightTime::ZERO, |last| last.stamp.time());
        let stamp = ClockMillis::from_time(clock.max(last_stamp + STAMP_STEP_S));
        let command = Command { stamp, action: self.answers.action };
        self.stamped.push((flight, command));
        command
    }

    /// Whether `taken` holds this command or a newer one.
    fn is_taken(&self, command: Command, taken: Commands) -> bool {
        let newest = if self.to.is_some() { taken.own } else { taken.fleet };
        newest.is_some_and(|newest| newest >= command)
    }

    fn is_time_up(&self, now: Time, Delays { is_finding_more, is_relayed }: Delays) -> bool {
        let waited_s = now.since(self.started);
        if is_relayed {
            // Finding a far vehicle can take as long as commanding it, so the time counts from the stamp.
            let has_tried = !is_finding_more && now.since(self.last_stamped) > SLOW_COMMAND_RETRY_S;
            return has_tried || waited_s > LONGEST_S;
        }
        waited_s > if is_finding_more { SLOW_COMMAND_RETRY_S } else { COMMAND_RETRY_S }
    }

    fn awaits_answers(&self, now: Time, fleet: &Fleet) -> bool {
        let awaits_a_vehicle = self.answers.of.values().any(|answer| *answer == Answer::Silent);
        let awaits_the_hub = match self.answers.hub.into_iter().chain(self.answers.survey).min() {
            Some(has_obeyed) => !has_obeyed,
            None => {
                let has_planned_flight = fleet.vehicles().any(|vehicle| vehicle.beacon.planned_flight().is_some());
                !has_planned_flight && now.since(self.started) < HUB_WAIT_S
            }
        };
        awaits_a_vehicle || awaits_the_hub
    }

    /// After a resume for one vehicle, the others that hold.
    fn still_held(&self, now: Time, fleet: &Fleet) -> Vec<VehicleId> {
        let Some(resumed) = self.to else { return Vec::new() };
        if self.answers.action != Action::Resume {
            return Vec::new();
        }
        let beacons = fleet.fresh_vehicles(now).map(|vehicle| &vehicle.beacon);
        let held = beacons.filter(|beacon| beacon.job.header().is_some_and(|job| job.held));
        held.map(|beacon| beacon.id).filter(|id| *id != resumed).collect()
    }
}

/// The answer that the beacon of a vehicle with a job gives to `action`.
fn answer(action: Action, beacon: &Beacon, is_taken: bool) -> Answer {
    let has_lost_autopilot = beacon.mode.is_none();
    if has_lost_autopilot || beacon.is_taken_over() {
        return Answer::Unable;
    }
    if beacon.free_flight().is_some_and(|status| status.phase == FreeFlightPhase::Down) {
        return Answer::NotFlying;
    }
    if beacon.sortie().is_some_and(|status| status.phase == SortiePhase::Down) {
        return Answer::NotFlying;
    }
    if !is_taken {
        return Answer::Silent;
    }
    if action == Action::Land {
        return Answer::Obeyed;
    }
    let ended_by_command = beacon.job.abort_reason() == Some(AbortReason::Commanded(action));
    match &beacon.job {
        JobStatus::Formation(status) => answer_in_formation(status, beacon.armed, ended_by_command),
        JobStatus::Delivery(status) => {
            let is_landing = matches!(status.phase, DeliveryPhase::Land | DeliveryPhase::EmergencyLanding);
            if action == Action::Hold && is_landing { Answer::Landing } else { Answer::Obeyed }
        }
        JobStatus::FreeFlight(status) if status.phase.is_final() && !ended_by_command => Answer::Landing,
        JobStatus::Sortie(_) if beacon.control == ControlState::Descending && !ended_by_command => Answer::Landing,
        JobStatus::OtherRelease(_) if beacon.control == ControlState::Descending => Answer::Landing,
        JobStatus::FreeFlight(_) | JobStatus::Sortie(_) | JobStatus::OtherRelease(_) => Answer::Obeyed,
        JobStatus::Idle { .. } => Answer::NotFlying,
    }
}

fn answer_in_formation(status: &FormationStatus, is_armed: bool, ended_by_command: bool) -> Answer {
    let has_land_command = status.ending == Some(Action::Land);
    let is_over_pad = matches!(status.land_reason, None | Some(LandReason::OnPad)) && !has_land_command;
    match status.phase {
        // Near the ground, this command is what brings the vehicle down on its pad.
        FormationPhase::Land if ended_by_command && is_over_pad => Answer::Obeyed,
        FormationPhase::Land | FormationPhase::FindingSpot(_) if !is_armed => Answer::NotFlying,
        FormationPhase::Land | FormationPhase::FindingSpot(_) => Answer::Landing,
        _ if has_land_command => Answer::Landing,
        _ => Answer::Obeyed,
    }
}
