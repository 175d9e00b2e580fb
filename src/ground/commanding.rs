//! One command of the operator's, repeated until each vehicle has answered or its time is up.

use std::collections::BTreeMap;

use super::fleet::{FRESH_S, Fleet, Sighting};
use crate::time::Time;
use crate::vehicle::{VehicleId, name_all};
use crate::wire::{
    Action, Command, FlightId, FlightStatus, Grounding, Message, Millis, Outcome, Phase, Radio, Setback,
};

/// Well within a command's life.
const ASK_S: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    Obeyed,
    NotFlying,
    Landing,
    /// It flies, but not under skein's control.
    Unable,
    Silent,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answers {
    pub action: Action,
    pub of: BTreeMap<VehicleId, Answer>,
    /// After a resume, those that hold nonetheless, and keep their formation waiting.
    pub still_held: Vec<VehicleId>,
}

impl Answers {
    /// Every vehicle that is in the air did as it was told.
    pub fn are_good(&self) -> bool {
        let good =
            |answer: &Answer| *answer < Answer::Landing || (*answer == Answer::Landing && self.action == Action::Land);
        self.of.values().all(good)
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
        words.into_iter().filter_map(line).chain(held).collect()
    }
}

/// What to ask the operator before giving a command.
pub fn question(action: Action, to: Option<VehicleId>) -> String {
    let whom = to.map_or_else(|| "the whole fleet".into(), |id| name_all(&[id]));
    match action {
        Action::Hold => format!("Hold {whom}?"),
        Action::Resume => format!("Let {whom} fly on?"),
        Action::Rtl => format!("Send {whom} home? That cannot be taken back."),
        Action::Land => format!("Land {whom} where it is? That cannot be taken back."),
    }
}

pub struct Commanding {
    to: Option<VehicleId>,
    since: Time,
    /// Vehicles may be in more than one flight, each with its own clock.
    stamped: Vec<(FlightId, Command)>,
    answers: Answers,
}

impl Commanding {
    pub fn new(now: Time, action: Action, to: Option<VehicleId>, fleet: &Fleet) -> Self {
        let asked = to.map_or_else(|| fleet.expected().to_vec(), |id| vec![id]);
        let of = asked.into_iter().map(|id| (id, Answer::Silent)).collect();
        Self { to, since: now, stamped: Vec::new(), answers: Answers { action, of, still_held: Vec::new() } }
    }

    /// Returns the answers once all are in, or no more are waited for.
    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio) -> Option<Answers> {
        for sighting in fleet.vehicles().filter(|sighting| sighting.is_fresh(now)) {
            let (id, status) = (sighting.beacon.id, sighting.beacon.flight());
            // One that is asked may be out of the ground's hearing and still hear it, or hear its fellows.
            let command = status.map(|status| self.stamp(now, sighting, status));
            // The fleet is whoever flies, listed in the config or not.
            if self.to.is_none_or(|only| only == id) && (status.is_some() || self.answers.of.contains_key(&id)) {
                let answer = self.answer(sighting, status.zip(command));
                let known = self.answers.of.entry(id).or_insert(Answer::Silent);
                if *known == Answer::Silent {
                    *known = answer;
                }
            }
        }
        let waiting = self.answers.of.values().any(|answer| *answer == Answer::Silent);
        if !waiting || now.since(self.since) > ASK_S {
            let held = fleet.states(now).filter(|state| state.news.held && state.news.age_s <= Some(FRESH_S));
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

    fn stamp(&mut self, now: Time, sighting: &Sighting, status: &FlightStatus) -> Command {
        if let Some((_, command)) = self.stamped.iter().find(|(flight, _)| *flight == status.flight) {
            return *command;
        }
        let last_s = status.commands.newest().map_or(0.0, |last| last.stamp.secs());
        let stamp = Millis::from_secs((status.clock.secs() + now.since(sighting.heard)).max(last_s + 0.001));
        let command = Command { stamp, action: self.answers.action };
        self.stamped.push((status.flight, command));
        command
    }

    fn answer(&self, sighting: &Sighting, flying: Option<(&FlightStatus, Command)>) -> Answer {
        let Some((status, command)) = flying else {
            return if sighting.beacon.armed { Answer::Unable } else { Answer::NotFlying };
        };
        let taken = if self.to.is_some() { status.commands.own } else { status.commands.fleet };
        let is_over_pad =
            matches!(status.grounding, None | Some(Grounding::OnPad)) && status.ending != Some(Action::Land);
        match (command.action, status.phase) {
            (_, Phase::Released) => Answer::Unable,
            _ if sighting.beacon.mode.is_none() => Answer::Unable,
            _ if taken < Some(command) => Answer::Silent,
            (Action::Land, _) => Answer::Obeyed,
            // Near the ground, this command is what brings it down on its pad.
            (action, Phase::Land) if status.outcome == Some(Outcome::GaveUp(Setback::Told(action))) && is_over_pad => {
                Answer::Obeyed
            }
            (_, Phase::Land | Phase::FindingSpot) if !sighting.beacon.armed => Answer::NotFlying,
            (_, Phase::Land | Phase::FindingSpot) => Answer::Landing,
            _ if status.ending == Some(Action::Land) => Answer::Landing,
            _ => Answer::Obeyed,
        }
    }
}
