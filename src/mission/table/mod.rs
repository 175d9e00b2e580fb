//! Reads a table, as a spreadsheet of any country, a GIS or a planner saves it.
//!
//! A column is used only if its name, its unit and its datum are understood. A table that could be misread is refused.

mod amounts;
mod angle;
mod by_values;
mod choose;
mod column;
mod columns_flag;
mod command_rows;
mod datum;
mod doubts;
mod header;
mod heights;
mod identify;
mod place;
mod planners;
mod point_rows;
mod role;
mod rows;
mod shape_rows;
mod title;
mod values;
mod vocabulary;
mod words;
mod z_columns;

use anyhow::{Error, Result, bail};

use self::choose::{Source, choose};
use self::column::Column;
pub use self::columns_flag::Columns;
use self::command_rows::CommandColumns;
use self::header::Table;
use self::place::PlaceColumns;
use self::role::{Meaning, Quantity, Rank};
use super::contents::Mission;
use super::error::LineError;
use super::wkt;
use crate::text::{MAX_FILE_BYTES, excerpt};

pub fn parse(text: &str, choices: &Columns) -> Result<Mission> {
    let mut mission = Mission::default();
    // Text grows as it is decoded from Latin-1.
    mission.size.add_bytes(text.len().saturating_sub(MAX_FILE_BYTES as usize)).map_err(Error::msg)?;
    let table = Table::find(text, choices, &mut mission)?;
    let columns = identify::columns(&table, choices)?;
    let in_header = |cause| LineError::new(table.line, cause);
    doubts::check_map_datum(&columns).map_err(in_header)?;
    doubts::warn_of_skipped_rows(&table, &mut mission);
    let shape = choose(&columns, Quantity::Shape).map_err(in_header)?;
    let place = match (PlaceColumns::find(&columns), shape) {
        (Ok(Some(place)), Some(shape)) if is_shape_better(shape, &place) => {
            if place.rank() == Rank::Plain {
                mission.warn(format!("the shapes are read. To fly the rows' own places, give {}", place.flag()));
            }
            return shape_rows::read(&table, &columns, shape.column.index, mission);
        }
        (Ok(Some(place)), _) => place,
        (_, Some(shape)) => return shape_rows::read(&table, &columns, shape.column.index, mission),
        (Ok(None), None) => bail!(in_header(no_place(&table, &columns))),
        (Err(cause), None) => bail!(in_header(cause)),
    };
    doubts::warn_of_several_routes(&columns, &mut mission);
    match CommandColumns::find(&columns) {
        Some(commands) => command_rows::read(&table, &columns, &place, &commands, mission),
        None => point_rows::read(&table, &columns, &place, mission),
    }
}

/// Whether to read a table's shapes rather than its latitudes and longitudes. Beside lines or polygons those are only
/// their centres, and beside points they say the same.
fn is_shape_better(shape: Source, place: &PlaceColumns) -> bool {
    if shape.role.rank != place.rank() {
        return shape.role.rank > place.rank();
    }
    !shape.column.values.iter().all(|value| wkt::is_point(value))
}

/// Why a table has no place.
fn no_place(table: &Table, columns: &[Column]) -> String {
    let in_metres = columns.iter().filter(|column| matches!(column.meaning, Meaning::Grid(_)));
    if let [one, other, ..] = &in_metres.map(Column::label).collect::<Vec<_>>()[..] {
        return format!(
            "{one} and {other} are lengths on a grid, not degrees. Export the points in WGS 84 (EPSG:4326), with \
             `latitude` and `longitude`"
        );
    }
    if !table.has_header {
        return "--columns must name both `lat` and `lon`".into();
    }
    format!(
        "a table's header must name `latitude` and `longitude`, or `WKT`, and this one has `{}`. Or say which they \
         are, as in --columns 1=lat,2=lon",
        excerpt(&table.titles.join(", "))
    )
}
