//! Gives a vehicle on SITL its wind, its sensors' errors and their faults, by setting SITL's own `SIM_` parameters.

use mavlink::dialects::ardupilotmega::MavCmd;

use super::settings::Settings;
use crate::geometry::{DVec2, Frame};
use crate::runtime::sitl::LinkedSitl;
use crate::sim::copter::{Disturbances, FULL_WIND_M, GLITCH, LANE_STEP_M};
use crate::time::{Every, Time};

/// How often the wind and the sensors' errors are moved on.
const PERIOD_S: f64 = 0.25;
/// Before a change of lane, the second barometer creeps away from the first over this time, and its lane is given
/// [`LANE_SETTLES_S`] to follow. A sudden step would only be rejected.
const BAROMETERS_PART_S: f64 = 8.0;
const LANE_SETTLES_S: f64 = 4.0;
/// The EKF changes only to a lane that scores better. So the first barometer is then out by this much for this long.
const FAILED_BAROMETER_M: f64 = 30.0;
const BAROMETER_FAILS_S: f64 = 2.0;
/// The auxiliary function that changes the EKF's lane, and the position of its switch that does.
const LANE_SWITCH: f32 = 103.0;
const SWITCH_HIGH: f32 = 2.0;

/// What one vehicle is disturbed by.
pub struct Surroundings {
    pub disturbances: Disturbances,
    pub settings: Settings,
    pub has_glitch: bool,
    /// When the barometers began to part, or `None` if they have not.
    pub parting_since: Option<Time>,
    has_switched_lane: bool,
    frame: Frame,
    timer: Every,
}

impl Surroundings {
    pub fn new(disturbances: Disturbances, frame: Frame, sitl: &mut LinkedSitl) -> Self {
        let mut surroundings = Self {
            disturbances,
            settings: Settings::default(),
            has_glitch: false,
            parting_since: None,
            has_switched_lane: false,
            frame,
            timer: Every::new(Time::ZERO, PERIOD_S),
        };
        surroundings.set_gps_lost(false, sitl);
        if surroundings.is_windy() {
            surroundings.settings.set("SIM_WIND_T_ALT", FULL_WIND_M, sitl);
            // By default SITL takes 5 s to follow a change, which would smooth the gusts away.
            surroundings.settings.set("SIM_WIND_TC", PERIOD_S, sitl);
        }
        surroundings
    }

    pub fn tick(&mut self, clock: Time, sitl: &mut LinkedSitl) {
        if !self.timer.due(clock) {
            return;
        }
        self.disturbances.wander(PERIOD_S);
        if self.is_windy() {
            let wind = self.disturbances.conditions.wind + self.disturbances.gust();
            let from_deg = f64::atan2(-wind.x, -wind.y).to_degrees().rem_euclid(360.0);
            self.settings.set("SIM_WIND_SPD", wind.length(), sitl);
            self.settings.set("SIM_WIND_DIR", from_deg, sitl);
        }
        self.set_gps_error(sitl);
        self.set_barometers(clock, sitl);
    }

    /// SITL's receiver claims one accuracy for all directions. It is given that over the ground.
    pub fn set_gps_error(&mut self, sitl: &mut LinkedSitl) {
        let origin = self.frame.to_lat_lon(DVec2::ZERO);
        let erred =
            self.frame.to_lat_lon(self.disturbances.gps_error + if self.has_glitch { GLITCH } else { DVec2::ZERO });
        self.settings.set("SIM_GPS_GLITCH_X", erred.lat - origin.lat, sitl);
        // The error may reach across longitude 180.
        self.settings.set("SIM_GPS_GLITCH_Y", (erred.lon - origin.lon + 180.0).rem_euclid(360.0) - 180.0, sitl);
        self.settings.set("SIM_GPS_GLITCH_Z", self.disturbances.gps_height_error_m, sitl);
        self.settings.set("SIM_GPS_ACC", self.disturbances.claimed_accuracy_m()[0], sitl);
    }

    fn set_barometers(&mut self, clock: Time, sitl: &mut LinkedSitl) {
        let parting_s = self.parting_since.map_or(0.0, |since| clock.since(since));
        let drift_m = self.disturbances.drift_m;
        let failing_s = parting_s - BAROMETERS_PART_S - LANE_SETTLES_S;
        let is_failing = (0.0..BAROMETER_FAILS_S).contains(&failing_s);
        if drift_m != 0.0 || parting_s > 0.0 {
            self.settings.set("SIM_BARO_GLITCH", drift_m + if is_failing { FAILED_BAROMETER_M } else { 0.0 }, sitl);
            self.settings.set(
                "SIM_BAR2_GLITCH",
                drift_m + LANE_STEP_M * (parting_s / BAROMETERS_PART_S).min(1.0),
                sitl,
            );
        }
        if failing_s > BAROMETER_FAILS_S / 2.0 && !self.has_switched_lane {
            self.has_switched_lane = true;
            sitl.command(MavCmd::MAV_CMD_DO_AUX_FUNCTION, LANE_SWITCH, SWITCH_HIGH);
        }
    }

    pub fn set_gps_lost(&mut self, is_lost: bool, sitl: &mut LinkedSitl) {
        self.settings.set("SIM_GPS_DISABLE", is_lost.into(), sitl);
    }

    fn is_windy(&self) -> bool {
        let conditions = &self.disturbances.conditions;
        conditions.wind != DVec2::ZERO || conditions.gust_mps > 0.0
    }
}
