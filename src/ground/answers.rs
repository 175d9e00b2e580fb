//! What became of an operator's command, at each vehicle and at the hub.

use std::collections::BTreeMap;

use crate::protocol::Action;
use crate::vehicle::{VehicleId, name_all};

/// What became of a command at one vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Obeyed,
    NotFlying,
    /// The vehicle was already landing, and goes on with that.
    Landing,
    /// The vehicle flies, but not under skein's control.
    Unable,
    /// No beacon has shown that the vehicle took the command.
    Silent,
}

impl Answer {
    /// Every kind of answer, in the order in which they are listed.
    const ALL: [Self; 5] = [Self::Obeyed, Self::NotFlying, Self::Landing, Self::Unable, Self::Silent];

    /// Whether the vehicle does what `action` asks, or is not in the air to do it.
    fn satisfies(self, action: Action) -> bool {
        match self {
            Self::Obeyed | Self::NotFlying => true,
            Self::Landing => action == Action::Land,
            Self::Unable | Self::Silent => false,
        }
    }

    fn words(self) -> &'static str {
        match self {
            Self::Obeyed => "obeyed",
            Self::NotFlying => "not flying",
            Self::Landing => "already landing",
            Self::Unable => "flown by a pilot or a failsafe",
            Self::Silent => "NO ANSWER",
        }
    }
}

/// All the answers to one command.
#[derive(Clone, Debug, PartialEq)]
pub struct Answers {
    pub action: Action,
    /// The vehicle that the command was for, or `None` for the fleet.
    pub to: Option<VehicleId>,
    /// The answer of each vehicle that the command was meant for.
    pub of: BTreeMap<VehicleId, Answer>,
    /// After a resume for one vehicle, the others that still hold, and so keep their formation waiting.
    pub still_held: Vec<VehicleId>,
    /// Whether the hub obeyed, or `None` if there is no hub.
    pub hub: Option<bool>,
    /// After an `rtl`, the vehicles that are away from home and that the hub cannot send there.
    pub stranded: Vec<VehicleId>,
    /// After a `resume` for the fleet, the vehicles that the hub still gives no order.
    pub still_benched: Vec<VehicleId>,
    /// Whether the station that runs a survey obeyed, or `None` if there is none.
    pub survey: Option<bool>,
}

impl Answers {
    /// Whether the hub and every vehicle in the air did as commanded.
    pub fn are_good(&self) -> bool {
        self.of.values().all(|answer| answer.satisfies(self.action))
            && self.stranded.is_empty()
            && self.hub != Some(false)
            && self.survey != Some(false)
    }

    /// A line for each kind of answer that was given.
    pub fn in_words(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for kind in Answer::ALL {
            let ids: Vec<VehicleId> =
                self.of.iter().filter(|(_, answer)| **answer == kind).map(|(id, _)| *id).collect();
            if !ids.is_empty() {
                let may_go_on = kind == Answer::NotFlying && self.action == Action::Resume && self.survey == Some(true);
                lines.push(format!("{}: {}", if may_go_on { "on the ground" } else { kind.words() }, name_all(&ids)));
            }
        }
        if !self.still_held.is_empty() {
            lines.push(format!("still holding: {}", name_all(&self.still_held)));
        }
        match self.hub {
            None => {}
            Some(false) => lines.push("NO ANSWER: the hub".into()),
            Some(true) if self.action == Action::Resume => lines.push("obeyed: the hub".into()),
            Some(true) => lines.push(match self.to {
                Some(id) => format!("obeyed: the hub, which gives it no order until `skein resume --vehicle {id}`"),
                None => "obeyed: the hub, which gives them no order until `skein resume`".into(),
            }),
        }
        if !self.stranded.is_empty() {
            lines.push(format!("STAYS OUT, since the hub cannot send it home: {}", name_all(&self.stranded)));
        }
        if !self.still_benched.is_empty() {
            let ids = name_all(&self.still_benched);
            lines.push(format!("still out of service, until `skein resume --vehicle N`: {ids}"));
        }
        match self.survey {
            None => {}
            Some(false) => lines.push("NO ANSWER: the survey's station".into()),
            Some(true) => {
                lines.push("obeyed: the survey's station, which tells each vehicle that comes into range".into())
            }
        }
        lines
    }
}
