//! Flying one strip: to where it is unseen, along it, and back at once for whatever is missed.

use glam::IVec2;

use super::SearchGoal;
use crate::agent::jobs::free_flight::NavContext;
use crate::agent::jobs::free_flight::avoidance::Goal;
use crate::agent::jobs::free_flight::search::path::{PathFollower, PathProgress, brisk_mps};
use crate::geometry::{Coverage, DVec2, SearchGrid, Transect};
use crate::protocol::Search;

/// Along a strip it heads for a point this many seconds ahead, and at least so many metres.
const PURSUIT: (f64, f64) = (1.1, 1.0);
/// It turns onto a strip this long before it is there, which is what a turn takes.
const TURN_S: f64 = 0.7;
/// The speed for a right angle.
const CORNER_MPS: f64 = 0.9;
const MAX_STALLS: u32 = 2;
/// Beyond this, it waits for a sensor that looks ahead to come round.
const ASKEW_DEG: f64 = 15.0;
/// Each time that it turns back shows something new, so this many mean that it is being kept off the strip.
const MAX_RETURNS: u32 = 30;

enum Leg {
    Approach(IVec2, PathFollower),
    Along(PathProgress),
    /// To where it will see that cell.
    Back(IVec2, PathFollower),
}

pub struct TransectRun {
    pub transect: usize,
    pub away_m: f64,
    ends: [IVec2; 2],
    /// The next strip goes straight on from it.
    runs_on: bool,
    leg: Option<Leg>,
    returns: u32,
}

impl TransectRun {
    pub fn new(search: &Search, transect: usize, backwards: bool, runs_on: bool) -> Self {
        let [from, to] = search.transects[transect].ends;
        let ends = if backwards { [to, from] } else { [from, to] };
        Self { transect, away_m: f64::from(u16::MAX), ends, runs_on, leg: None, returns: 0 }
    }

    /// Nothing if it cannot get on.
    pub(in super::super) fn fly(
        &mut self,
        view: &NavContext,
        search: &Search,
        field: &SearchGrid,
        coverage: &Coverage,
        heading: DVec2,
    ) -> Option<SearchGoal> {
        let (transect, here) = (Transect { ends: self.ends, ..search.transects[self.transect] }, view.position);
        let [first, last] = coverage.unseen_ends(field, self.transect, transect)?;
        let ([start, end], [from, to]) =
            (self.ends.map(|end| field.centre(end)), [first, last].map(|cell| field.centre(transect.nearest(cell))));
        let along = (end - start).normalize_or_zero();
        let entry = field.run_up(transect.nearest(first), (self.ends[1] - self.ends[0]).signum());
        let (ahead_m, aside_m) = ((from - here).dot(along), (here - start).perp_dot(along).abs());
        let (near_m, swath_m) = ((TURN_S * view.speed_mps).max(field.cell_m / 2.0), search.sensor.half_swath_m());
        let is_in_line = || {
            aside_m < field.slack_m()
                && (-field.cell_m..2.0 * search.sensor.radius_m).contains(&ahead_m)
                && view.fence.clears(here, from, view.sight_m())
        };
        // What is left is about one look's worth.
        let is_spot = along == DVec2::ZERO || (from.distance(to) < swath_m && !self.runs_on);
        let back = || Some(Leg::Back(first, PathFollower::new(field.viewpoint(first, here)?)));
        let approach = || Some(Leg::Approach(transect.nearest(first), PathFollower::new(entry)));
        let next = match &mut self.leg {
            Some(Leg::Back(gap, _)) if !coverage.is_seen(field, *gap) => None,
            Some(Leg::Along(headway)) => {
                let is_missed = ahead_m < -swath_m / 3.0 || (end - here).dot(along) <= 0.0;
                if is_missed || headway.has_stalled((end - here).dot(along), view.clock) { back() } else { None }
            }
            _ if is_spot => back(),
            _ if is_in_line() || here.distance(field.centre(entry)) < near_m => {
                Some(Leg::Along(PathProgress::default()))
            }
            Some(Leg::Approach(start, _)) if *start == transect.nearest(first) => None,
            Some(Leg::Approach(_, way)) if way.left_m > 4.0 * swath_m => None,
            Some(Leg::Back(..)) if ahead_m < 0.0 => back(),
            _ => approach(),
        };
        self.returns += u32::from(matches!((&self.leg, &next), (Some(Leg::Along(_)), Some(_))));
        self.leg = next.or(self.leg.take());
        let (wish, stalls, away_m) = match self.leg.as_mut()? {
            Leg::Approach(_, way) => {
                let straight = (from - here).normalize_or_zero().dot(along).max(0.0).powi(8);
                let aim = way.follow(view, field, CORNER_MPS + straight * (view.plan.speed_mps - CORNER_MPS))?;
                let look = if way.left_m < 2.0 * view.plan.speed_mps { to - here } else { aim.towards - here };
                (SearchGoal { aim, look }, way.stalls, way.left_m)
            }
            Leg::Along(_) => {
                // Off the line, it gets back to it before it gets on.
                let share = (field.slack_m() / aside_m).clamp(0.4, 1.0);
                let (done_m, length_m) = ((here - start).dot(along), start.distance(end));
                let towards =
                    start + along * (done_m + share * (PURSUIT.0 * view.speed_mps).max(PURSUIT.1)).min(length_m);
                let speed_mps = match () {
                    () if !search.sensor.is_all_round() && heading.dot(along) < ASKEW_DEG.to_radians().cos() => 0.2,
                    () if self.runs_on => view.plan.speed_mps,
                    () => brisk_mps(view, (to - here).dot(along), CORNER_MPS),
                };
                let speed_mps = speed_mps.min((share * view.plan.speed_mps).max(CORNER_MPS));
                (SearchGoal { aim: Goal { towards, speed_mps, swerves: true }, look: along }, 0, 0.0)
            }
            Leg::Back(gap, way) => {
                let mut aim = way.follow(view, field, CORNER_MPS)?;
                aim.speed_mps = aim.speed_mps.min(way.left_m / TURN_S);
                (SearchGoal { aim, look: field.centre(*gap) - here }, way.stalls, way.left_m)
            }
        };
        self.away_m = self.away_m.min(away_m);
        (stalls <= MAX_STALLS && self.returns <= MAX_RETURNS).then_some(wish)
    }
}
