//! One member of the published swarm.
//!
//! Each second the vehicle turns to pheromone, or else with its flock, or else at random. Gap steering then bends that
//! course round whatever is in the way.

use std::f64::consts::{FRAC_PI_2, TAU};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::flocking::{self, Neighbour};
use super::gap_steering;
use super::goal::SearchGoal;
use super::path::PathFollower;
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::agent::jobs::free_flight::context::NavContext;
use crate::agent::jobs::free_flight::prediction::VehicleObstacle;
use crate::geometry::{DVec2, Mark, SearchGrid};
use crate::plan::Detections;
use crate::protocol::{Search, SwarmMechanism, SwarmParams};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// The published tick, in which the swarm's rules are applied once.
const STEP_S: f64 = 1.0;
/// How often the vehicle looks out for obstacles.
const LOOK_S: f64 = 0.3;
/// The share of its speed that the vehicle keeps while it turns into a gap.
const GAP_SPEED_SHARE: f64 = 0.6;
/// The share of its speed that the vehicle keeps while it sees no gap.
const WALL_SPEED_SHARE: f64 = 0.2;
/// The size of the published cell. A vehicle that stays on one is stuck.
const STUCK_M: f64 = 1.0;

/// Olfactory habituation: a vehicle follows pheromone for a limited time, and then not until it has been out of it.
#[derive(Default)]
struct PheromoneSensor {
    /// How long the vehicle has been in pheromone without a break.
    exposed_s: f64,
}

impl PheromoneSensor {
    /// The direction in which pheromone draws the vehicle, if it does. Call it once a step.
    fn lure(&mut self, swarm: &SwarmParams, marks: &[Mark], here: DVec2) -> Option<DVec2> {
        let Some(peak) = swarm.pheromone().peak(marks, here) else {
            self.exposed_s = 0.0;
            return None;
        };
        self.exposed_s += STEP_S;
        if self.exposed_s > swarm.habituation_s {
            return None;
        }
        let towards = (peak - here).try_normalize()?;
        Some(if swarm.repulsive { -towards } else { towards })
    }
}

/// One vehicle that searches by the swarm's rules.
pub struct SwarmMember {
    random: ChaCha8Rng,
    /// The direction in which the vehicle flies.
    pub course: DVec2,
    /// Whether the vehicle reserves the cone that it could reach, and not only its position.
    pub reserves: bool,
    /// The direction that the course turns towards.
    wanted: DVec2,
    /// The rate of turn, in radians a second to the left.
    turn_rate: f64,
    speed_mps: f64,
    /// The share of the flight's speed that the vehicle wants.
    speed_share: f64,
    /// The side that the vehicle turns to while it sees no gap: 1 for left, and -1 for right.
    wall_side: Option<f64>,
    pheromone_sensor: PheromoneSensor,
    stepped_at: FlightTime,
    looked_at: FlightTime,
    /// A point that the vehicle has stayed within [`STUCK_M`] of, since `anchored_at`.
    anchor: DVec2,
    anchored_at: FlightTime,
    /// The path into the area, while the vehicle is outside it.
    entry: Option<PathFollower>,
    /// When the vehicle last looked for such a path.
    entry_sought_at: FlightTime,
}

impl SwarmMember {
    /// A member that starts on a random course.
    pub fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let course = DVec2::from_angle(random.random_range(0.0..TAU));
        Self {
            random,
            course,
            reserves: false,
            wanted: course,
            turn_rate: 0.0,
            speed_mps: 0.0,
            speed_share: 1.0,
            wall_side: None,
            pheromone_sensor: PheromoneSensor::default(),
            stepped_at: FlightTime::NEVER,
            looked_at: FlightTime::NEVER,
            anchor: DVec2::MAX,
            anchored_at: FlightTime::ZERO,
            entry: None,
            entry_sought_at: FlightTime::NEVER,
        }
    }

    /// Flies one tick: into the area if the vehicle is outside it, and otherwise by the swarm's rules.
    pub fn fly(
        &mut self,
        context: &NavContext,
        search: &Search,
        grid: &SearchGrid,
        detections: &Detections,
    ) -> SearchGoal {
        if grid.is_wanted(context.position) {
            self.entry = None;
        } else if let Some(goal) = self.enter(context, grid) {
            return SearchGoal::ahead(context, goal);
        }
        // Half a tick of slack keeps rounding from putting a look off by a whole tick.
        if context.clock - self.looked_at > LOOK_S - TICK_S / 2.0 {
            let neighbours: Vec<Neighbour> = context.aloft().map(|member| as_neighbour(member, context)).collect();
            if context.clock - self.stepped_at >= STEP_S {
                self.stepped_at = (self.stepped_at + STEP_S).max(context.clock - LOOK_S);
                self.apply_rules(context, search, detections, &neighbours);
            }
            self.looked_at = context.clock;
            self.turn_if_stuck(context, &search.swarm);
            self.look_out(context, &search.swarm, grid, neighbours);
        }
        self.ease(&search.swarm, context.plan.speed_mps);
        let towards = context.position + self.course * context.plan.speed_mps;
        SearchGoal::ahead(context, Goal { towards, speed_mps: self.speed_mps, swerves: false })
    }

    /// Follows a path into the area. Returns `None` while the vehicle finds none.
    fn enter(&mut self, context: &NavContext, grid: &SearchGrid) -> Option<Goal> {
        if self.entry.is_none() && context.clock - self.entry_sought_at > STEP_S {
            self.entry_sought_at = context.clock;
            let from = grid.open_cell(context.position, context.fence, context.plan.clearance_m)?;
            self.entry = Some(PathFollower::new(grid.way_in(from)?));
        }
        let Some(goal) = self.entry.as_mut()?.follow(context, grid, context.plan.speed_mps) else {
            self.entry = None;
            return None;
        };
        self.course = (goal.towards - context.position).normalize_or(self.course);
        self.wanted = self.course;
        self.speed_mps = context.speed_mps;
        Some(goal)
    }

    /// A random turn, in radians.
    fn wiggle(&mut self, swarm: &SwarmParams) -> f64 {
        self.random.random_range(-1.0..=1.0) * swarm.wiggle_deg.to_radians()
    }

    /// Sets the wanted course by pheromone, or else by the flock, or else at random.
    fn apply_rules(
        &mut self,
        context: &NavContext,
        search: &Search,
        detections: &Detections,
        neighbours: &[Neighbour],
    ) {
        let swarm = &search.swarm;
        let wiggle = self.wiggle(swarm);
        let marks = marks(search, detections, context.clock);
        let lure = self.pheromone_sensor.lure(swarm, &marks, context.position);
        let flock = if search.strategy.has(SwarmMechanism::Flocking) { neighbours } else { &[] };
        let turn = flocking::turn(swarm, self.wanted, flock, wiggle);
        self.wanted = lure.unwrap_or(DVec2::from_angle(turn).rotate(self.wanted).normalize());
    }

    /// Turns about a right angle to the left, if the vehicle has stayed in one place for too long.
    fn turn_if_stuck(&mut self, context: &NavContext, swarm: &SwarmParams) {
        if context.position.distance(self.anchor) > STUCK_M {
            self.anchor = context.position;
            self.anchored_at = context.clock;
        } else if context.clock - self.anchored_at > swarm.stuck_s {
            self.anchored_at = context.clock;
            self.wanted = DVec2::from_angle(FRAC_PI_2 + self.wiggle(swarm)).rotate(self.wanted);
        }
    }

    /// Bends the wanted course to the nearest direction that stays in the area, clear of neighbours and obstacles.
    fn look_out(&mut self, context: &NavContext, swarm: &SwarmParams, grid: &SearchGrid, mut near: Vec<Neighbour>) {
        let here = context.position;
        let clearance_m = context.way_clearance_m();
        let vision_m = swarm.vision_m.max(context.plan.stop_m());
        near.retain(|neighbour| neighbour.offset.length() < vision_m + swarm.reachable_m + neighbour.radius_m);
        self.reserves = gap_steering::reserves(swarm, self.course, &near);
        let own_cone = if self.reserves { Some(self.course) } else { None };
        let gap = gap_steering::gap(swarm, self.wanted, |direction| {
            let ray = direction * vision_m;
            let stays_in_area = grid.is_wanted(here + ray * 0.5) && grid.is_wanted(here + ray);
            stays_in_area
                && gap_steering::is_unreserved(swarm, own_cone, &near, ray)
                && context.fence.clears(here, here + ray, clearance_m)
        });
        let turn = match gap {
            Some(turn) => {
                self.wall_side = None;
                self.speed_share = if turn == 0.0 { 1.0 } else { GAP_SPEED_SHARE };
                turn
            }
            None => {
                let side = *self.wall_side.get_or_insert_with(|| if self.random.random() { 1.0 } else { -1.0 });
                self.speed_share = WALL_SPEED_SHARE;
                side * (swarm.sight_angle_deg / 2.0).to_radians()
            }
        };
        self.wanted = DVec2::from_angle(turn).rotate(self.wanted);
    }

    /// Moves one tick towards the wanted course and speed, within the swarm's limits.
    fn ease(&mut self, swarm: &SwarmParams, top_mps: f64) {
        let top_rate = swarm.turn_dps.to_radians();
        let acceleration = swarm.turn_acceleration_dps2.to_radians();
        let deceleration = swarm.turn_deceleration_dps2.to_radians();
        let error = self.course.angle_to(self.wanted);
        let stoppable_rate = (2.0 * deceleration * error.abs()).sqrt();
        let rate = stoppable_rate.min(top_rate).min(error.abs() / TICK_S).copysign(error);
        let turns_faster = rate * self.turn_rate >= 0.0 && rate.abs() > self.turn_rate.abs();
        let most_change = TICK_S * if turns_faster { acceleration } else { deceleration };
        self.turn_rate += (rate - self.turn_rate).clamp(-most_change, most_change);
        self.course = DVec2::from_angle(self.turn_rate * TICK_S).rotate(self.course).normalize();

        let change_mps = top_mps * self.speed_share - self.speed_mps;
        self.speed_mps += change_mps.clamp(-swarm.deceleration_mps2 * TICK_S, swarm.acceleration_mps2 * TICK_S);
    }
}

/// The marks of pheromone that have not evaporated. There are none unless the strategy uses pheromone.
fn marks(search: &Search, detections: &Detections, clock: FlightTime) -> Vec<Mark> {
    if !search.strategy.has(SwarmMechanism::Pheromone) {
        return Vec::new();
    }
    let all = detections.all.iter().map(|(detection, place)| (*place, (clock - detection.at.time()).max(0.0)));
    all.filter(|(_, age_s)| search.swarm.evaporation * age_s < 1.0).collect()
}

/// A member as the swarm's rules see it. One that does not search has no course, and is only kept clear of.
fn as_neighbour(member: &VehicleObstacle, context: &NavContext) -> Neighbour {
    let is_steered = member.obstacle.kind == ObstacleKind::Steering;
    let status = if is_steered { member.rank.and_then(|rank| context.search_status(rank)) } else { None };
    Neighbour {
        offset: member.obstacle.position - context.position,
        course: status.map_or(DVec2::ZERO, |status| status.direction()),
        reserves: status.is_some_and(|status| status.reserves),
        is_senior: member.rank.is_none_or(|rank| rank < context.me),
        radius_m: context.plan.keep_m + member.obstacle.reach.radius_m,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pheromone_draws_or_repels_until_a_vehicle_is_used_to_it_and_again_after_fresh_air() {
        let (mut sensor, swarm, marks) = (PheromoneSensor::default(), SwarmParams::default(), [(DVec2::X * 10.0, 0.0)]);
        let lures = [(); 5].map(|()| sensor.lure(&swarm, &marks, DVec2::ZERO));
        assert_eq!(lures, [Some(DVec2::X), Some(DVec2::X), Some(DVec2::X), None, None]);
        assert_eq!(sensor.lure(&swarm, &marks, DVec2::Y * 50.0), None);
        assert_eq!(sensor.lure(&SwarmParams { repulsive: true, ..swarm }, &marks, DVec2::ZERO), Some(DVec2::NEG_X));
    }

    #[test]
    fn a_vehicle_turns_no_faster_than_its_limit_and_settles() {
        let (mut member, swarm) = (SwarmMember::new(1), SwarmParams { turn_dps: 30.0, ..SwarmParams::default() });
        member.course = DVec2::X;
        member.wanted = DVec2::Y;
        let mut after = |ticks: u32| {
            for _ in 0..ticks {
                member.ease(&swarm, 2.0);
            }
            member.course.to_angle().to_degrees().round()
        };
        assert_eq!([after(10), after(30)], [30.0, 90.0]);
    }
}
