//! Reads mission files into routes and areas, and writes routes and detections for other programs.
//!
//! A file's format is judged by its content, not by its name. Nothing in a file is guessed silently.

mod contents;
mod error;
pub mod export;
mod fields;
mod format;
mod geofence;
mod geojson;
mod items;
mod json;
mod kml;
mod kmz;
mod plan;
mod read;
mod resolve;
mod route;
mod search_area;
pub mod speeds;
mod table;
#[cfg(test)]
mod tests;
mod wpl;
mod wpml;
mod xml;
mod zones;

pub use self::contents::Mission;
pub use self::geofence::Side;
pub use self::resolve::{HeightsAre, ReadOptions, ResolvedRoute};
pub use self::route::{Heights, Route, Waypoint};
pub use self::search_area::SearchArea;
pub use self::zones::Zones;
