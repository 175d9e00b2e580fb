//! Works out what a flight is planned on, from what its vehicles say of themselves.

use super::refusal::FleetProblem;
use crate::accuracy::{Accuracy, Margins};
use crate::geometry::{Airframes, LatLon};
use crate::height::{Datum, PadAltitude, SeaLevelAltitude};
use crate::protocol::{Basis, Hello};

/// Pads count as level if each is within this many of its own standard deviations of their mean.
const LEVEL_DEVIATIONS: f64 = 4.0;
/// How far a pad may be from where it is said to be, and how steep ground may be that seems level.
const MEASURED_WITHIN_M: f64 = 0.1;
const UNSEEN_SLOPE: f64 = 0.05;

/// The basis for a flight of these vehicles.
pub fn basis(hellos: &[&Hello]) -> Result<Basis, FleetProblem> {
    let accuracies = || hellos.iter().filter_map(|hello| Some(hello.beacon.nav?.accuracy()));
    Ok(Basis {
        datum: datum(hellos).ok_or(FleetProblem::NoElevation)?,
        margins: Margins::among(accuracies()).as_sent(),
        accuracy: Accuracy::worst(accuracies()),
        airframes: Airframes::of(hellos.iter().map(|hello| hello.beacon.airframe)),
    })
}

/// The take-off ground: as the configs give it, or the mean of pads that seem level, or else the highest pad.
pub fn datum(hellos: &[&Hello]) -> Option<Datum> {
    let pads: Vec<(LatLon, PadAltitude)> =
        hellos.iter().filter_map(|hello| Some((hello.beacon.nav?.lat_lon(), hello.pad?))).collect();
    let &(first, _) = pads.first()?;
    let ground_m = |pad: &PadAltitude| pad.altitude.metres() - f64::from(pad.configured_m);
    let doubt_m = |pad: &PadAltitude| f64::from(pad.doubt_m).max(MEASURED_WITHIN_M);
    let weighted_sum = |value: &dyn Fn(&PadAltitude) -> f64| {
        pads.iter().map(|(_, pad)| value(pad) / doubt_m(pad).powi(2)).sum::<f64>()
    };
    let mean_m = weighted_sum(&ground_m) / weighted_sum(&|_| 1.0);

    let are_level = pads.iter().all(|(_, pad)| (ground_m(pad) - mean_m).abs() <= LEVEL_DEVIATIONS * doubt_m(pad));
    let are_measured = pads.iter().any(|(_, pad)| pad.configured_m != 0.0);
    let radius_m = pads.iter().map(|(place, _)| place.distance_m(first)).fold(0.0, f64::max) / 2.0;
    let within_m = MEASURED_WITHIN_M + if are_measured { 0.0 } else { UNSEEN_SLOPE * radius_m };
    let highest_m = pads.iter().map(|(_, pad)| ground_m(pad) - f64::from(pad.doubt_m)).fold(mean_m, f64::max);
    let altitude = SeaLevelAltitude::from_metres(if are_level { mean_m } else { highest_m }).as_sent();
    Some(Datum { altitude, level_within_m: are_level.then_some(within_m as f32) }).filter(Datum::is_valid)
}

/// What the operator should know of a basis. `top_m` is the height that was asked for, under `ceiling_m`.
pub fn notes(basis: &Basis, hellos: &[&Hello], top_m: f64, ceiling_m: f64) -> Vec<String> {
    let mut notes = Vec::new();
    if basis.datum.level_within_m.is_none() {
        let pads = hellos.iter().filter_map(|hello| hello.pad);
        let lowest_m = pads.map(|pad| pad.altitude.above(basis.datum.altitude).metres()).fold(0.0, f64::min);
        notes.push(format!(
            "the pads are not level: heights count from the highest, and the lowest is {:.1} m under it",
            -lowest_m
        ));
    }
    if top_m > basis.under_m(ceiling_m) {
        notes.push(format!(
            "it flies no higher than {:.1} m, so that error in height keeps under the ceiling",
            basis.under_m(ceiling_m)
        ));
    }
    notes
}
