//! Search: a free flight whose middle is spent looking for targets, by the published swarm rules or by a sweep.
//!
//! No vehicle knows more than its own sensor has reported and the radio has brought.

mod flocking;
mod gap_steering;
mod goal;
mod gossip;
mod path;
mod rtl;
mod shut_in;
mod speed_limit;
mod swarm;
mod sweep;

use self::goal::SearchGoal;
use self::gossip::Gossip;
use self::rtl::Rtl;
use self::shut_in::ShutIn;
use self::speed_limit::SpeedLimit;
use self::swarm::SwarmMember;
use self::sweep::Sweep;
use super::context::{Guidance, NavContext};
use crate::agent::sensor_watch::SensorWatch;
use crate::geometry::{DVec2, SearchGrid};
use crate::ids::Rank;
use crate::protocol::{
    AbortReason, ClockMillis, Detection, End, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightWait, Search,
    SearchStatus, SearchUpdate, SensorReport, Strategy,
};
use crate::time::{FlightTime, Time, Utc};
use crate::timing::TICK_S;

/// The yaw rate. It is slower than ArduCopter turns, so that the sensor points where it is taken to.
const YAW_DPS: f64 = 45.0;
/// The battery must last for this many times the RTL path, which allows for its turns and for giving way.
const DETOUR: f64 = 1.4;
/// The grid is made anew once the clearance has changed by this much, which is less than its paths have to spare.
const CLEARANCE_STEP_M: f64 = 0.15;

/// The search's strategy, with its state.
enum ActiveStrategy {
    Swarm(Box<SwarmMember>),
    Sweep(Box<Sweep>),
}

/// One vehicle's part in a search, from the plan's arrival to the end of the flight.
pub struct Searcher {
    grid: SearchGrid,
    /// The clearance that the plan was uploaded with, and that which the grid keeps at present.
    planned_clearance_m: f64,
    grid_clearance_m: f64,
    pub shut_in: ShutIn,
    strategy: ActiveStrategy,
    gossip: Gossip,
    sensor: SensorWatch,
    speed_limit: SpeedLimit,
    rtl: Rtl,
    /// Where the vehicle's nose should point.
    heading: DVec2,
    planned_end: End,
    duration_s: f64,
    /// When the search's time is up. It is `FAR_FUTURE` until the flight has started.
    ends_at: FlightTime,
    is_over: bool,
}

impl Searcher {
    /// Returns `None` if the area is too large.
    pub fn new(plan: &FreeFlightPlan, search: &Search, me: Rank) -> Option<Self> {
        let grid = search.grid(plan)?;
        let mut gossip = Gossip::new(plan, search, me);
        let strategy = match search.strategy {
            Strategy::Sweep => ActiveStrategy::Sweep(Box::new(Sweep::new(&grid, search, &mut gossip.coverage_map))),
            _ => ActiveStrategy::Swarm(Box::new(SwarmMember::new(plan.members[me].nonce.session.0))),
        };
        Some(Self {
            grid,
            planned_clearance_m: plan.clearance_m,
            grid_clearance_m: plan.clearance_m,
            shut_in: ShutIn::default(),
            strategy,
            gossip,
            sensor: SensorWatch::Unknown,
            speed_limit: SpeedLimit::new(plan.speed_mps),
            rtl: Rtl::new(plan.members[me].goal),
            heading: DVec2::Y,
            planned_end: search.end,
            duration_s: search.duration_s,
            ends_at: FlightTime::FAR_FUTURE,
            is_over: false,
        })
    }

    pub fn status(&self) -> SearchStatus {
        let status =
            SearchStatus { detections: self.gossip.sightings.detections.all.len() as u16, ..SearchStatus::default() };
        if self.is_over {
            return status;
        }
        match &self.strategy {
            ActiveStrategy::Swarm(member) => {
                SearchStatus { course: SearchStatus::course_of(member.course), reserves: member.reserves, ..status }
            }
            ActiveStrategy::Sweep(sweep) => SearchStatus { claim: sweep.claim(), ..status },
        }
    }

    /// Where the vehicle's nose should point.
    pub fn heading(&self) -> DVec2 {
        self.heading
    }

    /// What the plan has the vehicle do after the search.
    pub fn planned_end(&self) -> End {
        self.planned_end
    }

    /// Whether the vehicle has stopped searching for good. It still passes on what it knows.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Stops searching for good.
    pub fn end(&mut self) {
        self.is_over = true;
    }

    /// Gives up the transect that the vehicle has claimed.
    pub fn stand_aside(&mut self) {
        if let ActiveStrategy::Sweep(sweep) = &mut self.strategy {
            sweep.stand_aside();
        }
    }

    /// Records whether a sensor program is connected.
    pub fn watch_sensor(&mut self, now: Time, has_sensor: bool) {
        self.sensor.observe(now, has_sensor);
    }

    /// Sets the end time from the flight's start, and returns the sensor reports that have become detections.
    pub fn begin_tick(
        &mut self,
        (clock, utc): (FlightTime, Option<Utc>),
        started: Option<ClockMillis>,
        phase: FreeFlightPhase,
        here: DVec2,
    ) -> Vec<Detection> {
        self.ends_at = started.map_or(FlightTime::FAR_FUTURE, |started| started.time() + self.duration_s);
        self.gossip.release(clock, utc, here, phase == FreeFlightPhase::Searching)
    }

    /// Takes a sensor report. The error is for the sensor's author.
    pub fn detect(&mut self, report: &SensorReport, here: DVec2) -> Result<(), String> {
        self.gossip.sightings.report(report, here)
    }

    /// Takes a peer's search update.
    pub fn hear_update(&mut self, update: &SearchUpdate) {
        self.gossip.hear(update);
    }

    /// The search update to send, if one is due.
    pub fn next_update(&mut self, flight: FlightId, clock: FlightTime) -> Option<SearchUpdate> {
        self.gossip.next_update(flight, clock)
    }

    /// Takes this tick's `slip`, which is the commanded velocity less the true one, and returns the speed limit `along`.
    pub fn update_speed_limit(&mut self, slip: DVec2, along: DVec2) -> f64 {
        self.speed_limit.observe(slip);
        self.speed_limit.top_mps(along)
    }

    /// `Sensor` while the search waits for its sensor program to come back.
    pub fn wait_reason(&self) -> Option<FreeFlightWait> {
        if !self.is_over && self.sensor.is_lost() { Some(FreeFlightWait::Sensor) } else { None }
    }

    /// A reason to search no more. `to_reserve_s` is the flying time that the battery has left.
    pub fn abort_reason(
        &mut self,
        now: Time,
        clock: FlightTime,
        here: DVec2,
        to_reserve_s: f64,
        plan: &FreeFlightPlan,
    ) -> Option<AbortReason> {
        if self.shut_in.has_given_up() {
            return Some(AbortReason::PoorAccuracy);
        }
        if self.is_over {
            return None;
        }
        if self.planned_end == End::Return {
            let way_m = self.rtl.length_m(clock, here, &self.grid, plan);
            let needed_s =
                DETOUR * way_m / self.speed_limit.upwind_mps + plan.basis.airframes.planned.landing_s(plan.altitude_m);
            if to_reserve_s < needed_s {
                return Some(AbortReason::Range);
            }
        }
        if self.sensor.is_lost_for_good(now) { Some(AbortReason::Sensor) } else { None }
    }

    /// Whether the vehicle returns to its pad after an abort for this reason.
    pub fn returns_after(&self, reason: AbortReason) -> bool {
        self.planned_end == End::Return && matches!(reason, AbortReason::Range | AbortReason::Sensor)
    }

    /// Searches for one tick. Returns `None` once the search is over.
    pub fn guide(&mut self, context: &NavContext) -> Option<Guidance> {
        let search = context.plan.search()?;
        self.follow_clearance(context);
        let Some(SearchGoal { goal, look }) = self.strategy_goal(context, search) else {
            self.end();
            return None;
        };
        if !search.sensor.is_all_round() && look != DVec2::ZERO {
            self.heading = self.heading.rotate_towards(look, (YAW_DPS * TICK_S).to_radians()).normalize();
        }
        let left_m = (self.ends_at - context.clock) * context.plan.speed_mps;
        Some(Guidance { goal, phase: FreeFlightPhase::Searching, wait_reason: None, left_m })
    }

    /// Keeps the grid's paths flyable while the vehicle's accuracy changes its clearance.
    fn follow_clearance(&mut self, context: &NavContext) {
        let plan = context.plan;
        if (plan.clearance_m - self.grid_clearance_m).abs() > CLEARANCE_STEP_M
            && let Some(grid) = plan.search().and_then(|search| search.widened_grid(plan, self.planned_clearance_m))
        {
            self.grid = grid;
            self.grid_clearance_m = plan.clearance_m;
            self.rtl.forget_path();
        }
        let is_widened = self.grid_clearance_m > self.planned_clearance_m + CLEARANCE_STEP_M;
        self.shut_in.observe(is_widened && !self.has_way_onto_grid(context));
    }

    /// Whether the vehicle can get to a cell that a path joins to the pads, and no nearer to an obstacle on the way.
    fn has_way_onto_grid(&self, context: &NavContext) -> bool {
        let NavContext { position, fence, plan, .. } = *context;
        let cell = self.grid.open_cell(position, fence, plan.clearance_m);
        cell.is_some_and(|cell| fence.clears(position, self.grid.centre(cell), context.way_clearance_m()))
    }

    /// What the strategy wants, or `None` if the time is up or the strategy has finished.
    fn strategy_goal(&mut self, context: &NavContext, search: &Search) -> Option<SearchGoal> {
        if self.is_over || context.clock >= self.ends_at {
            return None;
        }
        match &mut self.strategy {
            ActiveStrategy::Swarm(member) => {
                Some(member.fly(context, search, &self.grid, &self.gossip.sightings.detections))
            }
            ActiveStrategy::Sweep(sweep) => {
                sweep.fly(context, search, &self.grid, &mut self.gossip.coverage_map, self.heading)
            }
        }
    }

    /// Leads round the obstacles to `pad`. Returns `None` once the pad is near and in sight, or if no way leads there.
    pub fn follow_rtl_path(&mut self, context: &NavContext, pad: DVec2) -> Option<Guidance> {
        self.follow_clearance(context);
        self.rtl.guide(context, &self.grid, pad)
    }
}
