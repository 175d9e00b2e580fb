//! Free flight among others, with no planner and no master.
//!
//! Two steps. It looks some seconds ahead for the velocity that gets on best, preferring to give way to the right,
//! which breaks every symmetry the same way for all. Then it takes no step towards that which would bring its own
//! reach too near another's, and brakes instead. Safety rests on the second step.
//!
//! One that may not swerve, or is in a jam, flies at the limit of that step, and so is steered with `AccelLimit`.

use std::f64::consts::PI;

use super::accel_limit::AccelLimit;
use super::reachable_set::{ReachableSet, STEERING_MPS2};
use crate::geometry::{ACCELERATION_MPS2, DVec2, Geofence, closest_on_segment};
use crate::physics::{ACCELERATION_CARRY_S, stoppable_mps};
use crate::timing::TICK_S;

/// The velocity settles with this time constant, and with the second when it must brake.
const EASE_S: [f64; 2] = [0.5, 0.25];
/// Planned stops are gentler than the limit, so that the limit is in hand.
const GENTLE_MPS2: f64 = 1.5;
const GENTLE_LAG_S: f64 = 1.3;
/// How far the command may run ahead of a vehicle that wind or the guard holds back.
const SLIP_MPS: f64 = 1.5;
/// More than these, further off, change no choice.
const NEAREST: usize = 16;
/// Shares of the wanted velocity that are tried before it brakes.
const SHARES: [f64; 4] = [1.0, 0.7, 0.4, 0.15];
const HORIZON_S: f64 = 6.0;
/// The room that it likes beyond what it must keep, from one that moves and from one that stays.
const COMFORT_M: [f64; 2] = [2.0, 1.0];
/// A choice costs 1 for flying straight away from the goal. These are for standing still, for each radian to the
/// left, for changing its last choice by its whole speed, and for being about to hit.
const SLOWING_COST: f64 = 0.6;
const LEFT_COST: f64 = 0.6;
const CHANGE_COST: f64 = 0.25;
const DANGER_COST: f64 = 2.5;
/// Slower than this for this long, against its will, it is in a jam. It then slips past others at less than comfort,
/// passes over choices that it could not safely start on, and may back out.
const JAM: (f64, f64) = (0.5, 1.0);
/// How much of a jam is forgotten in each second of moving.
const FORGETTING: f64 = 0.3;
/// What standing costs more for each second in a jam, so that a ring that is too tight to turn widens.
const IMPATIENCE_PER_S: f64 = 0.1;
const LONGEST_JAM_S: f64 = 6.0;
const TURN_STEP: f64 = PI / 18.0;
/// A line of possible places is stood for by discs this far along it from its nearest point.
const BEADS_M: [f64; 5] = [-8.0, -4.0, 0.0, 4.0, 8.0];

/// What becomes of a vehicle that is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObstacleKind {
    /// It is steered, and looks out for us too.
    Steering,
    /// It stays where it stops, and is gone in a bounded time.
    Temporary,
    /// Waiting will not move it.
    Permanent,
}

#[derive(Clone, Copy, Debug)]
pub struct Obstacle {
    pub reach: ReachableSet,
    /// The best guess.
    pub position: DVec2,
    pub velocity: DVec2,
    pub manner: ObstacleKind,
}

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub towards: DVec2,
    pub speed_mps: f64,
    /// It may leave the straight way. Otherwise it can only slow down.
    pub swerves: bool,
}

impl Goal {
    /// To come to rest at `goal`.
    pub fn stop_at(here: DVec2, goal: DVec2, top_mps: f64, swerves: bool) -> Self {
        Self { towards: goal, speed_mps: gentle_mps(here.distance(goal)).min(top_mps), swerves }
    }
}

/// The speed from which it stops gently within `room_m`.
pub fn gentle_mps(room_m: f64) -> f64 {
    stoppable_mps(room_m, GENTLE_MPS2, GENTLE_LAG_S)
}

pub struct Obstacles<'a> {
    pub position: DVec2,
    pub velocity: DVec2,
    pub others: &'a [Obstacle],
    /// Discs to go round, with their radii. They are no danger.
    pub zones: &'a [(DVec2, f64)],
    pub keep_m: f64,
    pub fence: &'a Geofence,
    /// What it keeps from the fence.
    pub clearance_m: f64,
}

/// Something to miss by `radius_m`, as an offset from the vehicle.
struct Disc {
    offset: DVec2,
    velocity: DVec2,
    radius_m: f64,
}

impl Disc {
    /// Within it, only closing in counts.
    fn hit_s(&self, velocity: DVec2) -> f64 {
        let closing = velocity - self.velocity;
        let (along, beyond) = (closing.dot(self.offset), self.offset.length_squared() - self.radius_m * self.radius_m);
        let room = along * along - closing.length_squared() * beyond;
        match () {
            () if along <= 0.0 || room < 0.0 => f64::INFINITY,
            () => (beyond / (along + room.sqrt())).max(0.3 * self.offset.length() / along),
        }
    }
}

/// The horizontal motion that is commanded.
#[derive(Clone, Copy, Debug, Default)]
pub struct VelocityPlanner {
    pub velocity: DVec2,
    pub acceleration: DVec2,
    /// What it chose last, which it is slow to leave.
    chosen: DVec2,
    /// It grows while the vehicle stands and wants to move, and shrinks otherwise.
    jammed_s: f64,
}

impl VelocityPlanner {
    /// One tick. Without an aim it brakes, straight ahead.
    pub fn steer(&mut self, aim: Option<Goal>, space: &Obstacles) {
        let slip = self.velocity + self.acceleration * TICK_S - space.velocity;
        self.velocity = space.velocity + slip.clamp_length_max(SLIP_MPS);
        let braking = (-self.velocity / EASE_S[1]).clamp_length_max(ACCELERATION_MPS2);
        let is_kept = self.velocity.length() < JAM.0 && aim.is_some_and(|aim| aim.speed_mps > 2.0 * JAM.0);
        self.jammed_s = (self.jammed_s + TICK_S * if is_kept { 1.0 } else { -FORGETTING }).clamp(0.0, LONGEST_JAM_S);
        let is_at_limit = aim.is_some_and(|aim| !aim.swerves || self.jammed_s >= JAM.1);
        let restraint = is_at_limit.then(|| AccelLimit::new(self.velocity, self.acceleration, space));
        let start_on = |wanted: DVec2| {
            let towards = |share: f64| ((wanted * share - self.velocity) / EASE_S[0]).clamp_length_max(STEERING_MPS2);
            let tempered = |change: DVec2| restraint.as_ref().map_or(change, |restraint| restraint.temper(change));
            SHARES.into_iter().map(towards).map(tempered).find(|change| self.is_safe(*change, braking, space))
        };
        let is_open =
            |wanted: DVec2| self.jammed_s < JAM.1 || self.velocity.length() > JAM.0 || start_on(wanted).is_some();
        let chosen = aim.map(|aim| self.choose(&aim, space, is_open));
        let steered = chosen.and_then(start_on).and_then(|change| match &restraint {
            Some(restraint) => Some(restraint.ease(change)).filter(|eased| self.is_safe(*eased, braking, space)),
            None => Some(change),
        });
        (self.acceleration, self.chosen) = (steered.unwrap_or(braking), chosen.unwrap_or_default());
    }

    /// Where it is too near already, it must do no worse than by braking.
    fn is_safe(&self, acceleration: DVec2, braking: DVec2, space: &Obstacles) -> bool {
        let Obstacles { position, keep_m, fence, clearance_m, .. } = *space;
        let [own, braked] = [acceleration, braking]
            .map(|change| ReachableSet::new(position, self.velocity + change * ACCELERATION_CARRY_S));
        let keeps_from = |other: &Obstacle| {
            let closest_m = own.closest_m(&other.reach, keep_m);
            closest_m >= keep_m || (closest_m > 0.0 && closest_m >= braked.closest_m(&other.reach, keep_m) - 1e-3)
        };
        space.others.iter().all(keeps_from)
            && (fence.clears(position, own.rest(), clearance_m)
                || fence.clears(position, own.rest(), fence.gap_m(position, clearance_m) - 1e-3)
                || !fence.allows(position))
    }

    fn choose(&self, aim: &Goal, space: &Obstacles, is_open: impl Fn(DVec2) -> bool) -> DVec2 {
        let way = aim.towards - space.position;
        let wanted = way.normalize_or_zero() * aim.speed_mps;
        if !aim.swerves || aim.speed_mps == 0.0 {
            return wanted;
        }
        let is_taken = |other: &Obstacle| {
            other.manner != ObstacleKind::Steering && other.reach.gap_m((aim.towards, aim.towards)) < space.keep_m
        };
        // Circling it would not free the goal.
        if space.others.iter().any(is_taken) && way.length() < 3.0 * space.keep_m {
            return DVec2::ZERO;
        }
        let (horizon_s, is_jammed) = (HORIZON_S.min(way.length() / aim.speed_mps), self.jammed_s >= JAM.1);
        let (discs, clearance_m) =
            (discs(aim, space, is_jammed), space.fence.gap_m(space.position, space.clearance_m) - 1e-3);
        let danger = |velocity: DVec2| {
            let hit_s = discs.iter().map(|disc| disc.hit_s(velocity)).fold(f64::INFINITY, f64::min);
            let ahead = space.position + velocity * horizon_s.min(2.0);
            let is_fenced = space.fence.is_set() && !space.fence.clears(space.position, ahead, clearance_m);
            (1.0 - hit_s / horizon_s).max(0.0) + f64::from(u8::from(is_fenced))
        };
        if danger(wanted) == 0.0 {
            return wanted;
        }
        let option = |turn: f64, share: f64| {
            let velocity = DVec2::from_angle(turn).rotate(wanted) * share;
            let cost = (1.0 - share * turn.cos()) / 2.0
                + SLOWING_COST * (1.0 - share)
                + LEFT_COST * turn.max(0.0)
                + CHANGE_COST * velocity.distance(self.chosen) / aim.speed_mps
                + DANGER_COST * danger(velocity);
            (cost, velocity)
        };
        let turns = (if is_jammed { -18 } else { -15 }..=11).map(|step| f64::from(step) * TURN_STEP);
        let options = turns.flat_map(|turn| [1.0, 0.7, 0.4].map(|share| option(turn, share)));
        let standing = (option(0.0, 0.0).0 + IMPATIENCE_PER_S * (self.jammed_s - JAM.1).max(0.0), DVec2::ZERO);
        let mut options: Vec<(f64, DVec2)> = options.chain([standing]).collect();
        options.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut moves =
            options.into_iter().map(|(_, velocity)| velocity).take_while(|velocity| *velocity != DVec2::ZERO);
        moves.find(|velocity| is_open(*velocity)).unwrap_or_default()
    }
}

fn discs(aim: &Goal, space: &Obstacles, is_jammed: bool) -> Vec<Disc> {
    let mut discs = Vec::new();
    let mut add = |centre: DVec2, velocity: DVec2, least_m: f64, comfort_m: f64| {
        let room_m = if is_jammed { centre.distance(space.position).midpoint(least_m) } else { f64::MAX };
        // Comfort must not keep it from its goal.
        let radius_m = room_m.min(centre.distance(aim.towards) - 0.1).clamp(least_m, least_m + comfort_m);
        discs.push(Disc { offset: centre - space.position, velocity, radius_m });
    };
    for other in space.others {
        if other.manner == ObstacleKind::Steering {
            add(other.position, other.velocity, space.keep_m, COMFORT_M[0]);
            continue;
        }
        let (from, to) = other.reach.swept();
        let (foot, along) = (closest_on_segment(space.position, from, to), (to - from).normalize_or_zero());
        let mut beads = BEADS_M.map(|step_m| closest_on_segment(foot + along * step_m, from, to)).to_vec();
        beads.dedup();
        beads.into_iter().for_each(|bead| add(bead, DVec2::ZERO, space.keep_m + other.reach.radius_m, COMFORT_M[1]));
    }
    let in_the_way = space.zones.iter().filter(|(centre, radius_m)| centre.distance(aim.towards) > *radius_m);
    in_the_way.for_each(|(centre, radius_m)| add(*centre, DVec2::ZERO, *radius_m, 0.0));
    discs.sort_by(|a, b| (a.offset.length() - a.radius_m).total_cmp(&(b.offset.length() - b.radius_m)));
    discs.truncate(NEAREST);
    discs
}
