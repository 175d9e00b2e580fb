//! Reads mission files into routes and areas, and writes routes and detections for other programs.
//!
//! A file's format is judged by its content. Only a `.poly` or `.fen` is also known by its name.
//! Nothing in a file is guessed silently.

mod contents;
mod corner_list;
mod corridor;
mod dropped;
mod elevation;
mod error;
pub mod export;
mod fields;
mod format;
mod geofence;
mod geojson;
mod gpx;
mod item;
mod json;
mod jumps;
mod kml;
mod kmz;
mod plan;
mod polygon_label;
mod polygon_roles;
mod read;
mod resolve;
mod route;
mod run_items;
mod search_area;
mod shapes;
mod size;
pub mod speeds;
mod survey_area;
mod survey_settings;
mod table;
#[cfg(test)]
mod tests;
mod wkt;
mod wpl;
mod wpml;
mod xml;
mod zones;

pub use self::contents::Mission;
#[cfg(any(fuzzing, test))]
pub use self::corner_list::ListKind;
pub use self::elevation::{Window, read_elevations};
pub use self::geofence::Side;
pub use self::polygon_roles::FurtherAreas;
pub use self::resolve::{HeightsAre, ReadOptions, ResolvedRoute};
pub use self::route::{Heights, Route, Waypoint};
pub use self::search_area::SearchArea;
pub use self::survey_area::SurveyArea;
pub use self::survey_settings::SurveySettings;
pub use self::table::Columns;
pub use self::zones::Zones;
