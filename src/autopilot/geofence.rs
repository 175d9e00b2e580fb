//! Reads the geofence that the autopilot enforces by itself from its FENCE_ parameters, so that plans can keep inside it.

use super::parameters::Parameters;
use crate::height::{Height, HeightAboveHome};
use crate::vehicle::AutopilotGeofence;

// The bits of FENCE_TYPE.
const MAX_ALTITUDE: u32 = 1 << 0;
const CIRCLE: u32 = 1 << 1;
const STORED_SHAPES: u32 = 1 << 2;

/// The autopilot's geofence, less its margin. `pad_height` is the height of the autopilot's home.
pub fn read(parameters: &Parameters, pad_height: Height) -> AutopilotGeofence {
    let value = |name| parameters.get(name).unwrap_or(0.0);
    let mut fence = AutopilotGeofence::default();
    let is_enabled = value("FENCE_ENABLE") != 0.0 || value("FENCE_AUTOENABLE") != 0.0;
    if !is_enabled {
        return fence;
    }
    let types = value("FENCE_TYPE") as u32;
    let margin_m = value("FENCE_MARGIN");
    if types & MAX_ALTITUDE != 0 {
        let top = HeightAboveHome::from_metres(value("FENCE_ALT_MAX") - margin_m);
        fence.top = Some(top.to_height(pad_height));
    }
    if types & CIRCLE != 0 {
        fence.radius_m = Some(value("FENCE_RADIUS") - margin_m);
    }
    fence.has_shapes = types & STORED_SHAPES != 0 && value("FENCE_TOTAL") > 0.0;
    fence
}
