//! Parses a latitude or a longitude as people write them: `-33.5`, `33.5 S`, `S 33° 30.0'` or `33°30'00"S`.

use std::fmt;

use crate::mission::fields::number;

/// What may follow the degrees, the minutes and the seconds. Each longer mark comes before those that it starts with.
const DEGREE_MARKS: &[&str] = &["°", "º", "˚", "deg", "d", ":"];
const MINUTE_MARKS: &[&str] = &["'", "′", "’", "´", "min", "m", ":"];
const SECOND_MARKS: &[&str] = &["\"", "″", "”", "''", "′′", "’’", "´´", "sec"];
/// The minutes in a degree, and the seconds in a minute.
const SIXTY: f64 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Latitude,
    Longitude,
}

impl fmt::Display for Axis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Latitude { "latitude" } else { "longitude" })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hemisphere {
    North,
    South,
    East,
    West,
}

impl Hemisphere {
    /// Parses an English letter or word. `O` is none, since it means east in German and west in French.
    pub fn named(word: &str) -> Option<Self> {
        match word.to_ascii_lowercase().as_str() {
            "n" | "north" => Some(Self::North),
            "s" | "south" => Some(Self::South),
            "e" | "east" => Some(Self::East),
            "w" | "west" => Some(Self::West),
            _ => None,
        }
    }

    pub fn axis(self) -> Axis {
        if matches!(self, Self::North | Self::South) { Axis::Latitude } else { Axis::Longitude }
    }

    pub fn is_negative(self) -> bool {
        matches!(self, Self::South | Self::West)
    }
}

/// An angle as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Angle {
    /// The size of the angle, which is never negative.
    pub degrees: f64,
    pub has_minus: bool,
    pub has_minutes: bool,
    pub hemisphere: Option<Hemisphere>,
}

impl Angle {
    pub fn parse(cell: &str) -> Option<Self> {
        if let Some(degrees) = number(cell) {
            let has_minus = degrees.is_sign_negative();
            return Some(Self { degrees: degrees.abs(), has_minus, has_minutes: false, hemisphere: None });
        }
        let (letter_before, rest) = split_off(cell.trim(), |c| c.is_ascii_alphabetic());
        let (sign, rest) = split_off(rest, |c| "+-−".contains(c));
        // Pilots write 33-30-36S. With no letter, that would more likely be a date.
        let has_letter = !letter_before.is_empty() || rest.ends_with(|c: char| c.is_ascii_uppercase());
        let rest = if has_letter { rest.replacen('-', " ", 2) } else { rest.into() };
        let (parts, letter_after) = parts(&rest)?;
        let hemisphere = match (letter_before, letter_after) {
            ("", "") => None,
            (letter, "") | ("", letter) => Some(Hemisphere::named(letter)?),
            _ => return None,
        };
        let has_minus = match sign {
            "" | "+" => false,
            "-" | "−" => true,
            _ => return None,
        };
        Some(Self { degrees: sum(&parts)?, has_minus, has_minutes: parts.len() > 1, hemisphere })
    }
}

/// The characters that the text starts with and that pass the test, and the rest without white space before it.
fn split_off(text: &str, belongs: fn(char) -> bool) -> (&str, &str) {
    let (start, rest) = text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
    (start, rest.trim_start())
}

/// The degrees, minutes and seconds that the text starts with, as many as it has, and the text after them.
fn parts(mut text: &str) -> Option<(Vec<f64>, &str)> {
    let mut parts = Vec::new();
    let mut last_mark = "";
    for marks in [DEGREE_MARKS, MINUTE_MARKS, SECOND_MARKS] {
        let (digits, rest) = split_off(text, |c| c.is_ascii_digit() || c == '.' || c == ',');
        if digits.is_empty() {
            break;
        }
        parts.push(number(digits)?);
        // An `s` marks seconds after an `m` that marks minutes. Elsewhere it means south.
        let letter_mark = (last_mark == "m").then_some(&"s");
        last_mark = marks.iter().chain(letter_mark).find(|mark| rest.starts_with(**mark)).unwrap_or(&"");
        text = rest[last_mark.len()..].trim_start();
    }
    Some((parts, text))
}

/// Adds up degrees, minutes and seconds. Only the last may have a fraction, and rounding may have left a 60.
pub fn sum(parts: &[f64]) -> Option<f64> {
    let (last, whole_parts) = parts.split_last()?;
    let are_in_range = parts[1..].iter().all(|part| (0.0..=SIXTY).contains(part));
    if !are_in_range || whole_parts.iter().any(|part| part.fract() != 0.0) {
        return None;
    }
    Some(whole_parts.iter().rev().fold(*last, |smaller, part| part + smaller / SIXTY))
}
