//! The truth: a point mass with a lean angle, drag, wind and a battery, and what its sensors get wrong.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::geometry::{DVec2, DVec3};

pub const GRAVITY_MPS2: f64 = 9.81;
/// Drag as a deceleration, per m/s and per (m/s)² of airspeed. Leaning 30 degrees gives 10 m/s, as on SITL.
const DRAG: [f64; 2] = [0.15, 0.0416];
/// How long the lean takes to follow its demand.
const LEAN_LAG_S: f64 = 0.2;
const GUST_S: f64 = 3.0;
const GPS_WANDER_S: f64 = 60.0;
/// The EKF smooths the GPS, so its estimate wanders without jitter.
const EKF_SMOOTHING_S: f64 = 2.0;
/// Weather and GPS error change slowly, and are drawn only this often.
const NOISE_STEP_S: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub wind: DVec2,
    /// The strongest gust on top of the wind.
    pub gust_mps: f64,
    pub gps_error_m: f64,
    pub endurance_s: f64,
}

pub struct Airframe {
    pub position: DVec3,
    pub velocity: DVec3,
    /// From 1 when full.
    pub charge: f64,
    /// What the autopilot's estimate adds to the true position.
    pub gps_error: DVec2,
    /// How wrong its altitude above sea level is.
    pub barometer_error_m: f64,
    /// The horizontal acceleration that the lean gives.
    lean: DVec2,
    gust: DVec2,
    raw_gps_error: DVec2,
    since_noise_s: f64,
    pub conditions: Conditions,
    random: ChaCha8Rng,
}

impl Airframe {
    pub fn new(pad: DVec2, conditions: Conditions, mut random: ChaCha8Rng) -> Self {
        let gps_error = normal(&mut random) * conditions.gps_error_m;
        Self {
            position: pad.extend(0.0),
            velocity: DVec3::ZERO,
            charge: 1.0,
            gps_error,
            barometer_error_m: random.random_range(-3.0..3.0),
            lean: DVec2::ZERO,
            gust: DVec2::ZERO,
            raw_gps_error: gps_error,
            since_noise_s: 0.0,
            conditions,
            random,
        }
    }

    pub fn on_ground(&self) -> bool {
        self.position.z <= 0.0
    }

    /// `thrust` is the acceleration asked of the motors, beyond hovering. Nothing means that they give no lift.
    pub fn step(&mut self, dt_s: f64, thrust: Option<DVec3>) {
        self.wander(dt_s);
        let thrust = thrust.filter(|_| self.charge > 0.0);
        if thrust.is_some() {
            self.charge = (self.charge - dt_s / self.conditions.endurance_s).max(0.0);
        }
        let asked = thrust.unwrap_or(DVec3::NEG_Z * GRAVITY_MPS2);
        self.lean += (asked.truncate() - self.lean) * (dt_s / LEAN_LAG_S);
        let gust = self.gust.clamp_length_max(self.conditions.gust_mps);
        let airspeed = self.velocity.truncate() - self.conditions.wind - gust;
        let drag = -airspeed * (DRAG[0] + DRAG[1] * airspeed.length());
        // Wind builds up over the first metres, and the legs hold a vehicle that stands.
        let exposure = (self.position.z / 3.0).min(1.0);
        let before = self.velocity;
        self.velocity += (self.lean + drag * exposure).extend(asked.z) * dt_s;
        self.position += (before + self.velocity) / 2.0 * dt_s;
        if self.on_ground() {
            (self.position.z, self.velocity, self.lean) = (0.0, DVec3::ZERO, DVec2::ZERO);
        }
    }

    fn wander(&mut self, dt_s: f64) {
        self.gps_error += (self.raw_gps_error - self.gps_error) * (dt_s / EKF_SMOOTHING_S);
        self.since_noise_s += dt_s;
        if self.since_noise_s < NOISE_STEP_S {
            return;
        }
        let span_s = std::mem::take(&mut self.since_noise_s);
        // A random walk that is pulled back to zero, and so keeps the given standard deviation.
        let mut walk = |value: &mut DVec2, deviation: f64, memory_s: f64| {
            let kept = 1.0 - span_s / memory_s;
            *value = *value * kept + normal(&mut self.random) * deviation * (1.0 - kept * kept).sqrt();
        };
        walk(&mut self.gust, self.conditions.gust_mps / 2.0, GUST_S);
        walk(&mut self.raw_gps_error, self.conditions.gps_error_m, GPS_WANDER_S);
    }
}

fn normal(random: &mut ChaCha8Rng) -> DVec2 {
    DVec2::new(random.sample(StandardNormal), random.sample(StandardNormal))
}
