//! The wind that one vehicle meets, and what its sensors get wrong, as they wander over time.

use std::ops::{Add, Mul};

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
/// The time in which a barometer's drift reaches `height_error_m`.
const DRIFT_S: f64 = 600.0;
/// A GPS height errs by this many times the error along a horizontal axis.
const HEIGHT_ERROR_SHARE: f64 = 2.0;
/// A receiver's `h_acc` is over both horizontal axes, and so this many times the error along one.
const ACCURACY_SHARE: f64 = 1.4;
/// The least error that a receiver claims, along one axis.
const LEAST_CLAIM_M: f64 = 0.01;
/// The error of a receiver that has lost its RTK fix.
pub const LOST_RTK_ERROR_M: f64 = 1.0;
/// The errors in height are drawn from this far into the vehicle's stream of chance, which the others never reach.
const HEIGHT_DRAWS_FROM: u128 = 1 << 60;

/// The weather that a vehicle flies in, and how good its GPS and battery are.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub wind: DVec2,
    /// The strongest gust on top of the wind.
    pub gust_mps: f64,
    /// The standard deviation along each horizontal axis.
    pub gps_error_m: f64,
    /// The standard deviation that the barometer's drift reaches in ten minutes.
    pub height_error_m: f64,
    /// How long a full battery keeps the vehicle in the air.
    pub endurance_s: f64,
}

/// The present gust and sensor errors of one vehicle.
pub struct Disturbances {
    pub conditions: Conditions,
    /// What the autopilot's estimate adds to the true position.
    pub gps_error: DVec2,
    /// How wrong the autopilot's altitude above sea level was when it was switched on.
    pub barometer_error_m: f64,
    /// What the barometer has drifted by since, as the EKF has smoothed it.
    pub drift_m: f64,
    /// What the GPS adds to the true height.
    pub gps_height_error_m: f64,
    has_lost_rtk: bool,
    raw_drift_m: f64,
    height_random: ChaCha8Rng,
    gust: DVec2,
    /// The GPS error before the EKF has smoothed it.
    raw_gps_error: DVec2,
    since_noise_s: f64,
    random: ChaCha8Rng,
}

impl Disturbances {
    pub fn new(conditions: Conditions, mut random: ChaCha8Rng) -> Self {
        let mut height_random = random.clone();
        height_random.set_word_pos(HEIGHT_DRAWS_FROM);
        let gps_error = normal(&mut random) * conditions.gps_error_m;
        Self {
            conditions,
            gps_error,
            barometer_error_m: random.random_range(-MAX_BAROMETER_ERROR_M..MAX_BAROMETER_ERROR_M),
            drift_m: 0.0,
            gps_height_error_m: normal(&mut height_random).x * HEIGHT_ERROR_SHARE * conditions.gps_error_m,
            has_lost_rtk: false,
            raw_drift_m: 0.0,
            height_random,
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

    /// The standard deviation of the GPS error along each horizontal axis, or what it is growing to.
    pub fn gps_error_m(&self) -> f64 {
        self.conditions.gps_error_m.max(if self.has_lost_rtk { LOST_RTK_ERROR_M } else { 0.0 })
    }

    /// The accuracy that the receiver reports: over the ground, and in height.
    pub fn claimed_accuracy_m(&self) -> [f64; 2] {
        [ACCURACY_SHARE, HEIGHT_ERROR_SHARE].map(|share| share * self.gps_error_m().max(LEAST_CLAIM_M))
    }

    /// The error of a fix that is lost grows over a minute. That of one that comes back is gone at once.
    pub fn set_rtk_lost(&mut self, is_lost: bool) {
        let before_m = self.gps_error_m();
        self.has_lost_rtk = is_lost;
        if self.gps_error_m() < before_m {
            let kept = self.gps_error_m() / before_m;
            self.raw_gps_error *= kept;
            self.gps_height_error_m *= kept;
        }
    }

    /// Moves the gust and the sensors' errors on.
    pub fn wander(&mut self, dt_s: f64) {
        self.gps_error += (self.raw_gps_error - self.gps_error) * (dt_s / EKF_SMOOTHING_S);
        self.drift_m += (self.raw_drift_m - self.drift_m) * (dt_s / EKF_SMOOTHING_S);
        self.since_noise_s += dt_s;
        if self.since_noise_s < NOISE_STEP_S {
            return;
        }
        let span_s = std::mem::take(&mut self.since_noise_s);
        let gps_error_m = self.gps_error_m();
        self.gust = walk(self.gust, normal(&mut self.random) * (self.conditions.gust_mps / 2.0), span_s / GUST_S);
        self.raw_gps_error = walk(self.raw_gps_error, normal(&mut self.random) * gps_error_m, span_s / GPS_WANDER_S);
        let [of_gps, of_barometer] = normal(&mut self.height_random).to_array();
        self.gps_height_error_m =
            walk(self.gps_height_error_m, of_gps * HEIGHT_ERROR_SHARE * gps_error_m, span_s / GPS_WANDER_S);
        self.raw_drift_m += of_barometer * self.conditions.height_error_m * (span_s / DRIFT_S).sqrt();
    }
}

/// One step of a random walk. It pulls `value` back to zero by the share `forgotten`, and so keeps the standard
/// deviation that `draw` has.
fn walk<T: Mul<f64, Output = T> + Add<Output = T>>(value: T, draw: T, forgotten: f64) -> T {
    let kept = 1.0 - forgotten;
    value * kept + draw * (1.0 - kept * kept).sqrt()
}

fn normal(random: &mut ChaCha8Rng) -> DVec2 {
    DVec2::new(random.sample(StandardNormal), random.sample(StandardNormal))
}
