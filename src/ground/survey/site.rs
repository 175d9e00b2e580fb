//! What all the sorties of one day share: the frame, the terrain, the geofence, the layers and the distances to keep.

use serde::{Deserialize, Serialize};

use super::airspace::Keep;
use crate::geometry::{DVec2, DVec3, Frame, Geofence, LatLon, TerrainMap};
use crate::plan::LegTimes;
use crate::protocol::Basis;

/// How long ArduCopter takes to arm and leave the ground.
const LIFT_OFF_S: f64 = 7.0;

/// Heights count from the terrain if that is known, and otherwise from the datum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub origin: LatLon,
    pub basis: Basis,
    pub terrain: Option<TerrainMap>,
    /// The geofence, within the ground whose terrain is known.
    pub fence: Geofence,
    /// What a leg keeps from the geofence.
    pub clearance_m: f64,
    pub separation_m: f64,
    pub ceiling_m: f64,
    /// What two leases keep from each other.
    pub keep: Keep,
    /// The height of the lanes. It is the first layer, and the others are above it.
    pub altitude_m: f64,
    pub layers: usize,
    /// The height at which a vehicle moves from where it stands to over its home.
    pub hop_m: f64,
    pub speed_mps: f64,
}

impl Site {
    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }

    pub fn times(&self) -> LegTimes<'_> {
        LegTimes { airframe: &self.basis.airframes.planned, speed_mps: self.speed_mps, terrain: self.terrain.as_ref() }
    }

    pub fn layer_m(&self, layer: usize) -> f64 {
        self.altitude_m + layer as f64 * self.keep.over_m
    }

    /// A point at the height of the lanes.
    pub fn at_lanes(&self, point: DVec2) -> DVec3 {
        point.extend(self.altitude_m)
    }

    pub fn take_off_s(&self, height_m: f64) -> f64 {
        LIFT_OFF_S + height_m / self.basis.airframes.planned.climb_mps
    }

    /// What a sortie usually takes beside its level flight: the take-off, the landing, and one layer up and down.
    pub fn up_and_down_s(&self) -> f64 {
        let top_m = self.layer_m(usize::from(self.layers > 1));
        let [low, high] = [self.altitude_m, top_m].map(|height_m| DVec3::Z * height_m);
        let times = self.times();
        self.take_off_s(top_m) + times.leg_s(high, low) + times.leg_s(low, high) + times.airframe.landing_s(top_m)
    }

    /// The longest that a vehicle stays up once it has stopped flying its sortie.
    pub fn surely_down_s(&self) -> f64 {
        self.basis.airframes.planned.surely_down_s(self.layer_m(self.layers - 1))
    }

    pub fn is_valid(&self) -> bool {
        let amounts = [
            self.clearance_m,
            self.separation_m,
            self.ceiling_m,
            self.keep.beside_m,
            self.keep.over_m,
            self.altitude_m,
            self.hop_m,
            self.speed_mps,
        ];
        amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
            && (1..=Self::MAX_LAYERS).contains(&self.layers)
            && self.basis.datum.is_valid()
            && self.terrain.as_ref().is_none_or(TerrainMap::is_valid)
    }

    /// More would cost more time in climbing than they save in waiting.
    pub const MAX_LAYERS: usize = 10;
}
