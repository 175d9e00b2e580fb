//! What the embedded autopilot's EKF makes of a GPS that jumps, and of a change of lane.
//!
//! It rejects a position that has jumped, flies on by dead reckoning, and resets to the GPS if that does not come back.

use crate::geometry::{DVec2, DVec3};
use crate::time::Time;

/// How far a GPS jumps in a glitch.
pub const GLITCH: DVec2 = DVec2::new(0.0, 20.0);
/// How much higher the barometer of the other lane reads.
pub const LANE_STEP_M: f64 = 6.0;
/// The EKF raises its flag this long after it has begun to reject the GPS, and holds it for [`FLAG_HELD_S`] after.
const FLAG_AFTER_S: f64 = 1.2;
const FLAG_HELD_S: f64 = 10.0;
const RESET_AFTER_S: f64 = 10.0;

#[derive(Default)]
pub struct Ekf {
    /// What resets and changes of lane have added to the estimate.
    pub offset: DVec3,
    /// What a glitch adds to the GPS's position at present.
    pub glitch: DVec2,
    rejecting_since: Option<Time>,
    flag_until: Option<Time>,
}

impl Ekf {
    /// Returns by how much the estimate has jumped, if it has been reset.
    pub fn update(&mut self, now: Time) -> Option<DVec3> {
        let disagreement = self.glitch - self.offset.truncate();
        if disagreement == DVec2::ZERO {
            self.rejecting_since = None;
            return None;
        }
        let rejected_s = now.since(*self.rejecting_since.get_or_insert(now));
        if rejected_s > FLAG_AFTER_S {
            self.flag_until = Some(now.after(FLAG_HELD_S));
        }
        (rejected_s > RESET_AFTER_S).then_some(disagreement.extend(0.0))
    }

    pub fn is_glitching(&self, now: Time) -> bool {
        self.flag_until.is_some_and(|until| now < until)
    }
}
