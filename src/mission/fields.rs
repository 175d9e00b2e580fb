//! What the readers of several formats share: lines, numbers, places, and the limit on nesting.

use crate::geometry::LatLon;

/// The deepest that XML elements or JSON values may be nested.
pub const MAX_DEPTH: usize = 200;

/// What a spreadsheet writes in a cell that it cannot compute, or cannot fit.
const SPREADSHEET_ERRORS: [&str; 9] =
    ["#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "###,", "###;"];

/// The place, if it is on Earth. `order_hint` tells the user which number the format wants first.
///
/// The error is a sentence without its subject. The caller puts what was written in front of it.
pub fn place(lat: f64, lon: f64, order_hint: &str) -> Result<LatLon, String> {
    let place = LatLon { lat, lon };
    if is_on_earth(place) {
        Ok(place)
    } else if is_on_earth(place.swapped()) {
        Err(format!("is not on Earth, and latitude and longitude look swapped: {order_hint}"))
    } else {
        Err("is not on Earth: give latitude and longitude in degrees".into())
    }
}

fn is_on_earth(place: LatLon) -> bool {
    place.lat.abs() <= 90.0 && place.lon.abs() <= 180.0
}

/// Parses a finite number, written with a decimal point or a decimal comma.
pub fn number(word: &str) -> Option<f64> {
    word.trim().replacen(',', ".", 1).parse().ok().filter(|number: &f64| number.is_finite())
}

/// The lines that are neither blank nor comments, each with its number, counted from 1.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !is_comment(line.trim()))
}

/// The part of a line before any `#`.
pub fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default()
}

fn is_comment(line: &str) -> bool {
    // A spreadsheet's error in the first column is no comment: to skip it would drop a waypoint.
    let first_cell = line.split_inclusive([',', ';']).next().unwrap_or_default();
    line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| first_cell.contains(error))
}
