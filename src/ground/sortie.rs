//! One flight as the ground sees it: hand out the plan, give the word, watch until all are down.
//!
//! The vehicles need none of this after take-off.

use std::collections::BTreeSet;

use super::event::Event;
use super::fleet::{FRESH_S, Fleet, Sighting};
use crate::space::{DESCENT_STARTS_S, DVec3, landing_s};
use crate::time::Time;
use crate::vehicle::{VehicleId, name_all};
use crate::wire::{
    Duty, Flight, FlightStatus, Message, Orders, Outcome, PATIENCE_S, Phase, Piece, Plan, Radio, Ranks, Step,
};

/// 55 kB/s, which fits Wi-Fi's slowest multicast rate.
const PIECES_PER_TICK: usize = 5;
const HAND_OUT_S: f64 = 15.0;
/// More for each piece: enough rounds that 250 vehicles all get it at 40% loss.
const HAND_OUT_PER_PIECE_S: f64 = 0.6;
const START_S: f64 = 8.0;
/// A long route names about this many of its waypoints.
const WAYPOINTS_TOLD: usize = 25;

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
    orders: Option<Orders>,
    progress_s: f64,
    silent: BTreeSet<VehicleId>,
    /// Who has been reported in each phase that is news.
    told: BTreeSet<(VehicleId, Phase)>,
    dropped: Ranks,
}

impl Sortie {
    pub fn new(now: Time, plan: Plan) -> Self {
        let (id, pieces) = Piece::cut(&plan.encode());
        Self {
            flight: Flight::new(id, plan),
            pieces,
            next_piece: 0,
            stage: Stage::HandingOut,
            since: now,
            orders: None,
            progress_s: -1.0,
            silent: BTreeSet::new(),
            told: BTreeSet::new(),
            dropped: Ranks::default(),
        }
    }

    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over(_) | Stage::Failed(_))
    }

    /// The share of the choreography that has been flown.
    pub fn done(&self) -> f64 {
        (self.progress_s / self.flight.dance.duration_s()).clamp(0.0, 1.0)
    }

    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio) -> Vec<Event> {
        let mut events = Vec::new();
        self.follow_orders(fleet, &mut events);
        let next = match self.stage {
            Stage::HandingOut => self.hand_out(now, fleet, radio, &mut events),
            Stage::Starting if self.orders.is_some() => Some(Stage::Arming),
            Stage::Starting if now.since(self.since) > START_S => Some(Stage::Failed(
                "nobody answered the order to take off. It may have been heard: watch the vehicles".into(),
            )),
            Stage::Starting => {
                radio.send(&Message::Go(self.flight.id));
                None
            }
            Stage::Arming if self.members().any(|id| self.has_taken_off(fleet, id)) => Some(Stage::Flying),
            Stage::Arming | Stage::Flying => {
                self.watch_members(now, fleet, &mut events);
                self.follow_succession(fleet, &mut events);
                self.debrief(now, fleet).map(Stage::Over)
            }
            Stage::Over(_) | Stage::Failed(_) => None,
        };
        if let Some(stage) = next {
            events.extend((stage == Stage::Flying).then_some(Event::TakeOff));
            (self.stage, self.since) = (stage, now);
        }
        events
    }

    fn members(&self) -> impl Iterator<Item = VehicleId> {
        self.flight.plan.members.iter().map(|member| member.id)
    }

    fn status<'a>(&self, fleet: &'a Fleet, id: VehicleId) -> Option<&'a FlightStatus> {
        fleet.vehicle(id)?.beacon.flight().filter(|status| status.flight == self.flight.id)
    }

    fn has_taken_off(&self, fleet: &Fleet, id: VehicleId) -> bool {
        self.status(fleet, id).is_some_and(|status| (Phase::TakeOff..=Phase::MoveToWp).contains(&status.phase))
    }

    fn hand_out(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio, events: &mut Vec<Event>) -> Option<Stage> {
        let mut without: Vec<VehicleId> = self.members().filter(|id| self.status(fleet, *id).is_none()).collect();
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

    fn follow_orders(&mut self, fleet: &Fleet, events: &mut Vec<Event>) {
        let heard = self.members().filter_map(|id| self.status(fleet, id)?.orders);
        let Some(orders) = heard.chain(self.orders).reduce(Orders::newer) else { return };
        let before = self.orders.replace(orders).map(|before| before.step);
        if let Some(progress_s) = self.flight.progress_of(orders.step, orders.issued.secs()) {
            events.extend((self.progress_s < 0.0).then_some(Event::Assembling));
            let last = self.flight.plan.route.len() - 1;
            let stride = last.div_ceil(WAYPOINTS_TOLD);
            let passed = self.flight.waypoints_reached(self.progress_s)..self.flight.waypoints_reached(progress_s);
            let told = passed.filter(|index| index % stride == 0 || *index == last);
            events.extend(told.map(|index| Event::Waypoint { index, last }));
            self.progress_s = self.progress_s.max(progress_s);
        }
        match orders.step {
            _ if before == Some(orders.step) => {}
            Step::Land => events.push(Event::Landing),
            Step::Abort(setback, _) => events.push(Event::Aborted(setback)),
            _ => {}
        }
    }

    fn watch_members(&mut self, now: Time, fleet: &Fleet, events: &mut Vec<Event>) {
        for id in self.members().collect::<Vec<_>>() {
            let silent = fleet.vehicle(id).is_none_or(|sighting| now.since(sighting.heard) > FRESH_S);
            if silent && self.silent.insert(id) {
                events.push(Event::Silent(id));
            } else if !silent && self.silent.remove(&id) {
                events.push(Event::HeardAgain(id));
            }
            let (phase, event) = match self.status(fleet, id).map(|status| status.phase) {
                Some(phase @ Phase::Released) => (phase, Event::Released(id)),
                Some(phase @ Phase::GoingHome) => (phase, Event::GoingHome(id)),
                _ => continue,
            };
            events.extend(self.told.insert((id, phase)).then_some(event));
        }
    }

    fn follow_succession(&mut self, fleet: &Fleet, events: &mut Vec<Event>) {
        let agreed = self.members().filter_map(|id| Some(self.status(fleet, id)?.membership.agreed));
        let dropped = agreed.fold(self.dropped, Ranks::with);
        let before = std::mem::replace(&mut self.dropped, dropped);
        let members = &self.flight.plan.members;
        events.extend(dropped.without(before).iter().map(|rank| Event::Dropped(members[rank].id)));
        let master = |dropped: Ranks| (0..members.len()).find(|rank| !dropped.contains(*rank));
        let successor = master(dropped).filter(|rank| Some(*rank) != master(before));
        events.extend(successor.map(|rank| Event::NewMaster(members[rank].id)));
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
        let left_s = 1.5 * (self.flight.dance.duration_s() - self.progress_s);
        let unknown = sightings.iter().filter(|sighting| outcome(sighting).is_none()).count();
        let finished = sightings.iter().any(|sighting| outcome(sighting) == Some(Outcome::Finished));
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
