//! Reads the latitude and the longitude of a row, from however many columns they take.

use super::angle::{self, Angle, Axis, Hemisphere};
use super::choose::{Source, choose, choose_filled, flag};
use super::column::Column;
use super::role::{Detail, Quantity, Rank};
use super::rows::Row;
use crate::geometry::LatLon;
use crate::mission::fields::{number, place};
use crate::text::excerpt;

/// The columns of a latitude or of a longitude.
pub struct AngleColumns<'a> {
    axis: Axis,
    degrees: Source<'a>,
    minutes: Option<Source<'a>>,
    seconds: Option<Source<'a>>,
    hemisphere: Option<Source<'a>>,
}

impl<'a> AngleColumns<'a> {
    fn find(columns: &'a [Column], axis: Axis) -> Result<Option<Self>, String> {
        let Some(degrees) = choose(columns, Quantity::Degrees(axis))? else { return Ok(None) };
        // Beside decimal degrees, minutes and seconds belong to another way of writing them, or are a minimum.
        let is_whole = |value: &str| Angle::parse(value).is_some_and(|angle| angle.degrees.fract() == 0.0);
        let part =
            |quantity| if degrees.column.holds_only(is_whole) { choose_filled(columns, quantity) } else { Ok(None) };
        Ok(Some(Self {
            axis,
            degrees,
            minutes: part(Quantity::Minutes(axis))?,
            seconds: part(Quantity::Seconds(axis))?,
            hemisphere: choose_filled(columns, Quantity::Hemisphere(axis))?,
        }))
    }

    fn sources(&self) -> impl Iterator<Item = Source<'a>> {
        [Some(self.degrees), self.minutes, self.seconds, self.hemisphere].into_iter().flatten()
    }

    /// The row's angle in degrees, with its sign.
    fn read(&self, row: &Row) -> Result<f64, String> {
        let Source { column, role } = self.degrees;
        let cell = row.cell(column.index);
        if cell.is_empty() {
            return Err("the row lacks a latitude or a longitude".into());
        }
        let angle = Angle::parse(cell).ok_or_else(|| format!("`{}` is not a {}", excerpt(cell), self.axis))?;
        if role.detail == Detail::WithMinutes && !angle.has_minutes && self.minutes.is_none() {
            let meaning = if self.axis == Axis::Latitude { "lat" } else { "lon" };
            return Err(format!(
                "`{}` has no minutes, though its title says so. If it is decimal degrees, give {}",
                excerpt(cell),
                flag(column, meaning)
            ));
        }
        let degrees = self.with_parts(angle.degrees, row)? * role.unit.unwrap_or(1.0);
        Ok(if self.is_negative(angle, row)? { -degrees } else { degrees })
    }

    /// Adds the minutes and the seconds that have columns of their own.
    fn with_parts(&self, degrees: f64, row: &Row) -> Result<f64, String> {
        if self.minutes.is_none() && self.seconds.is_none() {
            return Ok(degrees);
        }
        let cell = |source: Option<Source>| source.map_or("", |source| row.cell(source.column.index));
        let cells = [cell(self.minutes), cell(self.seconds)];
        let parts = match cells.map(number) {
            [Some(minutes), Some(seconds)] => angle::sum(&[degrees, minutes, seconds]),
            [Some(minutes), None] if cells[1].is_empty() => angle::sum(&[degrees, minutes]),
            _ => None,
        };
        let [minutes, seconds] = cells.map(excerpt);
        parts.ok_or_else(|| format!("`{degrees}`, `{minutes}` and `{seconds}` are not degrees, minutes and seconds"))
    }

    /// Whether the angle is south or west, by its sign and by the letters of its cell, its row and its title.
    fn is_negative(&self, angle: Angle, row: &Row) -> Result<bool, String> {
        let written = || excerpt(row.cell(self.degrees.column.index));
        let letter = self.hemisphere.map(|source| row.cell(source.column.index));
        let in_row = match letter {
            None => None,
            Some("") if angle.has_minus || angle.hemisphere.is_some() => None,
            Some(letter) => {
                Some(Hemisphere::named(letter).ok_or_else(|| format!("`{}` is not N, S, E or W", excerpt(letter)))?)
            }
        };
        // A title that says north or east only says which way is positive.
        let in_title = match self.degrees.role.detail {
            Detail::Side(side) if side.is_negative() => Some(side),
            _ => None,
        };
        let mut sides = [angle.hemisphere, in_row, in_title].into_iter().flatten();
        let Some(side) = sides.next() else { return Ok(angle.has_minus) };
        if side.axis() != self.axis {
            return Err(format!("`{}` is marked as a {}: check the order of the columns", written(), side.axis()));
        }
        // Under a title that says west, a minus may mean east, or may say west again.
        let is_minus_in_doubt = angle.has_minus && (!side.is_negative() || in_title.is_some());
        if is_minus_in_doubt || sides.any(|other| other != side) {
            return Err(format!("the sign and the hemisphere of `{}` can be read both ways: give only one", written()));
        }
        Ok(side.is_negative())
    }
}

/// The columns of a latitude and a longitude.
pub struct PlaceColumns<'a> {
    lat: AngleColumns<'a>,
    lon: AngleColumns<'a>,
}

impl<'a> PlaceColumns<'a> {
    /// The columns, or `None` if the table lacks a latitude or a longitude.
    pub fn find(columns: &'a [Column]) -> Result<Option<Self>, String> {
        let lat = AngleColumns::find(columns, Axis::Latitude)?;
        let lon = AngleColumns::find(columns, Axis::Longitude)?;
        Ok(lat.zip(lon).map(|(lat, lon)| Self { lat, lon }))
    }

    fn sources(&self) -> impl Iterator<Item = Source<'a>> {
        self.lat.sources().chain(self.lon.sources())
    }

    pub fn uses(&self, column: usize) -> bool {
        self.sources().any(|source| source.column.index == column)
    }

    /// Whether the row has nothing in any of these columns.
    pub fn is_blank(&self, row: &Row) -> bool {
        self.sources().all(|source| row.cell(source.column.index).is_empty())
    }

    pub fn rank(&self) -> Rank {
        self.lat.degrees.role.rank.min(self.lon.degrees.role.rank)
    }

    /// Whether the columns are titled X and Y, with nothing to say that they are degrees.
    pub fn are_bare_letters(&self) -> bool {
        self.rank() == Rank::Letter && self.lat.degrees.role.unit.is_none()
    }

    /// The flag with which the user can say that these are the latitude and the longitude.
    pub fn flag(&self) -> String {
        format!("--columns {}=lat,{}=lon", self.lat.degrees.column.index + 1, self.lon.degrees.column.index + 1)
    }

    /// The character before the fraction in the row's latitude or longitude, if either has one.
    pub fn decimal_mark(&self, row: &Row) -> Option<char> {
        let mut characters = self.sources().flat_map(|source| row.cell(source.column.index).chars());
        characters.find(|c| *c == '.' || *c == ',')
    }

    pub fn read(&self, row: &Row) -> Result<LatLon, String> {
        let lat = self.lat.read(row)?;
        let lon = self.lon.read(row)?;
        place(lat, lon, "check the order of the columns").map_err(|cause| format!("`{lat}, {lon}` {cause}"))
    }
}
