//! Holds each member of a planned formation to the rules, and warns of members that could not return to launch.

use super::findings::{Findings, OnShortBattery};
use super::refusal::Refusal;
use super::request_problem::{FlightPart, FormationProblem, GeofenceBreach};
use super::rules::{VehicleFlight, Violation};
use crate::geometry::{Geofence, Motion};
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::{FlightTerrain, Hello};
use crate::vehicle::name_all;

/// The progress between two samples of a member's path.
const SAMPLE_S: f64 = 0.5;
/// The most samples of one path, which bounds the work for a very long flight.
const MAX_SAMPLES: f64 = 20_000.0;

/// Returns the warnings that do not stop the flight. `hellos` are by rank.
pub fn check(flight: &FormationFlight, hellos: &[&Hello], total_s: f64) -> Result<Vec<String>, Refusal> {
    let samples_s = sample_times_s(flight.trajectory.duration_s());
    let mut findings = Findings::default();
    let mut barred = Vec::new();
    let mut without_layer = 0;
    for (rank, hello) in flight.plan.ranks().zip(hellos) {
        let path: Vec<Motion> = samples_s.iter().map(|at_s| flight.trajectory.sample(rank, *at_s)).collect();
        if flight.rtl_plan.layer_m(rank).is_none() {
            without_layer += 1;
        } else if is_rtl_barred(flight, rank, &path) {
            barred.push(hello.beacon.id);
        }
        let lowest_m = path.iter().map(|motion| motion.position.z).fold(f64::INFINITY, f64::min);
        let member = VehicleFlight {
            hello,
            basis: &flight.plan.basis,
            frame: flight.frame,
            roams: false,
            battery_pct: hello.beacon.battery_pct,
            paths: vec![path],
            fence_margin_m: Geofence::MARGIN_M,
            leeway_m: 0.0,
            heights: FlightTerrain::above_datum(flight.plan.terrain.as_ref(), [lowest_m, flight.rtl_plan.route_top_m]),
            flying_s: total_s,
        };
        findings
            .check(&member, &flight.plan.fence)
            .map_err(|violation| refusal(flight, rank, &samples_s, violation))?;
    }

    let mut notes = findings.into_notes(OnShortBattery::Refuse)?;
    if !barred.is_empty() {
        barred.sort();
        notes.push(format!(
            "along part of the route the geofence bars the RTL path of {}. On a fault or `rtl` there, they land where \
             they are",
            name_all(&barred)
        ));
    }
    if without_layer > 0 {
        notes.push(format!(
            "the ceiling leaves no RTL path for {without_layer} of them. On a fault or `rtl`, those land where they are"
        ));
    }
    Ok(notes)
}

/// Evenly spaced values of the progress, from the top of the climb to the start of the landing.
pub fn sample_times_s(duration_s: f64) -> Vec<f64> {
    let intervals = (duration_s / SAMPLE_S).ceil().clamp(1.0, MAX_SAMPLES);
    (0..=intervals as u32).map(|index| duration_s * f64::from(index) / intervals).collect()
}

/// Whether the geofence lies between a member's pad and any point of its path.
fn is_rtl_barred(flight: &FormationFlight, rank: Rank, path: &[Motion]) -> bool {
    let fence = &flight.plan.fence;
    let pad = flight.rtl_plan.pad(rank);
    fence.is_set()
        && path.iter().any(|motion| !fence.clears(motion.position.truncate(), pad, flight.plan.basis.fence_margin_m()))
}

/// The refusal for a member's violation, with where in the flight it would happen.
fn refusal(flight: &FormationFlight, rank: Rank, samples_s: &[f64], violation: Violation) -> Refusal {
    match violation {
        Violation::LeavesGeofence { point } => {
            FormationProblem::LeavesGeofence(breach(flight, rank, samples_s[point])).into()
        }
        Violation::NoRoomToStop { point } => {
            FormationProblem::NoRoomToStop(breach(flight, rank, samples_s[point])).into()
        }
        Violation::AutopilotGeofence(problem) => problem.into(),
    }
}

fn breach(flight: &FormationFlight, rank: Rank, progress_s: f64) -> GeofenceBreach {
    let reached = flight.waypoints_reached(progress_s);
    let is_returning = reached == flight.plan.route.len() && progress_s < flight.trajectory.duration_s();
    let part = if progress_s == 0.0 {
        FlightPart::Pad
    } else if reached == 0 {
        FlightPart::Outbound
    } else if is_returning {
        FlightPart::Inbound
    } else {
        FlightPart::AfterWaypoint(reached - 1)
    };
    let pad = flight.rtl_plan.pad(rank);
    let is_pad_clear = flight.plan.fence.clears(pad, pad, flight.plan.basis.fence_margin_m());
    GeofenceBreach {
        id: flight.plan.members[rank].id,
        part,
        is_pad_clear,
        margin_m: flight.plan.basis.fence_margin_m(),
    }
}
