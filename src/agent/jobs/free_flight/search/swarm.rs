//! One member of the published swarm. Each second it turns to pheromone, or else with its flock, or else at random.
//! Avoidance has the last word on that course.

use std::f64::consts::{FRAC_PI_2, TAU};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::flocking::{self, Neighbour};
use super::{PathFollower, SearchGoal, gap_steering};
use crate::agent::jobs::free_flight::NavContext;
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::geometry::{DVec2, Mark, SearchGrid};
use crate::plan::Detections;
use crate::protocol::{Search, SwarmMechanism, SwarmParams};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// The published tick, and how often it looks out within one.
const STEP_S: f64 = 1.0;
const LOOK_S: f64 = 0.3;
/// Shares of its speed: through a gap, and before a wall.
const SLOWED: [f64; 2] = [0.6, 0.2];
/// The published cell. One that stays on it is stuck.
const STUCK_M: f64 = 1.0;

/// Olfactory habituation: it follows a smell for so long, and then not until it has been out of it.
#[derive(Default)]
struct PheromoneSensor {
    smelt_s: f64,
}

impl PheromoneSensor {
    /// Once a step.
    fn lure(&mut self, swarm: &SwarmParams, marks: &[Mark], here: DVec2) -> Option<DVec2> {
        let peak = swarm.pheromone().peak(marks, here);
        self.smelt_s = if peak.is_some() { self.smelt_s + STEP_S } else { 0.0 };
        let towards = (peak.filter(|_| self.smelt_s <= swarm.habituation_s)? - here).try_normalize()?;
        Some(if swarm.repulsive { -towards } else { towards })
    }
}

pub struct Flier {
    random: ChaCha8Rng,
    pub course: DVec2,
    pub reserves: bool,
    wanted: DVec2,
    /// Radians a second, to the left.
    turning: f64,
    speed_mps: f64,
    share: f64,
    /// The side that it turns to before a wall, which it keeps until it is free.
    side: Option<f64>,
    nose: PheromoneSensor,
    stepped_at: FlightTime,
    looked_at: FlightTime,
    /// Where it has been since when.
    anchor: (DVec2, FlightTime),
    /// Into the area, and when it last looked for one.
    entry: Option<PathFollower>,
    sought_at: FlightTime,
}

impl Flier {
    pub fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let course = DVec2::from_angle(random.random_range(0.0..TAU));
        Self {
            random,
            course,
            reserves: false,
            wanted: course,
            turning: 0.0,
            speed_mps: 0.0,
            share: 1.0,
            side: None,
            nose: PheromoneSensor::default(),
            stepped_at: FlightTime::NEVER,
            looked_at: FlightTime::NEVER,
            anchor: (DVec2::MAX, FlightTime::ZERO),
            entry: None,
            sought_at: FlightTime::NEVER,
        }
    }

    /// Nothing while it finds no way into the area.
    fn enter(&mut self, view: &NavContext, field: &SearchGrid) -> Option<Goal> {
        if self.entry.is_none() && view.clock - self.sought_at > STEP_S {
            self.sought_at = view.clock;
            self.entry = Some(PathFollower::new(field.way_in(field.open_cell(
                view.position,
                view.fence,
                view.plan.clearance_m,
            )?)?));
        }
        let mut entry = self.entry.take()?;
        let aim = entry.follow(view, field, view.plan.speed_mps)?;
        self.course = (aim.towards - view.position).normalize_or(self.course);
        (self.wanted, self.speed_mps, self.entry) = (self.course, view.speed_mps, Some(entry));
        Some(aim)
    }

    pub(super) fn fly(
        &mut self,
        view: &NavContext,
        search: &Search,
        field: &SearchGrid,
        detections: &Detections,
    ) -> SearchGoal {
        if field.is_wanted(view.position) {
            self.entry = None;
        } else if let Some(aim) = self.enter(view, field) {
            return SearchGoal::ahead(view, aim);
        }
        if view.clock - self.looked_at > LOOK_S - TICK_S / 2.0 {
            let mates = mates(view);
            if view.clock - self.stepped_at >= STEP_S {
                self.stepped_at = (self.stepped_at + STEP_S).max(view.clock - LOOK_S);
                self.step(view, search, detections, &mates);
            }
            self.looked_at = view.clock;
            self.look_out(view, &search.swarm, field, mates);
        }
        self.ease(&search.swarm, view.plan.speed_mps);
        let towards = view.position + self.course * view.plan.speed_mps;
        SearchGoal::ahead(view, Goal { towards, speed_mps: self.speed_mps, swerves: false })
    }

    fn wiggle(&mut self, swarm: &SwarmParams) -> f64 {
        self.random.random_range(-1.0..=1.0) * swarm.wiggle_deg.to_radians()
    }

    fn step(&mut self, view: &NavContext, search: &Search, detections: &Detections, mates: &[Neighbour]) {
        let (swarm, wiggle) = (&search.swarm, self.wiggle(&search.swarm));
        let aged = detections.all.iter().map(|(find, at)| (*at, (view.clock - find.at.time()).max(0.0)));
        let is_left =
            |(_, age_s): &Mark| search.strategy.has(SwarmMechanism::Pheromone) && swarm.evaporation * age_s < 1.0;
        let lure = self.nose.lure(swarm, &aged.filter(is_left).collect::<Vec<_>>(), view.position);
        let flock = if search.strategy.has(SwarmMechanism::Flocking) { mates } else { &[] };
        let turn = flocking::turn(swarm, self.wanted, flock, wiggle);
        self.wanted = lure.unwrap_or(DVec2::from_angle(turn).rotate(self.wanted).normalize());
    }

    fn look_out(&mut self, view: &NavContext, swarm: &SwarmParams, field: &SearchGrid, mut mates: Vec<Neighbour>) {
        let (here, sight_m) = (view.position, view.sight_m());
        if here.distance(self.anchor.0) > STUCK_M {
            self.anchor = (here, view.clock);
        } else if view.clock - self.anchor.1 > swarm.stuck_s {
            self.anchor.1 = view.clock;
            self.wanted = DVec2::from_angle(FRAC_PI_2 + self.wiggle(swarm)).rotate(self.wanted);
        }
        let vision_m = swarm.vision_m.max(view.plan.stop_m());
        mates.retain(|mate| mate.offset.length() < vision_m + swarm.reachable_m + mate.radius_m);
        self.reserves = gap_steering::reserves(swarm, self.course, &mates);
        let is_free = |direction: DVec2| {
            let ray = direction * vision_m;
            [0.5, 1.0].iter().all(|share| field.is_wanted(here + ray * *share))
                && gap_steering::is_unreserved(swarm, self.reserves.then_some(self.course), &mates, ray)
                && view.fence.clears(here, here + ray, sight_m)
        };
        let (turn, share) = match gap_steering::gap(swarm, self.wanted, is_free) {
            Some(turn) => (turn, if turn == 0.0 { 1.0 } else { SLOWED[0] }),
            None => {
                let side = *self.side.get_or_insert_with(|| if self.random.random() { 1.0 } else { -1.0 });
                (side * (swarm.sight_angle_deg / 2.0).to_radians(), SLOWED[1])
            }
        };
        self.side.take_if(|_| share > SLOWED[1]);
        (self.wanted, self.share) = (DVec2::from_angle(turn).rotate(self.wanted), share);
    }

    /// One tick towards the course and the speed that it wants, within its limits.
    fn ease(&mut self, swarm: &SwarmParams, top_mps: f64) {
        let left = self.course.angle_to(self.wanted);
        let [top, gain, loss] =
            [swarm.turn_dps, swarm.turn_acceleration_dps2, swarm.turn_deceleration_dps2].map(f64::to_radians);
        let rate = (2.0 * loss * left.abs()).sqrt().min(top).min(left.abs() / TICK_S).copysign(left);
        let most = TICK_S * if rate * self.turning >= 0.0 && rate.abs() > self.turning.abs() { gain } else { loss };
        self.turning += (rate - self.turning).clamp(-most, most);
        self.course = DVec2::from_angle(self.turning * TICK_S).rotate(self.course).normalize();
        let change_mps = top_mps * self.share - self.speed_mps;
        self.speed_mps += change_mps.clamp(-swarm.deceleration_mps2 * TICK_S, swarm.acceleration_mps2 * TICK_S);
    }
}

/// One that does not search has no course, and is only kept from.
fn mates(view: &NavContext) -> Vec<Neighbour> {
    let each = view.aloft().map(|seen| {
        let status =
            view.quorum.peer(seen.rank).searching(view.clock).filter(|_| seen.other.manner == ObstacleKind::Steering);
        Neighbour {
            offset: seen.other.position - view.position,
            course: status.map_or(DVec2::ZERO, |status| status.direction()),
            reserves: status.is_some_and(|status| status.reserves),
            is_senior: seen.rank < view.me,
            radius_m: view.plan.keep_m + seen.other.reach.radius_m,
        }
    });
    each.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smell_draws_or_repels_until_it_is_used_to_it_and_again_after_fresh_air() {
        let (mut nose, swarm, marks) = (PheromoneSensor::default(), SwarmParams::default(), [(DVec2::X * 10.0, 0.0)]);
        let lures = [(); 5].map(|()| nose.lure(&swarm, &marks, DVec2::ZERO));
        assert_eq!(lures, [Some(DVec2::X), Some(DVec2::X), Some(DVec2::X), None, None]);
        assert_eq!(nose.lure(&swarm, &marks, DVec2::Y * 50.0), None);
        assert_eq!(nose.lure(&SwarmParams { repulsive: true, ..swarm }, &marks, DVec2::ZERO), Some(DVec2::NEG_X));
    }

    #[test]
    fn it_turns_no_faster_than_its_limit_and_settles() {
        let (mut flier, swarm) = (Flier::new(1), SwarmParams { turn_dps: 30.0, ..SwarmParams::default() });
        (flier.course, flier.wanted) = (DVec2::X, DVec2::Y);
        let mut after = |ticks: u32| {
            (0..ticks).for_each(|_| flier.ease(&swarm, 2.0));
            flier.course.to_angle().to_degrees().round()
        };
        assert_eq!([after(10), after(30)], [30.0, 90.0]);
    }
}
