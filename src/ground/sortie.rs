//! One flight as the ground sees it: hand out the plan, give the word, watch until all are down.
//!
//! The vehicles need none of this after take-off.

use super::event::Event;
use super::fleet::{FRESH_S, Fleet, Sighting};
use super::narrator::{Narrator, status};
use crate::space::{DESCENT_STARTS_S, DVec3, landing_s};
use crate::time::Time;
use crate::vehicle::{VehicleId, name_all};
use crate::wire::{Duty, Flight, Message, Outcome, PATIENCE_S, Phase, Piece, Plan, Radio};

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
    flight: Flight,
    pieces: Vec<Piece>,
    next_piece: usize,
    stage: Stage,
    since: Time,
    narrator: Narrator,
}

impl Sortie {
    pub fn new(now: Time, plan: Plan) -> Self {
        let (id, pieces) = Piece::cut(&plan.encode());
        let (flight, narrator) = (Flight::new(id, plan), Narrator::default());
        Self { flight, pieces, next_piece: 0, stage: Stage::HandingOut, since: now, narrator }
    }

    /// One that another station has started. What has happened so far is no news.
    pub fn watching(now: Time, plan: Plan, fleet: &Fleet) -> Self {
        let mut sortie = Self { stage: Stage::Arming, ..Self::new(now, plan) };
        sortie.narrator.tell(now, &sortie.flight, fleet);
        if sortie.members().any(|id| sortie.has_taken_off(fleet, id)) {
            sortie.stage = Stage::Flying;
        }
        sortie
    }

    pub fn flight(&self) -> &Flight {
        &self.flight
    }

    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over(_) | Stage::Failed(_))
    }

    pub fn is_called_off(&self) -> bool {
        self.narrator.is_called_off()
    }

    /// The share of the choreography that has been flown.
    pub fn done(&self) -> f64 {
        (self.narrator.progress_s.unwrap_or(0.0) / self.flight.dance.duration_s()).clamp(0.0, 1.0)
    }

    /// The flying time until the landing starts, if nothing holds the formation up.
    pub fn left_s(&self) -> f64 {
        self.flight.dance.duration_s() * (1.0 - self.done())
    }

    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio) -> Vec<Event> {
        if self.is_over() {
            return Vec::new();
        }
        let mut events = self.narrator.tell(now, &self.flight, fleet);
        let next = match self.stage {
            Stage::HandingOut => self.hand_out(now, fleet, radio, &mut events),
            Stage::Starting if self.narrator.orders.is_some() => Some(Stage::Arming),
            Stage::Starting if now.since(self.since) > START_S => Some(Stage::Failed(
                "nobody answered the order to take off. It may have been heard: watch the vehicles".into(),
            )),
            Stage::Starting => {
                radio.send(&Message::Go(self.flight.id));
                None
            }
            Stage::Arming if self.members().any(|id| self.has_taken_off(fleet, id)) => Some(Stage::Flying),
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

    fn members(&self) -> impl Iterator<Item = VehicleId> {
        self.flight.plan.members.iter().map(|member| member.id)
    }

    fn has_taken_off(&self, fleet: &Fleet, id: VehicleId) -> bool {
        status(fleet, &self.flight, id).is_some_and(|status| (Phase::TakeOff..=Phase::MoveToWp).contains(&status.phase))
    }

    fn hand_out(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio, events: &mut Vec<Event>) -> Option<Stage> {
        let mut without: Vec<VehicleId> =
            self.members().filter(|id| status(fleet, &self.flight, *id).is_none()).collect();
        if without.is_empty() {
            events.push(Event::ReadyToFly { master: self.flight.plan.members[0].id });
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

    /// The longest that a member can stay up after its last beacon, if it is not flying the route.
    fn aloft_s(&self, sighting: &Sighting) -> f64 {
        let Flight { escapes, plan, frame, .. } = &self.flight;
        let from = sighting.beacon.place.map_or(DVec3::ZERO, |place| place.motion(*frame).rest());
        let way =
            plan.rank_of(sighting.beacon.id).and_then(|rank| escapes.way(rank, from, PATIENCE_S, Some(PATIENCE_S)));
        let home_s = way.map_or(0.0, |way| way.down_s() + escapes.beat_s());
        home_s.max(PATIENCE_S + DESCENT_STARTS_S + landing_s(escapes.route_top_m))
    }

    /// Nothing until every member is down, or has been silent for longer than it could be flying.
    fn debrief(&self, now: Time, fleet: &Fleet) -> Option<Debrief> {
        let outcome = |sighting: &Sighting| match sighting.beacon.duty {
            Duty::Idle { last: Some((flight, outcome)) } if flight == self.flight.id => Some(outcome),
            _ => None,
        };
        let sightings: Vec<&Sighting> = self.members().filter_map(|id| fleet.vehicle(id)).collect();
        // While enough are silent to be a formation, they may be flying on out of range.
        let left_s = 1.5 * self.left_s();
        let unknown = sightings.iter().filter(|sighting| outcome(sighting).is_none()).count();
        let finished = sightings.iter().any(|sighting| outcome(sighting) == Some(Outcome::Finished))
            || self.narrator.is_called_off();
        let flying_s = if finished || unknown < sightings.len().min(2) { 0.0 } else { left_s };
        let settled = |sighting: &&Sighting| {
            let down = outcome(sighting).is_some() || (!sighting.beacon.armed && sighting.beacon.flight().is_none());
            let silent_s = now.since(sighting.heard);
            down || (silent_s > FRESH_S && silent_s > flying_s + self.aloft_s(sighting))
        };
        sightings.iter().all(settled).then(|| {
            let mut ends: Vec<_> = sightings.iter().map(|sighting| (sighting.beacon.id, outcome(sighting))).collect();
            ends.sort_by_key(|(id, _)| *id);
            Debrief(ends)
        })
    }
}
