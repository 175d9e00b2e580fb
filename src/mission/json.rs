//! Reads JSON for the readers of plans and GeoJSON. It may be nested as deep as XML may, and no deeper.
//!
//! A value stays a piece of the file's text until it is asked for, since a tree of values takes up to 40 times the
//! file's size.

use std::fmt;

use anyhow::{Result, bail};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Deserializer;

use super::error::LineError;
use super::fields::MAX_DEPTH;
use crate::text::{excerpt, line_of};

/// The text of one well-formed value. What is missing from an object or an array reads as `null`.
#[derive(Clone, Copy)]
pub struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    pub const NULL: Self = Self("null");

    pub fn parse(text: &'a str) -> Result<Self> {
        if let Some(offset) = too_deep_at(text) {
            bail!(LineError::new(line_of(text, offset), format!("values are nested more than {MAX_DEPTH} deep")));
        }
        if let Err(error) = serde_json::from_str::<IgnoredAny>(text) {
            bail!(LineError::new(error.line(), format!("broken JSON: {error}")));
        }
        Ok(Self(text.trim()))
    }

    pub fn is_null(self) -> bool {
        self.0 == Self::NULL.0
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    /// The value as a number, a string or a truth value, or `None` if it is not of that type.
    pub fn read<T: Deserialize<'a>>(self) -> Option<T> {
        if self.is_null() { None } else { serde_json::from_str(self.0).ok() }
    }

    /// Whether the value is this string.
    pub fn is(self, text: &str) -> bool {
        self.read::<String>().is_some_and(|value| value == text)
    }

    /// The items of an array. Any other value has none.
    pub fn items(self) -> impl Iterator<Item = Self> {
        values(self.0.strip_prefix('[').unwrap_or_default())
    }

    /// The first items of an array.
    pub fn first_items<const COUNT: usize>(self) -> [Self; COUNT] {
        let mut items = self.items();
        std::array::from_fn(|_| items.next().unwrap_or(Self::NULL))
    }

    /// One member of an object.
    pub fn get(self, key: &str) -> Self {
        let [value] = self.members([key]);
        value
    }

    /// Several members of an object, found in one pass through its text.
    pub fn members<const COUNT: usize>(self, keys: [&str; COUNT]) -> [Self; COUNT] {
        let mut found = [Self::NULL; COUNT];
        let mut keys_and_values = values(self.0.strip_prefix('{').unwrap_or_default());
        while let Some((key, value)) = keys_and_values.next().zip(keys_and_values.next()) {
            let key: String = key.read().unwrap_or_default();
            if let Some(index) = keys.iter().position(|wanted| *wanted == key) {
                found[index] = value;
            }
        }
        found
    }
}

/// The value in backticks, on one line and short enough for an error message.
impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_WORDS: usize = 40;
        let words: Vec<String> = self.0.split_whitespace().take(MAX_WORDS).map(excerpt).collect();
        let separator = if self.0.starts_with('"') { " " } else { "" };
        write!(f, "`{}`", excerpt(&words.join(separator)))
    }
}

/// The values that follow an opening bracket, up to its closing one. An object's keys count as values.
fn values(mut rest: &str) -> impl Iterator<Item = Json<'_>> {
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([' ', '\t', '\n', '\r', ',', ':']);
        if rest.starts_with([']', '}']) {
            return None;
        }
        let mut stream = Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        stream.next()?.ok()?;
        let value;
        (value, rest) = rest.split_at(stream.byte_offset());
        Some(Json(value))
    })
}

/// The offset of the first bracket that is nested too deep, or `None` if there is none.
fn too_deep_at(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut is_escaped = false;
    for (offset, byte) in text.bytes().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if in_string => is_escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Some(offset);
        }
    }
    None
}
