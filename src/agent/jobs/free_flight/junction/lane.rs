//! Flight along a route: where a vehicle must stop, how fast it takes a corner, and the way round what is blocked.
//!
//! A distance such as `at_m` or `stop_m` is measured along the route, from its start.

use std::ops::Range;

use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::agent::jobs::free_flight::context::{Guidance, NavContext};
use crate::agent::jobs::free_flight::prediction::VehicleObstacle;
use crate::geometry::{Lane, LaneRoute, Lanes, Passage};
use crate::protocol::{FreeFlightPhase, FreeFlightWait, JunctionStatus};
use crate::time::FlightTime;

/// A vehicle steers for the point this far ahead, and [`LEAD_S`] of flight beyond that.
const LEAD_M: f64 = 1.5;
const LEAD_S: f64 = 0.9;
/// A vehicle looks this far beyond its braking distance, in units of what vehicles keep from each other.
const LOOK_KEEPS: f64 = 4.0;
/// The most that a corner changes the velocity.
const CORNER_MPS: f64 = 3.2;
/// A corner counts as changing the direction by at least this, so that a straight one has a finite speed.
const LEAST_BEND: f64 = 0.01;
/// The gap in a queue, beyond what vehicles must keep.
const GAP_M: f64 = 1.5;
/// The braking that a vehicle expects of the one ahead of it.
const QUEUE_BRAKING_MPS2: f64 = 1.5;
/// A vehicle does not wait this near above one on the ground, beyond the separation, since it may have to come down.
const OVERHEAD_M: f64 = 2.5;
/// A vehicle requests the junction lock this long before it would have to slow down.
const NOTICE_S: f64 = 2.0;
/// A vehicle that is less than this beyond the stop line is at it.
const AT_LINE_M: f64 = 0.5;
/// A vehicle that is this far beyond the stop line is in the junction's way.
const OVERRUN_M: f64 = 2.0;
/// A vehicle that is slower than this stands still.
const STANDING_MPS: f64 = 0.5;
/// A vehicle that is this near a lane's centre line is in the lane.
pub const IN_LANE_M: f64 = 2.5;
/// The route is examined at points this far apart.
const STEP_M: f64 = 1.0;
/// How many points are examined for a way past a permanent obstacle, or for a place to wait.
const SEARCH_STEPS: u32 = 40;
/// How often a vehicle looks for another route.
const REROUTE_S: f64 = 1.0;

/// A vehicle's progress along its route.
#[derive(Clone, Copy)]
pub struct InLane {
    /// How far along the route the vehicle is.
    pub at_m: f64,
    /// When the vehicle last looked for another route.
    rerouted_at: FlightTime,
}

/// A point of the route that the vehicle must not pass yet.
#[derive(Clone, Copy)]
struct Stop {
    at_m: f64,
    reason: FreeFlightWait,
}

impl InLane {
    pub fn new(at_m: f64) -> Self {
        Self { at_m, rerouted_at: FlightTime::NEVER }
    }

    /// Moves on to where the vehicle is, and returns whether any of the route is left.
    pub fn advance(&mut self, route: &LaneRoute, context: &NavContext) -> bool {
        let (at_m, _) = route.line.nearest(context.position, self.at_m, self.at_m + 2.0 * context.plan.keep_m);
        self.at_m = at_m;
        self.at_m < route.line.length_m()
    }

    /// The passage that the vehicle is in, or comes to next.
    pub fn passage<'a>(&self, route: &'a LaneRoute) -> Option<&'a Passage> {
        route.passages.iter().find(|passage| self.at_m < passage.through_m)
    }

    /// Whether the vehicle stands at or before the stop line, where it is in no other arm's way.
    pub fn stands_short_of(&self, passage: &Passage, context: &NavContext) -> bool {
        context.speed_mps < STANDING_MPS && self.at_m < passage.stop_m + AT_LINE_M
    }

    /// Whether the vehicle stands short of the junction behind one that has no lock, which may be waiting for this one's.
    pub fn is_held_up(&self, route: &LaneRoute, passage: &Passage, context: &NavContext) -> bool {
        self.stands_short_of(passage, context)
            && self.obstruction(route, passage, context) == Some(FreeFlightWait::Queue)
    }

    /// Whether the vehicle is so far past the stop line that it is in the junction's way.
    pub fn is_past_the_line(&self, passage: &Passage) -> bool {
        self.at_m > passage.stop_m + OVERRUN_M
    }

    /// Whether the vehicle is near enough to the junction to request its lock.
    pub fn is_near(&self, route: &LaneRoute, passage: &Passage, context: &NavContext) -> bool {
        let top_mps = context.plan.speed_mps;
        let room_m = self.waiting_place_m(route, passage.stop_m, context) - self.at_m;
        context.gentle_mps(room_m - NOTICE_S * top_mps) < top_mps
    }

    /// What would keep the vehicle from getting right through the junction, apart from vehicles that hold the lock.
    pub fn obstruction(&self, route: &LaneRoute, passage: &Passage, context: &NavContext) -> Option<FreeFlightWait> {
        let reasons = context.aloft().filter_map(|member| self.obstruction_by(member, route, passage, context));
        reasons.max_by_key(|reason| reason.is_trouble())
    }

    fn obstruction_by(
        &self,
        member: &VehicleObstacle,
        route: &LaneRoute,
        passage: &Passage,
        context: &NavContext,
    ) -> Option<FreeFlightWait> {
        let keep_m = context.plan.keep_m;
        let way = self.at_m + keep_m / 2.0..passage.through_m + GAP_M;
        match member.obstacle.kind {
            ObstacleKind::Temporary if bars(member, route, &way, keep_m) => Some(FreeFlightWait::Blocked),
            ObstacleKind::Steering if member.phase == FreeFlightPhase::InLane => {
                let theirs = junction_status(member, context).unwrap_or_default();
                let (at_m, off_m) = route.line.nearest(member.obstacle.position, self.at_m, way.end + keep_m);
                let is_ahead = at_m > self.at_m + STEP_M && off_m < keep_m;
                let queues = member.obstacle.velocity.length() < STANDING_MPS || theirs.queue == Some(passage.arm);
                if is_ahead && queues && !theirs.is_leader() { Some(FreeFlightWait::Queue) } else { None }
            }
            _ => None,
        }
    }

    /// Another route to the same end, if this one is blocked and that one is not.
    pub fn reroute(
        &mut self,
        lanes: &Lanes,
        route: &LaneRoute,
        concurrent: bool,
        context: &NavContext,
    ) -> Option<LaneRoute> {
        if context.clock < self.rerouted_at + REROUTE_S {
            return None;
        }
        self.rerouted_at = context.clock;
        // The fork is the first node at which the vehicle can still turn off.
        let fork = route.line.leg(self.at_m + context.speed_mps * (2.0 * LEAD_S)) + 1;
        let (behind, ahead) = route.nodes.split_at(fork);
        if ahead.windows(2).all(|pair| is_open([pair[0], pair[1]], lanes, context)) {
            return None;
        }
        let onward = lanes.route(*ahead.first()?, *ahead.last()?, |lane| is_open(lane, lanes, context))?;
        lanes.lane_route([behind, &onward].concat(), context.plan.keep_m, concurrent).ok()
    }

    /// Follows the route. `stop_line_m` is the stop line of a junction whose lock the vehicle does not hold.
    pub fn guide(&self, route: &LaneRoute, stop_line_m: Option<f64>, context: &NavContext) -> Guidance {
        let top_mps = context.plan.speed_mps;
        let keep_m = context.plan.keep_m;
        // The square of the speed is the braking distance at 0.5 m/s², which is more than any stop takes.
        let look_m = self.at_m + top_mps * top_mps + LOOK_KEEPS * keep_m;

        let stop_line = stop_line_m.map(|at_m| Stop { at_m, reason: FreeFlightWait::JunctionLock });
        let stops = context.aloft().filter_map(|member| self.stop_for(member, route, look_m, keep_m));
        let stop = stops.chain(stop_line).min_by(|a, b| a.at_m.total_cmp(&b.at_m));
        let room_m = match stop {
            Some(stop) => self.waiting_place_m(route, stop.at_m, context) - self.at_m,
            // This is as good as endless, and leaves room to compute with.
            None => f64::MAX.sqrt(),
        };
        let corners = route.line.leg(self.at_m) + 1..=route.line.leg(look_m);
        let speed_mps = corners
            .map(|leg| self.corner_mps(route, leg, context))
            .fold(context.gentle_mps(room_m).min(top_mps), f64::min);

        // The vehicle overtakes an obstacle that will not go away.
        let lead_m = self.at_m + LEAD_M + LEAD_S * context.speed_mps;
        let way = self.at_m..lead_m + keep_m;
        let swerves = context.permanent().any(|member| bars(member, route, &way, keep_m + GAP_M));
        let towards_m = if swerves { past_permanent_m(route, way.end, context) } else { lead_m };
        Guidance {
            goal: Goal { towards: route.line.point(towards_m), speed_mps, swerves },
            phase: FreeFlightPhase::InLane,
            wait_reason: if speed_mps < STANDING_MPS { stop.map(|stop| stop.reason) } else { None },
            left_m: route.line.length_m() - self.at_m,
        }
    }

    /// The speed from which the vehicle can slow down for the corner at the start of `leg`.
    fn corner_mps(&self, route: &LaneRoute, leg: usize, context: &NavContext) -> f64 {
        let bend = route.line.direction(leg).distance(route.line.direction(leg - 1)).max(LEAST_BEND);
        let before_m = route.line.corner_m(leg) - self.at_m - LEAD_M;
        context.gentle_mps(before_m).hypot(CORNER_MPS / bend)
    }

    /// Where the vehicle stops for a member that is in its way before `look_m`.
    fn stop_for(&self, member: &VehicleObstacle, route: &LaneRoute, look_m: f64, keep_m: f64) -> Option<Stop> {
        match member.obstacle.kind {
            ObstacleKind::Steering if member.phase == FreeFlightPhase::InLane => {
                self.stop_in_queue(member, route, look_m, keep_m)
            }
            ObstacleKind::Temporary if bars(member, route, &(self.at_m + STEP_M..look_m), keep_m) => {
                self.stop_short_of(member, route, look_m, keep_m)
            }
            _ => None,
        }
    }

    /// The stop behind where a member that is ahead in the lane could come to rest.
    fn stop_in_queue(&self, member: &VehicleObstacle, route: &LaneRoute, look_m: f64, keep_m: f64) -> Option<Stop> {
        let (at_m, off_m) = route.line.nearest(member.obstacle.position, self.at_m, look_m);
        let is_ahead = off_m < IN_LANE_M && at_m > self.at_m + STEP_M;
        if !is_ahead {
            return None;
        }
        let speed_mps = member.obstacle.velocity.dot(route.line.direction(route.line.leg(at_m))).max(0.0);
        let rest_m = at_m + speed_mps * (LEAD_S + speed_mps / (2.0 * QUEUE_BRAKING_MPS2));
        Some(Stop { at_m: rest_m - keep_m - GAP_M, reason: FreeFlightWait::Queue })
    }

    /// The stop before the first point that is too near the member, and nearer to it than the vehicle is.
    fn stop_short_of(&self, member: &VehicleObstacle, route: &LaneRoute, look_m: f64, keep_m: f64) -> Option<Stop> {
        let reach = &member.obstacle.reach;
        let least_m = reach.point_gap_m(route.line.point(self.at_m)).min(keep_m + GAP_M);
        let mut ahead = (1..).map(|step| self.at_m + f64::from(step) * STEP_M).take_while(|at_m| *at_m < look_m);
        let too_near_m = ahead.find(|at_m| reach.point_gap_m(route.line.point(*at_m)) < least_m)?;
        Some(Stop { at_m: too_near_m - STEP_M, reason: FreeFlightWait::Blocked })
    }

    /// The last point up to `limit_m` with no vehicle on the ground under it, or `limit_m` if that point is behind.
    fn waiting_place_m(&self, route: &LaneRoute, limit_m: f64, context: &NavContext) -> f64 {
        let needed_m = context.plan.separation_m + OVERHEAD_M;
        (0..SEARCH_STEPS)
            .map(|step| limit_m - f64::from(step) * STEP_M)
            .take_while(|at_m| *at_m > self.at_m - OVERHEAD_M)
            .find(|at_m| context.ground_gap_m(route.line.point(*at_m)) > needed_m)
            .unwrap_or(limit_m)
    }
}

/// The first point from `from_m` on that no permanent obstacle covers, or `from_m` if none is near.
pub fn past_permanent_m(route: &LaneRoute, from_m: f64, context: &NavContext) -> f64 {
    let needed_m = context.plan.keep_m + GAP_M;
    for step in 0..SEARCH_STEPS {
        let at_m = from_m + f64::from(step) * STEP_M;
        let point = route.line.point(at_m);
        if context.permanent().all(|member| member.obstacle.reach.point_gap_m(point) > needed_m) {
            return at_m;
        }
    }
    from_m
}

/// Whether the member may be within `keep_m` of a stretch of the route.
fn bars(member: &VehicleObstacle, route: &LaneRoute, stretch_m: &Range<f64>, keep_m: f64) -> bool {
    route.line.pieces(stretch_m.start, stretch_m.end).any(|(_, segment)| member.obstacle.reach.gap_m(segment) < keep_m)
}

/// Whether a lane is clear of every member that may stay where it is for good.
fn is_open(lane: Lane, lanes: &Lanes, context: &NavContext) -> bool {
    let mut settled = context.aloft().filter(|member| member.settles);
    settled.all(|member| member.obstacle.reach.gap_m(lanes.ends(lane)) >= context.plan.keep_m)
}

/// The member's last junction status, however old.
fn junction_status(member: &VehicleObstacle, context: &NavContext) -> Option<JunctionStatus> {
    context.quorum.peer(member.rank?)?.status?.junction
}
