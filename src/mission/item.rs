//! One MAVLink mission item, and the values of its commands and frames that skein knows.

use anyhow::{Result, anyhow, bail};
use mavlink::dialects::ardupilotmega::MavCmd;

use super::fields::place;
use super::route::Heights;
use crate::geometry::LatLon;

// These are values of MAVLink's MAV_CMD.
pub const WAYPOINT: u16 = 16;
pub const LOITER_FOR_EVER: u16 = 17;
pub const LOITER_TURNS: u16 = 18;
pub const LOITER_TIME: u16 = 19;
pub const RTL: u16 = 20;
pub const LAND: u16 = 21;
pub const TAKE_OFF: u16 = 22;
pub const LOITER_TO_HEIGHT: u16 = 31;
pub const ARC: u16 = 36;
pub const SPLINE: u16 = 82;
pub const VTOL_TAKE_OFF: u16 = 84;
pub const VTOL_LAND: u16 = 85;
pub const DELAY: u16 = 93;
pub const PLACE_PAYLOAD: u16 = 94;
/// The commands up to this one move the vehicle, and run one after another. The rest run beside them.
pub const LAST_NAVIGATION: u16 = 95;
pub const JUMP: u16 = 177;
pub const CHANGE_SPEED: u16 = 178;
pub const CAMERA_CONTROL: u16 = 203;
pub const TRIGGER_BY_DISTANCE: u16 = 206;
pub const START_PHOTOS: u16 = 2000;
pub const STOP_PHOTOS: u16 = 2001;
pub const TAG: u16 = 600;
pub const JUMP_TO_TAG: u16 = 601;
const FENCE_RETURN: u16 = 5000;
pub const INCLUSION_CORNER: u16 = 5001;
pub const EXCLUSION_CORNER: u16 = 5002;
pub const INCLUSION_CIRCLE: u16 = 5003;
pub const EXCLUSION_CIRCLE: u16 = 5004;
const RALLY: u16 = 5100;

// These are values of MAVLink's MAV_FRAME. Each `_INT` frame means the same as its plain one.
pub const FRAME_ABSOLUTE: u16 = 0;
/// The frame of items that have no place. ArduCopter takes a height in it as above sea level.
const FRAME_MISSION: u16 = 2;
pub const FRAME_RELATIVE: u16 = 3;
const FRAME_ABSOLUTE_INT: u16 = 5;
const FRAME_RELATIVE_INT: u16 = 6;
pub const FRAME_TERRAIN: u16 = 10;
const FRAME_TERRAIN_INT: u16 = 11;

/// The first parameter of a [`CHANGE_SPEED`] that sets the ground speed. 0 sets the air speed.
pub const GROUND_SPEED: f64 = 1.0;
/// From this value up, the first parameter of a [`CHANGE_SPEED`] sets a rate of climb or descent.
pub const CLIMB_SPEED: f64 = 2.0;
/// The second parameter of a [`CHANGE_SPEED`] that goes back to the default speed. -1 changes no speed.
pub const DEFAULT_SPEED: f64 = -2.0;
/// The place that means "where the vehicle is" in an item.
pub const HERE: LatLon = LatLon { lat: 0.0, lon: 0.0 };

/// One mission item. A number that the file does not give is 0.
#[derive(Clone, Copy, Debug)]
pub struct MissionItem {
    /// The number by which a jump names the item.
    pub number: u32,
    pub frame: u16,
    pub command: u16,
    /// The two parameters that skein needs: the first two, but for a camera's commands. A mission may have a million items.
    pub params: [f64; 2],
    /// The latitude and longitude as written. They are checked only for a command that has a place.
    pub written_place: LatLon,
    pub height_m: f64,
}

impl MissionItem {
    /// An item from MAVLink's seven parameters, of which the last three are latitude, longitude and height.
    pub fn new(number: u32, frame: u16, command: u16, params: [f64; 7]) -> Self {
        let [first, second, third, _, lat, lon, height_m] = params;
        let params = match command {
            CAMERA_CONTROL => [lat, 0.0],
            TRIGGER_BY_DISTANCE => [first, third],
            START_PHOTOS => [second, third],
            _ => [first, second],
        };
        Self { number, frame, command, params, written_place: LatLon { lat, lon }, height_m }
    }

    /// Whether the item is part of a geofence, or is a rally point. A list of those has no home row.
    pub fn is_geofence_or_rally(&self) -> bool {
        matches!(self.command, FENCE_RETURN..=EXCLUSION_CIRCLE | RALLY)
    }

    pub fn place(&self) -> Result<LatLon> {
        let LatLon { lat, lon } = self.written_place;
        place(lat, lon, "latitude comes first").map_err(|cause| anyhow!("item {}: `{lat}, {lon}` {cause}", self.number))
    }

    /// What the item's height is measured from.
    pub fn above(&self) -> Result<Heights> {
        match heights_of_frame(self.frame) {
            Some(above) => Ok(above),
            None => bail!("item {} is in frame {}, and a waypoint must be in 0, 3 or 10", self.number, self.frame),
        }
    }
}

/// What heights in a frame are measured from, or `None` if it is no frame of latitude and longitude.
pub fn heights_of_frame(frame: u16) -> Option<Heights> {
    match frame {
        FRAME_ABSOLUTE | FRAME_ABSOLUTE_INT | FRAME_MISSION => Some(Heights::Absolute),
        FRAME_RELATIVE | FRAME_RELATIVE_INT => Some(Heights::Relative),
        FRAME_TERRAIN | FRAME_TERRAIN_INT => Some(Heights::Terrain),
        _ => None,
    }
}

/// MAVLink's name for a command, and its number.
pub fn command_name(command: u16) -> String {
    match <MavCmd as num_traits::FromPrimitive>::from_u16(command) {
        Some(known) => format!("{} ({command})", format!("{known:?}").trim_start_matches("MAV_CMD_")),
        None => format!("command {command}"),
    }
}
