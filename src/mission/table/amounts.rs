//! Reads a height, a speed or a wait in metres and seconds. Its unit may be in its title, its row or its cell.

use super::choose::{Source, choose, choose_filled};
use super::column::Column;
use super::role::{Measure, Quantity};
use super::rows::Row;
use crate::mission::fields::number;
use crate::text::excerpt;

/// Converted values are rounded to this many parts of a unit, so that 1234 cm is shown as 12.34 m.
const PARTS_PER_UNIT: f64 = 1e9;
/// The digits in a group of thousands.
const GROUP_DIGITS: usize = 3;

/// The column of an amount, and that of its units if there is one.
pub struct AmountColumns<'a> {
    measure: Measure,
    pub amount: Source<'a>,
    unit: Option<Source<'a>>,
    do_rows_name_units: bool,
}

impl<'a> AmountColumns<'a> {
    pub fn find(columns: &'a [Column], measure: Measure) -> Result<Option<Self>, String> {
        let Some(amount) = choose(columns, Quantity::Amount(measure))? else { return Ok(None) };
        let unit = choose_filled(columns, Quantity::Unit(measure))?;
        let has_unit =
            |value: &String| value.starts_with(|c: char| c.is_ascii_digit()) && value.ends_with(char::is_alphabetic);
        let do_rows_name_units = unit.is_some() || amount.column.values.iter().any(has_unit);
        Ok(Some(Self { measure, amount, unit, do_rows_name_units }))
    }

    pub fn uses(&self, column: usize) -> bool {
        self.amount.column.index == column || self.unit.is_some_and(|unit| unit.column.index == column)
    }

    /// The row's amount, or `None` if its cell is empty. `mark` is the row's decimal mark, if that is known.
    pub fn read(&self, row: &Row, mark: Option<char>) -> Result<Option<f64>, String> {
        let cell = row.cell(self.amount.column.index);
        if cell.is_empty() {
            return Ok(None);
        }
        let in_column = |cause: &str| self.amount.column.complaint(cell, cause);
        let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '/' || c.is_whitespace());
        let value = cell_number(digits, mark).map_err(in_column)?;
        let unit = self.unit(cell[digits.len()..].trim(), row).map_err(|cause| in_column(&cause))?;
        let converted = if unit == 1.0 { value } else { (value * unit * PARTS_PER_UNIT).round() / PARTS_PER_UNIT };
        if converted.is_finite() { Ok(Some(converted)) } else { Err(in_column("is too large")) }
    }

    /// The size of an amount's unit. `in_cell` is what follows its digits. An error lacks its subject, the amount.
    fn unit(&self, in_cell: &str, row: &Row) -> Result<f64, String> {
        let in_row = self.unit.map_or("", |unit| row.cell(unit.column.index));
        let mut unit = self.amount.role.unit;
        for written in [in_cell, in_row].into_iter().filter(|written| !written.is_empty()) {
            let size = self.measure.unit_in(written);
            let size =
                size.ok_or_else(|| format!("is in `{}`, which is no unit that skein knows", excerpt(written)))?;
            if unit.replace(size).is_some_and(|other| other != size) {
                return Err("has two different units".into());
            }
        }
        // Where others name their units, one that does not may as well have that of the row above.
        if unit.is_none() && self.do_rows_name_units {
            return Err("has no unit, though other rows name theirs".into());
        }
        Ok(unit.unwrap_or(1.0))
    }
}

/// Parses a number. `mark` is the row's decimal mark, if that is known. An error lacks its subject, the number.
pub fn cell_number(digits: &str, mark: Option<char>) -> Result<f64, &'static str> {
    let value = number(digits).ok_or("is not a number")?;
    let other_mark = mark.map(|mark| if mark == '.' { ',' } else { '.' });
    let may_be_thousands = other_mark.and_then(|mark| digits.split_once(mark)).is_some_and(|(whole, fraction)| {
        fraction.len() == GROUP_DIGITS && whole.trim_start_matches('-').len() <= GROUP_DIGITS && value.abs() >= 1.0
    });
    if may_be_thousands {
        return Err("may be thousands or a fraction: write it without a separator of thousands");
    }
    Ok(value)
}
