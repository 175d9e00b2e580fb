//! The embedded autopilot's camera, and its time of day.

use mavlink::dialects::ardupilotmega::{CAMERA_FEEDBACK_DATA, SYSTEM_TIME_DATA};

use super::parameters::Parameter;
use super::state::Copter;

/// Every simulated flight starts at noon on 1 June 2026, so that its output does not depend on the day.
const START_UNIX_US: u64 = 1_780_315_200_000_000;

impl Copter {
    /// ArduCopter accepts the command even if it has no camera, or the camera is not ready.
    pub(super) fn control_camera(&mut self, shoots: bool) -> bool {
        let (count, last) = self.photos;
        let is_ready = last.is_none_or(|at| self.now.since(at) >= self.parameters.get(Parameter::CAM1_INTRVAL_MIN));
        if shoots && is_ready && self.parameters.is_on(Parameter::CAM1_TYPE) {
            self.photos = (count + 1, Some(self.now));
            self.report_photo();
        }
        true
    }

    /// How many photos the camera has taken.
    pub fn photos_taken(&self) -> u32 {
        self.photos.0
    }

    fn report_photo(&mut self) {
        let position = self.estimate().position;
        let [lat, lng] = self.frame.to_lat_lon(position.truncate()).to_e7();
        self.encoder.send(&CAMERA_FEEDBACK_DATA {
            time_usec: self.unix_us(),
            lat,
            lng,
            alt_msl: (self.airframe.terrain.origin().metres() + position.z) as f32,
            alt_rel: (position.z - self.home.z) as f32,
            yaw: self.yaw_rad.to_degrees().rem_euclid(360.0),
            img_idx: self.photos.0 as u16,
            ..Default::default()
        });
    }

    pub(super) fn report_time(&mut self) {
        let time_boot_ms = (self.now.since(self.booted) * 1e3) as u32;
        self.encoder.send(&SYSTEM_TIME_DATA { time_unix_usec: self.unix_us(), time_boot_ms });
    }

    fn unix_us(&self) -> u64 {
        START_UNIX_US.saturating_add_signed(self.now.micros())
    }
}
