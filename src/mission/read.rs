//! Reads a mission from a file, which may be an archive or text in any common encoding.

use std::path::Path;

use anyhow::{Result, bail};

use super::contents::Mission;
use super::corner_list::ListKind;
use super::error::in_file;
use super::table::Columns;
use super::{format, kmz};
use crate::text;

impl Mission {
    /// Reads a file of any format. Every error names the file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_with(path, &Columns::default())
    }

    /// Like [`Self::read`], with what the user says that a table's columns hold.
    pub fn read_with(path: &Path, columns: &Columns) -> Result<Self> {
        let bytes = text::read_bytes(path, text::MAX_FILE_BYTES)?;
        let named = path.extension().and_then(|extension| ListKind::of_extension(extension.to_str()?));
        Self::from_bytes(bytes, columns, named).map_err(|error| in_file(path, &error))
    }

    /// Parses the text of a file of any format.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_bytes(text.into(), &Columns::default(), None)
    }

    /// Parses a file's bytes. `named` is the kind of corner list that the file's name says it is, if any.
    pub fn from_bytes(bytes: Vec<u8>, columns: &Columns, named: Option<ListKind>) -> Result<Self> {
        let mut mission = match kmz::is_archive(&bytes) {
            true if !columns.is_empty() => bail!(format::NOT_A_TABLE),
            true => kmz::parse(&bytes)?,
            false => format::parse(&text::decode_owned(bytes), columns, named)?,
        };
        mission.add_closing_warnings();
        Ok(mission)
    }
}
