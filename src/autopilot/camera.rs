//! Fires the autopilot's camera, and reads its word that a photo was taken. It also keeps the time of day, by the GPS.

use std::collections::VecDeque;

use mavlink::dialects::ardupilotmega::{CAMERA_FEEDBACK_DATA, MavCmd, SYSTEM_TIME_DATA};

use super::codec::Packet;
use super::sender::Sender;
use crate::photo::Photo;
use crate::time::{Stamped, Time, Utc};

/// The parameters of DO_DIGICAM_CONTROL that take one photo. ArduCopter 4.3 has no newer command for that.
const SHOOT: [f32; 5] = [0.0, 0.0, 0.0, 0.0, 1.0];
/// The most photos that wait to be polled. Any more are dropped.
const MAX_WAITING: usize = 16;

/// The daemon's end of the autopilot's first camera.
#[derive(Default)]
pub struct Camera {
    /// The autopilot's time of day, and when it was told.
    utc: Option<Stamped<Utc>>,
    taken: VecDeque<Photo>,
}

impl Camera {
    pub fn shoot(sender: &mut Sender) {
        sender.command(MavCmd::MAV_CMD_DO_DIGICAM_CONTROL, &SHOOT);
    }

    pub fn handle_packet(&mut self, now: Time, packet: &Packet) {
        if let Some(utc) = packet.read().and_then(|time: SYSTEM_TIME_DATA| Utc::from_unix_us(time.time_unix_usec)) {
            self.utc = Some(Stamped::new(now, utc));
        } else if let Some(feedback) = packet.read::<CAMERA_FEEDBACK_DATA>()
            && feedback.cam_idx == 0
            && self.taken.len() < MAX_WAITING
        {
            self.taken.push_back(Photo {
                // With a feedback pin, the message's time counts from the autopilot's start.
                utc: Utc::from_unix_us(feedback.time_usec).or(self.utc(now)),
                place_e7: [feedback.lat, feedback.lng],
                altitude_m: feedback.alt_msl,
                attitude_deg: [feedback.yaw, feedback.pitch, feedback.roll],
                count: feedback.img_idx,
            });
        }
    }

    /// The time of day, or `None` until the autopilot has known it.
    pub fn utc(&self, now: Time) -> Option<Utc> {
        self.utc.map(|told| told.value.after(now.since(told.at)))
    }

    pub fn poll_photo(&mut self) -> Option<Photo> {
        self.taken.pop_front()
    }
}
