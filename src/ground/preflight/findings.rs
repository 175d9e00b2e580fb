//! Gathers the verdicts on all the members of a flight into a refusal, or into warnings for the operator.

use super::refusal::{FleetProblem, Refusal};
use super::rules::{BatteryVerdict, VehicleFlight, Violation};
use crate::geometry::Geofence;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId, name_all};

/// What a job makes of a battery that is known to be too short.
#[derive(Clone, Copy, PartialEq)]
pub enum OnShortBattery {
    Refuse,
    /// The job is worth flying for as long as the batteries last.
    Warn,
}

/// What the rules have found of the members that have been checked.
#[derive(Default)]
pub struct Findings {
    short_batteries: Vec<FleetProblem>,
    doubtful_batteries: Vec<VehicleId>,
    /// The members whose autopilots hold geofence shapes that their flights were not held against.
    with_shapes: Vec<VehicleId>,
}

impl Findings {
    /// Checks one member's flight. A violation ends the preflight, and the job says where it would happen.
    pub fn check(&mut self, flight: &VehicleFlight, fence: &Geofence) -> Result<(), Violation> {
        let id = flight.hello.beacon.id;
        match flight.check(fence)? {
            BatteryVerdict::Enough => {}
            BatteryVerdict::Doubtful => self.doubtful_batteries.push(id),
            BatteryVerdict::Short { pct, usable_s, needed_s } => {
                self.short_batteries.push(FleetProblem::ShortBattery { id, pct, usable_s, needed_s });
            }
        }
        if flight.has_unchecked_shapes() {
            self.with_shapes.push(id);
        }
        Ok(())
    }

    /// The warnings for the operator, or a refusal that names every short battery.
    pub fn into_notes(mut self, on_short_battery: OnShortBattery) -> Result<Vec<String>, Refusal> {
        if on_short_battery == OnShortBattery::Refuse {
            Refusal::if_any(&self.short_batteries)?;
        }
        let mut notes = Vec::new();
        if !self.short_batteries.is_empty() {
            notes.push("some batteries will not last that long, so those vehicles will stop early".to_owned());
        }
        if !self.doubtful_batteries.is_empty() {
            self.doubtful_batteries.sort();
            notes.push(format!(
                "a {}-minute battery would not last, so {} may turn back early. Set endurance_s to be sure",
                USUAL_ENDURANCE_S / 60.0,
                name_all(&self.doubtful_batteries)
            ));
        }
        if !self.with_shapes.is_empty() {
            self.with_shapes.sort();
            notes.push(unread_shapes_note(&self.with_shapes));
        }
        Ok(notes)
    }
}

/// The warning for vehicles whose autopilots hold geofence polygons or circles, against which the flight could not be checked.
pub fn unread_shapes_note(ids: &[VehicleId]) -> String {
    format!(
        "the flight could not be checked against the geofence shapes stored in {}. Give skein the same ones as its geofence",
        name_all(ids)
    )
}
