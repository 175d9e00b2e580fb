//! The wind that one vehicle meets, and what its sensors get wrong, as they wander over time.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::geometry::DVec2;

const MAX_BAROMETER_ERROR_M: f64 = 3.0;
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

/// The present gust and sensor errors of one vehicle.
pub struct Disturbances {
    pub conditions: Conditions,
    /// What the autopilot's estimate adds to the true position.
    pub gps_error: DVec2,
    /// How wrong the autopilot's altitude above sea level is.
    pub barometer_error_m: f64,
    gust: DVec2,
    /// The GPS error before the EKF has smoothed it.
    raw_gps_error: DVec2,
    since_noise_s: f64,
    random: ChaCha8Rng,
}

impl Disturbances {
    pub fn new(conditions: Conditions, mut random: ChaCha8Rng) -> Self {
        let gps_error = normal(&mut random) * conditions.gps_error_m;
        Self {
            conditions,
            gps_error,
            barometer_error_m: random.random_range(-MAX_BAROMETER_ERROR_M..MAX_BAROMETER_ERROR_M),
            gust: DVec2::ZERO,
            raw_gps_error: gps_error,
            since_noise_s: 0.0,
            random,
        }
    }

    /// The gust on top of the wind.
    pub fn gust(&self) -> DVec2 {
        self.gust.clamp_length_max(self.conditions.gust_mps)
    }

    /// Moves the gust and the GPS error on.
    pub fn wander(&mut self, dt_s: f64) {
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
