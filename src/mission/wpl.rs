//! Reads `QGC WPL 110`, the list of mission items that Mission Planner and MAVProxy save.

use anyhow::Result;

use super::contents::Mission;
use super::error::LineError;
use super::fields::{lines, number, without_comment};
use super::item::{FRAME_ABSOLUTE, MissionItem, WAYPOINT};
use super::run_items::{self, Home};
use crate::text::excerpt;

/// An item's columns are its number, "current", frame, command, seven parameters, and "autocontinue".
const COLUMNS: usize = 12;
/// The columns up to the command hold whole numbers.
const WHOLE_COLUMNS: usize = 4;
/// A home row may have this command, which MAVLink does not define.
const NO_COMMAND: u16 = 0;

/// Whether the text starts with this format's header.
pub fn is_list(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| line.trim_start().starts_with("QGC WPL"))
}

pub fn parse(text: &str) -> Result<Mission> {
    let mut lines = lines(text);
    if let Some((line_number, header)) = lines.next() {
        check_version(header).map_err(|cause| LineError::new(line_number, cause))?;
    }
    let mut all = Vec::new();
    for (line_number, line) in lines {
        item(line)
            .and_then(|item| run_items::push(&mut all, item))
            .map_err(|cause| LineError::new(line_number, cause))?;
    }

    let mut mission = Mission::default();
    match &all[..] {
        // ArduCopter overwrites item 0 with home, whatever it holds.
        [home, rest @ ..] if home.number == 0 && !home.is_geofence_or_rally() => {
            if !looks_like_home(home) {
                mission.warn("item 0 does not look like a home position, but is taken for one, as ArduCopter would");
            }
            let elevation_m = (home.frame == FRAME_ABSOLUTE).then_some(home.height_m);
            run_items::run(rest, Home::new(home.place().ok(), elevation_m), &mut mission)?;
        }
        without_home => run_items::run(without_home, Home::default(), &mut mission)?,
    }
    Ok(mission)
}

fn check_version(header: &str) -> Result<(), String> {
    match columns(header).nth(2) {
        Some("110" | "120") => Ok(()),
        _ => Err(format!("`{}` is a version that skein does not know: save it as QGC WPL 110", excerpt(header))),
    }
}

fn looks_like_home(item: &MissionItem) -> bool {
    item.command == NO_COMMAND || (item.command == WAYPOINT && item.frame == FRAME_ABSOLUTE)
}

/// Splits a line at white space and semicolons. A comma splits it too, unless it may be a decimal comma.
fn columns(line: &str) -> impl Iterator<Item = &str> {
    let line = without_comment(line);
    let is_split_by_spaces = line.split_whitespace().count() >= COLUMNS - 1;
    let is_split_by_commas = !line.contains(';') && !is_split_by_spaces;
    let words = line.split(move |c: char| c.is_whitespace() || c == ';' || (is_split_by_commas && c == ','));
    words.map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty())
}

fn item(line: &str) -> Result<MissionItem, String> {
    let mut values = Vec::new();
    for (column, word) in columns(line).take(COLUMNS + 1).enumerate() {
        let value = column_value(column, word);
        values.push(value.ok_or_else(|| format!("column {} cannot be `{}`", column + 1, excerpt(word)))?);
    }
    let Ok([number, _current, frame, command, params @ .., _autocontinue]) = <[f64; COLUMNS]>::try_from(values) else {
        return Err(format!("an item has {COLUMNS} columns, and `{}` has not", excerpt(line)));
    };
    Ok(MissionItem::new(number as u32, frame as u16, command as u16, params))
}

/// The number in a column, or `None` if the column cannot hold that word. MAVLink's NaN, for "not given", becomes 0.
fn column_value(column: usize, word: &str) -> Option<f64> {
    let value = if word.eq_ignore_ascii_case("nan") { 0.0 } else { number(word)? };
    let is_whole = value.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&value);
    if column < WHOLE_COLUMNS && !is_whole { None } else { Some(value) }
}
