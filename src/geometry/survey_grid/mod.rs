//! The parallel lanes that cover an area, for a camera or for a search's sensor.
//!
//! A lane is a row of *viewpoints*: the places from which a photo is taken, or which the sensor passes over. Each bit of
//! ground belongs to the nearest viewpoint that shows it, so the viewpoints that are done say exactly what is covered.

mod cells;
mod grid;
mod lay_out;
#[cfg(test)]
mod tests;

pub use self::grid::{Pitch, Run, SurveyGrid, SurveyLane};
pub use self::lay_out::{LaneSite, TooLarge};
