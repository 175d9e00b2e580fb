//! Gives a vehicle on SITL its wind, gusts, GPS error and GPS loss, by setting SITL's own `SIM_` parameters.

use std::collections::BTreeSet;

use mavlink::dialects::ardupilotmega::PARAM_VALUE_DATA;

use crate::autopilot::codec::{Packet, text_of};
use crate::geometry::{DVec2, Frame};
use crate::runtime::sitl::LinkedSitl;
use crate::sim::copter::{Disturbances, FULL_WIND_M};
use crate::time::{Every, Time};

/// How often the wind and the GPS error are moved on.
const PERIOD_S: f64 = 0.25;

/// What one vehicle is disturbed by.
pub struct Surroundings {
    disturbances: Disturbances,
    frame: Frame,
    timer: Every,
    /// The parameters that have been set, and those of them that SITL has confirmed. It ignores a name that it lacks.
    set: BTreeSet<&'static str>,
    confirmed: BTreeSet<&'static str>,
}

impl Surroundings {
    pub fn new(disturbances: Disturbances, frame: Frame, sitl: &mut LinkedSitl) -> Self {
        let timer = Every::new(Time::ZERO, PERIOD_S);
        let mut surroundings = Self { disturbances, frame, timer, set: BTreeSet::new(), confirmed: BTreeSet::new() };
        surroundings.set_gps_lost(false, sitl);
        if surroundings.is_windy() {
            surroundings.set_parameter("SIM_WIND_T_ALT", FULL_WIND_M, sitl);
            // By default SITL takes 5 s to follow a change, which would smooth the gusts away.
            surroundings.set_parameter("SIM_WIND_TC", PERIOD_S, sitl);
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
            self.set_parameter("SIM_WIND_SPD", wind.length(), sitl);
            self.set_parameter("SIM_WIND_DIR", from_deg, sitl);
        }
        if self.disturbances.conditions.gps_error_m > 0.0 {
            let origin = self.frame.to_lat_lon(DVec2::ZERO);
            let error = self.disturbances.gps_error;
            let north_deg = self.frame.to_lat_lon(error).lat - origin.lat;
            // The error may reach across longitude 180.
            let east_deg = (self.frame.to_lat_lon(error).lon - origin.lon + 180.0).rem_euclid(360.0) - 180.0;
            self.set_parameter("SIM_GPS_GLITCH_X", north_deg, sitl);
            self.set_parameter("SIM_GPS_GLITCH_Y", east_deg, sitl);
        }
    }

    pub fn set_gps_lost(&mut self, is_lost: bool, sitl: &mut LinkedSitl) {
        self.set_parameter("SIM_GPS_DISABLE", is_lost.into(), sitl);
    }

    pub fn hear(&mut self, packet: &Packet) {
        if let Some(value) = packet.read::<PARAM_VALUE_DATA>() {
            self.confirmed.extend(self.set.get(text_of(&value.param_id[..]).as_str()));
        }
    }

    /// A parameter that has been set and never confirmed, if there is one.
    pub fn unknown_parameter(&self) -> Option<&'static str> {
        self.set.difference(&self.confirmed).next().copied()
    }

    fn is_windy(&self) -> bool {
        let conditions = &self.disturbances.conditions;
        conditions.wind != DVec2::ZERO || conditions.gust_mps > 0.0
    }

    fn set_parameter(&mut self, name: &'static str, value: f64, sitl: &mut LinkedSitl) {
        self.set.insert(name);
        sitl.set_parameter(name, value);
    }
}
