//! Errors that say where in a file they are, as `file:line: cause`.

use std::fmt;
use std::path::Path;

use anyhow::anyhow;

/// An error on one line of a file.
#[derive(Debug)]
pub struct LineError {
    pub line: usize,
    pub cause: String,
}

impl LineError {
    pub fn new(line: usize, cause: String) -> Self {
        Self { line, cause }
    }
}

impl fmt::Display for LineError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.line, self.cause)
    }
}

impl std::error::Error for LineError {}

/// The error with the file's name in front of it.
pub fn in_file(path: &Path, error: &anyhow::Error) -> anyhow::Error {
    let separator = if error.is::<LineError>() { ":" } else { ": " };
    anyhow!("{}{separator}{error:#}", path.display())
}
