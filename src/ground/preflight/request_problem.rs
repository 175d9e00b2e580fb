//! What can be wrong with a request for a flight, and the text for each problem.
//!
//! The planners give a code and its figures. Only the texts here name flags and config keys, as remedies.

use std::fmt;

use crate::geometry::{Frame, Geofence, LatLon, MIN_HEIGHT_M, SurveyGrid, Transect, WaypointParams};
use crate::protocol::MAX_WAYPOINTS;
use crate::vehicle::VehicleId;

/// The furthest that a plan may reach. A flat map is true enough to the Earth this far, and no battery goes further.
pub const MAX_REACH_M: f64 = 100_000.0;
const MAX_REACH_KM: f64 = MAX_REACH_M / 1e3;
const MAX_LATITUDE: f64 = Frame::MAX_LATITUDE;
/// Coordinates look swapped if swapping them brings a place this many times nearer to the fleet.
const SWAPPED_NEARER_BY: f64 = 100.0;

/// A problem with the geofence or with an autopilot's own geofence, whatever the job.
#[derive(Clone, Debug, PartialEq)]
pub enum GeofenceProblem {
    TooManyCorners(usize),
    OutOfReach,
    AboveAutopilotTop { id: VehicleId, height_m: f64, top_m: f64 },
    UnderAutopilotFloor { id: VehicleId, height_m: f64, floor_m: f64 },
    AcrossAutopilotShapes(VehicleId),
    BeyondAutopilotRadius { id: VehicleId, reach_m: f64, radius_m: f64 },
}

/// A problem with the request for a formation. `index` is that of a waypoint.
#[derive(Clone, Debug, PartialEq)]
pub enum FormationProblem {
    WaypointCount(usize),
    AboveCeiling { index: usize, height_m: f64, ceiling_m: f64 },
    TooLow { index: usize, height_m: f64 },
    NearGround { place: LatLon, clearance_m: f64 },
    HighOverGround { place: LatLon, height_m: f64, ceiling_m: f64 },
    OutOfReach { index: usize, away_m: f64 },
    NearPole { index: usize },
    BadWaypointParams { index: usize, params: WaypointParams },
    SpacingTooTight { spacing_m: f64, speed_mps: f64, needed_m: f64, separation_m: f64 },
    FleetTooFar(TooFar),
    VehicleTooFar(VehicleId, TooFar),
    LeavesGeofence(GeofenceBreach),
    NoRoomToStop(GeofenceBreach),
}

/// Where a member of a formation would come too near the geofence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GeofenceBreach {
    pub id: VehicleId,
    pub part: FlightPart,
    /// The member's pad is clear of the geofence, so the route is at fault.
    pub is_pad_clear: bool,
    /// What the member must keep from the geofence.
    pub margin_m: f64,
}

/// A part of a formation's flight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FlightPart {
    Pad,
    Outbound,
    AfterWaypoint(usize),
    Inbound,
}

impl GeofenceBreach {
    /// The end of a message that has said what would happen.
    fn place_and_remedy(&self) -> String {
        let place = match self.part {
            FlightPart::Pad => "on its pad".to_owned(),
            FlightPart::Outbound => "on its way to the route".to_owned(),
            FlightPart::AfterWaypoint(index) => format!("after waypoint {index}"),
            FlightPart::Inbound => "on its way back".to_owned(),
        };
        let remedy = if self.is_pad_clear {
            "Move the route, or fly slower or closer together"
        } else {
            "Move the vehicle, or redraw the geofence or the keep-out area"
        };
        format!("{place}. {remedy}")
    }
}

/// A problem with the request for a goto or a crossing, or for any free flight. Strings are names of lanes or nodes.
#[derive(Clone, Debug, PartialEq)]
pub enum FreeFlightProblem {
    NoVehicles,
    AboveCeiling {
        altitude_m: f64,
        ceiling_m: f64,
    },
    TooFar(VehicleId, TooFar),
    LeavesGeofence {
        id: VehicleId,
        margin_m: f64,
    },
    GoalNearPole(VehicleId),
    GoalsTooClose {
        ids: [VehicleId; 2],
        apart_m: f64,
        needed_m: f64,
    },
    CellTooSmall {
        cell_m: f64,
        needed_m: f64,
    },
    TooFewCells,
    LanesTooClose {
        lanes: [String; 2],
        apart_m: f64,
        needed_m: f64,
    },
    TripGoesNowhere {
        id: VehicleId,
        node: String,
    },
    ExitUnreachable {
        id: VehicleId,
        from: String,
        to: String,
    },
    /// The lanes lead to the exit, but cannot be flown for the `cause` that they give.
    UnflyableTrip {
        id: VehicleId,
        cause: String,
    },
    NoRoomToLand {
        exit: String,
    },
}

/// A problem with the request for a search.
#[derive(Clone, Debug, PartialEq)]
pub enum SearchProblem {
    TooFewCorners,
    TooManyCorners {
        count: usize,
        limit: usize,
    },
    NearPole,
    OutOfReach,
    EmptyArea,
    /// The obstacle with this number, counted from 1, encloses no ground.
    EmptyObstacle(usize),
    TooFar(VehicleId, TooFar),
    OutsideGeofence,
    /// The search grid would have `excess` times as many cells as it may.
    AreaTooLarge {
        excess: f64,
        half_swath_m: f64,
    },
    TooManyTransects(usize),
    PlanTooLarge,
    PadNearObstacle {
        id: VehicleId,
        clearance_m: f64,
    },
    NoWayIn(VehicleId),
    AllKeptOut,
    BeyondRange,
    TooManyLanes {
        spacing_m: f64,
    },
}

/// A place that is further from the fleet than the operator's limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TooFar {
    away_m: f64,
    limit_m: f64,
    /// The place would be near the fleet if its latitude and longitude were swapped.
    looks_swapped: bool,
}

impl TooFar {
    pub fn new(place: LatLon, fleet: LatLon, away_m: f64, limit_m: f64) -> Self {
        let looks_swapped = place.swapped().distance_m(fleet) < place.distance_m(fleet) / SWAPPED_NEARER_BY;
        Self { away_m, limit_m, looks_swapped }
    }

    /// The end of a message that has given the distance.
    fn limit_and_remedy(&self) -> String {
        let remedy = if self.looks_swapped {
            "Its latitude and longitude look swapped"
        } else {
            "Check that it is the right place, or raise max_start_distance_m"
        };
        format!("over the limit of {} m. {remedy}", self.limit_m)
    }
}

impl fmt::Display for GeofenceProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AboveAutopilotTop { id, height_m, top_m } => write!(
                f,
                "the flight climbs to {height_m:.0} m, and the autopilot of vehicle {id} is fenced at {top_m:.0} m. \
                 Fly lower, or raise its FENCE_ALT_MAX"
            ),
            Self::BeyondAutopilotRadius { id, reach_m, radius_m } => write!(
                f,
                "vehicle {id} goes {reach_m:.0} m from its pad, with room to stop, and its autopilot is fenced at \
                 {radius_m:.0} m. Shorten the route, or raise its FENCE_RADIUS"
            ),
            Self::UnderAutopilotFloor { id, height_m, floor_m } => write!(
                f,
                "the flight goes down to {height_m:.0} m, and the autopilot of vehicle {id} is fenced above {floor_m:.0} m. \
                 Fly higher, or lower its FENCE_ALT_MIN"
            ),
            Self::AcrossAutopilotShapes(id) => write!(
                f,
                "vehicle {id} would cross the geofence that is stored in its autopilot, or have no room to stop before \
                 it. Move the flight, or redraw that geofence"
            ),
            Self::TooManyCorners(count) => {
                write!(f, "the geofence has {count} corners, over the limit of {}: simplify it", Geofence::MAX_CORNERS)
            }
            Self::OutOfReach => {
                write!(f, "the geofence reaches over {MAX_REACH_KM} km from the route: check that it is the right file")
            }
        }
    }
}

impl fmt::Display for FormationProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WaypointCount(count) => {
                write!(f, "a route needs from 2 to {MAX_WAYPOINTS} points, and this has {count}")
            }
            Self::AboveCeiling { index, height_m, ceiling_m } => write!(
                f,
                "waypoint {index} is at {height_m} m, above the ceiling of {ceiling_m} m. Fly lower with --altitude, \
                 or raise ceiling_m"
            ),
            Self::TooLow { index, height_m } => write!(
                f,
                "waypoint {index} is at {height_m} m, under the least height of {MIN_HEIGHT_M} m. Give one height for \
                 the whole route with --altitude"
            ),
            Self::NearGround { place: LatLon { lat, lon }, clearance_m } => write!(
                f,
                "at {lat:.5}, {lon:.5} the route is {} the ground. Fly higher, or with --follow-terrain",
                if *clearance_m < 0.0 {
                    format!("{:.0} m under", -clearance_m)
                } else {
                    format!("only {clearance_m:.1} m over")
                }
            ),
            Self::HighOverGround { place: LatLon { lat, lon }, height_m, ceiling_m } => write!(
                f,
                "at {lat:.5}, {lon:.5} the route is {height_m:.0} m over the ground, where the ceiling allows {ceiling_m:.0} m. \
                 Fly lower, or with --follow-terrain"
            ),
            Self::OutOfReach { index, away_m } => {
                let away_km = away_m / 1e3;
                write!(f, "waypoint {index} is {away_km:.0} km from the first, over the limit of {MAX_REACH_KM} km")
            }
            Self::NearPole { index } => write!(f, "waypoint {index} is beyond latitude {MAX_LATITUDE}"),
            Self::BadWaypointParams { index, params: WaypointParams { speed_mps, wait_s, .. } } => write!(
                f,
                "waypoint {index} has a speed of {speed_mps} m/s and a wait of {wait_s} s. The least speed is {} m/s, \
                 and the longest wait {} s",
                WaypointParams::MIN_SPEED_MPS,
                WaypointParams::MAX_WAIT_S
            ),
            Self::SpacingTooTight { spacing_m, speed_mps, needed_m, separation_m } => write!(
                f,
                "a spacing of {spacing_m} m is too tight for {speed_mps} m/s: it must be at least {needed_m:.1} m, \
                 the separation of {separation_m} m plus room to stop. Widen --spacing or lower --speed"
            ),
            Self::LeavesGeofence(breach) => write!(
                f,
                "vehicle {} would be outside the geofence or within {} m of it {}",
                breach.id,
                (breach.margin_m * 10.0).round() / 10.0,
                breach.place_and_remedy()
            ),
            Self::NoRoomToStop(breach) => write!(
                f,
                "vehicle {} would have no room to stop before the geofence, if its daemon died, {}",
                breach.id,
                breach.place_and_remedy()
            ),
            Self::FleetTooFar(far) => {
                write!(f, "the route starts {:.0} m away from the fleet, {}", far.away_m, far.limit_and_remedy())
            }
            Self::VehicleTooFar(id, far) => {
                write!(f, "the route starts {:.0} m away from vehicle {id}, {}", far.away_m, far.limit_and_remedy())
            }
        }
    }
}

impl fmt::Display for FreeFlightProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoVehicles => f.write_str("no vehicle has a trip"),
            Self::AboveCeiling { altitude_m, ceiling_m } => {
                write!(f, "{altitude_m} m is above the ceiling of {ceiling_m} m. Fly lower, or raise ceiling_m")
            }
            Self::TooFar(id, far) => write!(f, "vehicle {id} would go {:.0} m, {}", far.away_m, far.limit_and_remedy()),
            Self::LeavesGeofence { id, margin_m } => {
                write!(
                    f,
                    "the way of vehicle {id} leaves the geofence, or comes within {} m of it",
                    (margin_m * 10.0).round() / 10.0
                )
            }
            Self::GoalNearPole(id) => write!(f, "the goal of vehicle {id} is beyond latitude {MAX_LATITUDE}"),
            Self::GoalsTooClose { ids: [a, b], apart_m, needed_m } => {
                write!(f, "the goals of vehicles {a} and {b} are {apart_m:.1} m apart, and must be {needed_m:.1} m")
            }
            Self::CellTooSmall { cell_m, needed_m } => {
                write!(f, "a cell of {cell_m} m is too small: it must be {needed_m:.1} m")
            }
            Self::TooFewCells => f.write_str("the geofence leaves too few cells near the pads or goals"),
            Self::LanesTooClose { lanes: [a, b], apart_m, needed_m } => write!(
                f,
                "{a} passes {apart_m:.1} m from {b}. Move them {needed_m:.1} m apart, or let them meet in a junction. \
                 That distance grows with the GPS error, so RTK needs the least"
            ),
            Self::TripGoesNowhere { id, node } => write!(f, "vehicle {id}: its trip starts and ends at `{node}`"),
            Self::ExitUnreachable { id, from, to } => {
                write!(f, "vehicle {id}: the exit `{to}` cannot be reached from `{from}`")
            }
            Self::UnflyableTrip { id, cause } => write!(f, "vehicle {id}: {cause}"),
            Self::NoRoomToLand { exit } => {
                write!(f, "beyond `{exit}` there is no room to land, clear of the lanes and within the geofence")
            }
        }
    }
}

impl fmt::Display for SearchProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooFewCorners => f.write_str("the area needs three corners or more"),
            Self::TooManyCorners { count, limit } => {
                write!(f, "the area and its obstacles have {count} corners, over the limit of {limit}")
            }
            Self::NearPole => write!(f, "the area is beyond latitude {MAX_LATITUDE}"),
            Self::OutOfReach => {
                write!(f, "the area and its obstacles reach over {MAX_REACH_KM} km: look for a stray point")
            }
            Self::EmptyArea => f.write_str("the area encloses no ground"),
            Self::EmptyObstacle(number) => {
                write!(f, "obstacle {number} encloses no ground, so nothing would keep from it")
            }
            Self::TooFar(id, far) => {
                write!(f, "the area is {:.0} m from vehicle {id}, {}", far.away_m, far.limit_and_remedy())
            }
            Self::OutsideGeofence => f.write_str("the area lies outside the geofence"),
            Self::AreaTooLarge { excess, half_swath_m } => write!(
                f,
                "the area, with the way from the pads, is {excess:.1} times too large for a sensor that sees \
                 {half_swath_m:.1} m to each side. Search it in parts"
            ),
            Self::TooManyTransects(count) => {
                write!(f, "the area needs {count} transects, over the limit of {}. Search it in parts", Transect::MAX)
            }
            Self::PlanTooLarge => {
                f.write_str("the plan is too large to send. Search the area in parts, or simplify it")
            }
            Self::PadNearObstacle { id, clearance_m } => {
                write!(f, "vehicle {id} stands within {clearance_m} m of an obstacle or the geofence: move it")
            }
            Self::AllKeptOut => f.write_str("all of the area lies in keep-out zones or obstacles"),
            Self::BeyondRange => f.write_str("no battery lasts to the area and back, or the geofence bars all of it"),
            Self::TooManyLanes { spacing_m } => write!(
                f,
                "the area is too large for lanes {spacing_m:.1} m apart. A survey has up to {} lanes and {} viewpoints: fly it in parts",
                SurveyGrid::MAX_LANES,
                SurveyGrid::MAX_VIEWPOINTS
            ),
            Self::NoWayIn(id) => write!(f, "no way leads from the pad of vehicle {id} into the area"),
        }
    }
}
