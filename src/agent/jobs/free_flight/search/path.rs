//! Flies to one cell of the search grid, round obstacles and round vehicles that stay in the way.

use glam::IVec2;

use crate::agent::jobs::free_flight::avoidance::Goal;
use crate::agent::jobs::free_flight::context::NavContext;
use crate::geometry::{DVec2, SearchGrid};
use crate::time::FlightTime;

/// A vehicle heads for a point this many seconds of flight ahead, where it can see one.
const AHEAD_S: f64 = 3.0;
/// However slow the flight, a vehicle looks this many cells ahead.
const AHEAD_CELLS: f64 = 3.0;
/// The share of the flight's acceleration that a vehicle plans to brake with. It takes hold after [`LAG_S`].
const BRAKING_SHARE: f64 = 0.44;
const LAG_S: f64 = 0.5;
/// A vehicle does not brake to less than this, so that it does arrive.
const CREEP_MPS: f64 = 0.4;
/// A vehicle takes a corner that it cannot see round at half of its speed, and no faster than this.
const MAX_CORNER_MPS: f64 = 1.25;
/// A vehicle has stalled if it has not got [`PROGRESS_M`] nearer in this long.
const STALL_S: f64 = 4.0;
const PROGRESS_M: f64 = 0.5;
/// The least time before a vehicle that has lost sight of its path plans again, which bounds the cost of planning.
const REPLAN_S: f64 = 1.0;
/// After a stall, the path goes round each vehicle that is slower than this.
const STANDING_MPS: f64 = 0.5;
/// The path keeps this much more from a standing vehicle than it must.
const SPARE_M: f64 = 0.5;

/// The speed from which the vehicle is down to `end_mps` within `room_m`.
pub fn brisk_mps(context: &NavContext, room_m: f64, end_mps: f64) -> f64 {
    let room_m = (room_m - LAG_S * context.speed_mps).max(0.0);
    let braking_mps2 = BRAKING_SHARE * context.plan.basis.airframes.planned.acceleration_mps2;
    (end_mps.max(CREEP_MPS).powi(2) + 2.0 * braking_mps2 * room_m).sqrt().min(context.plan.speed_mps)
}

/// The distance that was left at one time.
#[derive(Clone, Copy)]
struct Checkpoint {
    left_m: f64,
    at: FlightTime,
}

/// Notices that a distance has stopped shrinking.
#[derive(Default)]
pub struct PathProgress {
    /// The last progress or stall, or `None` before the first tick.
    last: Option<Checkpoint>,
}

impl PathProgress {
    /// Takes this tick's distance. It returns `true` once for each [`STALL_S`] without progress.
    pub fn has_stalled(&mut self, left_m: f64, clock: FlightTime) -> bool {
        let present = Checkpoint { left_m, at: clock };
        let last = *self.last.get_or_insert(present);
        let has_stalled = clock - last.at > STALL_S;
        if has_stalled || left_m < last.left_m - PROGRESS_M {
            self.last = Some(present);
        }
        has_stalled
    }
}

/// One point of a path.
#[derive(Clone, Copy)]
struct PathPoint {
    position: DVec2,
    /// The length of the path after this point.
    beyond_m: f64,
}

/// Plans a path to one cell and follows it. It plans again when the vehicle stalls or loses sight of the path.
pub struct PathFollower {
    end: IVec2,
    points: Vec<PathPoint>,
    /// The index of the point that the vehicle heads for.
    next: usize,
    planned_at: FlightTime,
    progress: PathProgress,
    /// The way that is left, as of the last tick.
    pub left_m: f64,
    /// How often the vehicle has stalled on its way.
    pub stalls: u32,
}

impl PathFollower {
    pub fn new(end: IVec2) -> Self {
        Self {
            end,
            points: Vec::new(),
            next: 0,
            planned_at: FlightTime::NEVER,
            progress: PathProgress::default(),
            left_m: f64::MAX,
            stalls: 0,
        }
    }

    /// The goal that has the vehicle pass the path's end at `end_mps`, or `None` if no way leads there.
    pub fn follow(&mut self, context: &NavContext, grid: &SearchGrid, end_mps: f64) -> Option<Goal> {
        let here = context.position;
        let clearance_m = context.way_clearance_m();
        let is_in_sight = |point: &PathPoint| context.fence.clears(here, point.position, clearance_m);
        let has_stalled = !self.points.is_empty() && self.progress.has_stalled(self.left_m, context.clock);
        if has_stalled {
            self.stalls += 1;
        }
        let is_lost = !self.points.get(self.next).is_some_and(is_in_sight);
        if has_stalled || (is_lost && context.clock - self.planned_at > REPLAN_S) {
            self.points = self.plan(context, grid)?;
            self.next = 0;
            self.planned_at = context.clock;
            self.progress = PathProgress::default();
        }

        let ahead_m = (AHEAD_S * context.plan.speed_mps).max(AHEAD_CELLS * grid.cell_m);
        while let Some(further) = self.points.get(self.next + 1)
            && further.position.distance(here) < ahead_m
            && is_in_sight(further)
        {
            self.next += 1;
        }
        let point = *self.points.get(self.next)?;
        let away_m = point.position.distance(here);
        self.left_m = away_m + point.beyond_m;

        let mut speed_mps = brisk_mps(context, self.left_m, end_mps);
        let is_at_corner = away_m < ahead_m / 2.0;
        if is_at_corner {
            let corner_mps = (context.plan.speed_mps / 2.0).min(MAX_CORNER_MPS);
            speed_mps = speed_mps.min(brisk_mps(context, away_m, corner_mps));
        }
        Some(Goal { towards: point.position, speed_mps, swerves: true })
    }

    /// A path from where the vehicle is, or `None` if there is none.
    fn plan(&self, context: &NavContext, grid: &SearchGrid) -> Option<Vec<PathPoint>> {
        let shunned = if self.stalls > 0 { standing_vehicles(context) } else { Vec::new() };
        let from = grid.open_cell(context.position, context.fence, context.plan.clearance_m)?;
        let route = grid.route(from, self.end, &shunned)?;
        let mut points: Vec<PathPoint> =
            route.into_iter().map(|position| PathPoint { position, beyond_m: 0.0 }).collect();
        for index in (1..points.len()).rev() {
            let after = points[index];
            let before = &mut points[index - 1];
            before.beyond_m = after.beyond_m + after.position.distance(before.position);
        }
        Some(points)
    }
}

/// The centre and the radius of a disc round each member that stands in the air.
fn standing_vehicles(context: &NavContext) -> Vec<(DVec2, f64)> {
    let standing =
        context.aloft().map(|member| &member.obstacle).filter(|other| other.velocity.length() < STANDING_MPS);
    standing.map(|other| (other.position, context.plan.keep_m + other.reach.radius_m + SPARE_M)).collect()
}
