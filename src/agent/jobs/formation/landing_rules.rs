//! When a landing spot counts as taken, and how far and how long a vehicle may search for another.
//!
//! A vehicle that lands keeps to these rules, so its peers can predict where it may be without hearing it.

use crate::geometry::{DVec3, Persistence, Trajectory, Volume};
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::timing::MAX_LEAD_S;

/// How long a member searches before it lands where it is, on a free spot or not. A flat battery would do worse.
pub const MEMBER_SEARCH_S: f64 = 120.0;
/// How long a dropped vehicle searches. It is short, because the formation may be waiting for it without hearing it.
pub const LONE_SEARCH_S: f64 = 30.0;
/// How far a dropped vehicle may move to a free spot.
pub const LONE_SEARCH_M: u32 = 25;
/// How far a member may move to a free spot. It may have to avoid the whole of a dropped vehicle's search.
pub const MEMBER_SEARCH_M: u32 = 60;
/// How long a vehicle hovers over its new spot before it descends.
pub const SETTLE_S: f64 = 1.0;
/// Anything less than this far above a vehicle counts as level with it.
pub const LEVEL_M: f64 = 1.0;
/// The top speed of the move to a free spot.
const SIDESTEP_MPS: f64 = 2.0;

/// Whether a permanent volume lies under the point `over`, within `clear_m` of it as seen from above.
pub fn is_taken(over: DVec3, clear_m: f64, volumes: &[Volume]) -> bool {
    volumes.iter().any(|volume| {
        let is_under = volume.low_m < over.z + LEVEL_M;
        let is_near = volume.gap_to_point_m(over.truncate()) < clear_m;
        volume.persistence == Persistence::Permanent && is_under && is_near
    })
}

/// Whether a member may have stopped over the pad of `rank`, which has itself stopped at the progress `stop_s`.
/// `company` has the members, and the progress of the rearmost.
pub fn is_pad_overflown(
    flight: &FormationFlight,
    is_homeward: bool,
    rank: Rank,
    (members, rear_s): (RankSet, f64),
    stop_s: f64,
) -> bool {
    let others = members.without(RankSet::only(rank));
    // The whole assembly counts, or the formation would have to wait in it until the RTL is over.
    let span_s = [rear_s, stop_s.max(flight.trajectory.assembled_s()) + MAX_LEAD_S];
    flight.unwidened_paths(is_homeward).passes(others, span_s, flight.rtl_plan.pad(rank), flight.landing_clearance_m())
}

/// The longest that a dropped vehicle takes to get over a free spot.
pub fn longest_lone_search_s(flight: &FormationFlight) -> f64 {
    let furthest = DVec3::X * f64::from(LONE_SEARCH_M);
    LONE_SEARCH_S
        + SETTLE_S
        + Trajectory::straight(DVec3::ZERO, furthest, sidestep_mps(flight), flight.airframe()).duration_s()
}

/// The speed at which a vehicle moves to a free spot.
pub fn sidestep_mps(flight: &FormationFlight) -> f64 {
    flight.plan.speed_mps.min(SIDESTEP_MPS)
}
