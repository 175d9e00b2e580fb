//! What the readers of several formats share: lines, numbers, places, names, and the limit on nesting.

use crate::geometry::LatLon;
use crate::text::{excerpt, printable};

/// The deepest that XML elements or JSON values may be nested.
pub const MAX_DEPTH: usize = 200;
/// The most characters that are kept of a name.
const MAX_NAME_CHARACTERS: usize = 1000;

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

pub fn is_on_earth(place: LatLon) -> bool {
    place.lat.abs() <= 90.0 && place.lon.abs() <= 180.0
}

/// Parses a finite number, written with a decimal point or a decimal comma.
pub fn number(word: &str) -> Option<f64> {
    word.trim().replacen(',', ".", 1).parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether a line is several numbers with only white space between them. A comma beside a space is no decimal comma.
pub fn are_numbers_apart_by_spaces(line: &str) -> bool {
    let is_number = |word: &str| !word.starts_with(',') && !word.ends_with(',') && number(word).is_some();
    line.split_whitespace().nth(1).is_some() && line.split_whitespace().all(is_number)
}

/// A name as the file gives it, made safe to print.
pub fn name(text: &str) -> String {
    printable(&text.trim().chars().take(MAX_NAME_CHARACTERS).collect::<String>())
}

/// The name of one of several paths that share a name. `number` counts from 1. Paths with no name stay without.
pub fn numbered_name(name: &str, number: usize) -> String {
    if name.is_empty() { String::new() } else { format!("{} ({number})", excerpt(name)) }
}

/// The lines that are neither blank nor comments, each with its number, counted from 1.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !is_comment(line.trim()))
}

/// The part of a line before any `#`.
pub fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default()
}

pub fn is_comment(line: &str) -> bool {
    // A spreadsheet's error in the first column is no comment: to skip it would drop a waypoint.
    let first_cell = line.split_inclusive([',', ';']).next().unwrap_or_default();
    line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| first_cell.contains(error))
}
