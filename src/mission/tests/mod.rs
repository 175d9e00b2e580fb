//! Tests of the readers, on small files of each format. This file has the helpers that write and read those.

mod areas;
mod geojson;
mod gpx;
mod items;
mod kml;
mod planners;
mod properties;
mod resolve;
mod tables;

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;
use crate::geometry::{Area, LatLon};

const OPTIONS: ReadOptions = ReadOptions {
    knows_terrain: false,
    follows_terrain: false,
    altitude_m: None,
    heights: None,
    top_speed_mps: None,
    default_m: 20.0,
    default_mps: 5.0,
    ceiling_m: 120.0,
};

fn read(text: &str) -> Mission {
    Mission::parse(text).unwrap()
}

fn from_bytes(bytes: &[u8]) -> anyhow::Result<Mission> {
    Mission::from_bytes(bytes.to_vec(), &Columns::default(), None)
}

/// The first route of a file.
fn first(text: &str) -> Route {
    read(text).route(None).unwrap().clone()
}

/// The latitude, longitude and height of each point.
fn numbers(route: &Route) -> Vec<(f64, f64, Option<f64>)> {
    route.points.iter().map(|point| (point.place.lat, point.place.lon, point.given_m())).collect()
}

/// The speed and the wait of each point.
fn waypoint_params(route: &Route) -> Vec<(Option<f64>, f64)> {
    route.points.iter().map(|point| (point.speed_mps, point.wait_s)).collect()
}

#[track_caller]
fn warns(mission: &Mission, words: &str) {
    assert!(mission.warnings.iter().any(|warning| warning.contains(words)), "{:#?}", mission.warnings);
}

#[track_caller]
fn refuses(file: impl AsRef<[u8]>, words: &str) {
    let error = format!("{:#}", from_bytes(file.as_ref()).unwrap_err());
    assert!(error.contains(words), "{error}");
}

/// Reads a table with `--columns`. An error is given as text.
fn read_with(text: &str, columns: &str) -> Result<Mission, String> {
    Mission::from_bytes(text.into(), &columns.parse()?, None).map_err(|error| format!("{error:#}"))
}

/// A KML file with one `LineString` that holds `inner`.
fn path(inner: &str) -> String {
    format!("<kml>\n<Placemark><LineString>{inner}</LineString><name>A &amp; B</name></Placemark></kml>")
}

/// A KML file with one path, in this altitude mode.
fn line(mode: &str, tuples: &str) -> String {
    path(&format!("<altitudeMode>{mode}</altitudeMode><coordinates>{tuples}</coordinates>"))
}

/// A QGC WPL file with a home row and `rows`. Each row has a frame, a command, two parameters, a place and a height.
fn list(rows: &[&str]) -> String {
    let row = |(number, row): (usize, &&str)| {
        let words: Vec<&str> = row.split(' ').collect();
        format!("{number}\t0\t{}\t0\tnan\t{}\t1\n", words[..4].join("\t"), words[4..].join("\t"))
    };
    format!("QGC WPL 110\n{}", ["0 16 0 0 46 7 400"].iter().chain(rows).enumerate().map(row).collect::<String>())
}

fn archive(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}
