//! A photo, as the autopilot that took it describes it.

use serde::{Deserialize, Serialize};

use crate::time::Utc;

/// Where, when and how a photo was taken.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Photo {
    /// `None` if the autopilot did not know the time of day.
    pub utc: Option<Utc>,
    /// The latitude and the longitude, in units of 1e-7 degrees.
    pub place_e7: [i32; 2],
    /// Above sea level.
    pub altitude_m: f32,
    /// The vehicle's yaw, pitch and roll.
    pub attitude_deg: [f32; 3],
    /// How many photos the autopilot has taken since it was switched on, this one included.
    pub count: u16,
}
