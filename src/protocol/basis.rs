//! What a flight is planned on, whatever its job: the fleet's datum, its accuracy and its airframes.

use serde::{Deserialize, Serialize};

use crate::accuracy::{Accuracy, Margins};
use crate::geometry::{Airframes, Geofence};
use crate::height::Datum;

/// What a plan keeps from the geofence beyond what the guard does, so that the guard need not act.
const FENCE_SPARE_M: f64 = 0.5;
/// So much error in height is no more than the overshoot of a climb, and costs none of the air under the ceiling.
const OVERSHOOT_M: f64 = 0.3;

/// The fleet as the station found it. The default is one with perfect GPS and ArduCopter's default tune.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub datum: Datum,
    /// What any two members must keep beyond the separation.
    pub margins: Margins,
    /// The worst accuracy of any member.
    pub accuracy: Accuracy,
    pub airframes: Airframes,
}

impl Basis {
    /// The least that a member keeps from the geofence or an obstacle.
    pub fn clearance_m(&self) -> f64 {
        self.accuracy.stray_m() + FENCE_SPARE_M
    }

    /// What a planned path keeps from the geofence.
    pub fn fence_margin_m(&self) -> f64 {
        Geofence::MARGIN_M.max(self.clearance_m())
    }

    /// What the accuracy adds to that.
    pub fn fence_error_m(&self) -> f64 {
        self.fence_margin_m() - Geofence::MARGIN_M
    }

    /// The highest that a member may believe itself to be, so as truly to stay under `ceiling_m`.
    pub fn under_m(&self, ceiling_m: f64) -> f64 {
        ceiling_m - (self.accuracy.sag_m() - OVERSHOOT_M).max(0.0)
    }
}
