//! How low a flight may be planned, given the error in height.

use crate::accuracy::Accuracy;
use crate::geometry::MIN_HEIGHT_M;

/// What is left under a vehicle that is as much lower than it believes as it can be.
const OVER_GROUND_M: f64 = 1.0;
/// With less error in height than this, a plan may go as low as with none.
const HARMLESS_SAG_M: f64 = 1.5;

/// The lowest that a flight may be planned. `over_m` is what it must keep from a vehicle on the ground that it passes
/// over, or 0 if it passes over none.
pub fn least_height_m(accuracy: Accuracy, over_m: f64) -> f64 {
    let sag_m = accuracy.sag_m();
    let over_m = if sag_m > HARMLESS_SAG_M { over_m } else { 0.0 };
    MIN_HEIGHT_M.max(sag_m + over_m.max(OVER_GROUND_M))
}
