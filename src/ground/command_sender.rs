//! One command of the operator's, repeated until each vehicle has answered or its time is up.

use std::collections::BTreeMap;

use super::fleet::Fleet;
use crate::protocol::{
    AbortReason, Action, Beacon, ClockMillis, Command, Commands, DeliveryPhase, FlightId, FormationPhase,
    FormationStatus, FreeFlightPhase, JobStatus, LandReason, Message, Outcome, SecureChannel,
};
use crate::time::{FlightTime, Stamped, Time};
use crate::timing::{COMMAND_RETRY_S, STATION_LINK_TIMEOUT_S};
use crate::vehicle::{VehicleId, name_all};

/// How long to call for a hub, which would otherwise send off vehicles that are not flying now.
const HUB_S: f64 = 1.0;

/// What became of a command at one vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Obeyed,
    NotFlying,
    Landing,
    /// It flies, but not under skein's control.
    Unable,
    Silent,
}

impl Answer {
    /// Whether the vehicle does what `action` asks, or is not in the air to do it.
    fn satisfies(self, action: Action) -> bool {
        match self {
            Self::Obeyed | Self::NotFlying => true,
            Self::Landing => action == Action::Land,
            Self::Unable | Self::Silent => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answers {
    pub action: Action,
    pub of: BTreeMap<VehicleId, Answer>,
    /// After a resume, those that hold nonetheless, and keep their formation waiting.
    pub still_held: Vec<VehicleId>,
    /// Whether the hub obeyed, if there is one.
    pub hub: Option<bool>,
}

impl Answers {
    /// Every vehicle that is in the air did as it was told.
    pub fn are_good(&self) -> bool {
        self.of.values().all(|answer| answer.satisfies(self.action)) && self.hub != Some(false)
    }

    /// A sentence for each kind of answer.
    pub fn in_words(&self) -> Vec<String> {
        use Answer::*;
        let words = [
            (Obeyed, "obeyed"),
            (NotFlying, "not flying"),
            (Landing, "already landing"),
            (Unable, "flown by a pilot or a failsafe"),
            (Silent, "NO ANSWER"),
        ];
        let line = |(kind, words): (Answer, &str)| {
            let ids: Vec<VehicleId> =
                self.of.iter().filter(|(_, answer)| **answer == kind).map(|(id, _)| *id).collect();
            (!ids.is_empty()).then(|| format!("{words}: {}", name_all(&ids)))
        };
        let held = (!self.still_held.is_empty()).then(|| format!("still holding: {}", name_all(&self.still_held)));
        let hub = self.hub.map(|obeyed| match (obeyed, self.action) {
            (false, _) => "NO ANSWER: the hub".into(),
            (true, Action::Resume) => "obeyed: the hub".into(),
            (true, _) => "obeyed: the hub, which gives them no order until `skein resume`".into(),
        });
        words.into_iter().filter_map(line).chain(held).chain(hub).collect()
    }
}

pub struct CommandSender {
    to: Option<VehicleId>,
    since: Time,
    /// Vehicles may be in more than one flight, each with its own clock.
    stamped: Vec<(FlightId, Command)>,
    answers: Answers,
}

impl CommandSender {
    pub fn new(now: Time, action: Action, to: Option<VehicleId>, fleet: &Fleet) -> Self {
        let asked = to.map_or_else(|| fleet.expected().to_vec(), |id| vec![id]);
        let of = asked.into_iter().map(|id| (id, Answer::Silent)).collect();
        Self { to, since: now, stamped: Vec::new(), answers: Answers { action, of, still_held: Vec::new(), hub: None } }
    }

    /// Returns the answers once all are in, or no more are waited for.
    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) -> Option<Answers> {
        for sighting in fleet.vehicles().filter(|sighting| sighting.is_fresh(now)) {
            let id = sighting.beacon.id;
            let job = match &sighting.beacon.job {
                JobStatus::Idle { .. } => None,
                JobStatus::Formation(status) => Some((status.flight, status.clock, status.commands)),
                JobStatus::FreeFlight(status) => Some((status.flight, status.clock, status.commands)),
                JobStatus::Delivery(status) => {
                    Some((status.reservation.assignment.flight(), status.clock, status.commands))
                }
            };
            // One that is asked may be out of the ground's hearing and still hear it, or hear its fellows.
            let taken = job.map(|job| self.stamp(now.since(sighting.heard), job));
            // The fleet is whoever flies, listed in the config or not.
            if self.to.is_none_or(|only| only == id) && (job.is_some() || self.answers.of.contains_key(&id)) {
                let answer = self.answer(&sighting.beacon, taken == Some(true));
                let known = self.answers.of.entry(id).or_insert(Answer::Silent);
                if *known == Answer::Silent {
                    *known = answer;
                }
            }
        }
        if let Some(Stamped { at, value: hub }) = fleet.hub(now) {
            let taken = self.stamp(now.since(*at), (hub.flight, hub.clock, hub.commands));
            self.answers.hub = self.answers.hub.max(Some(taken));
        }
        let in_flight = fleet.vehicles().any(|sighting| sighting.beacon.planned_flight().is_some());
        let waiting = self.answers.of.values().any(|answer| *answer == Answer::Silent)
            || self.answers.hub.map_or(!in_flight && now.since(self.since) < HUB_S, |obeyed| !obeyed);
        if !waiting || now.since(self.since) > COMMAND_RETRY_S {
            let held =
                fleet.states(now).filter(|state| state.news.held && state.news.age_s <= Some(STATION_LINK_TIMEOUT_S));
            let others = held
                .map(|state| state.id)
                .filter(|id| self.answers.action == Action::Resume && self.to.is_some_and(|only| only != *id));
            return Some(Answers { still_held: others.collect(), ..self.answers.clone() });
        }
        for &(flight, command) in &self.stamped {
            radio.send(&Message::Command { flight, to: self.to, command });
        }
        None
    }

    /// Makes the command for one flight, whose news is `age_s` old. Returns whether that shows it taken.
    fn stamp(&mut self, age_s: f64, (flight, clock, taken): (FlightId, ClockMillis, Commands)) -> bool {
        let known = self.stamped.iter().find(|(other, _)| *other == flight).map(|(_, command)| *command);
        let command = known.unwrap_or_else(|| {
            let last_stamp = taken.newest().map_or(FlightTime::ZERO, |last| last.stamp.time());
            let stamp = ClockMillis::from_time((clock.time() + age_s).max(last_stamp + 0.001));
            let command = Command { stamp, action: self.answers.action };
            self.stamped.push((flight, command));
            command
        });
        Some(command) <= if self.to.is_some() { taken.own } else { taken.fleet }
    }

    fn answer(&self, beacon: &Beacon, taken: bool) -> Answer {
        let action = self.answers.action;
        match &beacon.job {
            JobStatus::Idle { .. } if beacon.armed => Answer::Unable,
            JobStatus::Idle { .. } => Answer::NotFlying,
            _ if beacon.mode.is_none() => Answer::Unable,
            JobStatus::Formation(status) if status.phase == FormationPhase::TakenOver => Answer::Unable,
            JobStatus::FreeFlight(status) if status.phase == FreeFlightPhase::TakenOver => Answer::Unable,
            JobStatus::FreeFlight(status) if status.phase == FreeFlightPhase::Down => Answer::NotFlying,
            _ if !taken => Answer::Silent,
            _ if action == Action::Land => Answer::Obeyed,
            JobStatus::Formation(status) => Self::answer_in_formation(action, beacon, status),
            JobStatus::Delivery(status)
                if action == Action::Hold
                    && matches!(status.phase, DeliveryPhase::Land | DeliveryPhase::EmergencyLanding) =>
            {
                Answer::Landing
            }
            JobStatus::FreeFlight(status)
                if status.phase.is_final()
                    && status.outcome != Some(Outcome::Aborted(AbortReason::Commanded(action))) =>
            {
                Answer::Landing
            }
            JobStatus::Delivery(_) | JobStatus::FreeFlight(_) => Answer::Obeyed,
        }
    }

    fn answer_in_formation(action: Action, beacon: &Beacon, status: &FormationStatus) -> Answer {
        let is_over_pad =
            matches!(status.land_reason, None | Some(LandReason::OnPad)) && status.ending != Some(Action::Land);
        match status.phase {
            // Near the ground, this command is what brings it down on its pad.
            FormationPhase::Land
                if status.outcome == Some(Outcome::Aborted(AbortReason::Commanded(action))) && is_over_pad =>
            {
                Answer::Obeyed
            }
            FormationPhase::Land | FormationPhase::FindingSpot if !beacon.armed => Answer::NotFlying,
            FormationPhase::Land | FormationPhase::FindingSpot => Answer::Landing,
            _ if status.ending == Some(Action::Land) => Answer::Landing,
            _ => Answer::Obeyed,
        }
    }
}
