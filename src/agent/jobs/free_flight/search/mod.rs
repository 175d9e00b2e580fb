//! Search: a trip whose middle is spent looking for targets, by the published swarm rules or by a sweep.
//!
//! No vehicle knows more than its own sensor has told it and the radio has brought.

mod flocking;
mod gap_steering;
mod gossip;
mod path;
mod speed_limit;
mod swarm;
mod sweep;

pub use self::gossip::Gossip;
use self::path::PathFollower;
use self::speed_limit::SpeedLimit;
use self::swarm::Flier;
use self::sweep::Sweep;
use super::avoidance::Goal;
use super::{Guidance, NavContext};
use crate::geometry::{DVec2, Polyline, SearchGrid};
use crate::ids::Rank;
use crate::protocol::{FreeFlightPhase, FreeFlightPlan, Search, SearchStatus, Strategy};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// Slower than ArduCopter turns, so that the sensor points where it is taken to.
const YAW_DPS: f64 = 45.0;
/// The last of the way home is flown freely, to whatever ground is free there.
const HOME_M: f64 = 12.0;
/// How often the way home is measured.
const MEASURE_S: f64 = 10.0;

enum Mind {
    SwarmParams(Box<Flier>),
    Sweep(Box<Sweep>),
}

/// What a strategy wants of one tick.
struct SearchGoal {
    aim: Goal,
    /// Where a sensor that looks ahead should point.
    look: DVec2,
}

impl SearchGoal {
    fn ahead(view: &NavContext, aim: Goal) -> Self {
        Self { aim, look: aim.towards - view.position }
    }
}

pub struct Searcher {
    field: SearchGrid,
    mind: Mind,
    pub gossip: Gossip,
    pub speed_limit: SpeedLimit,
    pub heading: DVec2,
    /// The way home as last measured: when, from where, and its length.
    measured: Option<(FlightTime, DVec2, f64)>,
    /// On the flight's clock, once it has started.
    pub ends_at: FlightTime,
    is_over: bool,
    home: Option<PathFollower>,
}

impl Searcher {
    /// Nothing if the area is too large.
    pub fn new(plan: &FreeFlightPlan, search: &Search, me: Rank) -> Option<Self> {
        let (field, mut gossip) = (search.grid(plan)?, Gossip::new(plan, search, me));
        let mind = match search.strategy {
            Strategy::Sweep => Mind::Sweep(Box::new(Sweep::new(&field, search, &mut gossip.coverage_map))),
            _ => Mind::SwarmParams(Box::new(Flier::new(plan.members[me].nonce.session.0))),
        };
        Some(Self {
            field,
            mind,
            gossip,
            speed_limit: SpeedLimit::new(plan.speed_mps),
            heading: DVec2::Y,
            measured: None,
            ends_at: FlightTime::FAR_FUTURE,
            is_over: false,
            home: None,
        })
    }

    pub fn status(&self) -> SearchStatus {
        let status = SearchStatus { detections: self.gossip.detections.all.len() as u16, ..SearchStatus::default() };
        match &self.mind {
            _ if self.is_over => status,
            Mind::SwarmParams(flier) => {
                SearchStatus { course: SearchStatus::course_of(flier.course), reserves: flier.reserves, ..status }
            }
            Mind::Sweep(sweep) => SearchStatus { claim: sweep.claim(), ..status },
        }
    }

    pub fn stand_aside(&mut self) {
        if let Mind::Sweep(sweep) = &mut self.mind {
            sweep.stand_aside();
        }
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    pub fn end(&mut self) {
        self.is_over = true;
    }

    /// Nothing once the search is over.
    pub fn search(&mut self, view: &NavContext, search: &Search) -> Option<Guidance> {
        let wish = match &mut self.mind {
            _ if self.is_over || view.clock >= self.ends_at => None,
            Mind::SwarmParams(flier) => Some(flier.fly(view, search, &self.field, &self.gossip.detections)),
            Mind::Sweep(sweep) => sweep.fly(view, search, &self.field, &mut self.gossip.coverage_map, self.heading),
        };
        self.is_over = wish.is_none();
        let SearchGoal { aim, look } = wish?;
        if !search.sensor.is_all_round() && look != DVec2::ZERO {
            self.heading = self.heading.rotate_towards(look, (YAW_DPS * TICK_S).to_radians()).normalize();
        }
        let left_m = (self.ends_at - view.clock) * view.plan.speed_mps;
        Some(Guidance { aim, phase: FreeFlightPhase::Searching, wait_reason: None, left_m })
    }

    /// At most, round the obstacles.
    pub fn way_home_m(&mut self, clock: FlightTime, here: DVec2, pad: DVec2, plan: &FreeFlightPlan) -> f64 {
        if self.measured.is_none_or(|(at, ..)| clock - at > MEASURE_S) {
            let [from, to] = [here, pad].map(|point| self.field.open_cell(point, &plan.fence, plan.clearance_m));
            let way = from.zip(to).and_then(|(from, to)| self.field.route(from, to, &[]));
            self.measured = Some((clock, here, way.map_or(here.distance(pad), |way| Polyline::new(way).length_m())));
        }
        self.measured.map_or(0.0, |(_, from, way_m)| way_m + from.distance(here))
    }

    /// Round the obstacles. Nothing once the pad is near and in sight, or if no way leads there.
    pub fn go_home(&mut self, view: &NavContext, pad: DVec2) -> Option<Guidance> {
        let is_in_sight = || view.fence.clears(view.position, pad, view.plan.clearance_m);
        if view.position.distance(pad) < HOME_M && is_in_sight() {
            return None;
        }
        if self.home.is_none() {
            self.home = Some(PathFollower::new(self.field.open_cell(pad, &view.plan.fence, view.plan.clearance_m)?));
        }
        let way = self.home.as_mut()?;
        let aim = way.follow(view, &self.field, 0.0).filter(|_| way.left_m > self.field.cell_m)?;
        Some(Guidance { aim, phase: FreeFlightPhase::Direct, wait_reason: None, left_m: way.left_m })
    }
}
