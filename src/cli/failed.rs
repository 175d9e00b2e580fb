//! The error that tells exit code 1 from exit code 2.

use std::fmt;

/// The input was fine, but the flight or the check was not. The program exits with 1.
#[derive(Debug)]
pub struct Failed(pub String);

impl fmt::Display for Failed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failed {}
