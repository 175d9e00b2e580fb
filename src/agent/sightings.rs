//! Turns a sensor program's reports into detections, one for each target.

use crate::geometry::{DVec2, Frame};
use crate::plan::Detections;
use crate::protocol::{ClockMillis, Detection, SensorReport};
use crate::time::{FlightTime, Utc};
use crate::vehicle::VehicleId;

/// The most sensor reports that may wait to become detections.
const MAX_WAITING: usize = 200;
/// No sensor sees further than this, so a report from further off has wrong numbers.
const MAX_RANGE_M: f64 = 2000.0;

/// A sensor report that is not a detection yet.
struct WaitingReport {
    place: DVec2,
    label: String,
    fields: String,
}

/// The detections that one vehicle knows of, and the reports that wait to become more.
pub struct Sightings {
    id: VehicleId,
    frame: Frame,
    /// Reports with one label that are nearer to each other than this are one detection.
    merge_m: f64,
    pub detections: Detections,
    waiting: Vec<WaitingReport>,
    /// The serial number of this vehicle's last detection.
    serial: u16,
}

impl Sightings {
    pub fn new(id: VehicleId, frame: Frame, merge_m: f64) -> Self {
        Self { id, frame, merge_m, detections: Detections::new(frame, merge_m), waiting: Vec::new(), serial: 0 }
    }

    /// Queues a sensor report, unless its target is known. The error is for the sensor's author.
    pub fn report(&mut self, report: &SensorReport, here: DVec2) -> Result<(), String> {
        let place = report.place.map_or(here, |place| self.frame.to_local(place));
        let range_m = place.distance(here);
        if range_m > MAX_RANGE_M {
            return Err(format!("that is {:.0} km from the vehicle: are lat and lon swapped?", range_m / 1e3));
        }
        if self.is_known(place, &report.label) {
            return Ok(());
        }
        let count = self.detections.all.len() + self.waiting.len();
        if self.waiting.len() >= MAX_WAITING || count >= Detection::MAX {
            let most = Detection::MAX;
            return Err(format!(
                "a search holds {most} detections, and {MAX_WAITING} new ones at a time: raise merge_m"
            ));
        }
        self.waiting.push(WaitingReport { place, label: report.label.clone(), fields: report.fields.clone() });
        Ok(())
    }

    /// Whether a detection or a waiting report is of the same target.
    fn is_known(&self, place: DVec2, label: &str) -> bool {
        self.detections.has_alike(place, label)
            || self.waiting.iter().any(|report| report.place.distance(place) <= self.merge_m && report.label == label)
    }

    /// Turns up to `most` waiting reports into detections, the nearest first, and returns those.
    pub fn release(&mut self, clock: FlightTime, utc: Option<Utc>, here: DVec2, most: usize) -> Vec<Detection> {
        self.waiting.sort_by(|a, b| b.place.distance(here).total_cmp(&a.place.distance(here)));
        let mut released = Vec::new();
        while released.len() < most
            && let Some(WaitingReport { place, label, fields }) = self.waiting.pop()
        {
            if self.detections.has_alike(place, &label) {
                continue;
            }
            self.serial = self.serial.wrapping_add(1);
            let place_e7 = self.frame.to_lat_lon(place).to_e7();
            let detection = Detection {
                by: self.id,
                serial: self.serial,
                place_e7,
                at: ClockMillis::from_time(clock),
                utc,
                label,
                fields,
            };
            self.detections.add(&detection);
            released.push(detection);
        }
        released
    }
}
