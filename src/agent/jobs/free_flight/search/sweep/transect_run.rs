//! Flies one transect: to where it is unseen, along it, and back at once for whatever is missed.

use glam::IVec2;

use crate::agent::jobs::free_flight::avoidance::Goal;
use crate::agent::jobs::free_flight::context::NavContext;
use crate::agent::jobs::free_flight::search::goal::SearchGoal;
use crate::agent::jobs::free_flight::search::path::{PathFollower, PathProgress, brisk_mps};
use crate::geometry::{Coverage, DVec2, SearchGrid, Transect};
use crate::protocol::Search;

/// Along a transect, a vehicle heads for a point this many seconds ahead, and at least [`PURSUIT_M`].
const PURSUIT_S: f64 = 1.1;
const PURSUIT_M: f64 = 1.0;
/// A vehicle that is off the line keeps at least this share of its speed, and of its distance to that point.
const LEAST_OFF_LINE_SHARE: f64 = 0.4;
/// A vehicle turns onto a transect this long before it is there, which is what a turn takes.
const TURN_S: f64 = 0.7;
/// The speed for a right angle.
const CORNER_MPS: f64 = 0.9;
/// The speed of entry grows with this power of the cosine of the turn, so only a nearly straight entry is fast.
const STRAIGHTNESS_POWER: i32 = 8;
/// The sensor turns to the transect this many seconds of flight before the vehicle gets there.
const LOOK_EARLY_S: f64 = 2.0;
/// An approach that has more than this many half swaths to go is kept when the first unseen cell changes.
const FAR_SWATHS: f64 = 4.0;
/// A cell has been missed once it is a half swath, divided by this, behind the vehicle.
const MISSED_DIVISOR: f64 = 3.0;
/// While a sensor that looks ahead points further than this off the transect, the vehicle creeps at [`ASKEW_MPS`].
const ASKEW_DEG: f64 = 15.0;
const ASKEW_MPS: f64 = 0.2;
/// A vehicle gives the transect up after more stalls than this on one path.
const MAX_STALLS: u32 = 2;
/// Each turn back shows something new, so more than this many mean that the vehicle is being kept off the transect.
const MAX_RETURNS: u32 = 30;

/// What a vehicle is doing about its transect.
enum TransectStage {
    /// The vehicle flies to where it enters the transect, to see it from the cell `start` on.
    Approach { start: IVec2, path: PathFollower },
    /// The vehicle flies along the transect.
    Along(PathProgress),
    /// The vehicle flies to where it will see the cell `missed`.
    Back { missed: IVec2, path: PathFollower },
}

/// One vehicle's attempt at one transect.
pub struct TransectRun {
    /// The transect's number in the plan.
    pub transect: usize,
    /// The least way that the vehicle has had to the transect.
    pub away_m: f64,
    /// The transect's ends, in the order in which they are flown.
    ends: [IVec2; 2],
    /// Whether the next transect goes straight on from this one.
    runs_on: bool,
    /// This is `None` before the first tick.
    leg: Option<TransectStage>,
    /// How often the vehicle has turned back.
    returns: u32,
}

impl TransectRun {
    pub fn new(search: &Search, transect: usize, backwards: bool, runs_on: bool) -> Self {
        let [from, to] = search.transects[transect].ends;
        let ends = if backwards { [to, from] } else { [from, to] };
        Self { transect, away_m: f64::from(u16::MAX), ends, runs_on, leg: None, returns: 0 }
    }

    /// Flies one tick. Returns `None` if the vehicle cannot get on.
    pub fn fly(
        &mut self,
        context: &NavContext,
        search: &Search,
        grid: &SearchGrid,
        coverage: &Coverage,
        heading: DVec2,
    ) -> Option<SearchGoal> {
        let stretch = self.unseen_stretch(context, search, grid, coverage)?;
        if let Some(leg) = self.next_leg(&stretch, coverage) {
            if matches!(self.leg, Some(TransectStage::Along(_))) {
                self.returns += 1;
            }
            self.leg = Some(leg);
        }
        let (goal, path) = match self.leg.as_mut()? {
            TransectStage::Approach { path, .. } => (stretch.fly_approach(path)?, Some(path)),
            TransectStage::Along(_) => (stretch.fly_along(heading, self.runs_on), None),
            TransectStage::Back { missed, path } => (stretch.fly_back(*missed, path)?, Some(path)),
        };
        self.away_m = self.away_m.min(path.as_ref().map_or(0.0, |path| path.left_m));
        let is_kept_off = path.is_some_and(|path| path.stalls > MAX_STALLS) || self.returns > MAX_RETURNS;
        if is_kept_off { None } else { Some(goal) }
    }

    /// Returns `None` if all of the transect has been seen.
    fn unseen_stretch<'a>(
        &self,
        context: &'a NavContext,
        search: &'a Search,
        grid: &'a SearchGrid,
        coverage: &Coverage,
    ) -> Option<UnseenStretch<'a>> {
        let transect = Transect { ends: self.ends, ..search.transects[self.transect] };
        let [first_unseen, last_unseen] = coverage.unseen_ends(grid, self.transect, transect)?;
        let [start, end] = self.ends.map(|end| grid.centre(end));
        let from_cell = transect.nearest(first_unseen);
        Some(UnseenStretch {
            context,
            search,
            grid,
            start,
            end,
            along: (end - start).normalize_or_zero(),
            first_unseen,
            from_cell,
            from: grid.centre(from_cell),
            to: grid.centre(transect.nearest(last_unseen)),
            entry: grid.run_up(from_cell, (self.ends[1] - self.ends[0]).signum()),
        })
    }

    /// The leg to change to, or `None` to keep the present one.
    fn next_leg(&mut self, stretch: &UnseenStretch, coverage: &Coverage) -> Option<TransectStage> {
        match &mut self.leg {
            Some(TransectStage::Back { missed, .. }) if !coverage.is_seen(stretch.grid, *missed) => None,
            Some(TransectStage::Along(progress)) => {
                let turns_back = stretch.is_missed() || progress.has_stalled(stretch.to_end_m(), stretch.context.clock);
                if turns_back { stretch.back_leg() } else { None }
            }
            _ if stretch.is_one_look(self.runs_on) || stretch.is_barred() => stretch.back_leg(),
            _ if stretch.is_in_line() || stretch.is_at_entry() => Some(TransectStage::Along(PathProgress::default())),
            Some(TransectStage::Approach { start, .. }) if *start == stretch.from_cell => None,
            Some(TransectStage::Approach { path, .. }) if path.left_m > FAR_SWATHS * stretch.half_swath_m() => None,
            Some(TransectStage::Back { .. }) if stretch.ahead_m() < 0.0 => stretch.back_leg(),
            _ => Some(TransectStage::Approach { start: stretch.from_cell, path: PathFollower::new(stretch.entry) }),
        }
    }
}

/// The part of a transect that is still unseen, and where the vehicle is in relation to it, at one tick.
struct UnseenStretch<'a> {
    context: &'a NavContext<'a>,
    search: &'a Search,
    grid: &'a SearchGrid,
    /// Where the whole transect starts.
    start: DVec2,
    /// Where the whole transect ends.
    end: DVec2,
    /// The direction of flight. It is zero for a transect of one cell.
    along: DVec2,
    /// The first unseen cell, which may lie beside the transect.
    first_unseen: IVec2,
    /// The transect's cell that is abreast of the first unseen cell.
    from_cell: IVec2,
    /// The centre of `from_cell`.
    from: DVec2,
    /// The point of the transect that is abreast of the last unseen cell.
    to: DVec2,
    /// Where the vehicle must start for its sensor to see all that is abreast of `from_cell`.
    entry: IVec2,
}

impl UnseenStretch<'_> {
    fn half_swath_m(&self) -> f64 {
        self.search.sensor.half_swath_m()
    }

    /// How far ahead of the vehicle the stretch starts.
    fn ahead_m(&self) -> f64 {
        (self.from - self.context.position).dot(self.along)
    }

    /// How far the vehicle is to one side of the transect.
    fn aside_m(&self) -> f64 {
        (self.context.position - self.start).perp_dot(self.along).abs()
    }

    /// How far ahead of the vehicle the whole transect ends.
    fn to_end_m(&self) -> f64 {
        (self.end - self.context.position).dot(self.along)
    }

    /// Whether the vehicle has flown past a cell without seeing it.
    fn is_missed(&self) -> bool {
        self.ahead_m() < -self.half_swath_m() / MISSED_DIVISOR || self.to_end_m() <= 0.0
    }

    /// Whether what is left is about one look's worth, and so is not worth lining up for.
    fn is_one_look(&self, runs_on: bool) -> bool {
        let is_short = self.from.distance(self.to) < self.half_swath_m();
        self.along == DVec2::ZERO || (is_short && !runs_on)
    }

    /// Whether a clearance that has widened keeps vehicles off the start of the stretch.
    fn is_barred(&self) -> bool {
        !self.grid.is_reachable(self.from_cell) || !self.grid.is_reachable(self.entry)
    }

    /// Whether the vehicle is on the transect's line, just before the stretch, with no obstacle between.
    fn is_in_line(&self) -> bool {
        let context = self.context;
        let is_on_line = self.aside_m() < self.grid.slack_m();
        let is_just_before = (-self.grid.cell_m..2.0 * self.search.sensor.radius_m).contains(&self.ahead_m());
        is_on_line && is_just_before && context.fence.clears(context.position, self.from, context.way_clearance_m())
    }

    /// Whether the vehicle is near enough to the entry to turn onto the transect.
    fn is_at_entry(&self) -> bool {
        let near_m = (TURN_S * self.context.speed_mps).max(self.grid.cell_m / 2.0);
        self.context.position.distance(self.grid.centre(self.entry)) < near_m
    }

    /// The leg to where the first unseen cell can be seen, or `None` if there is no such place.
    fn back_leg(&self) -> Option<TransectStage> {
        let viewpoint = self.grid.viewpoint(self.first_unseen, self.context.position)?;
        Some(TransectStage::Back { missed: self.first_unseen, path: PathFollower::new(viewpoint) })
    }

    fn fly_approach(&self, path: &mut PathFollower) -> Option<SearchGoal> {
        let here = self.context.position;
        let top_mps = self.context.plan.speed_mps;
        let straightness = (self.from - here).normalize_or_zero().dot(self.along).max(0.0).powi(STRAIGHTNESS_POWER);
        let goal = path.follow(self.context, self.grid, CORNER_MPS + straightness * (top_mps - CORNER_MPS))?;
        let look_at = if path.left_m < LOOK_EARLY_S * top_mps { self.to } else { goal.towards };
        Some(SearchGoal { goal, look: look_at - here })
    }

    fn fly_along(&self, heading: DVec2, runs_on: bool) -> SearchGoal {
        let here = self.context.position;
        let top_mps = self.context.plan.speed_mps;
        // A vehicle that is off the line gets back to it before it gets on.
        let share = (self.grid.slack_m() / self.aside_m()).clamp(LEAST_OFF_LINE_SHARE, 1.0);
        let done_m = (here - self.start).dot(self.along);
        let pursuit_m = share * (PURSUIT_S * self.context.speed_mps).max(PURSUIT_M);
        let towards = self.start + self.along * (done_m + pursuit_m).min(self.start.distance(self.end));

        let is_askew = !self.search.sensor.is_all_round() && heading.dot(self.along) < ASKEW_DEG.to_radians().cos();
        let wanted_mps = if is_askew {
            ASKEW_MPS
        } else if runs_on {
            top_mps
        } else {
            brisk_mps(self.context, (self.to - here).dot(self.along), CORNER_MPS)
        };
        let speed_mps = wanted_mps.min((share * top_mps).max(CORNER_MPS));
        SearchGoal { goal: Goal { towards, speed_mps, swerves: true }, look: self.along }
    }

    fn fly_back(&self, missed: IVec2, path: &mut PathFollower) -> Option<SearchGoal> {
        let mut goal = path.follow(self.context, self.grid, CORNER_MPS)?;
        goal.speed_mps = goal.speed_mps.min(path.left_m / TURN_S);
        Some(SearchGoal { goal, look: self.grid.centre(missed) - self.context.position })
    }
}
