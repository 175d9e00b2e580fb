//! A planned free flight, as it is put to the preflight and to the operator.

use crate::geometry::{DVec2, Geofence};
use crate::ground::preflight::findings::Findings;
use crate::ground::preflight::fleet::climb_s;
use crate::ground::preflight::refusal::Refusal;
use crate::ground::preflight::request_problem::FreeFlightProblem;
use crate::ground::preflight::rules::{VehicleFlight, Violation, at_rest, autopilot_braking_room_m};
use crate::protocol::{FlightTerrain, FreeFlightPlan, Hello};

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

/// How long a member's take-off and its landing take together.
pub(super) fn up_and_down_s(plan: &FreeFlightPlan) -> f64 {
    let airframe = &plan.basis.airframes.planned;
    climb_s(plan.altitude_m, airframe) + airframe.landing_s(plan.altitude_m)
}

/// What a member will fly, if it follows `path` and gives way as it must. Its guard keeps room to stop before the
/// geofence, so the path has no velocities.
pub(super) fn member_flight<'a>(
    plan: &'a FreeFlightPlan,
    hello: &'a Hello,
    path: &[DVec2],
    flying_s: f64,
) -> VehicleFlight<'a> {
    let swerve_m = 2.0 * plan.keep_m;
    let stop_m = plan.stop_m().max(autopilot_braking_room_m(plan.speed_mps));
    VehicleFlight {
        hello,
        basis: &plan.basis,
        frame: plan.frame(),
        roams: false,
        battery_pct: hello.beacon.battery_pct,
        paths: vec![path.iter().copied().map(at_rest).collect()],
        fence_margin_m: Geofence::MARGIN_M,
        leeway_m: swerve_m + stop_m,
        heights: FlightTerrain::above_datum(plan.terrain.as_ref(), [plan.altitude_m; 2]),
        flying_s,
    }
}

/// Holds one member's flight to the preflight's rules.
pub(super) fn check_member(findings: &mut Findings, flight: &VehicleFlight, fence: &Geofence) -> Result<(), Refusal> {
    findings.check(flight, fence).map_err(|violation| match violation {
        Violation::LeavesGeofence { .. } | Violation::NoRoomToStop { .. } => {
            FreeFlightProblem::LeavesGeofence { id: flight.hello.beacon.id, margin_m: flight.basis.fence_margin_m() }
                .into()
        }
        Violation::AutopilotGeofence(problem) => problem.into(),
    })
}
