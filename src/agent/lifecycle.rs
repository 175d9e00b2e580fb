//! What every job must judge between arming and disarming: whether it can still steer, how its take-off goes, and
//! whether it is down. What to do about each is the job's own affair.

use crate::autopilot::OwnState;
use crate::geometry::{MIN_HEIGHT_M, Motion};
use crate::physics::surely_down_s;
use crate::protocol::AbortReason;
use crate::timing::AUTOPILOT_ANSWER_S;

/// For its pre-arm checks to pass again.
pub const UNFIT_S: f64 = 20.0;
/// For an arming that was already asked for to show.
pub const LINGER_S: f64 = 2.0;
/// A take-off that climbs slower than this has failed.
const SLOWEST_CLIMB_MPS: f64 = 0.5;
/// A take-off is over this far under its height. A target sent sooner would cut it short.
const CLIMB_OVER_M: f64 = 0.5;

/// Its motion, or why it cannot steer.
pub fn footing(own: &OwnState, motion: Option<Motion>) -> Result<Motion, AbortReason> {
    own.mode.ok_or(AbortReason::AutopilotLost)?;
    motion.filter(|_| own.navigating).ok_or(AbortReason::PositionLost)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ascent {
    Rising,
    Over,
    /// By the operator. It can stop at this height, and the daemon steers from now on.
    Held(f64),
    Stalled,
}

impl Ascent {
    /// `spent_s` counts from the order to take off.
    pub fn of(motion: &Motion, top_m: f64, is_held: bool, spent_s: f64) -> Self {
        let height_m = motion.position.z;
        if height_m > top_m - CLIMB_OVER_M {
            Self::Over
        } else if is_held && height_m > MIN_HEIGHT_M / 2.0 {
            Self::Held(end_of_climb_m(motion, top_m))
        } else if spent_s > AUTOPILOT_ANSWER_S + height_m / SLOWEST_CLIMB_MPS {
            Self::Stalled
        } else {
            Self::Rising
        }
    }
}

/// The height at which a climb can be stopped, braking at ArduCopter's usual 1 m/s².
pub fn end_of_climb_m(motion: &Motion, top_m: f64) -> f64 {
    (motion.position.z + motion.velocity.z.powi(2) / 2.0).max(MIN_HEIGHT_M).min(top_m)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Descent {
    Sinking,
    Landed,
    /// Disarmed, but not on the ground.
    Fallen,
    /// The autopilot has been silent for longer than its failsafe takes to land.
    Presumed,
}

impl Descent {
    /// `spent_s` counts from when it was last steered, at `top_m` at most.
    pub fn of(own: &OwnState, top_m: f64, spent_s: f64) -> Self {
        match own.mode {
            None if spent_s > surely_down_s(top_m) => Self::Presumed,
            Some(_) if !own.armed && own.on_ground => Self::Landed,
            Some(_) if !own.armed => Self::Fallen,
            _ => Self::Sinking,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::DVec3;
    use crate::vehicle::Mode;

    #[test]
    fn a_take_off_is_held_only_clear_of_the_ground_and_never_above_its_top() {
        let at = |height_m: f64, is_held, spent_s| {
            Ascent::of(&Motion { position: DVec3::Z * height_m, velocity: DVec3::Z * 2.0 }, 10.0, is_held, spent_s)
        };
        assert_eq!(
            [0.5, 5.0, 9.0, 9.6].map(|height_m| at(height_m, true, 5.0)),
            [Ascent::Rising, Ascent::Held(7.0), Ascent::Held(10.0), Ascent::Over]
        );
        assert_eq!([19.0, 21.0].map(|spent_s| at(5.0, false, spent_s)), [Ascent::Rising, Ascent::Stalled]);
    }

    #[test]
    fn a_vehicle_whose_autopilot_is_silent_is_down_only_once_it_must_be() {
        let silent = OwnState { on_ground: true, ..Default::default() };
        assert_eq!(
            [48.0, 50.0].map(|spent_s| Descent::of(&silent, 20.0, spent_s)),
            [Descent::Sinking, Descent::Presumed]
        );
        assert_eq!(Descent::of(&OwnState { mode: Some(Mode::LAND), ..silent }, 20.0, 0.0), Descent::Landed);
    }
}
