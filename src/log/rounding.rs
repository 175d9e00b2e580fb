//! Numbers are rounded before they are logged, which keeps the lines short.

use crate::geometry::DVec2;

/// Rounds to a number of decimal places. The result is never -0.
pub fn rounded(value: f64, decimals: i32) -> f64 {
    // Adding zero turns -0 into 0.
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}

/// Rounds a length in metres to a centimetre.
pub fn rounded_to_cm(metres: f64) -> f64 {
    rounded(metres, 2)
}

/// Rounds a point in metres to a centimetre.
pub fn rounded_point(point: DVec2) -> DVec2 {
    point.map(rounded_to_cm)
}
