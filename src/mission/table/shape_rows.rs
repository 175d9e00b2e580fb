//! Makes routes and areas of a table that has a WKT shape in each row.

use std::cell::Cell;
use std::ops::ControlFlow;

use anyhow::Result;

use super::column::{Column, drop_columns};
use super::header::Table;
use super::values::ValueColumns;
use crate::mission::contents::Mission;
use crate::mission::error::LineError;
use crate::mission::route::{Heights, Waypoint};
use crate::mission::shapes::Shapes;
use crate::mission::wkt::{self, Feature, Z_NOTE};
use crate::text::{counted, excerpt};

/// `shape_column` is the index of the column of shapes.
pub fn read(table: &Table, columns: &[Column], shape_column: usize, mut mission: Mission) -> Result<Mission> {
    // A polygon takes no height, so columns that compete to be one are no reason to refuse a fence.
    let has_only_polygons = columns[shape_column].holds_only(wkt::is_polygon);
    let value_columns = ValueColumns::find(table, if has_only_polygons { &[] } else { columns }, true, &mut mission);
    let value_columns = value_columns.map_err(|cause| LineError::new(table.line, cause))?;
    let name_column = columns.iter().position(|column| column.is_titled("name"));
    let is_used = |index| index == shape_column || name_column == Some(index) || value_columns.uses(index);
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
        let complete = |point: Waypoint| {
            if point.height_m != 0.0 {
                let fate = if values.height.is_some() { &replaces_z } else { &uses_z };
                fate.set(true);
            }
            values.apply_to(point)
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
