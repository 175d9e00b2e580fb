//! Says what each column of a table holds, by what the user says, by its title, and by its first values.

use std::ops::ControlFlow;

use super::by_values;
use super::column::Column;
use super::columns_flag::Columns;
use super::header::Table;
use super::role::Meaning;
use super::title;
use super::words::Words;
use crate::mission::error::LineError;

/// Only so many rows are looked at, which is as many as can be flown.
const SAMPLE_ROWS: usize = crate::protocol::MAX_WAYPOINTS;

pub fn columns(table: &Table, choices: &Columns) -> Result<Vec<Column>, LineError> {
    let chosen = choices.chosen(&table.titles).map_err(|cause| LineError::new(table.line, cause))?;
    let column = |(index, (title, chosen)): (usize, (&String, Option<Meaning>))| Column {
        index,
        title: title.clone(),
        is_chosen: chosen.is_some(),
        meaning: meaning(title, table.units.get(index).map_or("", String::as_str), chosen),
        values: Vec::new(),
    };
    let mut columns: Vec<Column> = table.titles.iter().zip(chosen).enumerate().map(column).collect();
    let mut row_count = 0;
    table.rows.visit(|row| {
        for (column, cell) in columns.iter_mut().zip(&row.cells) {
            column.sample(cell);
        }
        row_count += 1;
        Ok(if row_count < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    by_values::refine(&mut columns);
    Ok(columns)
}

/// What a column holds, by its title, by its cell in the line of units, and by what the user has chosen.
fn meaning(title: &str, unit: &str, chosen: Option<Meaning>) -> Meaning {
    let repeats_title = format!(" {} ", Words::of(title).spaced()).contains(&format!(" {} ", Words::of(unit).spaced()));
    let own = match title::meaning_of(title) {
        Meaning::Other => Meaning::Other,
        own if repeats_title => own,
        _ => title::meaning_of(&format!("{title} {unit}")),
    };
    match (chosen, own) {
        (Some(Meaning::Known(chosen)), Meaning::Known(own)) => Meaning::Known(chosen.completed_by(own)),
        (Some(chosen), _) => chosen,
        (None, own) => own,
    }
}
