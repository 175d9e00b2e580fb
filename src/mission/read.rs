//! Reads a mission from a file, which may be an archive or text in any common encoding.

use std::path::Path;

use anyhow::Result;

use super::contents::Mission;
use super::error::in_file;
use super::kmz;
use crate::text;

impl Mission {
    /// Reads a file of any format. Every error names the file.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = text::read_bytes(path, text::MAX_FILE_BYTES)?;
        Self::from_bytes(&bytes).map_err(|error| in_file(path, &error))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if kmz::is_archive(bytes) { kmz::parse(bytes) } else { Self::parse(&text::decode(bytes)) }
    }
}
