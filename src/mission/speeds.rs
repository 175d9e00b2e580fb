//! Reads MUSCOP's speeds file, which has the top speed of each vehicle on a line of its own.

use std::path::Path;

use anyhow::{Result, bail};

use super::error::{LineError, in_file};
use super::fields::{lines, number, without_comment};
use crate::text::{self, excerpt};

/// The file's speeds, of which there is at least one. A speed that `check` refuses is an error with its line.
pub fn read(path: &Path, check: fn(f64) -> Result<f64, String>) -> Result<Vec<f64>> {
    let mut speeds = Vec::new();
    for (line_number, line) in lines(&text::read(path)?) {
        match parse_speed(line).and_then(check) {
            Ok(speed_mps) => speeds.push(speed_mps),
            Err(cause) => return Err(in_file(path, &LineError::new(line_number, cause).into())),
        }
    }
    if speeds.is_empty() {
        bail!("{} holds no speed", path.display());
    }
    Ok(speeds)
}

fn parse_speed(line: &str) -> Result<f64, String> {
    // A spreadsheet may quote the number, and add empty cells after it.
    let word = without_comment(line).trim().trim_end_matches([';', ',']).trim_matches('"');
    number(word).ok_or_else(|| format!("`{}` is not a speed: give one number a line", excerpt(line)))
}
