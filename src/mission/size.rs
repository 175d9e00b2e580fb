//! Counts what is read from a file, so that no file takes much more memory than the largest one allowed.

use super::route::Waypoint;

/// These points and the text of a file of 50 MB take less than 250 MB.
const MAX_POINTS: usize = 3_000_000;
/// A path, a ring or a placemark takes about as much memory of its own as this many points.
const POINTS_PER_SHAPE: usize = 3;

/// The points that a file has given so far. Each error is a sentence about the file.
#[derive(Clone, Copy, Debug, Default)]
pub struct PointCount(usize);

impl PointCount {
    pub fn add_point(&mut self) -> Result<(), String> {
        self.add(1)
    }

    pub fn add_shape(&mut self) -> Result<(), String> {
        self.add(POINTS_PER_SHAPE)
    }

    /// Counts text that is held besides the file's own, as the points that would fit in its place.
    pub fn add_bytes(&mut self, bytes: usize) -> Result<(), String> {
        self.add(bytes / size_of::<Waypoint>())
    }

    /// Gathers and counts the points of one shape.
    pub fn collect<P>(&mut self, points: impl Iterator<Item = Result<P, String>>) -> Result<Vec<P>, String> {
        self.add_shape()?;
        points.map(|point| self.add_point().and(point)).collect()
    }

    fn add(&mut self, points: usize) -> Result<(), String> {
        self.0 += points;
        if self.0 > MAX_POINTS {
            return Err(format!(
                "the file is over the limit of {MAX_POINTS} points, of which shapes and long cells take a share: simplify it, or split it"
            ));
        }
        Ok(())
    }
}
