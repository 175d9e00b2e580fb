//! Reads all that a row gives besides its place: its height, its speed and its wait.

use super::amounts::AmountColumns;
use super::column::Column;
use super::header::Table;
use super::heights::{Height, HeightColumns};
use super::planners::ActionColumns;
use super::role::Measure;
use super::rows::Row;
use crate::mission::contents::Mission;
use crate::mission::route::Waypoint;

/// What a row gives besides its place.
#[derive(Clone, Copy)]
pub struct Values {
    pub height: Option<Height>,
    pub speed_mps: Option<f64>,
    pub wait_s: f64,
}

impl Values {
    /// The point with these values. It keeps a height of its own only if the row has none.
    pub fn apply_to(self, point: Waypoint) -> Waypoint {
        let Height { metres, above } = self.height.unwrap_or(Height { metres: point.height_m, above: point.above });
        Waypoint { height_m: metres, above, speed_mps: self.speed_mps, wait_s: self.wait_s, ..point }
    }
}

/// The columns that a row's [`Values`] come from.
pub struct ValueColumns<'a> {
    height: Option<HeightColumns<'a>>,
    speed: Option<AmountColumns<'a>>,
    wait: Option<AmountColumns<'a>>,
    actions: Vec<ActionColumns>,
}

impl<'a> ValueColumns<'a> {
    /// `is_from_gis` says that the place is given as X and Y, or as a shape.
    pub fn find(
        table: &Table,
        columns: &'a [Column],
        is_from_gis: bool,
        mission: &mut Mission,
    ) -> Result<Self, String> {
        Ok(Self {
            height: HeightColumns::find(table, columns, is_from_gis, mission)?,
            speed: AmountColumns::find(columns, Measure::Speed)?,
            wait: AmountColumns::find(columns, Measure::Wait)?,
            actions: ActionColumns::all_in(columns),
        })
    }

    pub fn has_heights(&self) -> bool {
        self.height.is_some()
    }

    pub fn has_speeds(&self) -> bool {
        self.speed.is_some()
    }

    pub fn uses(&self, column: usize) -> bool {
        self.height.iter().any(|height| height.uses(column))
            || self.speed.iter().chain(&self.wait).any(|amount| amount.uses(column))
            || self.actions.iter().any(|actions| actions.uses(column))
    }

    /// `mark` is the character that the row's coordinates have before their fraction, if that is known.
    pub fn read(&self, row: &Row, mark: Option<char>, mission: &mut Mission) -> Result<Values, String> {
        let amount_or_zero = |columns: &Option<AmountColumns>| {
            let Some(columns) = columns else { return Ok(0.0) };
            match columns.read(row, mark)?.unwrap_or(0.0) {
                value @ ..0.0 => Err(format!("a speed or wait cannot be {value}")),
                value => Ok(value),
            }
        };
        let mut wait_s = amount_or_zero(&self.wait)?;
        for actions in &self.actions {
            wait_s += actions.wait_s(row, mark, &mut mission.dropped)?;
        }
        // A speed of 0 means that none is given.
        let speed_mps = Some(amount_or_zero(&self.speed)?).filter(|speed_mps| *speed_mps > 0.0);
        let height = self.height.as_ref().map(|height| height.read(row, mark, mission)).transpose()?.flatten();
        Ok(Values { height, speed_mps, wait_s })
    }
}
