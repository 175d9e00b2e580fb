//! Finds a table's header and its delimiter, or says what is assumed of a table that has no header.

use anyhow::{Result, bail};

use super::angle::{Angle, Axis};
use super::columns_flag::Columns;
use super::role::{Meaning, Measure, Quantity};
use super::rows::{Delimiter, Row, Rows, is_row};
use super::title;
use super::vocabulary;
use super::words::Words;
use crate::mission::contents::Mission;
use crate::mission::error::LineError;
use crate::mission::fields::{are_numbers_apart_by_spaces, is_comment, name};
use crate::mission::wkt;
use crate::text::excerpt;

/// The header is looked for in this many rows, since a title may stand above it.
const MAX_TITLE_ROWS: usize = 10;
/// This many comments above the rows are looked at.
const MAX_COMMENTS: usize = 100;
const PLAIN_TITLES: [&str; 3] = ["latitude", "longitude", "height"];
const NAMED_TITLES: [&str; 3] = ["latitude", "longitude", "name"];
/// UgCS's first columns. Those after them differ between its versions.
const UGCS_FIRST_TITLES: [&str; 5] = ["Latitude", "Longitude", "AltitudeAGL", "Speed", "Picture"];

/// A table's titles and its rows.
pub struct Table<'a> {
    /// The title of each column. It is empty where there is none.
    pub titles: Vec<String>,
    /// The unit of each column, if a line beside the header gives those.
    pub units: Vec<String>,
    /// Whether the titles are the file's own, and not assumed.
    pub has_header: bool,
    /// The line of the header, or else of the first row.
    pub line: usize,
    pub rows: Rows<'a>,
}

/// A line of the file, with its number from 1.
type Line<'a> = (usize, &'a str);

impl<'a> Table<'a> {
    pub fn find(text: &'a str, columns: &Columns, mission: &mut Mission) -> Result<Self> {
        let top: Vec<Line> = (1..).zip(text.lines()).filter(|(_, line)| is_row(line)).take(MAX_TITLE_ROWS).collect();
        let Some(&(first_line, first_row)) = top.first() else { bail!("the file holds only comments and empty rows") };
        if let Some((line, delimiter)) = find_header(&top, columns) {
            let (titles, rows) = Rows::new(text, line, delimiter).split_first()?;
            let has_names_first = titles.first().is_some_and(|title| Words::of(title).has(&["name", "label"]));
            let rows = if has_names_first { rows.with_names_first() } else { rows };
            let mut table = Self { titles, units: Vec::new(), has_header: true, line, rows };
            let units_line = table.take_units();
            for (above, words) in top.iter().filter(|(above, _)| *above < line && Some(*above) != units_line) {
                mission.dropped.add(format!("line {above}, `{}`, above the header", excerpt(words)));
            }
            return Ok(table);
        }
        let Some(delimiter) = delimiter_of_first_row(first_row, columns) else {
            let start = excerpt(first_row);
            bail!("this is not KML, KMZ, GPX, QGC WPL, a plan, GeoJSON, a polygon or CSV: it starts with `{start}`");
        };
        Ok(Self::without_known_header(Rows::new(text, first_line, delimiter), columns, mission)?)
    }

    /// A table in which no row names a place. Its header may be in a comment, in unknown words, or missing.
    fn without_known_header(rows: Rows<'a>, columns: &Columns, mission: &mut Mission) -> Result<Self, LineError> {
        let line = rows.first_line;
        let table = |titles, has_header, rows| Self { titles, units: Vec::new(), has_header, line, rows };
        let (cells, later_rows) = rows.split_first()?;
        let comments = rows.text.lines().take(line - 1).filter(|line| is_comment(line.trim())).take(MAX_COMMENTS);
        if let Some(titles) = comments.filter_map(|comment| titles_in_comment(comment, &cells, columns)).last() {
            return Ok(table(titles, true, rows));
        }
        let on_line = |cause| LineError::new(line, cause);
        let chosen_place = chosen_place(&cells, columns).map_err(on_line)?;
        if !chosen_place.as_deref().unwrap_or(&[0, 1]).iter().all(|index| is_angle(&cells, *index)) {
            return Ok(table(cells, true, later_rows));
        }
        let mut titles = match chosen_place {
            Some(_) => Vec::new(),
            None => assumed_titles(&cells, columns, mission).map_err(on_line)?,
        };
        titles.resize(titles.len().max(cells.len()), String::new());
        Ok(table(titles, false, rows))
    }

    /// Takes the units from the line above the header or below it, which may be a comment. Gives that line's number.
    fn take_units(&mut self) -> Option<usize> {
        let Rows { text, first_line: below, delimiter, .. } = self.rows;
        for line in [below, self.line - 1] {
            let Some(words) = line.checked_sub(1).and_then(|index| text.lines().nth(index)) else { continue };
            let cells: Vec<&str> = delimiter.split(words.trim_start_matches(['#', ' '])).collect();
            if self.are_units(&cells) {
                // A dash or the like stands for no unit.
                let unit = |cell: &&str| if Words::of(cell).is_empty() { String::new() } else { name(cell) };
                self.units = cells.iter().map(unit).collect();
                self.rows.first_line = below.max(line + 1);
                return Some(line);
            }
        }
        None
    }

    /// Whether the cells hold no number, and one of them names a unit that suits its column.
    fn are_units(&self, cells: &[&str]) -> bool {
        let names_unit = |(title, cell): (&String, &&str)| match title::meaning_of(title).quantity() {
            Some(Quantity::Degrees(_)) => Words::of(cell).are_only(vocabulary::DEGREES),
            Some(Quantity::Amount(measure)) => {
                measure.unit_in(cell).is_some() || (measure == Measure::Height && mentions_height_unit(cell))
            }
            _ => false,
        };
        let is_value = |cell: &&str| Angle::parse(cell).is_some() || wkt::is_shape(cell);
        cells.len() == self.titles.len() && !cells.iter().any(is_value) && self.titles.iter().zip(cells).any(names_unit)
    }

    /// Refuses a row whose cells may not be under their titles.
    pub fn check_width(&self, row: &Row) -> Result<(), String> {
        let count = self.titles.len();
        if row.width() > count {
            return Err(format!("the row has over {count} columns. With decimal commas, separate them by `;`"));
        }
        if self.rows.delimiter == Delimiter::Spaces && self.has_header && row.width() < count {
            return Err(format!("the header has {count} words, and the row has fewer: separate the columns by commas"));
        }
        Ok(())
    }

    /// The first comment above the rows that speaks of a unit or a datum of heights, unless it gave the units.
    pub fn comment_on_heights(&self) -> Option<Line<'a>> {
        let above = (1..self.rows.first_line).zip(self.rows.text.lines()).filter(|(_, line)| is_comment(line.trim()));
        above.take(MAX_COMMENTS).find(|(_, line)| mentions_height_unit(line)).filter(|_| self.units.is_empty())
    }
}

/// Whether a text speaks of feet, or of heights above something other than the take-off ground.
fn mentions_height_unit(text: &str) -> bool {
    let words = Words::of(text);
    [&["ft", "feet", "cm"], vocabulary::SEA, vocabulary::ABOVE_TERRAIN].into_iter().any(|list| words.has(list))
}

/// The delimiter of a table with no known header, or `None` if its first row is only a word or a sentence.
fn delimiter_of_first_row(row: &str, columns: &Columns) -> Option<Delimiter> {
    let delimiter = Delimiter::of(row)?;
    if delimiter == Delimiter::Byte(b',') && are_numbers_apart_by_spaces(row) {
        return Some(Delimiter::Spaces);
    }
    let is_sentence = delimiter == Delimiter::Spaces && columns.is_empty() && !are_numbers_apart_by_spaces(row);
    (!is_sentence).then_some(delimiter)
}

/// The line and the delimiter of the first row that names a place. A row whose names are in doubt comes second.
fn find_header(top: &[Line], columns: &Columns) -> Option<(usize, Delimiter)> {
    let find = |delimiters: &[Delimiter], takes_doubts: bool| {
        top.iter().enumerate().find_map(|(index, &(line, text))| {
            let is_header = |delimiter: &&Delimiter| {
                if **delimiter == Delimiter::Spaces && Delimiter::of(text) != Some(Delimiter::Spaces) {
                    return false;
                }
                names_a_place(delimiter.split(text), columns, takes_doubts)
                    || heads_shapes(text, top.get(index + 1), **delimiter, columns)
            };
            delimiters.iter().find(is_header).map(|delimiter| (line, *delimiter))
        })
    };
    find(&Delimiter::BYTES, false)
        .or_else(|| find(&Delimiter::BYTES, true))
        .or_else(|| find(&[Delimiter::Spaces], false))
}

/// Whether a row names a column of shapes. One word alone may be the table's title, so a shape must then follow.
fn heads_shapes(row: &str, next: Option<&Line>, delimiter: Delimiter, columns: &Columns) -> bool {
    let names_shapes = delimiter.split(row).any(|title| columns.meaning_of(title).quantity() == Some(Quantity::Shape));
    let is_one_word = delimiter.split(row).nth(1).is_none();
    names_shapes && (!is_one_word || next.is_none_or(|(_, next)| wkt::is_shape(next.trim_start_matches('"'))))
}

/// Whether the titles name a latitude and a longitude.
fn names_a_place<'a>(titles: impl Iterator<Item = &'a str>, columns: &Columns, takes_doubts: bool) -> bool {
    let quantities: Vec<Quantity> = titles
        .filter_map(|title| match columns.meaning_of(title) {
            Meaning::Known(role) => Some(role.quantity),
            Meaning::Unclear { quantity, .. } if takes_doubts => Some(quantity),
            Meaning::Grid(axis) if takes_doubts => Some(Quantity::Degrees(axis)),
            _ => None,
        })
        .collect();
    let has = |axis| quantities.contains(&Quantity::Degrees(axis));
    has(Axis::Latitude) && has(Axis::Longitude)
}

/// The titles of a header that looks like a comment, as `# columns: lon, lat` and `#,lat,lon` do. `cells` are the
/// first row's.
fn titles_in_comment(comment: &str, cells: &[String], columns: &Columns) -> Option<Vec<String>> {
    let line = comment.trim().trim_start_matches('#');
    let line = line.split_once(": ").map_or(line, |(_label, titles)| titles).trim_start_matches(' ');
    let delimiter = Delimiter::of(line)?;
    if !names_a_place(delimiter.split(line), columns, false) {
        return None;
    }
    let titles: Vec<String> = delimiter.split(line).map(name).collect();
    let meanings: Vec<Meaning> = titles.iter().map(|title| columns.meaning_of(title)).collect();
    // Any sentence can be split at its spaces, so then every word must be a title.
    if delimiter == Delimiter::Spaces && meanings.iter().any(|meaning| meaning.role().is_none()) {
        return None;
    }
    // A remark that only confirms the usual order need not describe every column.
    let is_usual_order = meanings[0].quantity() == Some(Quantity::Degrees(Axis::Latitude));
    let is_whole = cells.iter().skip(titles.len()).all(String::is_empty)
        && !meanings.iter().any(|meaning| matches!(meaning, Meaning::Unclear { .. }));
    (is_whole || !is_usual_order).then_some(titles)
}

/// The columns that the user has named as latitude and longitude, or `None` if the user has named neither.
fn chosen_place(cells: &[String], columns: &Columns) -> Result<Option<Vec<usize>>, String> {
    let mut cells = cells.to_vec();
    cells.resize(cells.len().max(PLAIN_TITLES.len()), String::new());
    let is_degrees = |meaning: &Meaning| matches!(meaning.quantity(), Some(Quantity::Degrees(_)));
    let chosen = columns.chosen(&cells)?;
    let place: Vec<usize> = (0..chosen.len()).filter(|index| chosen[*index].as_ref().is_some_and(is_degrees)).collect();
    Ok(if place.is_empty() { None } else { Some(place) })
}

/// Whether a cell is an angle, and no time of day.
fn is_angle(cells: &[String], index: usize) -> bool {
    let Some(cell) = cells.get(index) else { return false };
    Angle::parse(cell).is_some_and(|angle| angle.hemisphere.is_some() || !cell.contains(':'))
}

/// Whether a cell is a name, and neither a height nor a word for a missing one.
fn is_name(cell: &str) -> bool {
    let is_missing = ["nan", "na", "null", "none"].contains(&Words::of(cell).joined().as_str());
    cell.starts_with(char::is_alphabetic) && !is_missing
}

/// The titles of a table that has no header, given its first row.
fn assumed_titles(cells: &[String], columns: &Columns, mission: &mut Mission) -> Result<Vec<String>, String> {
    let picture = cells.get(UGCS_FIRST_TITLES.len() - 1).map(|cell| cell.to_lowercase());
    let (titles, words): (&[&str], &str) = if matches!(picture.as_deref(), Some("true" | "false")) {
        (&UGCS_FIRST_TITLES, "UgCS's: latitude, longitude, height above the terrain and speed")
    } else if matches!(cells, [_, _, third] if is_name(third)) {
        (&NAMED_TITLES, "latitude, longitude and name")
    } else if cells.iter().skip(PLAIN_TITLES.len()).all(String::is_empty) {
        (&PLAIN_TITLES, "latitude, longitude and height above the take-off ground")
    } else {
        return Err(
            "with over three columns, a header must say which are `latitude`, `longitude` and `height`. Or give \
             them in their order, as in --columns lat,lon,ignore,height"
                .into(),
        );
    };
    let exception = if columns.is_empty() { "" } else { ", but for those that --columns names" };
    mission.warn(format!("there is no header, so the columns are taken as {words}{exception}"));
    Ok(titles.iter().map(|title| (*title).into()).collect())
}
