//! Makes a route of a table that has a waypoint in each row.

use std::ops::ControlFlow;

use anyhow::{Result, bail};

use super::column::{Column, drop_columns};
use super::header::Table;
use super::place::PlaceColumns;
use super::planners::gives_leaving_speeds;
use super::role::Rank;
use super::values::ValueColumns;
use crate::mission::contents::Mission;
use crate::mission::error::LineError;
use crate::mission::item::HERE;
use crate::mission::route::{Heights, Route, Waypoint};
use crate::text::counted;

/// Further than any copter flies. Taken as degrees, local points that are a metre and a half apart lie this far apart.
const BEYOND_REACH_M: f64 = 150_000.0;

pub fn read(table: &Table, columns: &[Column], place: &PlaceColumns, mut mission: Mission) -> Result<Mission> {
    let in_header = |cause| LineError::new(table.line, cause);
    let values = ValueColumns::find(table, columns, place.rank() == Rank::Letter, &mut mission).map_err(in_header)?;
    drop_columns(columns, |index| place.uses(index) || values.uses(index), &mut mission);
    let mut points = Vec::new();
    table.rows.visit(|row| {
        table.check_width(row)?;
        mission.size.add_point()?;
        let point = Waypoint::mapped(place.read(row)?, None);
        points.push(values.read(row, place.decimal_mark(row), &mut mission)?.apply_to(point));
        Ok(ControlFlow::Continue(()))
    })?;

    let is_place_assumed = place.are_bare_letters() || (!table.has_header && place.rank() != Rank::Chosen);
    if is_place_assumed && !look_like_degrees(&points) {
        bail!(in_header(format!(
            "nothing says that the coordinates are degrees, and they look like metres or a count: as degrees they lie \
             over {} km apart, or around 0,0. If they are degrees, say so with {}",
            BEYOND_REACH_M / 1e3,
            place.flag()
        )));
    }
    if place.are_bare_letters() {
        mission.warn("X is taken as the longitude and Y as the latitude, as a GIS means them");
    }
    drop_rows_without_place(&mut points, &mut mission);
    if gives_leaving_speeds(columns) {
        shift_speeds(&mut points, &mut mission);
    }
    let lacks_height = |point: &Waypoint| point.above == Heights::None;
    if points.iter().any(lacks_height) && points.iter().any(|point| !lacks_height(point) && point.height_m != 0.0) {
        mission.warn("a row without a height keeps that of the row before");
    }
    mission.add_route(Route::new(String::new(), points));
    Ok(mission)
}

/// Makes each row's speed that of the leg which leaves it. A `Waypoint` has the speed of the leg that arrives.
fn shift_speeds(points: &mut [Waypoint], mission: &mut Mission) {
    if points.windows(2).any(|leg| leg[0].speed_mps != leg[1].speed_mps) {
        mission.warn("as the table's planner means it, each row's speed is flown on the leg that leaves it");
    }
    let mut arriving_mps = points.first().and_then(|first| first.speed_mps);
    for point in points {
        std::mem::swap(&mut point.speed_mps, &mut arriving_mps);
    }
}

/// Whether points, but for any at 0,0, lie within a flight of each other and away from 0,0, which is in the ocean.
fn look_like_degrees(points: &[Waypoint]) -> bool {
    let mut places = points.iter().map(|point| point.place).filter(|place| *place != HERE);
    let Some(first) = places.next() else { return true };
    let has_origin = points.iter().any(|point| point.place == HERE);
    // With 0,0 and only one other place, it is that which must be within a flight.
    let mut others = places.filter(|place| *place != first).peekable();
    if has_origin && others.peek().is_none() {
        return false;
    }
    first.distance_m(HERE) > BEYOND_REACH_M && others.all(|place| place.distance_m(first) < BEYOND_REACH_M)
}

/// Planners write 0,0 for a row that has no place, and loggers for a row that has no fix.
fn drop_rows_without_place(points: &mut Vec<Waypoint>, mission: &mut Mission) {
    let is_near_origin = |point: &Waypoint| point.place != HERE && point.place.distance_m(HERE) < BEYOND_REACH_M;
    let count = points.iter().filter(|point| point.place == HERE).count();
    if count > 0 && !points.iter().any(is_near_origin) {
        points.retain(|point| point.place != HERE);
        mission.dropped.add(format!("{} at 0,0", counted(count, "row")));
    }
}
