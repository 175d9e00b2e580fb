//! Reads the unit and the datum of a shape's own Z, where a table has columns for them and no column of heights.

use super::choose::{Source, choose_filled, flag};
use super::column::Column;
use super::datum::Datum;
use super::role::{Measure, Quantity};
use super::rows::Row;
use crate::mission::route::{Heights, Waypoint};

/// The columns that say what Z means.
pub struct ZColumns<'a> {
    unit: Option<Source<'a>>,
    mode: Option<Source<'a>>,
}

/// What one row says of its Z. What it does not say is `None`.
#[derive(Clone, Copy)]
pub struct ZMeaning {
    unit_m: Option<f64>,
    pub datum: Option<Datum>,
}

impl ZMeaning {
    /// The point with its Z in metres above this datum. A point with no Z stays as it is.
    pub fn apply_to(self, point: Waypoint) -> Waypoint {
        if point.above == Heights::None {
            return point;
        }
        // A height stays finite, however absurd.
        let height_m = (point.height_m * self.unit_m.unwrap_or(1.0)).clamp(f64::MIN, f64::MAX);
        Waypoint { height_m, above: self.datum.map_or(point.above, Datum::heights), ..point }
    }
}

impl<'a> ZColumns<'a> {
    pub fn find(columns: &'a [Column]) -> Result<Self, String> {
        Ok(Self {
            unit: choose_filled(columns, Quantity::Unit(Measure::Height))?,
            mode: choose_filled(columns, Quantity::HeightMode)?,
        })
    }

    pub fn uses(&self, column: usize) -> bool {
        self.unit.iter().chain(&self.mode).any(|source| source.column.index == column)
    }

    pub fn read(&self, row: &Row) -> Result<ZMeaning, String> {
        Ok(ZMeaning {
            unit_m: understood(self.unit, row, |_, cell| Measure::Height.unit_in(cell))?,
            datum: understood(self.mode, row, |source, cell| Datum::of_mode(cell, source.role.mode_numbers()))?,
        })
    }
}

/// What `parse` makes of the row's cell, or `None` if there is no such column or the cell is empty.
fn understood<T>(
    source: Option<Source>,
    row: &Row,
    parse: impl Fn(Source, &str) -> Option<T>,
) -> Result<Option<T>, String> {
    let Some(source) = source else { return Ok(None) };
    let cell = row.cell(source.column.index);
    match parse(source, cell) {
        None if !cell.is_empty() => {
            let cause =
                format!("is not understood. With {}, Z is metres above sea level", flag(source.column, "ignore"));
            Err(source.column.complaint(cell, &cause))
        }
        meaning => Ok(meaning),
    }
}
