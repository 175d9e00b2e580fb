//! The heights at which a member passes another vehicle. It keeps to them, so its peers know where it may be.
//!
//! On a slope the vehicle to be passed may be higher than the member's own route. The member then climbs further, but
//! never over [`RtlPlan::passing_top_m`], so that it stays under the RTL layers. Where the route rises again, it
//! levels off at that height.

use super::footprint::HOVER_M;
use crate::geometry::{JERK_WINDOW_S, Motion};
use crate::physics::stoppable_mps;
use crate::plan::{FormationFlight, RtlPlan};
use crate::protocol::Level;

/// The most that a slope adds to the climb, in layer steps.
const SLOPE_STEPS: f64 = 2.0;
/// Less room than this for a further climb counts as none.
pub const LEAST_ROOM_M: f64 = 0.05;

/// The lowest and the highest that a member at `level` may be, where its route is between two heights.
pub fn heights_m(level: Level, [low_m, high_m]: [f64; 2], rtl_plan: &RtlPlan) -> [f64; 2] {
    let step_m = rtl_plan.step_m;
    let top_m = high_m + step_m + slope_room_m(high_m - HOVER_M, rtl_plan);
    match level {
        Level::Route => [low_m, high_m],
        Level::High => [low_m + step_m, top_m],
        Level::Low => [low_m - step_m, high_m - step_m],
        Level::Changing => [low_m - step_m, top_m],
    }
}

/// The highest that a member at `level` may be, over a point of its route at `route_m`.
pub fn highest_m(level: Level, route_m: f64, rtl_plan: &RtlPlan) -> f64 {
    heights_m(level, [route_m; 2], rtl_plan)[1]
}

/// The height of a member that means to be `offset_m` over a point of its route at `route_m`.
pub fn height_m(route_m: f64, offset_m: f64, rtl_plan: &RtlPlan) -> f64 {
    (route_m + offset_m).min(rtl_plan.passing_top_m())
}

/// The motion of a member that is `offset` over its motion on the route. One that is over a layer step high brakes its
/// climb in time, as the route rises towards its top.
pub fn raised(on_route: Motion, offset: Motion, flight: &FormationFlight) -> Motion {
    let rtl_plan = &flight.rtl_plan;
    let height_m = height_m(on_route.position.z, offset.position.z, rtl_plan);
    let mut velocity = on_route.velocity + offset.velocity;
    if offset.position.z > rtl_plan.step_m + LEAST_ROOM_M {
        let room_m = rtl_plan.passing_top_m() - height_m;
        let climb_mps = stoppable_mps(room_m, flight.airframe().vertical_mps2, JERK_WINDOW_S);
        velocity.z = if room_m > 0.0 { velocity.z.min(climb_mps) } else { 0.0 };
    }
    Motion { position: on_route.position.with_z(height_m), velocity }
}

/// How much more than one layer step a member may climb, where its route is at `route_m`.
pub fn slope_room_m(route_m: f64, rtl_plan: &RtlPlan) -> f64 {
    (rtl_plan.route_top_m - route_m).clamp(0.0, SLOPE_STEPS * rtl_plan.step_m)
}
