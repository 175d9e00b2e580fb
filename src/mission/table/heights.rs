//! Reads a row's height, and what that is measured from.

use super::amounts::AmountColumns;
use super::choose::{Source, choose_filled, flag};
use super::column::Column;
use super::datum::Datum;
use super::header::Table;
use super::role::{Detail, HEIGHT, Meaning, Measure, Quantity, Rank};
use super::rows::Row;
use super::words::Words;
use crate::mission::contents::{ELLIPSOID_WARNING, Mission};
use crate::mission::route::Heights;
use crate::mission::wkt::Z_NOTE;
use crate::text::excerpt;

/// A height, and what it is measured from.
#[derive(Clone, Copy)]
pub struct Height {
    pub metres: f64,
    pub above: Heights,
}

/// What heights are taken to be above where neither their title nor their row says.
struct Assumption {
    datum: Datum,
    /// The note that says so. There is none where it is the rule for a plain title.
    note: Option<String>,
}

/// The columns of a height.
pub struct HeightColumns<'a> {
    amount: AmountColumns<'a>,
    mode: Option<Source<'a>>,
    assumption: Assumption,
}

impl<'a> HeightColumns<'a> {
    /// `is_from_gis` says that the place is given as X and Y, or as a shape.
    pub fn find(
        table: &Table,
        columns: &'a [Column],
        is_from_gis: bool,
        mission: &mut Mission,
    ) -> Result<Option<Self>, String> {
        let Some(amount) = AmountColumns::find(columns, Measure::Height)? else { return Ok(None) };
        let Source { column, role } = amount.amount;
        let is_bare_z = role.rank == Rank::Letter && role.detail == Detail::None;
        if is_bare_z && !is_from_gis && columns.iter().any(is_x_or_y) {
            // Such a Z is of the same frame as the X and Y that are not used, and may even point down.
            let flag = flag(column, "height");
            mission.warn(format!("{} is not flown, since it belongs with X and Y. {flag} flies it", column.label()));
            return Ok(None);
        }
        let is_plain_title = role.rank != Rank::Chosen && role.unit.is_none() && role.detail == Detail::None;
        if let Some((line, comment)) = table.comment_on_heights().filter(|_| is_plain_title) {
            mission.warn(format!(
                "line {line} says `{}`, but a comment changes no height. If need be, say it as in {}",
                excerpt(comment),
                flag(column, "height_ft_amsl")
            ));
        }
        let assumption = assumption(amount.amount, columns, is_from_gis);
        Ok(Some(Self { amount, mode: choose_filled(columns, Quantity::HeightMode)?, assumption }))
    }

    pub fn uses(&self, column: usize) -> bool {
        self.amount.uses(column) || self.mode.is_some_and(|mode| mode.column.index == column)
    }

    /// The row's height, or `None` if its cell is empty. `mark` is the row's decimal mark, if that is known.
    pub fn read(&self, row: &Row, mark: Option<char>, mission: &mut Mission) -> Result<Option<Height>, String> {
        let Some(metres) = self.amount.read(row, mark)? else { return Ok(None) };
        let datum = self.datum(row)?;
        match (datum, &self.assumption.note) {
            (Some(Datum::Ellipsoid), _) => mission.warn(ELLIPSOID_WARNING),
            (None, Some(note)) => mission.warn(note),
            _ => {}
        }
        Ok(Some(Height { metres, above: datum.unwrap_or(self.assumption.datum).heights() }))
    }

    /// What the row's height is measured from, or `None` if the table does not say.
    fn datum(&self, row: &Row) -> Result<Option<Datum>, String> {
        let height = self.amount.amount;
        let in_title = if let Detail::Above(datum) = height.role.detail { Some(datum) } else { None };
        let Some(mode) = self.mode else { return Ok(in_title) };
        let cell = row.cell(mode.column.index);
        let problem = match (Datum::of_mode(cell, mode.role.mode_numbers()), in_title) {
            (_, Some(_)) if cell.is_empty() => return Ok(in_title),
            (Some(Datum::Clamped), Some(_)) => return Ok(in_title),
            (Some(datum), None) => return Ok(Some(datum)),
            (Some(datum), Some(other)) if datum.heights() == other.heights() => return Ok(Some(datum)),
            (Some(_), Some(_)) => format!("has `{}`, which contradicts {}", excerpt(cell), height.column.label()),
            (None, _) if cell.is_empty() => "is empty in this row, and not in others".into(),
            (None, _) => format!("has `{}`, which is not a height mode that skein knows", excerpt(cell)),
        };
        Err(format!(
            "the column {} {problem}. Say what all heights are above with {},{}=MEANING, where MEANING is \
             height_relative, height_amsl or height_agl",
            mode.column.label(),
            flag(mode.column, "ignore"),
            height.column.index + 1
        ))
    }
}

fn is_x_or_y(column: &Column) -> bool {
    match column.meaning {
        Meaning::Known(role) => role.rank == Rank::Letter && matches!(role.quantity, Quantity::Degrees(_)),
        Meaning::Grid(_) => true,
        _ => false,
    }
}

fn assumption(height: Source, columns: &[Column], is_from_gis: bool) -> Assumption {
    let Source { column, role } = height;
    let label = column.label();
    if role.detail == Detail::FromReceiver {
        let note = format!("{label} is taken as above sea level, as a GPS gives it");
        return Assumption { datum: Datum::Sea, note: Some(note) };
    }
    if role.rank == Rank::Letter && is_from_gis {
        return Assumption { datum: Datum::Sea, note: Some(Z_NOTE.into()) };
    }
    let mut others = columns.iter().filter(|other| other.index != column.index && !other.values.is_empty());
    let has_rival = others.any(|other| other.meaning.quantity() == Some(HEIGHT));
    // A GPS logger means sea level by a plain `altitude`, and a drone's log the take-off ground.
    let is_log = columns.iter().any(|other| Words::of(&other.title).has(&["hdop", "satellites", "sats"]));
    let needs_note = role.rank < Rank::Plain || (role.rank == Rank::Plain && (has_rival || is_log));
    let note = needs_note.then(|| format!("{label} is taken as the height above the take-off ground"));
    Assumption { datum: Datum::TakeOff, note }
}
