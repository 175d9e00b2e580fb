//! Level flight along a cleared route.
//!
//! The vehicle never leaves its path. It can only wait, or land early. Each position in this file that is a single number
//! is a distance along the path from its start.

use super::agreement::Geometry;
use super::geofence::OnboardGeofence;
use super::peers::{DeliveryPeers, LEVEL_M, MARGIN_IN_VOLUME_M, Obstacle};
use crate::agent::steering::{Line, Steering};
use crate::autopilot::Setpoint;
use crate::geometry::{Clearance, Corridor, DVec2, Motion, Polyline, Volume};
use crate::plan::LegTimes;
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
/// How long a vehicle may be further from its path than the margin.
const ASTRAY_S: f64 = 3.0;
/// A vehicle turns this near to a corner, or this many seconds of flight before it.
const CORNER_M: f64 = 0.4;
const CORNER_S: f64 = 0.15;
/// A vehicle has arrived once it is this near to its goal, and slower than this.
const ARRIVAL_M: f64 = 0.8;
const ARRIVAL_MPS: f64 = 0.5;
/// The nose turns along a piece that is longer than this.
const NOSE_TURN_M: f64 = 30.0;
/// A vehicle looks this far along its path for a place to land early.
const LANDING_SEARCH_M: f64 = 300.0;
/// A vehicle keeps to a goal that seems taken until it is this near, since it may not have heard the other one leave.
const GOAL_DOUBT_M: f64 = 80.0;
/// A vehicle stops this far before a new keep-out zone.
const BEFORE_ZONE_M: f64 = 10.0;

/// All that a cruising vehicle decides by at one tick.
pub struct CruiseContext<'a> {
    pub clock: FlightTime,
    pub own: Motion,
    pub params: &'a DeliveryParams,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers<'a>,
    pub times: LegTimes<'a>,
    /// Whether the operator holds the vehicle.
    pub held: bool,
    /// Whether the vehicle is to land as soon as it can.
    pub cut_short: bool,
}

/// The level part of one leg.
#[derive(Clone, Debug)]
pub struct Cruise {
    path: Polyline,
    pub height_m: f64,
    /// The index of the straight piece that the vehicle is on.
    piece: usize,
    /// Where the vehicle is, and the nearest that it can stop: braking as hard as it can, and as it usually does.
    pub at_m: f64,
    hard_stop_m: f64,
    gentle_stop_m: f64,
    /// How far the geofence lets the vehicle fly.
    fence_m: f64,
    /// Where the vehicle is to land. It only ever moves nearer.
    goal_m: f64,
    /// What the route was cleared with.
    clearance: Clearance,
    separation_m: f64,
    /// How much of the route has been flown, and so acked.
    passed_m: f64,
    /// `None` until the first tick.
    pub setpoint: Option<Setpoint>,
    /// When the way ahead was last clear, or the vehicle was last held.
    unblocked_at: FlightTime,
    /// When the vehicle was last within the margin of its path.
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
    /// Starts at the corridor's first point, in its layer.
    pub fn new(corridor: &Corridor, params: &DeliveryParams, clock: FlightTime) -> Self {
        let path = Polyline::new(corridor.points.iter().copied());
        Self {
            height_m: corridor.height_m,
            piece: path.leg(0.0),
            at_m: 0.0,
            hard_stop_m: 0.0,
            gentle_stop_m: 0.0,
            fence_m: f64::INFINITY,
            goal_m: path.length_m(),
            path,
            clearance: corridor.clearance,
            separation_m: params.separation_m,
            passed_m: 0.0,
            setpoint: None,
            unblocked_at: clock,
            on_line_at: clock,
            wait_reason: None,
        }
    }

    /// The way that is still to be flown.
    pub fn ahead(&self) -> Vec<DVec2> {
        self.path.points(self.at_m.min(self.goal_m), self.goal_m)
    }

    /// The part of the route that the vehicle still needs.
    pub fn corridor(&self) -> Corridor {
        self.between(self.passed_m, self.goal_m)
    }

    /// Whether the vehicle lands before the end of its path.
    pub fn is_shortened(&self) -> bool {
        self.goal_m < self.path.length_m()
    }

    pub fn has_arrived(&self, own: &Motion) -> bool {
        let goal = self.path.point(self.goal_m);
        self.goal_m - self.at_m < ARRIVAL_M
            && goal.distance(own.position.truncate()) < ARRIVAL_M
            && own.velocity.length() < ARRIVAL_MPS
    }

    /// Whether the way ahead is within the geofence. If it is not, the vehicle will stop short of that.
    pub fn check_geofence(&mut self, geofence: &OnboardGeofence) -> bool {
        self.fence_m = f64::INFINITY;
        if geofence.allows(&self.ahead()) {
            return true;
        }
        let ends_m: Vec<f64> = steps(self.at_m, self.goal_m).collect();
        let allowed = ends_m.partition_point(|to_m| geofence.allows(&self.path.points(self.at_m, *to_m)));
        self.fence_m = self.at_m + allowed as f64 * STEP_M - BEFORE_ZONE_M;
        false
    }

    /// Whether the vehicle will not get to land at its goal, however long it waits.
    pub fn is_hopeless(&self, context: &CruiseContext) -> bool {
        let is_near = self.wait_reason.is_none() && self.goal_m - self.at_m < GOAL_DOUBT_M;
        self.has_waited_out(context)
            || (is_near && self.room_m(self.goal_m, &self.hazards(context.peers)) < self.keep_m())
    }

    /// Moves on by one tick. Returns a reason to abort the assignment, if there is one.
    pub fn fly(&mut self, context: &CruiseContext, steering: &mut Steering) -> Option<AbortReason> {
        let CruiseContext { clock, peers, held, cut_short, .. } = *context;
        self.note_position(context);
        let hazards = self.hazards(peers);
        let keep_m = self.keep_m();
        let barrier = self.barrier(&hazards, keep_m);
        self.wait_reason = barrier.map(|barrier| barrier.reason);
        if barrier.is_none() || held {
            self.unblocked_at = clock;
        }
        // Behind a barrier the vehicle keeps its goal, and waits to see where the peer comes down.
        let is_goal_taken = self.goal_m - self.at_m < GOAL_DOUBT_M / 2.0 + self.gentle_stop_m - self.at_m
            && self.room_m(self.goal_m, &hazards) < keep_m;
        if cut_short || (is_goal_taken && barrier.is_none()) {
            self.shorten(context, &hazards, self.reach_m(barrier));
        }
        let is_goal_reached = self.reach_m(barrier) >= self.goal_m;
        let room_m = match (held, is_goal_reached) {
            (true, _) => 0.0,
            (false, true) => self.goal_m - self.at_m + CORNER_M,
            (false, false) => self.reach_m(barrier) - self.at_m,
        };
        self.steer(room_m, context, steering);
        self.abort_reason(context)
    }

    fn steer(&mut self, room_m: f64, context: &CruiseContext, steering: &mut Steering) {
        let at = |at_m: f64| self.path.point(at_m.min(self.goal_m)).extend(self.height_m);
        let [from_m, to_m] = [self.piece, self.piece + 1].map(|corner| self.path.corner_m(corner));
        let then = (to_m < self.goal_m).then(|| at(self.path.corner_m(self.path.leg(to_m) + 1)));
        let line = Line { from: at(from_m), to: at(to_m), then };
        let is_long = to_m - from_m > NOSE_TURN_M;
        steering.turn_towards(if is_long { self.path.direction(self.piece) } else { steering.heading });
        self.setpoint = Some(steering.steer(&line, room_m, &context.own, &context.times));
    }

    fn hazards(&self, peers: &DeliveryPeers) -> Vec<Obstacle> {
        peers.hazards(self.height_m)
    }

    /// The furthest that the vehicle may fly.
    fn reach_m(&self, barrier: Option<Barrier>) -> f64 {
        barrier.map_or(self.goal_m, |barrier| barrier.at_m.min(self.goal_m)).min(self.fence_m)
    }

    /// Notes how much of the route is behind the vehicle, and whether the vehicle is on its path.
    fn note_position(&mut self, context: &CruiseContext) {
        let Motion { position, velocity } = context.own;
        let here = position.truncate();
        let along = |piece: usize| {
            let start_m = self.path.corner_m(piece);
            start_m + (here - self.path.point(start_m)).dot(self.path.direction(piece))
        };
        let corner_m = self.path.corner_m(self.piece + 1);
        if corner_m < self.goal_m && corner_m - along(self.piece) < CORNER_M.max(CORNER_S * velocity.length()) {
            self.piece = self.path.leg(corner_m);
        }
        self.at_m = along(self.piece).clamp(0.0, self.path.corner_m(self.piece + 1));
        self.passed_m = self.passed_m.max(self.at_m.min(self.goal_m));
        let speed_mps = velocity.truncate().dot(self.path.direction(self.piece)).max(0.0);
        let airframe = &context.params.airframe;
        self.hard_stop_m = self.at_m + speed_mps.powi(2) / (2.0 * airframe.acceleration_mps2);
        self.gentle_stop_m = self.at_m + airframe.run_on_m(speed_mps);

        let (_, off_m) = self.path.nearest(here, 0.0, self.path.length_m());
        let Clearance { horizontal_m, vertical_m } = context.params.clearance();
        if off_m < horizontal_m - self.separation_m
            && (position.z - self.height_m).abs() < vertical_m - self.separation_m
        {
            self.on_line_at = context.clock;
        }
    }

    /// The reason to abort, if the vehicle has been off its path or blocked for too long.
    fn abort_reason(&self, context: &CruiseContext) -> Option<AbortReason> {
        if context.clock - self.on_line_at > ASTRAY_S {
            return Some(AbortReason::Lagging);
        }
        if self.has_waited_out(context) { Some(AbortReason::WayBlocked) } else { None }
    }

    /// Whether the way has been blocked for so long that what blocks it is not coming down.
    fn has_waited_out(&self, context: &CruiseContext) -> bool {
        context.clock - self.unblocked_at > context.params.surely_down_s(context.params.top_m()) + EXTRA_WAIT_S
    }

    /// Where the vehicle must stop to stay `keep_m` from every hazard, or `None` if it may fly to its goal.
    fn barrier(&self, hazards: &[Obstacle], keep_m: f64) -> Option<Barrier> {
        let ahead: Vec<&Obstacle> =
            hazards.iter().filter(|Obstacle { volume, .. }| self.must_stop_for(volume, keep_m)).collect();
        if ahead.is_empty() {
            return None;
        }
        let ends_m: Vec<f64> = steps(self.at_m, self.goal_m).collect();
        let is_clear =
            |to_m: &f64| ahead.iter().all(|Obstacle { volume, .. }| self.gap_ahead_m(volume, *to_m) >= keep_m);
        let at_m = ends_m[ends_m.partition_point(is_clear).saturating_sub(1)];
        let vehicles = ahead.iter().filter_map(|obstacle| obstacle.by).collect();
        Some(Barrier { at_m, reason: DeliveryWait::Obstructed(vehicles) })
    }

    /// Whether a volume is across the way to the goal, and the vehicle can still stop without ending up under it.
    fn must_stop_for(&self, volume: &Volume, keep_m: f64) -> bool {
        let height_m = self.height_m;
        let reaches_layer =
            volume.is_aloft() && volume.vertical_gap_m(height_m, height_m) < self.kept_of(self.clearance.vertical_m);
        reaches_layer && self.gap_ahead_m(volume, self.goal_m) < keep_m && !self.would_stop_under(volume, keep_m)
    }

    /// Whether the vehicle is so far into the air under a peer that the quickest way out is onwards.
    fn would_stop_under(&self, volume: &Volume, keep_m: f64) -> bool {
        let is_above = volume.high_m > self.height_m + LEVEL_M;
        is_above && self.gap_ahead_m(volume, self.hard_stop_m) < keep_m - COMMITTED_M
    }

    /// The volumes that the guard is to keep the vehicle out of: every hazard that it is not already committed to pass.
    pub fn volumes_to_avoid(&self, peers: &DeliveryPeers) -> Vec<Volume> {
        let hazards = self.hazards(peers).into_iter().map(|hazard| hazard.volume);
        hazards.filter(|volume| !self.must_pass(volume)).collect()
    }

    /// Whether the vehicle is committed to pass under a volume.
    pub fn must_pass(&self, volume: &Volume) -> bool {
        self.would_stop_under(volume, self.keep_m())
    }

    /// How near the way from here to `to_m` comes to a volume, as seen from above.
    fn gap_ahead_m(&self, volume: &Volume, to_m: f64) -> f64 {
        let pieces = self.path.pieces(self.at_m, to_m);
        pieces.map(|(_, (from, to))| volume.gap_to_line_m(from, to)).fold(f64::INFINITY, f64::min)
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
        let mut others: Vec<Corridor> = peers.held_routes().map(|route| route.corridor(geometry.frame)).collect();
        // A peer that asks for a route which conflicts with ours has not been notified, and cannot be.
        let own = self.corridor();
        others.retain(|other| other.crosses(&own) && !other.conflicts(&own));

        let soonest_m = self.gentle_stop_m.max(self.passed_m).min(self.goal_m);
        let latest_m = reach_m.min(soonest_m + LANDING_SEARCH_M).clamp(soonest_m, self.goal_m);
        let mut points: Vec<f64> = steps(soonest_m, latest_m).collect();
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
        let spot = self.path.point(at_m);
        hazards.iter().map(|Obstacle { volume, .. }| volume.gap_to_point_m(spot)).fold(f64::INFINITY, f64::min)
    }

    /// The corridor along the path from `from_m`, with its descent at `to_m`.
    fn between(&self, from_m: f64, to_m: f64) -> Corridor {
        Corridor::aloft(self.path.points(from_m.min(to_m), to_m), self.height_m, self.clearance)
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
