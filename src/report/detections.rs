//! Converts a log's detections for the map files that a search writes.

use crate::log::DetectionRecord;
use crate::mission::export::ExportedDetection;

impl From<&DetectionRecord> for ExportedDetection {
    fn from(record: &DetectionRecord) -> Self {
        Self {
            number: record.number,
            name: record.name(),
            label: record.label.clone(),
            place: record.place(),
            vehicle: record.vehicle,
            clock_s: record.clock_s,
        }
    }
}
