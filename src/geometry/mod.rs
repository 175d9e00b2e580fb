//! Geometry: the local metric frame, shapes and smooth paths, geofences, lanes, and the search grid.
//!
//! Local points are `glam` vectors of metres east (x), north (y) and up (z). No file here does any I/O.

mod airframe;
mod autopilot_geofence;
mod corridor;
mod detour;
mod elevations;
mod fence_paths;
mod frame;
mod geofence;
mod lanes;
mod motion;
mod pheromone;
mod points;
mod polyline;
mod search_grid;
mod segment;
mod sensor;
mod shape;
mod slot_matching;
mod survey_grid;
mod terrain_map;
mod trajectory;
mod volume;
mod waypoint_params;

pub use self::airframe::{Airframe, Airframes, JERK_WINDOW_S};
pub use self::autopilot_geofence::{AutopilotGeofence, StoredOutline, StoredShape, StoredShapes};
pub use self::corridor::{Clearance, Corridor};
pub use self::detour::{Disc, detoured};
pub use self::elevations::{Elevations, NoElevation, Posts, Projection, Raster};
pub use self::fence_paths::FencePaths;
pub use self::frame::{Frame, LatLon};
pub use self::geofence::{Area, Geofence};
pub use self::lanes::{Lane, LaneRoute, Lanes, NodeId, NodeSet, Passage};
pub use self::motion::{Motion, catch_up_mps};
pub use self::pheromone::{Mark, Pheromone};
pub use self::points::{centroid, closest_pair, extent, pairs, rings_around, spots_around, spread_apart};
pub use self::polyline::Polyline;
pub use self::search_grid::{Coverage, SearchGrid, SearchSite, Transect};
pub use self::segment::{
    closest_on_segment, distance_between, distance_to_segment, pieces_of, points_along, ring_edges,
};
pub use self::sensor::Cone;
pub use self::shape::{Shape, heading};
pub use self::slot_matching::assign;
pub use self::survey_grid::{LaneSite, Pitch, Run, SurveyGrid, SurveyLane, TooLarge};
pub use self::terrain_map::TerrainMap;
pub use self::trajectory::{Leg, Pace, Trajectory};
pub use self::volume::{Persistence, Volume};
pub use self::waypoint_params::{Trigger, WaypointParams};
pub use glam::{DVec2, DVec3};

/// The least that vehicles keep beyond the separation from one that has left the formation, however good their GPS is.
pub const MARGIN_M: f64 = 2.5;
/// The lowest height to fly at. Below it, height error alone can put a vehicle on the ground.
pub const MIN_HEIGHT_M: f64 = 2.0;
pub const M2_PER_HECTARE: f64 = 10_000.0;
const CM_PER_M: f64 = 100.0;

pub fn round_to_cm(length_m: f64) -> f64 {
    (length_m * CM_PER_M).round() / CM_PER_M
}
