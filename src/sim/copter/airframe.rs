//! The truth: a point mass with a lean angle, drag, wind and a battery.

use super::disturbances::Disturbances;
use crate::geometry::{DVec2, DVec3};
use crate::sim::terrain::Terrain;

pub const GRAVITY_MPS2: f64 = 9.81;
/// Drag as a deceleration, for each m/s of airspeed.
const LINEAR_DRAG_PER_S: f64 = 0.15;
/// Drag as a deceleration, for each (m/s)² of airspeed. With both, leaning 30 degrees gives 10 m/s, as on SITL.
const SQUARE_DRAG_PER_M: f64 = 0.0416;
/// The wind builds up from none on the ground to its full strength at this height.
pub const FULL_WIND_M: f64 = 3.0;
/// How long the lean takes to follow its demand.
const LEAN_LAG_S: f64 = 0.2;

/// The true state of one vehicle.
pub struct Airframe {
    pub position: DVec3,
    pub velocity: DVec3,
    /// The battery's charge, from 1 when it is full to 0.
    pub charge: f64,
    pub disturbances: Disturbances,
    pub terrain: Terrain,
    /// The height of the ground under the vehicle.
    pub ground_m: f64,
    /// The horizontal acceleration that the lean gives.
    pub lean: DVec2,
}

impl Airframe {
    pub fn new(pad: DVec2, terrain: Terrain, disturbances: Disturbances) -> Self {
        let ground_m = terrain.height_m(pad);
        Self {
            position: pad.extend(ground_m),
            velocity: DVec3::ZERO,
            charge: 1.0,
            disturbances,
            terrain,
            ground_m,
            lean: DVec2::ZERO,
        }
    }

    pub fn is_on_ground(&self) -> bool {
        self.position.z <= self.ground_m
    }

    /// `thrust` is the acceleration asked of the motors, beyond hovering. `None` means that they give no lift.
    pub fn step(&mut self, dt_s: f64, thrust: Option<DVec3>) {
        self.disturbances.wander(dt_s);
        let conditions = self.disturbances.conditions;
        let thrust = if self.charge > 0.0 { thrust } else { None };
        if thrust.is_some() {
            self.charge = (self.charge - dt_s / conditions.endurance_s).max(0.0);
        }
        let asked = thrust.unwrap_or(DVec3::NEG_Z * GRAVITY_MPS2);
        self.lean += (asked.truncate() - self.lean) * (dt_s / LEAN_LAG_S);
        let airspeed = self.velocity.truncate() - conditions.wind - self.disturbances.gust();
        let drag = -airspeed * (LINEAR_DRAG_PER_S + SQUARE_DRAG_PER_M * airspeed.length());
        let exposure = ((self.position.z - self.ground_m) / FULL_WIND_M).min(1.0);
        let before = self.velocity;
        self.velocity += (self.lean + drag * exposure).extend(asked.z) * dt_s;
        self.position += (before + self.velocity) / 2.0 * dt_s;
        if self.velocity.truncate() != DVec2::ZERO {
            self.ground_m = self.terrain.height_m(self.position.truncate());
        }
        if self.is_on_ground() {
            // The legs hold a vehicle that stands.
            self.position.z = self.ground_m;
            self.velocity = DVec3::ZERO;
            self.lean = DVec2::ZERO;
        }
    }
}
