//! The pilot of a vehicle on SITL, who flies it with the sticks of SITL's RC input.

use crate::geometry::{DVec2, DVec3, Motion};
use crate::sim::copter::{PILOT_LEVEL_M, PILOT_MPS};

const CENTRE_US: f64 = 1500.0;
const FULL_STICK_US: f64 = 500.0;
/// The shares of a stick's travel that ArduCopter ignores by default.
const LEAN_DEAD_ZONE: f64 = 0.04;
const THROTTLE_DEAD_ZONE: f64 = 0.2;
/// What a full stick gives in LOITER by default.
const FULL_STICK_MPS: f64 = 12.5;
const FULL_CLIMB_MPS: f64 = 2.5;
/// The speed that the pilot wants for each metre that is left.
const APPROACH_PER_S: f64 = 0.5;
/// The further stick for each m/s that the vehicle is too slow.
const STICK_PER_MPS: f64 = 0.2;
/// This near to the goal, the pilot lets go.
const ARRIVED_M: f64 = 0.3;

/// The positions of the sticks, each from -1 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sticks {
    right: f64,
    forward: f64,
    throttle: f64,
}

impl Sticks {
    pub const CENTRED: Self = Self { right: 0.0, forward: 0.0, throttle: 0.0 };
    /// How SITL's transmitter rests, and the only way in which the vehicle arms.
    pub const THROTTLE_DOWN: Self = Self { throttle: -1.0, ..Self::CENTRED };

    /// The sticks that take a vehicle in LOITER to the height of `to`, and then straight there. `yaw` is in radians
    /// clockwise from north.
    pub fn towards(to: DVec3, motion: Motion, yaw: f64) -> Self {
        let left = to - motion.position;
        let mut sticks = Self::CENTRED;
        if left.z.abs() > ARRIVED_M {
            sticks.throttle = beyond(THROTTLE_DEAD_ZONE, left.z * APPROACH_PER_S / FULL_CLIMB_MPS);
        }
        if left.z.abs() < PILOT_LEVEL_M && left.truncate().length() > ARRIVED_M {
            let wanted = (left.truncate() * APPROACH_PER_S).clamp_length_max(PILOT_MPS);
            let lean = wanted / FULL_STICK_MPS + (wanted - motion.velocity.truncate()) * STICK_PER_MPS;
            let from_nose = DVec2::from_angle(yaw).rotate(lean);
            sticks.right = beyond(LEAN_DEAD_ZONE, from_nose.x);
            sticks.forward = beyond(LEAN_DEAD_ZONE, from_nose.y);
        }
        sticks
    }

    /// The pulses of roll, pitch, throttle and yaw. The switches are left as they are.
    pub fn pulses_us(self) -> [u16; 8] {
        let pulse = |stick: f64| (CENTRE_US + FULL_STICK_US * stick).round() as u16;
        [pulse(self.right), pulse(-self.forward), pulse(self.throttle), pulse(0.0), 0, 0, 0, 0]
    }
}

/// The stick that asks for `share` of the most, given a dead zone around its centre.
fn beyond(dead_zone: f64, share: f64) -> f64 {
    dead_zone.copysign(share) + (1.0 - dead_zone) * share.clamp(-1.0, 1.0)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn a_pilot_climbs_first_then_steers_by_the_vehicles_nose_and_lets_go_at_the_goal() {
        let to = DVec3::new(50.0, 0.0, 10.0);
        let at = |position, yaw| Sticks::towards(to, Motion { position, velocity: DVec3::ZERO }, yaw);
        assert_eq!(at(DVec3::ZERO, 0.0).pulses_us()[..4], [1500, 1500, 2000, 1500]);
        let facing_north = at(DVec3::Z * 10.0, 0.0);
        assert!(facing_north.right > 0.5 && facing_north.forward.abs() <= LEAN_DEAD_ZONE);
        let [roll_us, pitch_us, throttle_us, ..] = at(DVec3::Z * 10.0, FRAC_PI_2).pulses_us();
        assert!(roll_us.abs_diff(1500) <= 20 && pitch_us < 1250 && throttle_us == 1500);
        assert_eq!(at(to, 0.0), Sticks::CENTRED);
    }
}
