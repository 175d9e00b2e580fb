//! The vehicle's altitude above sea level, from its barometer and its GPS together.
//!
//! The EKF's altitude follows the barometer. It is smooth, but drifts without bound. The GPS's altitude wanders, but
//! always about the truth. A Kalman filter of these two errors gives an altitude that all vehicles agree on, wherever
//! each has stood and whenever it was switched on, and says how well.

use glam::{DMat2, DVec2};

use crate::height::SeaLevelAltitude;
use crate::time::Time;

/// The variance that a barometer gains each second: it drifts by 2 m in ten minutes.
const DRIFT_M2_PER_S: f64 = 2.0 * 2.0 / 600.0;
/// About how long the GPS's error takes to become another.
const GPS_WANDER_S: f64 = 60.0;
/// The doubt in an EKF's altitude before any GPS has been heard. It leaves the first word to the GPS.
const FIRST_DOUBT_M: f64 = 1000.0;
/// The doubt that is assumed while the GPS gives no altitude.
const UNAIDED_DOUBT_M: f64 = 1.0;
/// The noise in one comparison of the two. In a climb the GPS lags, so it then counts for less.
const NOISE_M: f64 = 0.3;
const NOISE_PER_CLIMB_S: f64 = 2.0;
/// A disagreement counts as at most this many standard deviations, so that a glitch moves the altitude little.
const MOST_DEVIATIONS: f64 = 4.0;
/// The height is in doubt while the altitude in use is this much further from the GPS's than their errors explain.
const DOUBTFUL_M: f64 = 2.0;
/// In flight the correction changes no faster than this, since the vehicle follows it.
const SLEW_MPS: f64 = 0.3;
/// In flight the correction lags by up to this share of the doubt, or the vehicle would rise and sink with every
/// wander of its GPS. That adds about a tenth to the error.
const SLACK_SHARE: f64 = 0.5;
/// A small doubt is all slack, up to this much, so that a formation stays level. That adds to the doubt.
const LEVEL_SLACK_M: f64 = 0.6;
/// A correction that is still to be made, or a jump, adds this share of itself to the doubt.
const UNSETTLED_SHARE: f64 = 1.0 / 3.0;
/// What one comparison measures: the EKF's error, less the GPS's.
const COMPARED: DVec2 = DVec2::new(1.0, -1.0);

/// An altitude that a receiver has reported.
#[derive(Clone, Copy)]
pub struct GpsAltitude {
    pub altitude: SeaLevelAltitude,
    /// The standard deviation that the receiver claims.
    pub doubt_m: f64,
}

pub struct Altimeter {
    /// The errors of the EKF's altitude (`x`) and of the GPS's (`y`), and their covariance.
    errors_m: DVec2,
    covariance: DMat2,
    /// The EKF's error as it is taken off. In flight it follows `errors_m.x` slowly.
    correction_m: f64,
    /// The time that the estimate is for, and the doubt that the GPS claimed then. It is `None` before the first.
    last: Option<(Time, f64)>,
    is_in_doubt: bool,
}

impl Default for Altimeter {
    fn default() -> Self {
        Self { errors_m: DVec2::ZERO, covariance: DMat2::ZERO, correction_m: 0.0, last: None, is_in_doubt: false }
    }
}

impl Altimeter {
    /// Compares the GPS's altitude with the EKF's of the same moment.
    pub fn compare(&mut self, now: Time, ekf_m: f64, climb_mps: f64, gps: GpsAltitude, is_armed: bool) {
        let span_s = self.advance(now, gps.doubt_m);
        let difference_m = ekf_m - gps.altitude.metres();
        self.measure(COMPARED, difference_m, NOISE_M + NOISE_PER_CLIMB_S * climb_mps.abs());
        let most_m = if is_armed { SLEW_MPS * span_s } else { f64::INFINITY };
        let to_make_m = if most_m.is_finite() { self.unsettled_m() } else { self.errors_m.x - self.correction_m };
        self.correction_m += to_make_m.clamp(-most_m, most_m);
        let explained_m = MOST_DEVIATIONS * gps.doubt_m.hypot(self.settled_doubt_m()) + climb_mps.abs() * NOISE_M;
        self.is_in_doubt = (difference_m - self.correction_m).abs() > explained_m + DOUBTFUL_M;
    }

    /// Carries the estimate on to `now`, and returns by how long.
    fn advance(&mut self, now: Time, gps_doubt_m: f64) -> f64 {
        let gps_m2 = gps_doubt_m * gps_doubt_m;
        let Some((before, doubt_before_m)) = self.last.replace((now, gps_doubt_m)) else {
            self.covariance = DMat2::from_diagonal(DVec2::new(FIRST_DOUBT_M * FIRST_DOUBT_M, gps_m2));
            return f64::INFINITY;
        };
        let span_s = now.since(before);
        let kept = (-span_s / GPS_WANDER_S).exp();
        let step = DMat2::from_diagonal(DVec2::new(1.0, kept));
        // A receiver whose doubt halves or doubles at once has changed its kind of fix, and with that its error.
        let has_new_error = !(0.5..=2.0).contains(&(gps_doubt_m / doubt_before_m));
        if has_new_error {
            self.errors_m.y = 0.0;
            self.covariance = DMat2::from_diagonal(DVec2::new(self.covariance.x_axis.x, gps_m2));
        }
        self.errors_m = step * self.errors_m;
        let gained = DMat2::from_diagonal(DVec2::new(DRIFT_M2_PER_S * span_s, gps_m2 * (1.0 - kept * kept)));
        self.covariance = step * self.covariance * step + gained;
        span_s
    }

    /// Takes in a measurement of the sum of the errors, each weighted by `weights`.
    fn measure(&mut self, weights: DVec2, measured_m: f64, noise_m: f64) {
        let spread = self.covariance * weights;
        let variance_m2 = weights.dot(spread) + noise_m * noise_m;
        let most_m = MOST_DEVIATIONS * variance_m2.sqrt();
        let gain = spread / variance_m2;
        self.errors_m += gain * (measured_m - weights.dot(self.errors_m)).clamp(-most_m, most_m);
        self.covariance -= DMat2::from_cols(gain * spread.x, gain * spread.y);
    }

    /// Takes in that the vehicle stands at about `altitude`, while its EKF says `ekf_m`.
    pub fn level(&mut self, ekf_m: f64, altitude: SeaLevelAltitude, within_m: f64) {
        let error_m = ekf_m - altitude.metres();
        if self.last.is_some() {
            self.measure(DVec2::X, error_m, within_m);
        } else {
            self.errors_m.x = error_m;
        }
        self.correction_m = self.errors_m.x;
    }

    /// Takes in that the EKF's altitude has jumped while the vehicle has not. Either value may be the truer one.
    pub fn absorb(&mut self, jump_m: f64) {
        self.errors_m.x += jump_m;
        self.correction_m += jump_m;
        self.covariance.x_axis.x += (UNSETTLED_SHARE * jump_m).powi(2);
    }

    pub fn altitude(&self, ekf_m: f64) -> SeaLevelAltitude {
        SeaLevelAltitude::from_metres(ekf_m - self.correction_m)
    }

    /// The standard deviation of the altitude at present.
    pub fn doubt_m(&self) -> f64 {
        let settled_m = self.settled_doubt_m();
        settled_m + UNSETTLED_SHARE * (self.unsettled_m().abs() + level_slack_m(settled_m))
    }

    /// The correction that is still to be made in flight.
    fn unsettled_m(&self) -> f64 {
        let off_m = self.errors_m.x - self.correction_m;
        let doubt_m = self.settled_doubt_m().min(self.steady_doubt_m());
        let slack_m = SLACK_SHARE * doubt_m + level_slack_m(doubt_m);
        off_m - off_m.clamp(-slack_m, slack_m)
    }

    fn settled_doubt_m(&self) -> f64 {
        if self.last.is_some() { self.covariance.x_axis.x.max(0.0).sqrt() } else { UNAIDED_DOUBT_M }
    }

    /// The standard deviation that the altitude settles at, if the GPS stays as it is.
    pub fn lasting_doubt_m(&self) -> f64 {
        self.steady_doubt_m() + UNSETTLED_SHARE * level_slack_m(self.steady_doubt_m())
    }

    /// The same of the estimate itself, without the slack.
    fn steady_doubt_m(&self) -> f64 {
        let Some((_, gps_doubt_m)) = self.last else { return UNAIDED_DOUBT_M };
        let wander_m2_per_s = 2.0 * gps_doubt_m * gps_doubt_m / GPS_WANDER_S;
        (GPS_WANDER_S * ((DRIFT_M2_PER_S * (DRIFT_M2_PER_S + wander_m2_per_s)).sqrt() - DRIFT_M2_PER_S)).sqrt()
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt
    }
}

/// What the slack has beyond its usual share of `doubt_m`.
fn level_slack_m(doubt_m: f64) -> f64 {
    (doubt_m.min(LEVEL_SLACK_M) - SLACK_SHARE * doubt_m).max(0.0)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    fn gps(altitude_m: f64, doubt_m: f64) -> GpsAltitude {
        GpsAltitude { altitude: SeaLevelAltitude::from_metres(altitude_m), doubt_m }
    }

    #[test]
    fn in_ten_hours_of_drift_the_error_is_what_the_altimeter_claims() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut altimeter = Altimeter::default();
        let (mut barometer_m, mut gps_m, mut squares_m2) = (40.0, 0.0, 0.0);
        let (steps, kept) = (180_000, (-0.2f64 / 60.0).exp());
        for step in 0..steps {
            barometer_m += (4.0f64 * 0.2 / 600.0).sqrt() * random.sample::<f64, _>(StandardNormal);
            gps_m = gps_m * kept + 2.0 * (1.0 - kept * kept).sqrt() * random.sample::<f64, _>(StandardNormal);
            altimeter.compare(Time::from_secs(0.2 * f64::from(step)), barometer_m, 0.0, gps(gps_m, 2.0), true);
            squares_m2 += altimeter.altitude(barometer_m).metres().powi(2);
            assert!(!altimeter.is_in_doubt());
        }
        let error_m = (squares_m2 / f64::from(steps)).sqrt();
        assert!((altimeter.lasting_doubt_m() - 1.2).abs() < 0.01);
        assert!((altimeter.doubt_m() - 1.2).abs() < 0.05, "{}", altimeter.doubt_m());
        assert!((error_m - 1.2).abs() < 0.2, "{error_m}");
    }

    #[test]
    fn a_glitch_in_the_gps_height_moves_the_altitude_little_and_puts_it_in_doubt() {
        let mut altimeter = Altimeter::default();
        for step in 0..108 {
            let gps_m = if step < 100 { 500.0 } else { 520.0 };
            altimeter.compare(Time::from_secs(0.2 * f64::from(step)), 503.0, 0.0, gps(gps_m, 0.3), true);
        }
        assert!((altimeter.altitude(503.0).metres() - 500.0).abs() < 0.5);
        assert!(altimeter.is_in_doubt());
    }
}
