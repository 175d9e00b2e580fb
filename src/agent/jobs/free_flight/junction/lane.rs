//! Flight along a course: where it must stop, how fast it takes a corner, and the way round what is blocked.

use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind, gentle_mps};
use crate::agent::jobs::free_flight::quorum::MemberObstacle;
use crate::agent::jobs::free_flight::{Guidance, NavContext};
use crate::geometry::{DVec2, Lane, LaneRoute, Lanes, Nodes, Passage};
use crate::protocol::{FreeFlightPhase, FreeFlightWait};
use crate::time::FlightTime;

/// It steers for the point this far ahead, and a little more for each m/s.
const LEAD_M: f64 = 1.5;
const LEAD_S: f64 = 0.9;
/// The most that a corner changes the velocity.
const CORNER_MPS: f64 = 3.2;
/// The gap in a queue, beyond what vehicles must keep.
const GAP_M: f64 = 1.5;
/// It does not wait this near above a vehicle on the ground, beyond the separation: it may have to come down.
const OVERHEAD_M: f64 = 2.5;
/// It asks for the turn this long before it would have to slow down.
const NOTICE_S: f64 = 2.0;
/// This far beyond the line, it is in the junction's way.
const OVERRUN_M: f64 = 2.0;
const STANDING_MPS: f64 = 0.5;
/// A vehicle this near the line is in the lane.
const LANE_M: f64 = 2.5;
const STEP_M: f64 = 1.0;
/// How far it looks for a way past one that stays, or a place to wait.
const SEARCH_STEPS: u32 = 40;
/// How often it looks for a way round.
const RETHINK_S: f64 = 1.0;

#[derive(Clone, Copy)]
pub struct InLane {
    pub at_m: f64,
    rethought_at: FlightTime,
}

/// The first point from `from_m` on that no lasting obstacle covers.
pub fn past_lasting_m(course: &LaneRoute, from_m: f64, view: &NavContext) -> f64 {
    let is_free = |at_m: &f64| {
        let point = course.line.point(*at_m);
        let mut lasting = view.aloft().filter(|seen| seen.other.manner == ObstacleKind::Permanent);
        lasting.all(|seen| seen.other.reach.gap_m((point, point)) > view.plan.keep_m + GAP_M)
    };
    (0..SEARCH_STEPS).map(|step| from_m + f64::from(step) * STEP_M).find(is_free).unwrap_or(from_m)
}

fn bars(seen: &MemberObstacle, course: &LaneRoute, [from_m, to_m]: [f64; 2], keep_m: f64) -> bool {
    course.line.pieces(from_m, to_m).any(|(_, piece)| seen.other.reach.gap_m(piece) < keep_m)
}

impl InLane {
    pub fn new(at_m: f64) -> Self {
        Self { at_m, rethought_at: FlightTime::NEVER }
    }

    /// Returns whether any of the course is left.
    pub fn advance(&mut self, course: &LaneRoute, view: &NavContext) -> bool {
        self.at_m = course.line.nearest(view.position, self.at_m, self.at_m + 2.0 * view.plan.keep_m).0;
        self.at_m < course.line.length_m()
    }

    pub fn is_past_the_line(&self, passage: &Passage) -> bool {
        self.at_m > passage.stop_m + OVERRUN_M
    }

    pub fn is_near(&self, course: &LaneRoute, passage: &Passage, view: &NavContext) -> bool {
        let (top_mps, room_m) = (view.plan.speed_mps, self.waiting_place_m(course, passage.stop_m, view) - self.at_m);
        gentle_mps(room_m - NOTICE_S * top_mps) < top_mps
    }

    /// What would keep it from getting right through, apart from vehicles that have the turn.
    pub fn wait_reason(&self, course: &LaneRoute, passage: &Passage, view: &NavContext) -> Option<FreeFlightWait> {
        let keep_m = view.plan.keep_m;
        let way = [self.at_m + keep_m / 2.0, passage.through_m + GAP_M];
        let wait_reason = |seen: &MemberObstacle| {
            let theirs = view.quorum.peer(seen.rank).status.and_then(|status| status.junction).unwrap_or_default();
            match seen.other.manner {
                ObstacleKind::Permanent => None,
                ObstacleKind::Temporary => bars(seen, course, way, keep_m).then_some(FreeFlightWait::Blocked),
                ObstacleKind::Steering if theirs.holds != Nodes::NONE || seen.phase != FreeFlightPhase::InLane => None,
                ObstacleKind::Steering => {
                    let (at_m, off_m) = course.line.nearest(seen.other.position, self.at_m, way[1] + keep_m);
                    let is_slow = seen.other.velocity.length() < STANDING_MPS;
                    let is_in_the_way = off_m < keep_m && (is_slow || theirs.queue == Some(passage.arm));
                    (at_m > self.at_m + STEP_M && is_in_the_way).then_some(FreeFlightWait::Queue)
                }
            }
        };
        view.aloft().filter_map(wait_reason).max_by_key(|delay| delay.is_trouble())
    }

    /// Another course to the same end, if this one is blocked and that one is not.
    pub fn way_round(
        &mut self,
        lanes: &Lanes,
        course: &LaneRoute,
        concurrent: bool,
        view: &NavContext,
    ) -> Option<LaneRoute> {
        if view.clock < self.rethought_at + RETHINK_S {
            return None;
        }
        self.rethought_at = view.clock;
        let keep_m = view.plan.keep_m;
        let faulty = || view.aloft().filter(|seen| seen.settles);
        let is_open = |lane: Lane| faulty().all(|seen| seen.other.reach.gap_m(lanes.ends(lane)) >= keep_m);
        // The first node at which it can still turn off.
        let fork = course.line.leg(self.at_m + view.speed_mps * (LEAD_S + LEAD_S)) + 1;
        let (behind, ahead) = course.nodes.split_at(fork);
        if ahead.windows(2).all(|pair| is_open([pair[0], pair[1]])) {
            return None;
        }
        let onward = lanes.route(ahead[0], *ahead.last()?, is_open)?;
        lanes.course([behind, &onward].concat(), keep_m, concurrent).ok()
    }

    /// It goes no further than `stop_m`.
    pub fn guide(&self, course: &LaneRoute, stop_m: Option<f64>, view: &NavContext) -> Guidance {
        let (line, top_mps, keep_m) = (&course.line, view.plan.speed_mps, view.plan.keep_m);
        let look_m = self.at_m + top_mps * top_mps + 4.0 * keep_m;
        let limits = view.aloft().filter_map(|seen| self.limit_m(seen, course, look_m, keep_m));
        let limit = limits
            .chain(stop_m.map(|stop_m| (stop_m, FreeFlightWait::JunctionLock)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let room_m = limit.map_or(f64::MAX.sqrt(), |(at_m, _)| self.waiting_place_m(course, at_m, view) - self.at_m);

        let corner_mps = |leg: usize| {
            let turning_mps = CORNER_MPS / line.direction(leg).distance(line.direction(leg - 1)).max(0.01);
            let before_m = line.corner_m(leg) - self.at_m - LEAD_M;
            gentle_mps(before_m).hypot(turning_mps)
        };
        let corners = (line.leg(self.at_m) + 1..=line.leg(look_m)).map(corner_mps);
        let speed_mps = corners.fold(gentle_mps(room_m).min(top_mps), f64::min);

        let lead_m = self.at_m + LEAD_M + LEAD_S * view.speed_mps;
        // It overtakes one that will not go away.
        let mut lasting = view.aloft().filter(|seen| seen.other.manner == ObstacleKind::Permanent);
        let swerves = lasting.any(|seen| bars(seen, course, [self.at_m, lead_m + keep_m], keep_m + GAP_M));
        let towards = line.point(if swerves { past_lasting_m(course, lead_m + keep_m, view) } else { lead_m });
        Guidance {
            aim: Goal { towards, speed_mps, swerves },
            phase: FreeFlightPhase::InLane,
            wait_reason: limit.filter(|_| speed_mps < STANDING_MPS).map(|(_, delay)| delay),
            left_m: line.length_m() - self.at_m,
        }
    }

    /// Where it stops for another.
    fn limit_m(
        &self,
        seen: &MemberObstacle,
        course: &LaneRoute,
        look_m: f64,
        keep_m: f64,
    ) -> Option<(f64, FreeFlightWait)> {
        match seen.other.manner {
            ObstacleKind::Steering if seen.phase == FreeFlightPhase::InLane => {
                let (at_m, off_m) = course.line.nearest(seen.other.position, self.at_m, look_m);
                let speed_mps = seen.other.velocity.dot(course.line.direction(course.line.leg(at_m))).max(0.0);
                let stop_m = at_m + speed_mps * (LEAD_S + speed_mps / 3.0) - keep_m - GAP_M;
                (off_m < LANE_M && at_m > self.at_m + STEP_M).then_some((stop_m, FreeFlightWait::Queue))
            }
            ObstacleKind::Temporary if bars(seen, course, [self.at_m + STEP_M, look_m], keep_m) => {
                let gap_m = |at_m: f64| seen.other.reach.gap_m((course.line.point(at_m), course.line.point(at_m)));
                let ahead = (1..).map(|step| self.at_m + f64::from(step) * STEP_M).take_while(|at_m| *at_m < look_m);
                let mut nearer = ahead.filter(|at_m| gap_m(*at_m) < gap_m(self.at_m).min(keep_m + GAP_M));
                nearer.next().map(|at_m| (at_m - STEP_M, FreeFlightWait::Blocked))
            }
            _ => None,
        }
    }

    /// The last point up to `limit_m` with nothing on the ground under it, unless that is behind it.
    fn waiting_place_m(&self, course: &LaneRoute, limit_m: f64, view: &NavContext) -> f64 {
        let is_free = |at_m: &f64| {
            let point: DVec2 = course.line.point(*at_m);
            view.ground_gap_m(point) > view.plan.separation_m + OVERHEAD_M
        };
        let back = (0..SEARCH_STEPS).map(|step| limit_m - f64::from(step) * STEP_M);
        back.take_while(|at_m| *at_m > self.at_m - OVERHEAD_M).find(is_free).unwrap_or(limit_m)
    }
}
