//! What a vehicle knows at one tick, and what its method makes of that.

use super::avoidance::Goal;
use super::quorum::{MemberObstacle, Quorum};
use crate::geometry::{DVec2, Geofence, spots_around};
use crate::ids::Rank;
use crate::protocol::{FreeFlightPhase, FreeFlightPlan, FreeFlightWait};
use crate::time::FlightTime;

/// One that may be further than this from where it was last heard says nothing about any one spot.
const VAGUE_M: f64 = 8.0;
/// How far it looks for free ground.
const SEARCH_M: f64 = 30.0;
/// A spot that it chooses has this much more room than it needs, so that it stays free.
const SPARE_M: f64 = 1.0;
const SIGHT_SPARE_M: f64 = 0.1;

pub struct NavContext<'a> {
    pub clock: FlightTime,
    pub me: Rank,
    pub plan: &'a FreeFlightPlan,
    pub quorum: &'a Quorum,
    pub seen: &'a [MemberObstacle],
    /// The part of the plan's that is near.
    pub fence: &'a Geofence,
    pub position: DVec2,
    pub speed_mps: f64,
    /// Tests turn it off, to show that the simulator's checkers notice.
    pub agrees: bool,
}

#[derive(Clone, Copy)]
pub struct Guidance {
    pub aim: Goal,
    pub phase: FreeFlightPhase,
    pub wait_reason: Option<FreeFlightWait>,
    pub left_m: f64,
}

impl NavContext<'_> {
    /// Those too high to be flown over.
    pub fn aloft(&self) -> impl Iterator<Item = &MemberObstacle> {
        let under_m = (self.plan.altitude_m - self.plan.keep_m).max(0.0);
        self.seen.iter().filter(move |seen| seen.top_m > under_m)
    }

    /// What a straight way must keep from the fence, for the guard to let it be flown.
    pub fn sight_m(&self) -> f64 {
        self.fence.gap_m(self.position, self.plan.clearance_m + SIGHT_SPARE_M) - 1e-3
    }

    pub fn is_within_fence(&self, (from, to): (DVec2, DVec2)) -> bool {
        !self.plan.fence.is_set() || self.plan.fence.clears(from, to, Geofence::MARGIN_M)
    }

    /// To the nearest vehicle that is on the ground, or may be coming down.
    pub fn ground_gap_m(&self, spot: DVec2) -> f64 {
        self.gap_m(spot, |seen| seen.settles || seen.phase.is_before_arming())
    }

    /// To the nearest vehicle that does not get out of the way.
    pub fn landing_gap_m(&self, spot: DVec2) -> f64 {
        self.gap_m(spot, |seen| seen.settles || !seen.phase.is_cruise())
    }

    /// `wanted` unless that is taken for good, or else `kept` while that is free, or else the nearest free spot.
    /// It waits for one that is about to take off, unless it is `in_haste`.
    pub fn landing_spot(&self, wanted: DVec2, kept: Option<DVec2>, in_haste: bool) -> DVec2 {
        let room_m = |spot: DVec2| match in_haste {
            true => self.landing_gap_m(spot),
            false => self.gap_m(spot, |seen| seen.settles),
        } - self.plan.landing_m;
        let mut roomy = spots_around(wanted, SEARCH_M)
            .filter(|spot| room_m(*spot) >= SPARE_M && self.is_within_fence((*spot, *spot)));
        [Some(wanted), kept]
            .into_iter()
            .flatten()
            .find(|spot| room_m(*spot) >= 0.0)
            .or_else(|| roomy.next())
            .unwrap_or(wanted)
    }

    /// Where to wait for one that has yet to take off from `spot`, since it will not climb under another.
    pub fn waiting_spot(&self, spot: DVec2) -> Option<DVec2> {
        let gap_m = |spot: DVec2| {
            let waiting = self.seen.iter().filter(|seen| !seen.settles && seen.phase.is_before_arming());
            waiting.map(|seen| seen.other.position.distance(spot)).fold(f64::INFINITY, f64::min)
        };
        if gap_m(spot) >= self.plan.landing_m {
            return None;
        }
        let room_m = self.plan.keep_m + 2.0 * SPARE_M;
        let beside = spot + (self.position - spot).normalize_or(DVec2::X) * room_m;
        spots_around(beside, SEARCH_M).find(|spot| gap_m(*spot) >= room_m - 0.1 && self.is_within_fence((*spot, *spot)))
    }

    fn gap_m(&self, spot: DVec2, counts: impl Fn(&MemberObstacle) -> bool) -> f64 {
        let reaches = self.seen.iter().filter(|seen| counts(seen)).map(|seen| &seen.other.reach);
        let gaps = reaches.map(|reach| reach.gap_m((spot, spot)) + (reach.radius_m - VAGUE_M).max(0.0));
        gaps.chain(self.plan.parked.iter().map(|parked| parked.distance(spot))).fold(f64::INFINITY, f64::min)
    }
}
