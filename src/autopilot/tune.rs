//! The limits of this vehicle, from the way that its autopilot is tuned.

use super::parameters::Parameters;
use crate::geometry::{Airframe, JERK_WINDOW_S};
use crate::physics::GRAVITY_MPS2;

/// The share of the greatest lean's acceleration that is used by choice. The rest is for drag and wind.
const LEAN_SHARE: f64 = 0.45;
/// ArduCopter's default greatest lean.
const USUAL_TILT_DEG: f64 = 30.0;
/// A gently tuned vehicle flies no faster than it can brake from in this time, or it would need too much room.
const LONGEST_BRAKING_S: f64 = 5.0;
/// A vehicle with less than these cannot keep its place among others, or stays in their way for too long.
const LEAST_MPS2: f64 = 0.4;
const LEAST_MPS: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub struct Tune {
    pub airframe: Airframe,
    pub top_speed_mps: f64,
    /// The furthest that the vehicle leans.
    pub tilt_limit_rad: f64,
}

impl Tune {
    /// A parameter that has not been read counts as at its default.
    pub fn read(parameters: &Parameters) -> Self {
        let usual = Airframe::USUAL;
        // For each of these parameters, 0 means that it sets no limit of its own.
        let set = |name| parameters.get(name).filter(|value| *value > 0.0);
        let least_rad =
            |names: [&'static str; 2]| names.into_iter().filter_map(set).fold(f64::INFINITY, f64::min).to_radians();

        let tilt_limit_rad = set("PSC_ANGLE_MAX").or(set("ANGLE_MAX")).unwrap_or(USUAL_TILT_DEG).to_radians();
        let asked_mps2 = set("WPNAV_ACCEL").unwrap_or(usual.acceleration_mps2);
        let acceleration_mps2 = asked_mps2.min(LEAN_SHARE * GRAVITY_MPS2 * tilt_limit_rad.tan());
        // ArduCopter lowers its jerk to what the attitude controller can give.
        let by_rate_mps3 = GRAVITY_MPS2 * least_rad(["ATC_RATE_R_MAX", "ATC_RATE_P_MAX"]);
        let by_turning_mps3 =
            (asked_mps2 * GRAVITY_MPS2 * least_rad(["ATC_ACCEL_R_MAX", "ATC_ACCEL_P_MAX"])).sqrt() / 2.0;
        let vertical_jerk_mps3 = set("PSC_JERK_Z").unwrap_or(usual.jerk_mps3);
        let descent_mps = set("WPNAV_SPEED_DN").unwrap_or(usual.descent_mps);
        let landing_mps = set("LAND_SPEED").unwrap_or(usual.landing_mps);
        let airframe = Airframe {
            acceleration_mps2,
            jerk_mps3: set("PSC_JERK_XY").unwrap_or(usual.jerk_mps3).min(by_rate_mps3).min(by_turning_mps3),
            vertical_mps2: set("WPNAV_ACCEL_Z").unwrap_or(usual.vertical_mps2).min(vertical_jerk_mps3 * JERK_WINDOW_S),
            climb_mps: set("WPNAV_SPEED_UP").unwrap_or(usual.climb_mps).min(usual.climb_mps),
            descent_mps,
            fast_landing_mps: set("LAND_SPEED_HIGH").unwrap_or(descent_mps).max(landing_mps),
            landing_mps,
            slow_landing_m: set("LAND_ALT_LOW").unwrap_or(usual.slow_landing_m),
        }
        .as_sent();
        let planned_mps2 = airframe.planned().acceleration_mps2;
        let stoppable_mps =
            if planned_mps2 < usual.acceleration_mps2 { LONGEST_BRAKING_S * planned_mps2 } else { f64::INFINITY };
        Self { airframe, top_speed_mps: set("WPNAV_SPEED").unwrap_or(f64::INFINITY).min(stoppable_mps), tilt_limit_rad }
    }

    /// What is too gentle to fly with, and what sets it, or `None` if the tune will do.
    pub fn shortcoming(&self) -> Option<String> {
        let Airframe { acceleration_mps2, vertical_mps2, climb_mps, descent_mps, landing_mps, .. } =
            self.airframe.planned();
        if acceleration_mps2.min(vertical_mps2) < LEAST_MPS2 {
            return Some(format!(
                "it brakes at {acceleration_mps2} m/s², and at {vertical_mps2} in a climb, where {LEAST_MPS2} is the least: \
                 raise its autopilot's limits of acceleration, jerk or lean"
            ));
        }
        if self.top_speed_mps < LEAST_MPS {
            return Some(format!(
                "it flies at {:.2} m/s, where {LEAST_MPS} is the least: up to ArduCopter 4.6, WPNAV_SPEED is in cm/s",
                self.top_speed_mps
            ));
        }
        let slowest_mps = climb_mps.min(descent_mps).min(landing_mps);
        (slowest_mps < LEAST_MPS)
            .then(|| format!("it climbs, descends or lands at {slowest_mps} m/s, where {LEAST_MPS} is the least"))
    }
}
