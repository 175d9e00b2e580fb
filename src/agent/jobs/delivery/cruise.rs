//! Level flight along a cleared route.
//!
//! The vehicle never leaves the line and never turns back. It can only wait, or land early. Each position in this file
//! that is a single number is a distance along the line from its start.

use super::agreement::Geometry;
use super::peers::{DeliveryPeers, LEVEL_M, MARGIN_IN_VOLUME_M, Obstacle};
use crate::agent::line_profile::LineProfile;
use crate::geometry::{Clearance, Corridor, Motion, Volume};
use crate::protocol::{AbortReason, DeliveryParams, DeliveryWait};
use crate::time::FlightTime;

/// The distance between the points that are tried as places to stop or to land.
const STEP_M: f64 = 1.0;
/// The least margin that is kept from a volume, beyond the separation.
const LEAST_MARGIN_M: f64 = 0.5;
/// How far into the air under a peer a vehicle must be, before the quickest way out is onwards.
const COMMITTED_M: f64 = 1.0;
/// A vehicle waits for an obstacle this much longer than a failsafe takes to land one.
const EXTRA_WAIT_S: f64 = 5.0;
/// How long a vehicle may be further from its line than the margin.
const ASTRAY_S: f64 = 3.0;

/// All that a cruising vehicle decides by at one tick.
pub struct CruiseContext<'a> {
    pub clock: FlightTime,
    pub own: Motion,
    pub params: &'a DeliveryParams,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers<'a>,
    /// Whether the operator holds the vehicle.
    pub held: bool,
    /// Whether the vehicle is to land as soon as it can.
    pub cut_short: bool,
}

/// The level part of one leg.
#[derive(Clone, Debug)]
pub struct Cruise {
    /// The motion that the vehicle is to follow.
    pub profile: LineProfile,
    /// Where the vehicle is to land. It only ever moves nearer.
    goal_m: f64,
    /// What the route was cleared with.
    clearance: Clearance,
    separation_m: f64,
    /// How much of the route has been flown, and so acked.
    passed_m: f64,
    /// When the way ahead was last clear, or the vehicle was last held.
    unblocked_at: FlightTime,
    /// When the vehicle was last within the margin of its line.
    on_line_at: FlightTime,
    /// Why the vehicle must stop before its goal, or `None` if the way is clear.
    pub wait_reason: Option<DeliveryWait>,
}

/// The point at which a vehicle must stop, for peers that may come down across its way.
#[derive(Clone, Copy)]
struct Barrier {
    at_m: f64,
    reason: DeliveryWait,
}

impl Cruise {
    /// Starts at rest, at the top of the corridor's climb.
    pub fn new(corridor: &Corridor, params: &DeliveryParams, clock: FlightTime) -> Self {
        let ends = [corridor.from, corridor.to].map(|end| end.extend(corridor.height_m));
        Self {
            profile: LineProfile::new(
                ends,
                params.speed_mps,
                [params.acceleration_mps2(), params.airframe.acceleration_mps2],
                clock,
            ),
            clearance: corridor.clearance,
            separation_m: params.separation_m,
            goal_m: corridor.from.distance(corridor.to),
            passed_m: 0.0,
            unblocked_at: clock,
            on_line_at: clock,
            wait_reason: None,
        }
    }

    /// The distance still to fly.
    pub fn left_m(&self) -> f64 {
        (self.goal_m - self.profile.at_m).max(0.0)
    }

    /// The part of the route that the vehicle still needs.
    pub fn corridor(&self) -> Corridor {
        self.between(self.passed_m, self.goal_m)
    }

    pub fn has_arrived(&self, own: &Motion) -> bool {
        self.profile.has_reached(self.goal_m, own)
    }

    /// Moves on by one tick. Returns a reason to abort the assignment, if there is one.
    pub fn fly(&mut self, context: &CruiseContext) -> Option<AbortReason> {
        let CruiseContext { clock, own, peers, held, cut_short, .. } = *context;
        let hazards = peers.hazards(self.corridor().height_m);
        let keep_m = self.keep_m();
        let barrier = self.barrier(&hazards, keep_m);
        self.wait_reason = barrier.map(|barrier| barrier.reason);
        if barrier.is_none() || held {
            self.unblocked_at = clock;
        }
        // Behind a barrier the vehicle keeps its goal, and waits to see where the peer comes down.
        let is_goal_taken = self.room_m(self.goal_m, &hazards) < keep_m;
        if cut_short || (is_goal_taken && barrier.is_none()) {
            self.shorten(context, &hazards, self.reach_m(barrier));
        }
        // A stop at the start of the line is a stop as soon as possible.
        let stop_m = if held { 0.0 } else { self.reach_m(barrier) };
        self.profile.advance(clock, &own, stop_m);
        self.note_position(context);
        self.abort_reason(context)
    }

    /// The furthest that the vehicle may fly.
    fn reach_m(&self, barrier: Option<Barrier>) -> f64 {
        barrier.map_or(self.goal_m, |barrier| barrier.at_m.min(self.goal_m))
    }

    /// Notes how much of the route is behind the vehicle, and whether the vehicle is on its line.
    fn note_position(&mut self, context: &CruiseContext) {
        let position = context.own.position;
        let progress_m = self.profile.progress_m(position);
        self.passed_m = self.passed_m.max(progress_m.min(self.profile.at_m).min(self.goal_m));
        if self.profile.point(progress_m).distance(position) < context.params.margin_m {
            self.on_line_at = context.clock;
        }
    }

    /// The reason to abort, if the vehicle has been off its line or blocked for too long.
    fn abort_reason(&self, context: &CruiseContext) -> Option<AbortReason> {
        if context.clock - self.on_line_at > ASTRAY_S {
            return Some(AbortReason::Lagging);
        }
        if self.has_waited_out(context) { Some(AbortReason::WayBlocked) } else { None }
    }

    /// Whether the way has been blocked for so long that what blocks it is not coming down.
    fn has_waited_out(&self, context: &CruiseContext) -> bool {
        context.clock - self.unblocked_at > context.params.airframe.surely_down_s(context.params.top_m()) + EXTRA_WAIT_S
    }

    /// Where the vehicle must stop to stay `keep_m` from every hazard, or `None` if it may fly to its goal.
    fn barrier(&self, hazards: &[Obstacle], keep_m: f64) -> Option<Barrier> {
        let ahead: Vec<&Obstacle> =
            hazards.iter().filter(|Obstacle { volume, .. }| self.must_stop_for(volume, keep_m)).collect();
        if ahead.is_empty() {
            return None;
        }
        let mut at_m = self.profile.at_m;
        for to_m in steps(self.profile.at_m, self.goal_m) {
            if ahead.iter().any(|Obstacle { volume, .. }| self.gap_ahead_m(volume, to_m) < keep_m) {
                break;
            }
            at_m = to_m;
        }
        let vehicles = ahead.iter().filter_map(|obstacle| obstacle.by).collect();
        Some(Barrier { at_m, reason: DeliveryWait::Obstructed(vehicles) })
    }

    /// Whether a volume is across the way to the goal, and the vehicle can still stop without ending up under it.
    fn must_stop_for(&self, volume: &Volume, keep_m: f64) -> bool {
        let height_m = self.corridor().height_m;
        let reaches_layer =
            volume.is_aloft() && volume.vertical_gap_m(height_m, height_m) < self.kept_of(self.clearance.vertical_m);
        let is_across_way = self.gap_ahead_m(volume, self.goal_m) < keep_m;
        reaches_layer && is_across_way && !self.would_stop_under(volume, keep_m)
    }

    /// Whether the vehicle is so far into the air under a peer that the quickest way out is onwards.
    fn would_stop_under(&self, volume: &Volume, keep_m: f64) -> bool {
        let is_above = volume.high_m > self.corridor().height_m + LEVEL_M;
        is_above && self.gap_ahead_m(volume, self.profile.hard_stop_m()) < keep_m - COMMITTED_M
    }

    /// The volumes that the guard is to keep the vehicle out of: every hazard that it is not already committed to pass.
    pub fn volumes_to_avoid(&self, peers: &DeliveryPeers) -> Vec<Volume> {
        let hazards = peers.hazards(self.corridor().height_m).into_iter().map(|hazard| hazard.volume);
        hazards.filter(|volume| !self.must_pass(volume)).collect()
    }

    /// Whether the vehicle is committed to pass under a volume.
    pub fn must_pass(&self, volume: &Volume) -> bool {
        self.would_stop_under(volume, self.keep_m())
    }

    /// How near the way from here to `to_m` comes to a volume, as seen from above.
    fn gap_ahead_m(&self, volume: &Volume, to_m: f64) -> f64 {
        let way = self.between(self.profile.at_m, to_m);
        volume.gap_to_line_m(way.from, way.to)
    }

    /// Moves the goal to the best landing point up to `reach_m` that has free ground under it. Failing that, the goal
    /// moves to the point with most room, unless it has more room where it is. A leg that is cut short takes any such
    /// point that is safe, since the way to its goal may stay blocked until the battery is flat.
    fn shorten(&mut self, context: &CruiseContext, hazards: &[Obstacle], reach_m: f64) {
        let points = self.landing_points(context, reach_m);
        if let Some(free_m) = points.iter().find(|at_m| self.room_m(**at_m, hazards) >= self.clearance.horizontal_m) {
            self.goal_m = *free_m;
            return;
        }
        let roomiest = points.into_iter().max_by(|a, b| self.room_m(*a, hazards).total_cmp(&self.room_m(*b, hazards)));
        let at_goal_m = self.room_m(self.goal_m, hazards);
        let needed_m = if context.cut_short { at_goal_m.min(self.keep_m()) } else { at_goal_m };
        let Some(roomiest_m) = roomiest else { return };
        // To descend beside a vehicle that stays in the air is no worse than to go on hovering beside it.
        let mut on_ground = hazards.to_vec();
        on_ground.retain(|hazard| !hazard.volume.is_aloft());
        let counted = if self.has_waited_out(context) { &on_ground } else { hazards };
        if self.room_m(roomiest_m, counted) >= needed_m {
            self.goal_m = roomiest_m;
        }
    }

    /// The points up to `reach_m` at which the vehicle can stop gently, and descend through no peer's route. The best
    /// is first: the nearest if the leg is cut short, and otherwise the furthest.
    fn landing_points(&self, context: &CruiseContext, reach_m: f64) -> Vec<f64> {
        let CruiseContext { geometry, peers, .. } = *context;
        let held = peers.statuses().filter_map(|status| status.reservation.state.held());
        let mut others: Vec<Corridor> = held.map(|route| route.corridor(geometry.frame)).collect();
        // A peer that asks for a route which conflicts with ours has not been notified, and cannot be.
        others.retain(|other| !other.conflicts(&self.corridor()));

        let soonest_m = self.profile.gentle_stop_m().min(self.goal_m);
        let mut points: Vec<f64> = steps(soonest_m, reach_m.clamp(soonest_m, self.goal_m)).collect();
        points.retain(|at_m| {
            let shortened = self.between(self.passed_m, *at_m);
            !others.iter().any(|other| other.conflicts(&shortened))
        });
        if !context.cut_short {
            points.reverse();
        }
        points
    }

    /// The distance from the ground under `at_m` to the nearest hazard.
    fn room_m(&self, at_m: f64, hazards: &[Obstacle]) -> f64 {
        let spot = self.profile.point(at_m).truncate();
        hazards.iter().map(|Obstacle { volume, .. }| volume.gap_to_point_m(spot)).fold(f64::INFINITY, f64::min)
    }

    /// The corridor along the line from `from_m`, with its descent at `to_m`.
    fn between(&self, from_m: f64, to_m: f64) -> Corridor {
        let from = self.profile.point(from_m);
        let to = self.profile.point(to_m);
        Corridor {
            from: from.truncate(),
            to: to.truncate(),
            height_m: from.z,
            climbs: false,
            clearance: self.clearance,
        }
    }

    /// The distance that the vehicle keeps from a hazard, as seen from above.
    fn keep_m(&self) -> f64 {
        self.kept_of(self.clearance.horizontal_m)
    }

    /// The part of a clearance that a hazard's volume does not allow for already.
    fn kept_of(&self, clearance_m: f64) -> f64 {
        (clearance_m - MARGIN_IN_VOLUME_M).max(self.separation_m + LEAST_MARGIN_M)
    }
}

/// Points `STEP_M` apart from `from_m` to `to_m`, both ends included.
fn steps(from_m: f64, to_m: f64) -> impl Iterator<Item = f64> {
    let count = ((to_m - from_m) / STEP_M).ceil().max(0.0) as u32;
    (0..=count).map(move |step| (from_m + f64::from(step) * STEP_M).min(to_m))
}
