//! Where a vehicle heads in level flight: by its method, and at the last freely, to a spot that it can land on.

use super::avoidance::Goal;
use super::grid::Grid;
use super::junction::Crossing;
use super::search::Searcher;
use super::{Guidance, NavContext};
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{End, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus, Method};

/// It chooses its spot from this near.
const APPROACH_M: f64 = 40.0;
const ARRIVAL_M: f64 = 0.4;
const ARRIVAL_MPS: f64 = 0.4;

pub struct Navigator {
    grid: Option<Grid>,
    /// It stays to the end, since the others need its agreement.
    crossing: Option<Crossing>,
    /// It stays too, to pass on what it knows.
    pub searcher: Option<Searcher>,
    is_free: bool,
    pub goal: DVec2,
    /// It is to land as soon as it can.
    in_haste: bool,
    spot: Option<DVec2>,
}

impl Navigator {
    /// Nothing if its method cannot be flown.
    pub fn new(plan: &FreeFlightPlan, me: Rank) -> Option<Self> {
        let (grid, crossing) = match &plan.method {
            Method::Direct | Method::Search(_) => (None, None),
            Method::Grid { cell_m, first_and_last } => (Some(Grid::new(*cell_m, first_and_last, me)), None),
            Method::Lanes { lanes, concurrent, trips } => {
                (None, Some(Crossing::new(lanes, *concurrent, trips, me, plan.keep_m)?))
            }
        };
        let searcher = match plan.search() {
            Some(search) => Some(Searcher::new(plan, search, me)?),
            None => None,
        };
        let (is_free, goal) = (plan.method == Method::Direct, plan.members[me].goal);
        Some(Self { grid, crossing, searcher, is_free, goal, in_haste: false, spot: None })
    }

    pub fn hear(&mut self, theirs: &FreeFlightStatus) {
        self.crossing.iter_mut().zip(&theirs.junction).for_each(|(crossing, theirs)| crossing.hear(theirs));
    }

    pub fn fill(&self, status: &mut FreeFlightStatus) {
        status.step = self.grid.as_ref().and_then(|grid| grid.step);
        status.junction = self.crossing.as_ref().map(Crossing::status);
        status.search = self.searcher.as_ref().map(Searcher::status);
    }

    pub fn zones(&self) -> &[(DVec2, f64)] {
        self.crossing.as_ref().filter(|_| !self.in_haste).map_or(&[], |crossing| &crossing.zones)
    }

    /// Gives up its turn or its round, for now.
    pub fn stand_aside(&mut self) {
        self.grid.iter_mut().for_each(Grid::leave_rounds);
        self.crossing.iter_mut().for_each(Crossing::stand_aside);
        self.searcher.iter_mut().for_each(Searcher::stand_aside);
    }

    pub fn fly_freely_to(&mut self, goal: DVec2, in_haste: bool) {
        self.searcher.iter_mut().for_each(Searcher::end);
        if !self.in_haste {
            (self.is_free, self.goal, self.in_haste) = (true, goal, in_haste);
        }
    }

    /// The search while it lasts, and then the way home.
    fn search(&mut self, view: &NavContext) -> Option<Guidance> {
        let (searcher, search) = self.searcher.as_mut().zip(view.plan.search()).filter(|_| !self.in_haste)?;
        if !searcher.is_over() {
            match searcher.search(view, search) {
                None if search.end == End::Land => self.fly_freely_to(view.position, true),
                None => {}
                guidance => return guidance,
            }
        }
        self.searcher.as_mut().filter(|_| !self.in_haste && self.spot.is_none())?.go_home(view, self.goal)
    }

    pub fn is_in_haste(&self) -> bool {
        self.in_haste
    }

    pub fn guide(&mut self, view: &NavContext) -> Guidance {
        let by_method = match (&mut self.grid, &mut self.crossing) {
            _ if self.is_free => None,
            (Some(grid), _) => grid.guide(view),
            (_, crossing) => crossing.as_mut().and_then(|crossing| crossing.guide(view)),
        };
        if let Some(guidance) = by_method.or_else(|| self.search(view)) {
            return guidance;
        }
        self.is_free = true;
        self.stand_aside();
        let is_near = self.spot.is_some() || view.position.distance(self.goal) < APPROACH_M;
        self.spot = is_near.then(|| view.landing_spot(self.goal, self.spot, self.in_haste));
        let target = self.spot.unwrap_or(self.goal);
        let towards = self.spot.and_then(|spot| view.waiting_spot(spot)).unwrap_or(target);
        let aim = Goal::stop_at(view.position, towards, view.plan.speed_mps, true);
        Guidance { aim, phase: FreeFlightPhase::Direct, wait_reason: None, left_m: view.position.distance(target) }
    }

    pub fn may_land(&self, view: &NavContext) -> bool {
        let (here, plan) = (view.position, view.plan);
        // In haste, any free ground will do.
        let is_there = self.spot.is_some_and(|spot| self.in_haste || spot.distance(here) < ARRIVAL_M);
        let needed_m = if self.in_haste { plan.landing_m } else { (plan.landing_m - ARRIVAL_M).max(plan.separation_m) };
        is_there && view.speed_mps < ARRIVAL_MPS && view.landing_gap_m(here) >= needed_m
    }
}
