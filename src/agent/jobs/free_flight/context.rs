//! What a vehicle knows at one tick, and the guidance that a method makes of it. Every method asks its questions
//! about free air and free ground here.

use super::avoidance::{Goal, ObstacleKind, TOLERANCE_M};
use super::prediction::VehicleObstacle;
use super::quorum::Quorum;
use crate::geometry::{DVec2, Geofence, spots_around};
use crate::ids::Rank;
use crate::physics::stoppable_mps;
use crate::protocol::{FreeFlightPhase, FreeFlightPlan, FreeFlightWait, SearchStatus};
use crate::time::FlightTime;

/// A member that may be further than this from where it was last heard says nothing about any one spot.
const VAGUE_M: f64 = 8.0;
/// How far a vehicle looks for free ground.
const SPOT_SEARCH_M: f64 = 30.0;
/// A newly chosen spot has this much more room than it needs, so that it stays free.
const SPARE_M: f64 = 1.0;
/// A waiting spot may have this much less room than was wanted.
const WAITING_TOLERANCE_M: f64 = 0.1;
/// A planned straight way keeps this much more from the geofence than the guard demands.
const CLEARANCE_SPARE_M: f64 = 0.1;
/// A planned stop takes this share of the airframe's braking, so that the rest is in hand.
const GENTLE_SHARE: f64 = 0.6;
/// A planned stop allows this long for the braking to take hold.
const GENTLE_LAG_S: f64 = 1.3;

/// What a vehicle knows at one tick.
pub struct NavContext<'a> {
    pub clock: FlightTime,
    pub me: Rank,
    pub plan: &'a FreeFlightPlan,
    pub quorum: &'a Quorum,
    /// The other vehicles as obstacles, in the air and on the ground.
    pub members: &'a [VehicleObstacle],
    /// The part of the plan's geofence that is near.
    pub fence: &'a Geofence,
    /// The vehicle's own position.
    pub position: DVec2,
    /// The vehicle's own speed over the ground.
    pub speed_mps: f64,
    /// Whether a junction lock needs the peers' votes. Tests turn it off, to show that the simulator's checkers notice.
    pub needs_agreement: bool,
}

/// Where a method wants the vehicle to head in one tick, and what the vehicle reports meanwhile.
#[derive(Clone, Copy)]
pub struct Guidance {
    pub goal: Goal,
    pub phase: FreeFlightPhase,
    pub wait_reason: Option<FreeFlightWait>,
    /// The way that is left to fly.
    pub left_m: f64,
}

impl NavContext<'_> {
    /// The speed from which the vehicle stops gently within `room_m`.
    pub fn gentle_mps(&self, room_m: f64) -> f64 {
        stoppable_mps(room_m, GENTLE_SHARE * self.plan.basis.airframes.planned.acceleration_mps2, GENTLE_LAG_S)
    }

    /// The goal that brings the vehicle to rest at `point`, by any way.
    pub fn stop_at(&self, point: DVec2) -> Goal {
        let speed_mps = self.gentle_mps(self.position.distance(point)).min(self.plan.speed_mps);
        Goal { towards: point, speed_mps, swerves: true }
    }

    /// The members that may be too high to be flown over.
    pub fn aloft(&self) -> impl Iterator<Item = &VehicleObstacle> {
        let under_m = (self.plan.altitude_m - self.plan.headroom_m()).max(0.0);
        self.members.iter().filter(move |member| member.top_m > under_m)
    }

    /// The members aloft that waiting will not move.
    pub fn permanent(&self) -> impl Iterator<Item = &VehicleObstacle> {
        self.aloft().filter(|member| member.obstacle.kind == ObstacleKind::Permanent)
    }

    /// A member's current search status, or `None` if it is not searching.
    pub fn search_status(&self, rank: Rank) -> Option<SearchStatus> {
        self.quorum.peer(rank)?.search_status(self.clock)
    }

    /// What a straight way from here must keep from the geofence, for the guard to let it be flown.
    pub fn way_clearance_m(&self) -> f64 {
        self.fence.gap_m(self.position, self.plan.clearance_m + CLEARANCE_SPARE_M) - TOLERANCE_M
    }

    /// Whether the plan's whole geofence allows the straight way between two points.
    pub fn allows_way(&self, (from, to): (DVec2, DVec2)) -> bool {
        !self.plan.fence.is_set() || self.plan.fence.clears(from, to, self.plan.basis.fence_margin_m())
    }

    /// Whether the plan's whole geofence allows a vehicle at this point.
    pub fn allows_spot(&self, spot: DVec2) -> bool {
        self.allows_way((spot, spot))
    }

    /// The distance to the nearest vehicle that is on the ground, or may be coming down.
    pub fn ground_gap_m(&self, spot: DVec2) -> f64 {
        self.gap_m(spot, |member| member.settles || member.phase.is_before_arming())
    }

    /// The distance to the nearest vehicle that does not get out of the way.
    pub fn landing_gap_m(&self, spot: DVec2) -> f64 {
        self.gap_m(spot, |member| member.settles || !member.phase.is_cruise())
    }

    /// Where to land: `wanted` if that is free, or else `kept` if that is free, or else the nearest free spot.
    /// If no spot is free, it is `wanted` all the same.
    pub fn landing_spot(&self, wanted: DVec2, kept: Option<DVec2>, is_landing_soon: bool) -> DVec2 {
        if self.landing_room_m(wanted, is_landing_soon) >= 0.0 {
            return wanted;
        }
        if let Some(kept) = kept
            && self.landing_room_m(kept, is_landing_soon) >= 0.0
        {
            return kept;
        }
        spots_around(wanted, SPOT_SEARCH_M)
            .find(|spot| self.landing_room_m(*spot, is_landing_soon) >= SPARE_M && self.allows_spot(*spot))
            .unwrap_or(wanted)
    }

    /// How much more room a spot has than a landing needs. A member that has yet to take off, or may yet fly on, counts
    /// only for a vehicle that `is_landing_soon`, since any other can wait for it.
    fn landing_room_m(&self, spot: DVec2, is_landing_soon: bool) -> f64 {
        let gap_m = if is_landing_soon { self.landing_gap_m(spot) } else { self.gap_m(spot, |member| member.stays) };
        gap_m - self.plan.landing_m
    }

    /// Where to wait for a member that has yet to take off from `spot`, since it will not climb under another vehicle.
    /// Returns `None` if no member is there, or there is nowhere to wait.
    pub fn waiting_spot(&self, spot: DVec2) -> Option<DVec2> {
        if self.departure_gap_m(spot) >= self.plan.landing_m {
            return None;
        }
        let room_m = self.plan.keep_m + 2.0 * SPARE_M;
        let beside = spot + (self.position - spot).normalize_or(DVec2::X) * room_m;
        spots_around(beside, SPOT_SEARCH_M)
            .find(|spot| self.departure_gap_m(*spot) >= room_m - WAITING_TOLERANCE_M && self.allows_spot(*spot))
    }

    /// The distance to the nearest member that has yet to take off.
    fn departure_gap_m(&self, spot: DVec2) -> f64 {
        let waiting = self.members.iter().filter(|member| !member.stays && member.phase.is_before_arming());
        waiting.map(|member| member.obstacle.position.distance(spot)).fold(f64::INFINITY, f64::min)
    }

    /// The distance to the nearest parked vehicle, or to the nearest member that `counts`.
    fn gap_m(&self, spot: DVec2, counts: impl Fn(&VehicleObstacle) -> bool) -> f64 {
        let to_members = self.members.iter().filter(|member| counts(member)).map(|member| {
            let reach = &member.obstacle.reach;
            let to_reach_m = reach.point_gap_m(spot) + (reach.radius_m - VAGUE_M).max(0.0);
            member.wreck.map_or(to_reach_m, |wreck| wreck.gap_to_point_m(spot).min(to_reach_m))
        });
        let to_parked = self.plan.parked.iter().map(|parked| parked.distance(spot));
        to_members.chain(to_parked).fold(f64::INFINITY, f64::min)
    }
}
