//! Heights, with a type for each datum, so that one cannot be taken for another.
//!
//! Plans count from the fleet's datum, which is the take-off ground, and name its altitude. An autopilot counts from its
//! own home and from sea level. These types are used wherever two datums meet. Geometry in a local frame has only the fleet's
//! datum, and uses plain metres.

use std::ops::Add;

use serde::{Deserialize, Serialize};

/// A height above the fleet's datum. The `z` of a position in a local frame is such a height.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Height(f64);

impl Height {
    pub fn from_metres(metres: f64) -> Self {
        Self(metres)
    }

    pub fn metres(self) -> f64 {
        self.0
    }

    /// This height as an autopilot counts it, given the height of its vehicle from both datums.
    pub fn to_above_home(self, vehicle: Height, vehicle_above_home: HeightAboveHome) -> HeightAboveHome {
        HeightAboveHome(vehicle_above_home.0 + self.0 - vehicle.0)
    }
}

/// The height that is so many metres further up.
impl Add<f64> for Height {
    type Output = Self;

    fn add(self, metres: f64) -> Self {
        Self(self.0 + metres)
    }
}

/// A height above one autopilot's home, which is where it last armed. MAVLink calls it the relative altitude.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct HeightAboveHome(f64);

impl HeightAboveHome {
    pub fn from_metres(metres: f64) -> Self {
        Self(metres)
    }

    pub fn metres(self) -> f64 {
        self.0
    }

    /// This height above the fleet's datum, for an autopilot whose home is at `home`.
    pub fn to_height(self, home: Height) -> Height {
        home + self.0
    }
}

/// An altitude above mean sea level. It is sent as an `f32`, which keeps a millimetre on any mountain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "f32", into = "f32")]
pub struct SeaLevelAltitude(f64);

impl SeaLevelAltitude {
    pub fn from_metres(metres: f64) -> Self {
        Self(metres)
    }

    pub fn metres(self) -> f64 {
        self.0
    }

    /// The altitude of the fleet's datum, given that this altitude is `height` above it.
    pub fn datum(self, height: Height) -> Self {
        Self(self.0 - height.0)
    }

    /// This altitude as a height above `datum`.
    pub fn above(self, datum: Self) -> Height {
        Height(self.0 - datum.0)
    }

    /// The altitude as it is after being sent, so that the sender goes by the same as those that hear it.
    pub fn as_sent(self) -> Self {
        f32::from(self).into()
    }
}

/// The datum that a plan's heights count from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Datum {
    pub altitude: SeaLevelAltitude,
    /// How far each pad may be from its `pad_height_m` above the datum, as a standard deviation. It is `None` on
    /// ground that is seen to be uneven, where each vehicle goes by its own altitude alone.
    pub level_within_m: Option<f32>,
}

impl Datum {
    pub fn is_valid(&self) -> bool {
        self.altitude.0.is_finite() && self.level_within_m.is_none_or(|within_m| within_m.is_finite() && within_m > 0.0)
    }
}

/// What a vehicle that stands on its pad knows of that pad's altitude.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PadAltitude {
    pub altitude: SeaLevelAltitude,
    /// The standard deviation of that altitude.
    pub doubt_m: f32,
    /// The config's `pad_height_m`. It is 0 unless somebody has measured it.
    pub configured_m: f32,
}

impl From<f32> for SeaLevelAltitude {
    fn from(metres: f32) -> Self {
        Self(metres.into())
    }
}

impl From<SeaLevelAltitude> for f32 {
    fn from(altitude: SeaLevelAltitude) -> Self {
        altitude.0 as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pad_above_the_fleets_datum_shifts_what_its_autopilot_counts() {
        let pad = Height::from_metres(4.0);
        let cruise = Height::from_metres(20.0);
        let above_home = cruise.to_above_home(pad, HeightAboveHome::from_metres(0.0));
        assert_eq!(above_home.metres(), 16.0);
        assert_eq!(above_home.to_height(pad), cruise);
        assert_eq!(SeaLevelAltitude::from_metres(504.0).datum(pad).metres(), 500.0);
    }

    #[test]
    fn an_altitude_is_sent_as_an_f32() {
        let sent = postcard::to_stdvec(&SeaLevelAltitude::from_metres(488.1)).unwrap();
        assert_eq!(sent, 488.1f32.to_le_bytes());
    }
}
