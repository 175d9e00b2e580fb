//! Reads a TOML file so that every error names the file, the line and the cause.

use std::path::Path;

use anyhow::{Result, anyhow};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::text::{self, excerpt, line_of, printable};

/// A file's text, kept so that checks made after parsing can point into it too.
pub struct TomlFile {
    name: String,
    text: String,
}

impl TomlFile {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(&path.display().to_string(), text::read(path)?))
    }

    /// A file from its text. Errors call it `name`.
    pub fn new(name: &str, text: String) -> Self {
        Self { name: name.into(), text }
    }

    /// Parses the whole file. An error names its line, unless it is about the file as a whole.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| match error.span().filter(|span| span.end > 0) {
            Some(span) => self.error_at(span.start, error.message()),
            None => anyhow!("{}: {}", self.name, printable(error.message())),
        })
    }

    /// Whether the file is valid TOML, and has this key outside any table.
    pub fn has(&self, key: &str) -> bool {
        self.parse::<toml::Table>().is_ok_and(|table| table.contains_key(key))
    }

    /// An error that names and quotes the line that holds byte `offset`.
    pub fn error_at(&self, offset: usize, cause: &str) -> anyhow::Error {
        let line = line_of(&self.text, offset);
        let quoted = excerpt(self.text.lines().nth(line - 1).unwrap_or_default().trim());
        anyhow!("{}:{line}: `{quoted}`: {}", self.name, printable(cause))
    }
}

/// A file's format version. A file without one is version 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "i64")]
pub struct Version;

impl TryFrom<i64> for Version {
    type Error = String;

    fn try_from(version: i64) -> Result<Self, String> {
        match version {
            1 => Ok(Self),
            _ => Err(format!("this skein reads format version 1, not {version}: upgrade it")),
        }
    }
}
