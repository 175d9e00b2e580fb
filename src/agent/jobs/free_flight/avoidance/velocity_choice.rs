//! Looks some seconds ahead for the velocity that gets on best. Safety does not rest on this choice.
//!
//! Every vehicle prefers to give way to the right, which breaks every symmetry the same way for all.

use std::f64::consts::PI;

use super::goal::Goal;
use super::obstacles::{ObstacleKind, Obstacles};
use crate::geometry::{DVec2, closest_on_segment};
use crate::timing::TICK_S;

/// How far ahead the vehicle looks for other vehicles.
const HORIZON_S: f64 = 6.0;
/// How far ahead the vehicle looks for the geofence.
const FENCE_HORIZON_S: f64 = 2.0;
/// Only this many discs are considered. Any that are further off change no choice.
const MAX_DISCS: usize = 16;
/// The room that a vehicle likes to have from one that is steered, beyond what it must keep.
const MOVING_COMFORT_M: f64 = 2.0;
/// The room that a vehicle likes to have from one that is not steered, beyond what it must keep.
const STANDING_COMFORT_M: f64 = 1.0;
/// A disc's comfort ends this far short of the goal, so that it does not keep the vehicle from there.
const GOAL_MARGIN_M: f64 = 0.1;
/// A line of possible positions is stood for by discs this far along it from its nearest point.
const DISC_OFFSETS_M: [f64; 5] = [-8.0, -4.0, 0.0, 4.0, 8.0];
/// A hit counts as no sooner than this share of the time to come abreast of the disc's centre. Inside a disc, a slower
/// approach is thus the better one.
const LEAST_HIT_SHARE: f64 = 0.3;
/// A vehicle waits for a goal that is taken once it is this near, in units of what vehicles keep from each other.
const WAIT_KEEPS: f64 = 3.0;

// Flying straight away from the goal costs 1.
/// The cost of standing still.
const SLOWING_COST: f64 = 0.6;
/// The cost of each radian to the left.
const LEFT_COST: f64 = 0.6;
/// The cost of changing the last choice by the goal's whole speed.
const CHANGE_COST: f64 = 0.25;
/// The cost of being about to hit.
const DANGER_COST: f64 = 2.5;
/// What standing costs more for each second in a jam, so that a ring of vehicles that is too tight to turn widens.
const IMPATIENCE_PER_S: f64 = 0.1;

/// The angle between the directions that are tried, in radians.
const TURN_STEP: f64 = PI / 18.0;
/// How many steps to the left are tried.
const LEFT_STEPS: i32 = 11;
/// How many steps to the right are tried.
const RIGHT_STEPS: i32 = 15;
/// How many steps to the right are tried in a jam. The last is straight back.
const JAMMED_RIGHT_STEPS: i32 = 18;
/// The shares of the goal's speed that are tried in each direction.
const SPEED_SHARES: [f64; 3] = [1.0, 0.7, 0.4];

/// A vehicle that is slower than this against its will for [`JAM_S`] is in a jam.
pub const JAM_MPS: f64 = 0.5;
const JAM_S: f64 = 1.0;
/// How many seconds of a jam are forgotten in each second of moving.
const JAM_DECAY: f64 = 0.3;
/// A jam counts as no longer than this.
const LONGEST_JAM_S: f64 = 6.0;

/// How long a vehicle has been held up. One in a jam slips past others at less than comfort, and may back out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jam {
    /// This grows while the vehicle stands and wants to move, and shrinks otherwise.
    held_up_s: f64,
}

impl Jam {
    /// Counts one tick.
    pub fn update(&mut self, speed_mps: f64, wanted_mps: f64) {
        let is_held_up = speed_mps < JAM_MPS && wanted_mps > 2.0 * JAM_MPS;
        let rate = if is_held_up { 1.0 } else { -JAM_DECAY };
        self.held_up_s = (self.held_up_s + TICK_S * rate).clamp(0.0, LONGEST_JAM_S);
    }

    pub fn is_jammed(self) -> bool {
        self.held_up_s >= JAM_S
    }

    /// What standing still costs more because of the jam.
    fn impatience(self) -> f64 {
        IMPATIENCE_PER_S * (self.held_up_s - JAM_S).max(0.0)
    }
}

/// The cheapest velocity that `is_allowed`, or zero if standing still is cheaper. `last` is the last tick's choice.
pub fn choose(goal: &Goal, obstacles: &Obstacles, jam: Jam, last: DVec2, is_allowed: impl Fn(DVec2) -> bool) -> DVec2 {
    let way = goal.towards - obstacles.position;
    let wanted = way.normalize_or_zero() * goal.speed_mps;
    if !goal.swerves || goal.speed_mps == 0.0 {
        return wanted;
    }
    // Circling a goal that is taken would not free it.
    if is_taken(goal.towards, obstacles) && way.length() < WAIT_KEEPS * obstacles.keep_m {
        return DVec2::ZERO;
    }
    let costs = Costs {
        obstacles,
        discs: nearest_discs(goal, obstacles, jam),
        horizon_s: HORIZON_S.min(way.length() / goal.speed_mps),
        clearance_m: obstacles.present_clearance_m(),
        wanted,
        wanted_mps: goal.speed_mps,
        last,
    };
    if costs.danger(wanted) == 0.0 {
        return wanted;
    }
    for candidate in costs.ranked_candidates(jam) {
        if candidate.velocity == DVec2::ZERO {
            break;
        }
        if is_allowed(candidate.velocity) {
            return candidate.velocity;
        }
    }
    DVec2::ZERO
}

/// Whether a vehicle that will not give way is too near the point.
fn is_taken(point: DVec2, obstacles: &Obstacles) -> bool {
    let mut unsteered = obstacles.others.iter().filter(|other| other.kind != ObstacleKind::Steering);
    unsteered.any(|other| other.reach.point_gap_m(point) < obstacles.keep_m)
}

/// A velocity that could be chosen.
#[derive(Clone, Copy)]
struct Candidate {
    cost: f64,
    velocity: DVec2,
}

/// What the cost of a velocity depends on in one tick.
struct Costs<'a> {
    obstacles: &'a Obstacles<'a>,
    discs: Vec<Disc>,
    /// How far ahead the vehicle looks. That is no further than its goal.
    horizon_s: f64,
    /// What the vehicle keeps from the geofence.
    clearance_m: f64,
    /// The velocity straight to the goal.
    wanted: DVec2,
    wanted_mps: f64,
    /// The last tick's choice.
    last: DVec2,
}

impl Costs<'_> {
    /// Every candidate, with standing still among them, the cheapest first.
    fn ranked_candidates(&self, jam: Jam) -> Vec<Candidate> {
        let right_steps = if jam.is_jammed() { JAMMED_RIGHT_STEPS } else { RIGHT_STEPS };
        let mut candidates = Vec::new();
        for step in -right_steps..=LEFT_STEPS {
            for share in SPEED_SHARES {
                candidates.push(self.candidate(f64::from(step) * TURN_STEP, share));
            }
        }
        candidates.push(Candidate { cost: self.candidate(0.0, 0.0).cost + jam.impatience(), velocity: DVec2::ZERO });
        candidates.sort_unstable_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates
    }

    /// A `share` of the wanted velocity, turned `turn` radians to the left.
    fn candidate(&self, turn: f64, share: f64) -> Candidate {
        let velocity = DVec2::from_angle(turn).rotate(self.wanted) * share;
        let cost = (1.0 - share * turn.cos()) / 2.0
            + SLOWING_COST * (1.0 - share)
            + LEFT_COST * turn.max(0.0)
            + CHANGE_COST * velocity.distance(self.last) / self.wanted_mps
            + DANGER_COST * self.danger(velocity);
        Candidate { cost, velocity }
    }

    /// From 0 for no hit within the horizon to 1 for a hit at once, and 1 more for running into the geofence.
    fn danger(&self, velocity: DVec2) -> f64 {
        let Obstacles { position, fence, .. } = *self.obstacles;
        let hit_s = self.discs.iter().map(|disc| disc.hit_s(velocity)).fold(f64::INFINITY, f64::min);
        let hit_danger = (1.0 - hit_s / self.horizon_s).max(0.0);
        let ahead = position + velocity * self.horizon_s.min(FENCE_HORIZON_S);
        let meets_fence = fence.is_set() && !fence.clears(position, ahead, self.clearance_m);
        if meets_fence { hit_danger + 1.0 } else { hit_danger }
    }
}

/// Something to miss by `radius_m`.
struct Disc {
    /// The centre, as an offset from the vehicle.
    offset: DVec2,
    velocity: DVec2,
    radius_m: f64,
}

impl Disc {
    /// The time until a vehicle at this velocity hits the disc, or infinity. Inside the disc, only closing in counts.
    fn hit_s(&self, velocity: DVec2) -> f64 {
        let closing = velocity - self.velocity;
        let along = closing.dot(self.offset);
        let beyond = self.offset.length_squared() - self.radius_m * self.radius_m;
        let discriminant = along * along - closing.length_squared() * beyond;
        if along <= 0.0 || discriminant < 0.0 {
            return f64::INFINITY;
        }
        (beyond / (along + discriminant.sqrt())).max(LEAST_HIT_SHARE * self.offset.length() / along)
    }

    fn gap_m(&self) -> f64 {
        self.offset.length() - self.radius_m
    }
}

/// Sizes the discs for a vehicle that is `here`, on its way to `goal`.
struct DiscSizer {
    here: DVec2,
    goal: DVec2,
    is_jammed: bool,
}

impl DiscSizer {
    /// A disc of `least_m`, and as much of `comfort_m` more as the goal and a jam allow.
    fn disc(&self, centre: DVec2, velocity: DVec2, least_m: f64, comfort_m: f64) -> Disc {
        let room_m = if self.is_jammed { centre.distance(self.here).midpoint(least_m) } else { f64::MAX };
        let radius_m = room_m.min(centre.distance(self.goal) - GOAL_MARGIN_M).clamp(least_m, least_m + comfort_m);
        Disc { offset: centre - self.here, velocity, radius_m }
    }
}

/// The discs that stand for the other vehicles and the zones, the nearest first.
fn nearest_discs(goal: &Goal, obstacles: &Obstacles, jam: Jam) -> Vec<Disc> {
    let sizer = DiscSizer { here: obstacles.position, goal: goal.towards, is_jammed: jam.is_jammed() };
    let mut discs = Vec::new();
    for other in obstacles.others {
        if other.kind == ObstacleKind::Steering {
            discs.push(sizer.disc(other.position, other.velocity, obstacles.keep_m, MOVING_COMFORT_M));
            continue;
        }
        for centre in centres_along(other.reach.swept(), obstacles.position) {
            discs.push(sizer.disc(centre, DVec2::ZERO, obstacles.keep_m + other.reach.radius_m, STANDING_COMFORT_M));
        }
    }
    for zone in obstacles.zones {
        let is_goal_outside = zone.centre.distance(goal.towards) > zone.radius_m;
        if is_goal_outside {
            discs.push(sizer.disc(zone.centre, DVec2::ZERO, zone.radius_m, 0.0));
        }
    }
    discs.sort_by(|a, b| a.gap_m().total_cmp(&b.gap_m()));
    discs.truncate(MAX_DISCS);
    discs
}

/// The centres of the discs that stand for the part of a line that is near `here`.
fn centres_along((from, to): (DVec2, DVec2), here: DVec2) -> Vec<DVec2> {
    let nearest = closest_on_segment(here, from, to);
    let along = (to - from).normalize_or_zero();
    let mut centres = DISC_OFFSETS_M.map(|offset_m| closest_on_segment(nearest + along * offset_m, from, to)).to_vec();
    centres.dedup();
    centres
}
