//! Reads the `.poly` and `.fen` files of Mission Planner and MAVProxy, which have a corner on each line.
//!
//! A `.fen` starts with the point to return to after a breach, which is no corner. Nothing marks that point, but the
//! ring after it is closed: the last line repeats the second.

use anyhow::{Error, Result};

use super::contents::Mission;
use super::error::LineError;
use super::fields::{are_numbers_apart_by_spaces, lines, number, place, without_comment};
use super::geofence::{MIN_CORNERS, tidy_ring};
use crate::geometry::{Area, LatLon};
use crate::text::excerpt;

/// A `.fen` has at least its return point, three corners and the first corner again.
const MIN_FENCE_LINES: usize = MIN_CORNERS + 2;

/// The kind of list that a file's name says it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ListKind {
    Polygon,
    Fence,
}

impl ListKind {
    pub fn of_extension(extension: &str) -> Option<Self> {
        match extension.to_lowercase().as_str() {
            "poly" => Some(Self::Polygon),
            "fen" => Some(Self::Fence),
            _ => None,
        }
    }
}

/// Whether the text is a list of corners, whatever the file is called. Two columns that are pasted from a spreadsheet
/// look much the same, but have tabs between them and no return point.
pub fn is_list(text: &str) -> bool {
    let is_saved_by_planner = text.trim_start().starts_with("#saved by");
    let mut has_tabs = false;
    let mut ends = Ends::default();
    for (_, line) in lines(text) {
        let mut words = without_comment(line).split_whitespace();
        let pair = words.next().and_then(number).zip(words.next().and_then(number));
        let (Some((lat, lon)), None) = (pair, words.next()) else { return false };
        if !are_numbers_apart_by_spaces(without_comment(line)) {
            return false;
        }
        has_tabs |= line.contains('\t');
        ends.add(LatLon { lat, lon });
    }
    ends.count >= MIN_CORNERS && (!has_tabs || is_saved_by_planner || ends.start_with_return_point())
}

/// Whether the text lists rally points, as a `.ral` does.
pub fn is_rally_list(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| line.split_whitespace().next() == Some("RALLY"))
}

/// The first two points of a list and its last, which tell a `.fen` from a `.poly`.
#[derive(Default)]
struct Ends {
    first: Option<LatLon>,
    second: Option<LatLon>,
    last: Option<LatLon>,
    count: usize,
}

impl Ends {
    fn add(&mut self, point: LatLon) {
        match self.count {
            0 => self.first = Some(point),
            1 => self.second = Some(point),
            _ => self.last = Some(point),
        }
        self.count += 1;
    }

    fn start_with_return_point(&self) -> bool {
        self.count >= MIN_FENCE_LINES && self.last == self.second && self.last != self.first
    }
}

/// Reads the list as an area. `named` is what the file's name says, if anything.
pub fn parse(text: &str, named: Option<ListKind>) -> Result<Mission> {
    let mut mission = Mission::default();
    let mut corners = Vec::new();
    let mut ends = Ends::default();
    for (line_number, line) in lines(text).filter(|(_, line)| line.contains(char::is_alphanumeric)) {
        let corner = mission.size.add_point().and_then(|()| corner(line));
        let corner = corner.map_err(|cause| LineError::new(line_number, cause))?;
        ends.add(corner);
        corners.push(corner);
    }
    if !corners.is_empty() && (named == Some(ListKind::Fence) || ends.start_with_return_point()) {
        corners.remove(0);
        mission.dropped.add("the first point, which is the fence's return point");
    }
    let outline = tidy_ring(corners);
    if outline.is_empty() {
        return Err(Error::msg("the polygon has fewer than three corners"));
    }
    mission.areas.push(Area { outline, holes: Vec::new() });
    if named.is_none() {
        mission.warn("this is taken for a polygon or a fence. To fly it as a route, give --columns lat,lon");
    }
    Ok(mission)
}

/// Parses a latitude and a longitude. Like Mission Planner, it ignores a height after them.
fn corner(line: &str) -> Result<LatLon, String> {
    let line = without_comment(line).trim();
    let has_decimal_commas = !line.contains('.') && (line.contains(';') || are_numbers_apart_by_spaces(line));
    let words = line.split(|c: char| c.is_whitespace() || c == ';' || c == '"' || (c == ',' && !has_decimal_commas));
    let numbers: Option<Vec<f64>> = words.filter(|word| !word.is_empty()).take(4).map(number).collect();
    match numbers.as_deref() {
        Some(&[lat, lon] | &[lat, lon, _]) => {
            place(lat, lon, "latitude comes first").map_err(|cause| format!("`{}` {cause}", excerpt(line)))
        }
        _ => Err(format!("`{}` is not a corner: write a latitude and a longitude on each line", excerpt(line))),
    }
}
