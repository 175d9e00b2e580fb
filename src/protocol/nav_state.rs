//! A vehicle's position and velocity, as its beacon gives them.

use serde::{Deserialize, Serialize};

use crate::accuracy::Accuracy;
use crate::geometry::{DVec3, Frame, LatLon, MIN_HEIGHT_M, Motion, TerrainMap};
use crate::height::{Height, SeaLevelAltitude};

/// Where a vehicle is, to a centimetre, and how it moves. Its bytes are frozen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NavState {
    lat_lon_e7: [i32; 2],
    height_cm: i32,
    /// East, north and up.
    velocity_cmps: [i16; 3],
    /// It is sent apart, at the end of a beacon's core. It is `None` from a release that does not send it.
    #[serde(skip)]
    pub quality: Option<NavQuality>,
}

/// What a position's height counts from, and how good the position is. Its bytes are frozen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NavQuality {
    pub datum: SeaLevelAltitude,
    pub accuracy: Accuracy,
    /// The vehicle stands on the ground, at whatever height that is.
    pub stands: bool,
}

impl NavState {
    pub fn new(lat_lon: LatLon, height: Height, velocity: DVec3) -> Self {
        Self {
            lat_lon_e7: lat_lon.to_e7(),
            height_cm: (height.metres() * 100.0).round() as i32,
            velocity_cmps: velocity.to_array().map(|mps| (mps * 100.0).round() as i16),
            quality: None,
        }
    }

    /// The same state, with its height counted from `datum`.
    pub fn above(self, datum: SeaLevelAltitude) -> Self {
        let Some(quality) = self.quality else { return self };
        let raised_cm = (quality.datum.above(datum).metres() * 100.0).round() as i32;
        Self {
            height_cm: self.height_cm.saturating_add(raised_cm),
            quality: Some(NavQuality { datum, ..quality }),
            ..self
        }
    }

    /// The same state, with its height and its climb counted from the terrain, whose datum it must have.
    pub fn above_terrain(self, terrain: &TerrainMap, frame: Frame) -> Self {
        let Motion { position, velocity } = terrain.above(self.motion(frame));
        Self { quality: self.quality, ..Self::new(self.lat_lon(), Height::from_metres(position.z), velocity) }
    }

    pub fn accuracy(&self) -> Accuracy {
        self.quality.map(|quality| quality.accuracy).unwrap_or_default()
    }

    /// Whether the vehicle stands on the ground.
    pub fn stands(&self) -> bool {
        self.quality.map_or(self.height().metres() < MIN_HEIGHT_M, |quality| quality.stands)
    }

    pub fn lat_lon(&self) -> LatLon {
        LatLon::from_e7(self.lat_lon_e7)
    }

    pub fn height(&self) -> Height {
        Height::from_metres(f64::from(self.height_cm) / 100.0)
    }

    /// East, north and up, in m/s.
    pub fn velocity(&self) -> DVec3 {
        DVec3::from(self.velocity_cmps.map(f64::from)) / 100.0
    }

    /// The position and velocity in the metres of `frame`.
    pub fn motion(&self, frame: Frame) -> Motion {
        let position = frame.to_local(self.lat_lon()).extend(self.height().metres());
        Motion { position, velocity: self.velocity() }
    }
}
