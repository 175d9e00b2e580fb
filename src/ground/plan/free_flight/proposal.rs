//! A planned free flight, as it is put to the operator.

use crate::protocol::FreeFlightPlan;

/// A flight plan, and what the operator should know before agreeing to it.
pub struct FreeFlightProposal {
    pub plan: FreeFlightPlan,
    /// The length of the longest member's path.
    pub longest_m: f64,
    /// The time from the start to the last disarming, if no member has to give way.
    pub total_s: f64,
    /// Warnings that do not stop the flight.
    pub notes: Vec<String>,
}

/// The note for a plan that is slower than the operator asked.
pub(super) const SLOWED_NOTE: &str = "the slowest vehicle sets the speed";

/// How far beyond its path a vehicle needs to be within its autopilot's own geofence: to swerve, and to stop.
pub(super) fn leeway_m(plan: &FreeFlightPlan) -> f64 {
    2.0 * plan.keep_m + plan.stop_m().max(crate::ground::preflight::formation::fence_room_m(plan.speed_mps))
}
