//! Makes routes and areas of a table that has a WKT shape in each row.

use std::cell::Cell;
use std::ops::ControlFlow;

use anyhow::Result;

use super::column::{Column, drop_columns};
use super::datum::Datum;
use super::header::Table;
use super::values::ValueColumns;
use super::z_columns::ZColumns;
use crate::mission::contents::{ELLIPSOID_WARNING, Mission};
use crate::mission::error::LineError;
use crate::mission::route::{Heights, Waypoint};
use crate::mission::shapes::Shapes;
use crate::mission::wkt::{self, Feature, Z_NOTE};
use crate::text::{counted, excerpt};

/// `shape_column` is the index of the column of shapes.
pub fn read(table: &Table, columns: &[Column], shape_column: usize, mut mission: Mission) -> Result<Mission> {
    // A polygon takes no height, so columns that compete to be one are no reason to refuse a fence.
    let has_only_polygons = columns[shape_column].holds_only(wkt::is_polygon);
    let flown_columns = if has_only_polygons { &[] } else { columns };
    let in_header = |cause| LineError::new(table.line, cause);
    let value_columns = ValueColumns::find(table, flown_columns, true, &mut mission).map_err(in_header)?;
    let z_columns = ZColumns::find(if value_columns.has_heights() { &[] } else { flown_columns }).map_err(in_header)?;
    let name_column = columns.iter().position(|column| column.is_titled("name"));
    let is_used = |index| {
        index == shape_column || name_column == Some(index) || value_columns.uses(index) || z_columns.uses(index)
    };
    drop_columns(columns, is_used, &mut mission);

    let mut shapes = Shapes::new(mission);
    let mut rows_without_shape = 0;
    let mut is_last_row_open = false;
    let uses_z = Cell::new(false);
    let replaces_z = Cell::new(false);
    let mut longest_cell = 0;
    table.rows.visit(|row| {
        let cell = row.cell(shape_column);
        // Google My Maps may break a line within a cell, and not quote it. The row is then short, and its rest follows.
        let continues_row = is_last_row_open && !wkt::is_shape(cell) && !cell.contains('(');
        is_last_row_open = row.cells.len() < columns.len();
        if cell.is_empty() || continues_row {
            rows_without_shape += 1;
            return Ok(ControlFlow::Continue(()));
        }
        // The row is a copy of its text, which for one shape may be most of the file.
        shapes.mission.size.add_bytes(cell.len().saturating_sub(longest_cell))?;
        longest_cell = longest_cell.max(cell.len());
        let values = value_columns.read(row, None, &mut shapes.mission)?;
        let z_meaning = z_columns.read(row)?;
        if z_meaning.datum == Some(Datum::Ellipsoid) {
            shapes.mission.warn(ELLIPSOID_WARNING);
        }
        let complete = |point: Waypoint| {
            if point.height_m != 0.0 && z_meaning.datum.is_none() {
                let fate = if values.height.is_some() { &replaces_z } else { &uses_z };
                fate.set(true);
            }
            values.apply_to(z_meaning.apply_to(point))
        };
        let name = excerpt(name_column.map_or("", |column| row.cell(column)));
        wkt::add_shape(cell, &Feature { name: &name, complete: &complete }, &mut shapes)?;
        Ok(ControlFlow::Continue(()))
    })?;
    let mut mission = shapes.finish();
    if rows_without_shape > 0 {
        mission.dropped.add(format!("{} with no shape", counted(rows_without_shape, "line")));
    }
    if uses_z.get() && mission.routes.iter().any(|route| route.heights() == Heights::Absolute) {
        mission.warn(Z_NOTE);
    }
    if replaces_z.get() {
        mission.warn("the column of heights is flown in place of the shapes' own Z");
    }
    Ok(mission)
}
