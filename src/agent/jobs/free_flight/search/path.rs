//! Getting to one cell of the field, round obstacles and round vehicles that stay in the way.

use glam::IVec2;

use crate::agent::jobs::free_flight::NavContext;
use crate::agent::jobs::free_flight::avoidance::Goal;
use crate::geometry::{DVec2, SearchGrid};
use crate::time::FlightTime;

/// It heads for a point this many seconds of flight ahead, where it can see one.
const AHEAD_S: f64 = 3.0;
const BRAKING_MPS2: f64 = 1.1;
const LAG_S: f64 = 0.5;
const CREEP_MPS: f64 = 0.4;
/// Without getting this much nearer in this long, it looks for another way.
const STALL: (f64, f64) = (0.5, 4.0);
/// The least time between two looks, which bounds their cost.
const RETHINK_S: f64 = 1.0;

/// The speed from which it is down to `end_mps` within `room_m`.
pub fn brisk_mps(view: &NavContext, room_m: f64, end_mps: f64) -> f64 {
    let room_m = (room_m - LAG_S * view.speed_mps).max(0.0);
    (end_mps.max(CREEP_MPS).powi(2) + 2.0 * BRAKING_MPS2 * room_m).sqrt().min(view.plan.speed_mps)
}

/// Notices that a distance has stopped shrinking.
#[derive(Default)]
pub struct PathProgress(Option<(f64, FlightTime)>);

impl PathProgress {
    pub fn has_stalled(&mut self, left_m: f64, clock: FlightTime) -> bool {
        let (least_m, since) = *self.0.get_or_insert((left_m, clock));
        let has_stalled = clock - since > STALL.1;
        if has_stalled || left_m < least_m - STALL.0 {
            self.0 = Some((left_m, clock));
        }
        has_stalled
    }
}

pub struct PathFollower {
    end: IVec2,
    /// Each with the length that is left after it.
    points: Vec<(DVec2, f64)>,
    next: usize,
    planned_at: FlightTime,
    headway: PathProgress,
    pub left_m: f64,
    pub stalls: u32,
}

impl PathFollower {
    pub fn new(end: IVec2) -> Self {
        let headway = PathProgress::default();
        Self { end, points: Vec::new(), next: 0, planned_at: FlightTime::NEVER, headway, left_m: f64::MAX, stalls: 0 }
    }

    fn plan(&mut self, view: &NavContext, field: &SearchGrid) -> Option<()> {
        let standing = view.aloft().filter(|seen| self.stalls > 0 && seen.other.velocity.length() < 0.5);
        let shunned: Vec<(DVec2, f64)> =
            standing.map(|seen| (seen.other.position, view.plan.keep_m + seen.other.reach.radius_m + 0.5)).collect();
        let from = field.open_cell(view.position, view.fence, view.plan.clearance_m)?;
        self.points = field.route(from, self.end, &shunned)?.into_iter().map(|point| (point, 0.0)).collect();
        for index in (1..self.points.len()).rev() {
            self.points[index - 1].1 = self.points[index].1 + self.points[index].0.distance(self.points[index - 1].0);
        }
        (self.next, self.planned_at, self.headway) = (0, view.clock, PathProgress::default());
        Some(())
    }

    /// To pass its end at `end_mps`. Nothing if no way leads there.
    pub fn follow(&mut self, view: &NavContext, field: &SearchGrid, end_mps: f64) -> Option<Goal> {
        let (here, sight_m) = (view.position, view.sight_m());
        let sees = |point: DVec2| view.fence.clears(here, point, sight_m);
        let has_stalled = !self.points.is_empty() && self.headway.has_stalled(self.left_m, view.clock);
        self.stalls += u32::from(has_stalled);
        let is_lost = self.points.get(self.next).is_none_or(|(point, _)| !sees(*point));
        if has_stalled || (is_lost && view.clock - self.planned_at > RETHINK_S) {
            self.plan(view, field)?;
        }
        let ahead_m = (AHEAD_S * view.plan.speed_mps).max(3.0 * field.cell_m);
        while self.points.get(self.next + 1).is_some_and(|(point, _)| point.distance(here) < ahead_m && sees(*point)) {
            self.next += 1;
        }
        let (towards, beyond_m) = *self.points.get(self.next)?;
        let away_m = towards.distance(here);
        self.left_m = away_m + beyond_m;
        let corner_mps = brisk_mps(view, away_m, view.plan.speed_mps.min(2.5) / 2.0);
        let speed_mps =
            brisk_mps(view, self.left_m, end_mps).min(if away_m < ahead_m / 2.0 { corner_mps } else { f64::MAX });
        Some(Goal { towards, speed_mps, swerves: true })
    }
}
