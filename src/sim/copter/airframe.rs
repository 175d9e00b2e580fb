//! The truth: a point mass with a lean angle, drag, wind and a battery, and what its sensors get wrong.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::geometry::{DVec2, DVec3};

pub const GRAVITY_MPS2: f64 = 9.81;
/// Drag as a deceleration, for each m/s of airspeed.
const LINEAR_DRAG_PER_S: f64 = 0.15;
/// Drag as a deceleration, for each (m/s)² of airspeed. With both, leaning 30 degrees gives 10 m/s, as on SITL.
const SQUARE_DRAG_PER_M: f64 = 0.0416;
/// The wind builds up from none on the ground to its full strength at this height.
const FULL_WIND_M: f64 = 3.0;
const MAX_BAROMETER_ERROR_M: f64 = 3.0;
/// How long the lean takes to follow its demand.
const LEAN_LAG_S: f64 = 0.2;
/// About how long a gust lasts.
const GUST_S: f64 = 3.0;
/// About how long the GPS error takes to become another.
const GPS_WANDER_S: f64 = 60.0;
/// The EKF smooths the GPS, so its estimate wanders without jitter.
const EKF_SMOOTHING_S: f64 = 2.0;
/// Weather and GPS error change slowly, and are drawn only this often.
const NOISE_STEP_S: f64 = 0.25;

/// The weather that a vehicle flies in, and how good its GPS and battery are.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub wind: DVec2,
    /// The strongest gust on top of the wind.
    pub gust_mps: f64,
    /// The standard deviation along each horizontal axis.
    pub gps_error_m: f64,
    /// How long a full battery keeps the vehicle in the air.
    pub endurance_s: f64,
}

/// The true state of one vehicle.
pub struct Airframe {
    pub position: DVec3,
    pub velocity: DVec3,
    /// The battery's charge, from 1 when it is full to 0.
    pub charge: f64,
    /// What the autopilot's estimate adds to the true position.
    pub gps_error: DVec2,
    /// How wrong the autopilot's altitude above sea level is.
    pub barometer_error_m: f64,
    /// The horizontal acceleration that the lean gives.
    lean: DVec2,
    gust: DVec2,
    /// The GPS error before the EKF has smoothed it.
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
            barometer_error_m: random.random_range(-MAX_BAROMETER_ERROR_M..MAX_BAROMETER_ERROR_M),
            lean: DVec2::ZERO,
            gust: DVec2::ZERO,
            raw_gps_error: gps_error,
            since_noise_s: 0.0,
            conditions,
            random,
        }
    }

    pub fn is_on_ground(&self) -> bool {
        self.position.z <= 0.0
    }

    /// `thrust` is the acceleration asked of the motors, beyond hovering. `None` means that they give no lift.
    pub fn step(&mut self, dt_s: f64, thrust: Option<DVec3>) {
        self.wander(dt_s);
        let thrust = if self.charge > 0.0 { thrust } else { None };
        if thrust.is_some() {
            self.charge = (self.charge - dt_s / self.conditions.endurance_s).max(0.0);
        }
        let asked = thrust.unwrap_or(DVec3::NEG_Z * GRAVITY_MPS2);
        self.lean += (asked.truncate() - self.lean) * (dt_s / LEAN_LAG_S);
        let gust = self.gust.clamp_length_max(self.conditions.gust_mps);
        let airspeed = self.velocity.truncate() - self.conditions.wind - gust;
        let drag = -airspeed * (LINEAR_DRAG_PER_S + SQUARE_DRAG_PER_M * airspeed.length());
        let exposure = (self.position.z / FULL_WIND_M).min(1.0);
        let before = self.velocity;
        self.velocity += (self.lean + drag * exposure).extend(asked.z) * dt_s;
        self.position += (before + self.velocity) / 2.0 * dt_s;
        if self.is_on_ground() {
            // The legs hold a vehicle that stands.
            self.position.z = 0.0;
            self.velocity = DVec3::ZERO;
            self.lean = DVec2::ZERO;
        }
    }

    /// Moves the gust and the GPS error on.
    fn wander(&mut self, dt_s: f64) {
        self.gps_error += (self.raw_gps_error - self.gps_error) * (dt_s / EKF_SMOOTHING_S);
        self.since_noise_s += dt_s;
        if self.since_noise_s < NOISE_STEP_S {
            return;
        }
        let span_s = std::mem::take(&mut self.since_noise_s);
        self.gust = self.walk(self.gust, self.conditions.gust_mps / 2.0, span_s / GUST_S);
        self.raw_gps_error = self.walk(self.raw_gps_error, self.conditions.gps_error_m, span_s / GPS_WANDER_S);
    }

    /// One step of a random walk. It pulls `value` back to zero by the share `forgotten`, and so keeps the
    /// standard deviation `deviation`.
    fn walk(&mut self, value: DVec2, deviation: f64, forgotten: f64) -> DVec2 {
        let kept = 1.0 - forgotten;
        value * kept + normal(&mut self.random) * deviation * (1.0 - kept * kept).sqrt()
    }
}

fn normal(random: &mut ChaCha8Rng) -> DVec2 {
    DVec2::new(random.sample(StandardNormal), random.sample(StandardNormal))
}
