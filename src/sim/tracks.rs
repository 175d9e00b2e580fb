//! Writes the truth of a flight as CSV.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};

use super::copter::Truth;

/// The time between two rows of one vehicle.
pub const FRAME_S: f64 = 0.1;
/// A time that is this little short of another has reached it, but for rounding.
const ROUNDING_S: f64 = 1e-6;

/// Whether the frame at `at_s` is the first for `due_s`, or a later one.
pub fn has_reached(at_s: f64, due_s: f64) -> bool {
    at_s >= due_s - ROUNDING_S
}

/// A writer of true tracks, with a row for each vehicle in each frame.
pub struct Tracks<W: Write>(W);

impl Tracks<BufWriter<File>> {
    pub fn create(path: &Path) -> Result<Self> {
        File::create(path)
            .and_then(|file| Self::new(BufWriter::new(file)))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl<W: Write> Tracks<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        writeln!(out, "t_s,vehicle,east_m,north_m,up_m,armed")?;
        Ok(Self(out))
    }

    pub fn record(&mut self, at_s: f64, truths: &[Truth]) -> io::Result<()> {
        for (index, Truth { position, armed, .. }) in truths.iter().enumerate() {
            let [east, north, up] = position.to_array();
            writeln!(self.0, "{at_s:.1},{},{east:.3},{north:.3},{up:.3},{}", index + 1, u8::from(*armed))?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
