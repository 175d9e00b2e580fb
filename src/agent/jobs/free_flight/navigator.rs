//! Where a vehicle heads in level flight: first where the flight's method leads, and then directly to free ground.
//!
//! This is the only module that knows which method is flown. Nothing here keeps vehicles apart.

use super::avoidance::Zone;
use super::context::{Guidance, NavContext};
use super::grid::Grid;
use super::junction::Crossing;
use super::search::Searcher;
use crate::geometry::DVec2;
use crate::ids::{Rank, RankSet};
use crate::protocol::{
    AbortReason, ClockMillis, Detection, End, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus,
    FreeFlightWait, Method, SearchUpdate, SensorReport,
};
use crate::time::{FlightTime, Time, Utc};

/// The vehicle chooses its landing spot once it is this near its goal.
const APPROACH_M: f64 = 40.0;
/// The vehicle has arrived once it is this near its landing spot, and slower than [`ARRIVAL_MPS`].
const ARRIVAL_M: f64 = 0.4;
const ARRIVAL_MPS: f64 = 0.4;

/// The flight's method, with its state. It lasts to the end of the flight, because the peers need this vehicle's
/// votes at a junction and its search updates.
enum ActiveMethod {
    Direct,
    Grid(Grid),
    Lanes(Box<Crossing>),
    Search(Box<Searcher>),
}

/// How far the navigator has got. It never goes back to an earlier state.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The method leads.
    ByMethod,
    /// The vehicle flies to its goal, and has yet to choose a landing spot.
    ToGoal,
    /// The vehicle flies to a landing spot at or near its goal.
    ToSpot(DVec2),
    /// The vehicle lands as soon as it can, on any free ground. Its goal no longer changes.
    LandingSoon { spot: Option<DVec2> },
}

impl State {
    /// The landing spot that has been chosen.
    fn spot(self) -> Option<DVec2> {
        match self {
            Self::ByMethod | Self::ToGoal => None,
            Self::ToSpot(spot) => Some(spot),
            Self::LandingSoon { spot } => spot,
        }
    }
}

/// Whether the way left starts afresh with this change of phase. During a search it stands for the time left, so it
/// cannot be compared with the way to the landing spot.
pub fn restarts_way_left(before: FreeFlightPhase, after: FreeFlightPhase) -> bool {
    before == FreeFlightPhase::Searching && after != before
}

/// Says where one vehicle should head, whatever the flight's method.
pub struct Navigator {
    method: ActiveMethod,
    state: State,
    goal: DVec2,
    /// The direction from the pad to the plan's goal.
    planned_heading: DVec2,
}

impl Navigator {
    /// Returns `None` if the plan's method cannot be flown.
    pub fn new(plan: &FreeFlightPlan, me: Rank) -> Option<Self> {
        let method = match &plan.method {
            Method::Direct => ActiveMethod::Direct,
            Method::Grid { cell_m, first_and_last } => ActiveMethod::Grid(Grid::new(*cell_m, first_and_last, me)),
            Method::Lanes { lanes, concurrent, trips } => {
                ActiveMethod::Lanes(Box::new(Crossing::new(lanes, *concurrent, trips, me, plan.keep_m)?))
            }
            Method::Search(search) => ActiveMethod::Search(Box::new(Searcher::new(plan, search, me)?)),
        };
        let member = &plan.members[me];
        let planned_heading = (member.goal - member.pad).try_normalize().unwrap_or(DVec2::Y);
        Some(Self { method, state: State::ByMethod, goal: member.goal, planned_heading })
    }

    /// Where the vehicle means to land.
    pub fn goal(&self) -> DVec2 {
        self.goal
    }

    /// Where the vehicle's nose should point.
    pub fn heading(&self) -> DVec2 {
        self.searcher().map_or(self.planned_heading, Searcher::heading)
    }

    /// Whether the vehicle is to land as soon as it can.
    pub fn is_landing_soon(&self) -> bool {
        matches!(self.state, State::LandingSoon { .. })
    }

    /// The junctions that the vehicle goes round when it is free to swerve.
    pub fn zones(&self) -> &[Zone] {
        match &self.method {
            ActiveMethod::Lanes(crossing) if !self.is_landing_soon() => crossing.zones(),
            _ => &[],
        }
    }

    /// Takes a peer's status in this flight.
    pub fn hear(&mut self, peer: Rank, theirs: &FreeFlightStatus) {
        if let ActiveMethod::Lanes(crossing) = &mut self.method
            && let Some(junction) = &theirs.junction
        {
            crossing.hear(peer, junction);
        }
    }

    /// Notes which members will never fly by the flight's method again.
    pub fn set_gone(&mut self, gone: RankSet) {
        if let ActiveMethod::Lanes(crossing) = &mut self.method {
            crossing.set_gone(gone);
        }
    }

    /// Whether the vehicle may fly through a junction.
    pub fn holds_junction_lock(&self) -> bool {
        matches!(&self.method, ActiveMethod::Lanes(crossing) if crossing.status().is_leader())
    }

    /// Adds the method's part to this vehicle's status.
    pub fn fill(&self, status: &mut FreeFlightStatus) {
        match &self.method {
            ActiveMethod::Direct => {}
            ActiveMethod::Grid(grid) => status.step = grid.step(),
            ActiveMethod::Lanes(crossing) => status.junction = Some(crossing.status()),
            ActiveMethod::Search(searcher) => status.search = Some(searcher.status()),
        }
    }

    /// Stands aside while the vehicle hovers, except that a vehicle in a junction keeps its lock.
    pub fn pause(&mut self, context: &NavContext) {
        match &mut self.method {
            ActiveMethod::Lanes(crossing) => crossing.pause(context),
            _ => self.stand_aside(),
        }
    }

    /// Gives up the vehicle's round on the grid, its junction lock or its transect, until it is next guided.
    pub fn stand_aside(&mut self) {
        match &mut self.method {
            ActiveMethod::Direct => {}
            ActiveMethod::Grid(grid) => grid.leave_rounds(),
            ActiveMethod::Lanes(crossing) => crossing.stand_aside(),
            ActiveMethod::Search(searcher) => searcher.stand_aside(),
        }
    }

    /// Leaves the method, and heads for a new goal. A vehicle that is landing soon goes on with that.
    pub fn fly_to(&mut self, goal: DVec2) {
        if let Some(searcher) = self.searcher_mut() {
            searcher.end();
        }
        match self.state {
            State::ByMethod => self.state = State::ToGoal,
            State::ToGoal | State::ToSpot(_) => {}
            State::LandingSoon { .. } => return,
        }
        self.goal = goal;
    }

    /// Leaves the method, and lands as soon as it can near `point`. Only the first call sets the point.
    pub fn land_near(&mut self, point: DVec2) {
        self.fly_to(point);
        self.state = State::LandingSoon { spot: self.state.spot() };
    }

    /// Where to head in this tick.
    pub fn guide(&mut self, context: &NavContext) -> Guidance {
        if let Some(guidance) = self.guide_by_method(context) {
            return guidance;
        }
        self.stand_aside();
        self.choose_spot(context);
        let spot = self.state.spot();
        let destination = spot.unwrap_or(self.goal);
        let towards = spot.and_then(|spot| context.waiting_spot(spot)).unwrap_or(destination);
        Guidance {
            goal: context.stop_at(towards),
            phase: FreeFlightPhase::Direct,
            wait_reason: None,
            left_m: context.position.distance(destination),
        }
    }

    /// The method's guidance, or `None` if the vehicle is to fly directly.
    fn guide_by_method(&mut self, context: &NavContext) -> Option<Guidance> {
        match (&mut self.method, self.state) {
            (ActiveMethod::Grid(grid), State::ByMethod) => grid.guide(context),
            (ActiveMethod::Lanes(crossing), State::ByMethod) => crossing.guide(context),
            (ActiveMethod::Search(_), State::ByMethod | State::ToGoal) => self.guide_search(context),
            _ => None,
        }
    }

    /// Guides the search while it lasts, and then along the RTL path, which leads round the search's obstacles.
    fn guide_search(&mut self, context: &NavContext) -> Option<Guidance> {
        let goal = self.goal;
        let searcher = self.searcher_mut()?;
        if !searcher.is_over() {
            if let Some(guidance) = searcher.guide(context) {
                return Some(guidance);
            }
            if searcher.planned_end() == End::Land {
                self.land_near(context.position);
                return None;
            }
        }
        searcher.follow_rtl_path(context, goal)
    }

    /// Chooses the landing spot once the goal is near, and from then on checks in each tick that it is still free.
    fn choose_spot(&mut self, context: &NavContext) {
        let kept = self.state.spot();
        let is_near = kept.is_some() || context.position.distance(self.goal) < APPROACH_M;
        let is_landing_soon = self.is_landing_soon();
        let spot = if is_near { Some(context.landing_spot(self.goal, kept, is_landing_soon)) } else { None };
        self.state = match spot {
            _ if is_landing_soon => State::LandingSoon { spot },
            Some(spot) => State::ToSpot(spot),
            None => State::ToGoal,
        };
    }

    /// Whether the vehicle stands over free ground that it may land on.
    pub fn may_land(&self, context: &NavContext) -> bool {
        let plan = context.plan;
        let needed_m = match self.state {
            State::LandingSoon { spot: Some(_) } => plan.landing_m,
            State::ToSpot(spot) if spot.distance(context.position) < ARRIVAL_M => {
                (plan.landing_m - ARRIVAL_M).max(plan.separation_m)
            }
            _ => return false,
        };
        context.speed_mps < ARRIVAL_MPS && context.landing_gap_m(context.position) >= needed_m
    }
}

/// What only a search answers. Under any other method, these do nothing.
impl Navigator {
    fn searcher(&self) -> Option<&Searcher> {
        if let ActiveMethod::Search(searcher) = &self.method { Some(searcher) } else { None }
    }

    fn searcher_mut(&mut self) -> Option<&mut Searcher> {
        if let ActiveMethod::Search(searcher) = &mut self.method { Some(searcher) } else { None }
    }

    /// Records whether a sensor program is connected. Call it before each tick.
    pub fn watch_sensor(&mut self, now: Time, has_sensor: bool) {
        if let Some(searcher) = self.searcher_mut() {
            searcher.watch_sensor(now, has_sensor);
        }
    }

    /// Starts a tick, in any phase of the flight, and returns this vehicle's new detections.
    pub fn begin_tick(
        &mut self,
        times: (FlightTime, Option<Utc>),
        started: Option<ClockMillis>,
        phase: FreeFlightPhase,
        here: DVec2,
    ) -> Vec<Detection> {
        self.searcher_mut().map_or_else(Vec::new, |searcher| searcher.begin_tick(times, started, phase, here))
    }

    /// Takes a sensor report, or returns `None` if the flight is not a search. The error is for the sensor's author.
    pub fn detect(&mut self, report: &SensorReport, here: DVec2) -> Option<Result<(), String>> {
        Some(self.searcher_mut()?.detect(report, here))
    }

    /// Takes a peer's search update for this flight.
    pub fn hear_search_update(&mut self, update: &SearchUpdate) {
        if let Some(searcher) = self.searcher_mut() {
            searcher.hear_update(update);
        }
    }

    /// The search update to send, if one is due.
    pub fn search_update(&mut self, flight: FlightId, clock: FlightTime) -> Option<SearchUpdate> {
        self.searcher_mut()?.next_update(flight, clock)
    }

    /// The share that the vehicle keeps, of the distance from the geofence that its accuracy calls for.
    pub fn fence_share(&self) -> f64 {
        self.searcher().map_or(1.0, |searcher| searcher.shut_in.fence_share())
    }

    /// What the method waits for. The vehicle hovers meanwhile.
    pub fn wait_reason(&self) -> Option<FreeFlightWait> {
        self.searcher()?.wait_reason()
    }

    /// The method's own reason to end early. `to_reserve_s` is the flying time that the battery has left.
    pub fn abort_reason(
        &mut self,
        now: Time,
        clock: FlightTime,
        here: DVec2,
        to_reserve_s: f64,
        plan: &FreeFlightPlan,
    ) -> Option<AbortReason> {
        self.searcher_mut()?.abort_reason(now, clock, here, to_reserve_s, plan)
    }

    /// Whether the method has the vehicle return to its pad after an abort for this reason.
    pub fn returns_after(&self, reason: AbortReason) -> bool {
        self.searcher().is_some_and(|searcher| searcher.returns_after(reason))
    }

    /// Takes this tick's `slip`, which is the commanded velocity less the true one, and returns the speed limit `along`.
    pub fn update_speed_limit(&mut self, slip: DVec2, along: DVec2) -> f64 {
        self.searcher_mut().map_or(f64::MAX, |searcher| searcher.update_speed_limit(slip, along))
    }
}
