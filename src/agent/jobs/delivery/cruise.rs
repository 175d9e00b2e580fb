//! Level flight along a cleared route. It never leaves the line and never turns back: it can only wait, or land early.

use super::agreement::Geometry;
use super::peers::{DeliveryPeers, LEVEL_M, Obstacle};
use crate::agent::line_profile::LineProfile;
use crate::geometry::{Capsule, Corridor, Motion};
use crate::physics::surely_down_s;
use crate::protocol::{AbortReason, DELIVERY_ACCELERATION_MPS2, DeliveryParams, DeliveryWait};
use crate::time::{FlightTime, Time};

const STEP_M: f64 = 1.0;
/// Of the margin, what a blot's own radius already allows for.
const STRAY_M: f64 = 2.0;
const LEAST_MARGIN_M: f64 = 0.5;
/// How far into the air under another vehicle it must be, before the quickest way out is onwards.
const COMMITTED_M: f64 = 1.0;
/// It waits for an obstacle this much longer than a failsafe takes to land one.
const EXTRA_WAIT_S: f64 = 5.0;
/// How long it may be further from its line than the margin.
const ASTRAY_S: f64 = 3.0;

pub struct CruiseContext<'a> {
    pub now: Time,
    pub clock: FlightTime,
    pub own: Motion,
    pub params: &'a DeliveryParams,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers,
    pub held: bool,
    /// It is to land as soon as it can.
    pub cut_short: bool,
}

#[derive(Clone, Debug)]
pub struct Cruise {
    pub glide: LineProfile,
    goal_m: f64,
    /// How much of the route has been acked.
    passed_m: f64,
    unblocked_at: FlightTime,
    on_line_at: FlightTime,
    pub wait_reason: Option<DeliveryWait>,
}

impl Cruise {
    pub fn new(corridor: &Corridor, speed_mps: f64, clock: FlightTime) -> Self {
        let ends = [corridor.from, corridor.to].map(|end| end.extend(corridor.height_m));
        Self {
            glide: LineProfile::new(ends, speed_mps, DELIVERY_ACCELERATION_MPS2, clock),
            goal_m: corridor.from.distance(corridor.to),
            passed_m: 0.0,
            unblocked_at: clock,
            on_line_at: clock,
            wait_reason: None,
        }
    }

    pub fn left_m(&self) -> f64 {
        (self.goal_m - self.glide.at_m).max(0.0)
    }

    pub fn corridor(&self) -> Corridor {
        self.between(self.passed_m, self.goal_m)
    }

    pub fn has_arrived(&self, own: &Motion) -> bool {
        self.glide.has_reached(self.goal_m, own)
    }

    /// Returns any reason to give the errand up.
    pub fn fly(&mut self, outlook: &CruiseContext) -> Option<AbortReason> {
        let CruiseContext { now, clock, own, params, peers, .. } = *outlook;
        let hazards = peers.hazards(now, self.corridor().height_m);
        let keep_m = params.separation_m + (params.margin_m - STRAY_M).max(LEAST_MARGIN_M);
        let is_taken = self.room_m(self.goal_m, &hazards) < keep_m;
        let barrier = self.barrier(&hazards, keep_m);
        self.wait_reason = barrier.map(|(_, why)| why);
        if barrier.is_none() || outlook.held {
            self.unblocked_at = clock;
        }
        if outlook.cut_short || (is_taken && barrier.is_none()) {
            self.shorten(outlook, &hazards, barrier.map_or(self.goal_m, |(at_m, _)| at_m));
        }
        let stop_m = barrier.map_or(self.goal_m, |(at_m, _)| at_m.min(self.goal_m));
        self.glide.advance(clock, &own, if outlook.held { 0.0 } else { stop_m });

        let progress_m = self.glide.progress_m(own.position);
        self.passed_m = self.passed_m.max(progress_m.min(self.glide.at_m).min(self.goal_m));
        if self.glide.point(progress_m).distance(own.position) < params.margin_m {
            self.on_line_at = clock;
        }
        let blocked = clock - self.unblocked_at > surely_down_s(params.top_m()) + EXTRA_WAIT_S;
        (clock - self.on_line_at > ASTRAY_S)
            .then_some(AbortReason::Lagging)
            .or(blocked.then_some(AbortReason::WayBlocked))
    }

    /// Where it must stop for a vehicle that may come down across its way.
    fn barrier(&self, hazards: &[Obstacle], keep_m: f64) -> Option<(f64, DeliveryWait)> {
        let (at_m, height_m) = (self.glide.at_m, self.corridor().height_m);
        let meets = |to_m, capsule: &Capsule, within_m| {
            let Corridor { from, to, .. } = self.between(at_m, to_m);
            capsule.is_aloft() && height_m - capsule.top_m < keep_m && capsule.gap_m(from, to) < within_m
        };
        let stops = |(_, capsule): &&Obstacle| {
            let is_under =
                capsule.top_m > height_m + LEVEL_M && meets(self.glide.hard_stop_m(), capsule, keep_m - COMMITTED_M);
            !is_under && meets(self.goal_m, capsule, keep_m)
        };
        let ahead: Vec<&Obstacle> = hazards.iter().filter(stops).collect();
        ahead.first()?;
        let is_clear = |to_m: &f64| !ahead.iter().any(|(_, capsule)| meets(*to_m, capsule, keep_m));
        let stop_m = steps(at_m, self.goal_m).take_while(is_clear).last().unwrap_or(at_m);
        Some((stop_m, DeliveryWait::Obstructed(ahead.iter().filter_map(|(by, _)| *by).collect())))
    }

    /// Ends the route at a point up to `reach_m` that has free ground under it, and no other route: the first
    /// if it is cut short, and else the last. Failing that, wherever there is most room.
    fn shorten(&mut self, outlook: &CruiseContext, hazards: &[Obstacle], reach_m: f64) {
        let CruiseContext { geometry, peers, .. } = *outlook;
        let held =
            peers.statuses().filter_map(|status| Some(status.reservation.state.held()?.corridor(geometry.frame)));
        // One that asks for a route which conflicts with ours has not been notified, and cannot be.
        let others: Vec<Corridor> = held.filter(|other| !other.conflicts(&self.corridor(), geometry.clear_m)).collect();
        let is_unclaimed = |at_m: &f64| {
            let shortened = self.between(self.passed_m, *at_m);
            !others.iter().any(|other| other.conflicts(&shortened, geometry.clear_m))
        };
        let soonest_m = self.glide.gentle_stop_m().min(self.goal_m);
        let mut points: Vec<f64> = steps(soonest_m, reach_m.clamp(soonest_m, self.goal_m)).collect();
        if !outlook.cut_short {
            points.reverse();
        }
        let unclaimed = || points.iter().copied().filter(is_unclaimed);
        let room_m = |at_m: &f64| self.room_m(*at_m, hazards);
        let free = unclaimed().find(|at_m| room_m(at_m) >= geometry.clear_m);
        let roomiest = || unclaimed().max_by(|a, b| room_m(a).total_cmp(&room_m(b)));
        let is_better = |at_m: &f64| room_m(at_m) >= room_m(&self.goal_m);
        self.goal_m = free.or_else(|| roomiest().filter(is_better)).unwrap_or(self.goal_m);
    }

    fn room_m(&self, at_m: f64, hazards: &[Obstacle]) -> f64 {
        let spot = self.glide.point(at_m).truncate();
        hazards.iter().map(|(_, capsule)| capsule.gap_m(spot, spot)).fold(f64::INFINITY, f64::min)
    }

    fn between(&self, from_m: f64, to_m: f64) -> Corridor {
        let [from, to] = [from_m, to_m].map(|at_m| self.glide.point(at_m));
        Corridor { from: from.truncate(), to: to.truncate(), height_m: from.z, climbs: false }
    }
}

/// Both ends included.
fn steps(from_m: f64, to_m: f64) -> impl Iterator<Item = f64> {
    let count = ((to_m - from_m) / STEP_M).ceil().max(0.0) as u32;
    (0..=count).map(move |step| (from_m + f64::from(step) * STEP_M).min(to_m))
}
