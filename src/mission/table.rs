//! A route as CSV, as a spreadsheet of any country saves it.

use anyhow::{Result, bail};
use csv::{ReaderBuilder, StringRecord, Trim};

use super::{Heights, Mission, OnLine, Route, Waypoint, lines, number, place};
use crate::text::excerpt;

const FOOT_M: f64 = 0.3048;
const MAX_TITLE_ROWS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    Latitude,
    Longitude,
    /// With its unit, in metres.
    Height(Heights, f64),
    Speed,
    Wait,
}

impl Column {
    /// By its words: `Altitude (ft)`, `alt_msl` and `LAT` all say what they are.
    fn named(title: &str) -> Option<Self> {
        let title = title.to_lowercase();
        let words: Vec<&str> = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let has = |names: &[&str]| words.iter().any(|word| names.contains(word));
        let only = |names: &[&str]| words.iter().skip(1).all(|word| names.contains(word));
        let unit_m = if has(&["ft", "feet"]) { FOOT_M } else { 1.0 };
        Some(match *words.first()? {
            "lat" | "latitude" | "latitud" | "y" => Self::Latitude,
            "lon" | "lng" | "long" | "longitude" | "longitud" | "x" => Self::Longitude,
            "speed" if only(&["m", "s", "ms", "mps"]) => Self::Speed,
            "wait" | "delay" | "hold" if only(&["time", "s", "sec", "seconds"]) => Self::Wait,
            _ if has(&["mode", "type", "frame", "poi", "error", "accuracy"]) => return None,
            _ if has(&["amsl", "msl", "asl", "ele", "elev", "elevation"]) => Self::Height(Heights::Absolute, unit_m),
            _ if !has(&["alt", "altitude", "altitud", "altura", "height", "z", "agl"]) => return None,
            _ if has(&["abs", "absolute", "sea", "sealevel"]) => Self::Height(Heights::Absolute, unit_m),
            _ if has(&["agl", "terrain"]) => Self::Height(Heights::Terrain, unit_m),
            _ => Self::Height(Heights::Relative, unit_m),
        })
    }

    fn is_like(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }
}

pub fn parse(text: &str) -> Result<Mission> {
    // Excel may name its separator in a line of its own.
    let is_data = |line: &str| !line.starts_with("sep=") && line.contains(|c: char| !",;\t\" ".contains(c));
    let mut mission = Mission::default();
    let data = || lines(text).filter(|(_, line)| is_data(line));
    let is_header = |(_, line): (usize, &str)| {
        let names = |column| line.split([';', '\t', ',']).any(|title| Column::named(title) == Some(column));
        names(Column::Latitude) && names(Column::Longitude)
    };
    let titles = data().take(MAX_TITLE_ROWS).position(is_header).unwrap_or(0);
    data()
        .take(titles)
        .for_each(|(at, line)| mission.warn(format!("dropped: line {at}, `{}`, above the header", excerpt(line))));
    let (numbers, rows): (Vec<usize>, Vec<&str>) = data().skip(titles).unzip();
    let first = rows.first().copied().unwrap_or_default();
    let Some(delimiter) = [b';', b'\t', b','].into_iter().find(|byte| first.as_bytes().contains(byte)) else {
        bail!("this is not KML, KMZ, QGC WPL, a plan, GeoJSON or CSV: it starts with `{}`", excerpt(first));
    };
    let rows = rows.join("\n");
    let mut reader = ReaderBuilder::new();
    let mut reader =
        reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All).from_reader(rows.as_bytes());
    let (mut points, mut columns) = (Vec::new(), Vec::new());
    for record in reader.records() {
        let record = record?;
        let at = record.position().and_then(|at| numbers.get(at.line() as usize - 1)).copied().unwrap_or(1);
        if columns.is_empty() {
            let is_header = record.iter().any(|field| !field.is_empty() && number(field).is_none());
            columns = if is_header { header(&record, &mut mission) } else { assumed(&record, &mut mission) }
                .map_err(|cause| OnLine(at, cause))?;
            if is_header {
                continue;
            }
        }
        points.push(row(&record, &columns).map_err(|cause| OnLine(at, cause))?);
    }
    if points.iter().any(|point| point.above == Heights::None) && points.iter().any(|point| point.height_m != 0.0) {
        mission.warn("a row without a height keeps that of the row before");
    }
    mission.add(Route::new(String::new(), points));
    Ok(mission)
}

fn header(record: &StringRecord, mission: &mut Mission) -> Result<Vec<Option<Column>>, String> {
    let mut columns: Vec<Option<Column>> = record.iter().map(Column::named).collect();
    let mut used: Vec<Column> = Vec::new();
    // Beside a height above the take-off ground, an elevation is the ground's or says the same again.
    let has_relative = columns.iter().any(|column| matches!(column, Some(Column::Height(Heights::Relative, _))));
    for column in &mut columns {
        column.take_if(|column| {
            has_relative && matches!(column, Column::Height(Heights::Absolute | Heights::Terrain, _))
        });
        column.take_if(|column| used.iter().any(|other| other.is_like(*column)));
        used.extend(*column);
    }
    if !(used.contains(&Column::Latitude) && used.contains(&Column::Longitude)) {
        let titles = excerpt(&record.iter().collect::<Vec<_>>().join(", "));
        return Err(format!("a CSV file's header must name `latitude` and `longitude`, and this one has `{titles}`"));
    }
    for (title, _) in record.iter().zip(&columns).filter(|(title, column)| column.is_none() && !title.is_empty()) {
        mission.warn(format!("dropped: the column `{}`", excerpt(title)));
    }
    Ok(columns)
}

fn assumed(record: &StringRecord, mission: &mut Mission) -> Result<Vec<Option<Column>>, String> {
    if record.iter().skip(3).any(|field| !field.is_empty()) {
        return Err("with over three columns, a header must say which are `latitude`, `longitude` and `height`".into());
    }
    mission.warn(
        "there is no header, so the columns are taken as latitude, longitude and height above the take-off ground",
    );
    let all = [Column::Latitude, Column::Longitude, Column::Height(Heights::Relative, 1.0)];
    Ok(all.map(Some).into())
}

fn row(record: &StringRecord, columns: &[Option<Column>]) -> Result<Waypoint, String> {
    if record.iter().skip(columns.len()).any(|field| !field.is_empty()) {
        return Err(format!("the row has over {} columns. With decimal commas, separate them by `;`", columns.len()));
    }
    let (mut lat, mut lon, mut height, mut speed_mps, mut wait_s) = (None, None, (0.0, Heights::None), None, 0.0);
    for (field, column) in record.iter().zip(columns).filter(|(field, _)| !field.is_empty()) {
        let Some(column) = column else { continue };
        let value = number(field).ok_or_else(|| format!("`{}` is not a number", excerpt(field)))?;
        match *column {
            Column::Latitude => lat = Some(value),
            Column::Longitude => lon = Some(value),
            Column::Height(above, unit_m) => height = (value * unit_m, above),
            Column::Speed | Column::Wait if value < 0.0 => return Err(format!("a speed or wait cannot be {value}")),
            Column::Speed => speed_mps = Some(value).filter(|speed_mps| *speed_mps > 0.0),
            Column::Wait => wait_s = value,
        }
    }
    let (lat, lon) = lat.zip(lon).ok_or("the row lacks a latitude or a longitude")?;
    let place = place(lat, lon, "check the order of the columns").map_err(|cause| format!("`{lat}, {lon}` {cause}"))?;
    Ok(Waypoint { speed_mps, wait_s, ..Waypoint::new(place, height.0, height.1) })
}
