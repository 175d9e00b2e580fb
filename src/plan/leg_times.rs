//! How long the legs of a sortie take. The station cuts shares by this, and a vehicle turns home by it.

use glam::{DVec2, DVec3};

use crate::geometry::{Airframe, TerrainMap};

/// A leg over terrain is timed in at most this many pieces.
const MAX_PIECES: f64 = 40.0;
/// What a stop takes beyond the braking and the speeding up: the vehicle creeps to its waypoint.
const CREEP_S: f64 = 1.3;

/// The airframe and the speed of one sortie, and its terrain.
#[derive(Clone, Copy)]
pub struct LegTimes<'a> {
    pub airframe: &'a Airframe,
    pub speed_mps: f64,
    pub terrain: Option<&'a TerrainMap>,
}

impl LegTimes<'_> {
    /// A straight line at cruising speed, or as fast as its slopes allow.
    pub fn cruise_s(&self, from: DVec2, to: DVec2) -> f64 {
        let length_m = from.distance(to);
        let Some(terrain) = self.terrain else { return length_m / self.speed_mps };
        let along = (to - from).normalize_or_zero();
        let pieces = (length_m / terrain.spacing_m()).ceil().clamp(1.0, MAX_PIECES);
        let middles = (0..pieces as u32).map(|piece| from.lerp(to, (f64::from(piece) + 0.5) / pieces));
        middles
            .map(|point| length_m / pieces / terrain.followable_mps(point, along, self.airframe).min(self.speed_mps))
            .sum()
    }

    /// What a level leg of this length loses by starting and ending at rest.
    pub fn stop_s(&self, length_m: f64) -> f64 {
        if length_m == 0.0 {
            return 0.0;
        }
        let acceleration_mps2 = self.airframe.acceleration_mps2;
        let top_mps = self.speed_mps.min((length_m * acceleration_mps2).sqrt());
        top_mps / acceleration_mps2 + length_m / top_mps - length_m / self.speed_mps + CREEP_S
    }

    /// A level or a vertical leg, from rest to rest.
    pub fn leg_s(&self, from: DVec3, to: DVec3) -> f64 {
        let (start, end) = (from.truncate(), to.truncate());
        let Airframe { climb_mps, descent_mps, vertical_mps2, .. } = *self.airframe;
        let rate_mps = if to.z > from.z { climb_mps } else { descent_mps };
        let vertical_s =
            if to.z == from.z { 0.0 } else { (to.z - from.z).abs() / rate_mps + rate_mps / vertical_mps2 + CREEP_S };
        self.cruise_s(start, end) + self.stop_s(start.distance(end)) + vertical_s
    }
}
