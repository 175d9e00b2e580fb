//! Reads a route from CSV, as a spreadsheet of any country saves it. A table that could be misread is refused.

use anyhow::{Result, bail};
use csv::{ReaderBuilder, StringRecord, Trim};

use super::contents::Mission;
use super::error::LineError;
use super::fields::{lines, number, place};
use super::route::{Heights, Route, Waypoint};
use crate::text::excerpt;

const FOOT_M: f64 = 0.3048;
/// The header is looked for in this many rows, since a title may stand above it.
const MAX_TITLE_ROWS: usize = 10;
/// The delimiters to try. The comma comes last, since with either of the others it may be a decimal comma.
const DELIMITERS: [u8; 3] = [b';', b'\t', b','];
/// The columns of a table that has no header.
const ASSUMED_COLUMNS: [RouteColumn; 3] =
    [RouteColumn::Latitude, RouteColumn::Longitude, RouteColumn::Height { above: Heights::Relative, unit_m: 1.0 }];

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum RouteColumn {
    Latitude,
    Longitude,
    /// A height, in a unit that is `unit_m` metres long.
    Height {
        above: Heights,
        unit_m: f64,
    },
    Speed,
    Wait,
}

impl RouteColumn {
    /// The column that a title such as `Altitude (ft)`, `alt_msl` or `LAT` names, or `None` if skein does not use it.
    fn named(title: &str) -> Option<Self> {
        let title = title.to_lowercase();
        let words: Vec<&str> = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let (first, rest) = words.split_first()?;
        match *first {
            "lat" | "latitude" | "latitud" | "y" => Some(Self::Latitude),
            "lon" | "lng" | "long" | "longitude" | "longitud" | "x" => Some(Self::Longitude),
            "speed" if has_only(rest, &["m", "s", "ms", "mps"]) => Some(Self::Speed),
            "wait" | "delay" | "hold" if has_only(rest, &["time", "s", "sec", "seconds"]) => Some(Self::Wait),
            _ => {
                let unit_m = if has_any(&words, &["ft", "feet"]) { FOOT_M } else { 1.0 };
                Some(Self::Height { above: heights_named(&words)?, unit_m })
            }
        }
    }

    /// Whether both columns hold the same quantity, in whatever unit.
    fn is_like(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }
}

/// What the heights under a title with these words are measured from, or `None` if it is not a title of heights.
fn heights_named(words: &[&str]) -> Option<Heights> {
    let is_about_something_else = has_any(words, &["mode", "type", "frame", "poi", "error", "accuracy"]);
    if is_about_something_else {
        return None;
    }
    if has_any(words, &["amsl", "msl", "asl", "ele", "elev", "elevation"]) {
        return Some(Heights::Absolute);
    }
    if !has_any(words, &["alt", "altitude", "altitud", "altura", "height", "z", "agl"]) {
        return None;
    }
    if has_any(words, &["abs", "absolute", "sea", "sealevel"]) {
        Some(Heights::Absolute)
    } else if has_any(words, &["agl", "terrain"]) {
        Some(Heights::Terrain)
    } else {
        Some(Heights::Relative)
    }
}

fn has_any(words: &[&str], names: &[&str]) -> bool {
    words.iter().any(|word| names.contains(word))
}

fn has_only(words: &[&str], names: &[&str]) -> bool {
    words.iter().all(|word| names.contains(word))
}

pub fn parse(text: &str) -> Result<Mission> {
    let mut mission = Mission::default();
    let lines: Vec<(usize, &str)> = lines(text).filter(|(_, line)| is_data(line)).collect();
    let title_rows = lines.iter().take(MAX_TITLE_ROWS).position(|(_, line)| is_header(line)).unwrap_or(0);
    let (titles, table) = lines.split_at(title_rows);
    for (line_number, line) in titles {
        mission.warn(format!("dropped: line {line_number}, `{}`, above the header", excerpt(line)));
    }

    let points = read_points(table, &mut mission)?;
    let some_lack_a_height = points.iter().any(|point| point.above == Heights::None);
    if some_lack_a_height && points.iter().any(|point| point.height_m != 0.0) {
        mission.warn("a row without a height keeps that of the row before");
    }
    mission.add_route(Route::new(String::new(), points));
    Ok(mission)
}

/// Whether a line has a cell that is not empty, and is not the line in which Excel names its delimiter.
fn is_data(line: &str) -> bool {
    !line.starts_with("sep=") && line.contains(|c: char| !",;\t\" ".contains(c))
}

/// Whether a line names both a latitude and a longitude.
fn is_header(line: &str) -> bool {
    let columns: Vec<RouteColumn> = line.split(DELIMITERS.map(char::from)).filter_map(RouteColumn::named).collect();
    has_a_place(&columns)
}

fn has_a_place(columns: &[RouteColumn]) -> bool {
    columns.contains(&RouteColumn::Latitude) && columns.contains(&RouteColumn::Longitude)
}

/// Reads the waypoints of a table. Each of its lines comes with its number in the file, and the first may be a header.
fn read_points(table: &[(usize, &str)], mission: &mut Mission) -> Result<Vec<Waypoint>> {
    let (line_numbers, rows): (Vec<usize>, Vec<&str>) = table.iter().copied().unzip();
    let first = rows.first().copied().unwrap_or_default();
    let Some(delimiter) = DELIMITERS.into_iter().find(|byte| first.as_bytes().contains(byte)) else {
        bail!("this is not KML, KMZ, QGC WPL, a plan, GeoJSON or CSV: it starts with `{}`", excerpt(first));
    };
    let rows = rows.join("\n");
    let mut reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(rows.as_bytes());

    let mut points = Vec::new();
    let mut columns = Vec::new();
    for record in reader.records() {
        let record = record?;
        let line_number = record.position().and_then(|at| line_numbers.get(at.line() as usize - 1));
        let on_line = |cause| LineError::new(line_number.copied().unwrap_or(1), cause);
        if columns.is_empty() {
            let has_words = record.iter().any(|field| !field.is_empty() && number(field).is_none());
            if has_words {
                columns = named_columns(&record, mission).map_err(on_line)?;
                continue;
            }
            columns = assumed_columns(&record, mission).map_err(on_line)?;
        }
        points.push(waypoint(&record, &columns).map_err(on_line)?);
    }
    Ok(points)
}

/// The columns that a header names, with `None` for each that is dropped. Only the first of each quantity is used.
fn named_columns(header: &StringRecord, mission: &mut Mission) -> Result<Vec<Option<RouteColumn>>, String> {
    let mut columns: Vec<Option<RouteColumn>> = header.iter().map(RouteColumn::named).collect();
    let has_relative_height =
        columns.iter().any(|column| matches!(column, Some(RouteColumn::Height { above: Heights::Relative, .. })));
    let mut used: Vec<RouteColumn> = Vec::new();
    for entry in &mut columns {
        let Some(column) = *entry else { continue };
        // Beside a height above the take-off ground, another height is the ground's or says the same again.
        let is_other_height = matches!(column, RouteColumn::Height { above: Heights::Absolute | Heights::Terrain, .. });
        let is_repeat = used.iter().any(|other| other.is_like(column));
        if is_repeat || (has_relative_height && is_other_height) {
            *entry = None;
        } else {
            used.push(column);
        }
    }
    if !has_a_place(&used) {
        let titles = excerpt(&header.iter().collect::<Vec<_>>().join(", "));
        return Err(format!("a CSV file's header must name `latitude` and `longitude`, and this one has `{titles}`"));
    }
    for (title, column) in header.iter().zip(&columns) {
        if column.is_none() && !title.is_empty() {
            mission.warn(format!("dropped: the column `{}`", excerpt(title)));
        }
    }
    Ok(columns)
}

/// The columns of a table that has no header, given its first row.
fn assumed_columns(row: &StringRecord, mission: &mut Mission) -> Result<Vec<Option<RouteColumn>>, String> {
    if has_cells_beyond(row, ASSUMED_COLUMNS.len()) {
        return Err("with over three columns, a header must say which are `latitude`, `longitude` and `height`".into());
    }
    mission.warn(
        "there is no header, so the columns are taken as latitude, longitude and height above the take-off ground",
    );
    Ok(ASSUMED_COLUMNS.map(Some).into())
}

fn has_cells_beyond(row: &StringRecord, count: usize) -> bool {
    row.iter().skip(count).any(|field| !field.is_empty())
}

fn waypoint(row: &StringRecord, columns: &[Option<RouteColumn>]) -> Result<Waypoint, String> {
    if has_cells_beyond(row, columns.len()) {
        return Err(format!("the row has over {} columns. With decimal commas, separate them by `;`", columns.len()));
    }
    let mut lat = None;
    let mut lon = None;
    let mut height_m = 0.0;
    let mut heights = Heights::None;
    let mut speed_mps = None;
    let mut wait_s = 0.0;
    for (field, column) in row.iter().zip(columns).filter(|(field, _)| !field.is_empty()) {
        let Some(column) = column else { continue };
        let value = number(field).ok_or_else(|| format!("`{}` is not a number", excerpt(field)))?;
        match *column {
            RouteColumn::Latitude => lat = Some(value),
            RouteColumn::Longitude => lon = Some(value),
            RouteColumn::Height { above, unit_m } => {
                height_m = value * unit_m;
                heights = above;
            }
            RouteColumn::Speed | RouteColumn::Wait if value < 0.0 => {
                return Err(format!("a speed or wait cannot be {value}"));
            }
            // A speed of 0 means that none is given.
            RouteColumn::Speed => speed_mps = if value > 0.0 { Some(value) } else { None },
            RouteColumn::Wait => wait_s = value,
        }
    }
    let (lat, lon) = lat.zip(lon).ok_or("the row lacks a latitude or a longitude")?;
    let place = place(lat, lon, "check the order of the columns").map_err(|cause| format!("`{lat}, {lon}` {cause}"))?;
    Ok(Waypoint { speed_mps, wait_s, ..Waypoint::new(place, height_m, heights) })
}
