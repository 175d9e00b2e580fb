//! Tells a landing from a fall.
//!
//! ArduCopter says that it is on the ground whenever it is disarmed, at any height. And it may disarm so soon after a
//! good landing that its land detector's word is never sent. So a disarming is judged by what the vehicle does next.

use crate::time::Time;

/// A vehicle that has not begun to fall this long after its autopilot said that it was down stands on the ground.
const JUDGING_S: f64 = 0.8;
/// A vehicle that then sinks faster than this is falling. It gets so fast within half a metre.
const FALLING_MPS: f64 = 3.0;
/// A fall is over once the vehicle sinks more slowly than this.
const AT_REST_MPS: f64 = 0.5;

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Standing,
    Aloft,
    /// The autopilot has said since this time that the vehicle is down.
    Judging(Time),
    Falling,
}

#[derive(Default)]
pub struct Touchdown {
    stage: Stage,
    has_fallen: bool,
}

impl Touchdown {
    /// `says_down` is whether the autopilot is disarmed, or its land detector has the vehicle on the ground.
    pub fn observe(&mut self, now: Time, says_down: bool, climb_mps: f64) {
        self.stage = match self.stage {
            _ if !says_down => Stage::Aloft,
            Stage::Aloft => Stage::Judging(now),
            Stage::Judging(_) if climb_mps < -FALLING_MPS => Stage::Falling,
            Stage::Judging(since) if now.since(since) > JUDGING_S => Stage::Standing,
            Stage::Falling if climb_mps > -AT_REST_MPS => Stage::Standing,
            stage => stage,
        };
        self.has_fallen |= self.stage == Stage::Falling;
    }

    pub fn is_standing(&self) -> bool {
        self.stage == Stage::Standing
    }

    pub fn has_fallen(&self) -> bool {
        self.has_fallen
    }
}
