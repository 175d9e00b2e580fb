//! One flight as the ground sees it: hand out the plan, give the word, watch until all are down.
//!
//! The vehicles need none of this after take-off.

use super::escort::{self, Escort, Harvest};
use super::event::Event;
use super::fleet::{FRESH_S, Fleet, Sighting};
use crate::log::Chart;
use crate::time::Time;
use crate::vehicle::{VehicleId, name_all};
use crate::wire::{Beacon, Brief, Duty, FlightId, Message, Outcome, Piece, Radio, Tidings};

/// 55 kB/s, which fits Wi-Fi's slowest multicast rate.
const PIECES_PER_TICK: usize = 5;
const HAND_OUT_S: f64 = 15.0;
/// More for each piece: enough rounds that 250 vehicles all get it at 40% loss.
const HAND_OUT_PER_PIECE_S: f64 = 0.6;
const START_S: f64 = 8.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Stage {
    HandingOut,
    Starting,
    Arming,
    Flying,
    Over(Debrief),
    /// The flight was not seen to start, for this reason.
    Failed(String),
}

/// How the flight ended for each member, or nothing where that is not known.
#[derive(Clone, Debug, PartialEq)]
pub struct Debrief(pub Vec<(VehicleId, Option<Outcome>)>);

impl Debrief {
    pub fn finishers(&self) -> usize {
        self.0.iter().filter(|(_, outcome)| *outcome == Some(Outcome::Finished)).count()
    }
}

pub struct Sortie {
    id: FlightId,
    /// By rank.
    members: Vec<VehicleId>,
    escort: Box<dyn Escort + Send>,
    pieces: Vec<Piece>,
    next_piece: usize,
    stage: Stage,
    since: Time,
}

impl Sortie {
    pub fn new(now: Time, brief: Brief) -> Self {
        let (id, pieces) = Piece::cut(&brief.encode());
        let escort = escort::of(id, brief);
        Self { id, members: escort.members(), escort, pieces, next_piece: 0, stage: Stage::HandingOut, since: now }
    }

    /// One that another station has started. What has happened so far is no news.
    pub fn watching(now: Time, brief: Brief, fleet: &Fleet) -> Self {
        let mut sortie = Self { stage: Stage::Arming, ..Self::new(now, brief) };
        sortie.escort.tell(now, fleet);
        if sortie.has_taken_off(fleet) {
            sortie.stage = Stage::Flying;
        }
        sortie
    }

    pub fn id(&self) -> FlightId {
        self.id
    }

    pub fn members(&self) -> &[VehicleId] {
        &self.members
    }

    pub fn is_formation(&self) -> bool {
        self.escort.master().is_some()
    }

    pub fn chart(&self) -> Chart {
        self.escort.chart()
    }

    pub fn harvest(&self) -> Option<&Harvest> {
        self.escort.harvest()
    }

    pub fn hear(&mut self, tidings: &Tidings) {
        self.escort.hear(tidings);
    }

    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over(_) | Stage::Failed(_))
    }

    pub fn has_flown(&self) -> bool {
        matches!(self.stage, Stage::Flying | Stage::Over(_))
    }

    pub fn is_called_off(&self) -> bool {
        self.escort.is_called_off()
    }

    /// The share that has been flown.
    pub fn done(&self) -> f64 {
        self.escort.progress().0
    }

    /// The flying time until the landing starts, if nothing holds it up.
    pub fn left_s(&self) -> f64 {
        self.escort.progress().1
    }

    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio) -> Vec<Event> {
        if self.is_over() {
            return Vec::new();
        }
        let mut events = self.escort.tell(now, fleet);
        let next = match self.stage {
            Stage::HandingOut => self.hand_out(now, fleet, radio, &mut events),
            Stage::Starting if self.escort.has_started() => Some(Stage::Arming),
            Stage::Starting if now.since(self.since) > START_S => Some(Stage::Failed(
                "nobody answered the order to take off. It may have been heard: watch the vehicles".into(),
            )),
            Stage::Starting => {
                radio.send(&Message::Go(self.id));
                None
            }
            Stage::Arming if self.has_taken_off(fleet) => Some(Stage::Flying),
            Stage::Arming | Stage::Flying => self.debrief(now, fleet).map(Stage::Over),
            Stage::Over(_) | Stage::Failed(_) => None,
        };
        if let Some(stage) = next {
            match &stage {
                Stage::Flying => events.push(Event::TakeOff),
                Stage::Over(debrief) => events.push(Event::Over(debrief.clone())),
                _ => {}
            }
            (self.stage, self.since) = (stage, now);
        }
        events
    }

    /// A member's last beacon, if that is about this flight.
    fn beacon<'a>(&self, fleet: &'a Fleet, id: VehicleId) -> Option<&'a Beacon> {
        Some(&fleet.vehicle(id)?.beacon).filter(|beacon| beacon.briefed().is_some_and(|(flight, _)| flight == self.id))
    }

    fn has_taken_off(&self, fleet: &Fleet) -> bool {
        self.members.iter().filter_map(|id| self.beacon(fleet, *id)).any(|beacon| self.escort.has_taken_off(beacon))
    }

    fn hand_out(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio, events: &mut Vec<Event>) -> Option<Stage> {
        let mut without: Vec<VehicleId> =
            self.members.iter().copied().filter(|id| self.beacon(fleet, *id).is_none()).collect();
        if without.is_empty() {
            events.push(Event::ReadyToFly { master: self.escort.master() });
            return Some(Stage::Starting);
        }
        if now.since(self.since) > HAND_OUT_S + HAND_OUT_PER_PIECE_S * self.pieces.len() as f64 {
            without.sort();
            let whom = name_all(&without);
            return Some(Stage::Failed(format!(
                "{whom} did not take the route, so nothing took off. Try `skein check`"
            )));
        }
        for _ in 0..PIECES_PER_TICK.min(self.pieces.len()) {
            radio.send(&Message::Data(self.pieces[self.next_piece].clone()));
            self.next_piece = (self.next_piece + 1) % self.pieces.len();
        }
        None
    }

    /// Nothing until every member is down, or has been silent for longer than it could be flying.
    fn debrief(&self, now: Time, fleet: &Fleet) -> Option<Debrief> {
        let outcome = |sighting: &Sighting| match sighting.beacon.duty {
            Duty::Idle { last: Some((flight, outcome)) } if flight == self.id => Some(outcome),
            _ => None,
        };
        let sightings: Vec<&Sighting> = self.members.iter().filter_map(|id| fleet.vehicle(*id)).collect();
        // While enough are silent to be a formation, they may be flying on out of range.
        let unknown = sightings.iter().filter(|sighting| outcome(sighting).is_none()).count();
        let finished =
            sightings.iter().any(|sighting| outcome(sighting) == Some(Outcome::Finished)) || self.is_called_off();
        let may_fly_on = !finished && unknown >= sightings.len().min(2);
        let settled = |sighting: &&Sighting| {
            let down = outcome(sighting).is_some() || (!sighting.beacon.armed && sighting.beacon.briefed().is_none());
            let silent_s = now.since(sighting.heard);
            down || (silent_s > FRESH_S && silent_s > self.escort.aloft_s(sighting, may_fly_on))
        };
        sightings.iter().all(settled).then(|| {
            let mut ends: Vec<_> = sightings.iter().map(|sighting| (sighting.beacon.id, outcome(sighting))).collect();
            ends.sort_by_key(|(id, _)| *id);
            Debrief(ends)
        })
    }
}
