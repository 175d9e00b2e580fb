//! What a job wants of its vehicle at each tick. This is all that a job can ask of the autopilot.

use super::setpoint::Setpoint;
use crate::height::Height;

/// What the vehicle should do. A job repeats its intent every tick, until the vehicle's state shows the effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Intent {
    /// There is no job, so the daemon does not command the vehicle. This also clears a takeover.
    Release,
    /// Command nothing yet, but count any later change of mode as a takeover.
    Watch,
    /// Switch to GUIDED, and then arm.
    Arm,
    /// Climb from the ground to this height.
    TakeOff { height: Height },
    /// Follow this setpoint.
    Fly(Setpoint),
    /// Land and disarm. A vehicle that was never commanded to take off only disarms.
    Land,
    /// Work the payload on the ground, and otherwise do as for `Watch`.
    Grip(Grip),
}

/// A command to the payload mechanism.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grip {
    /// Take hold of the parcel.
    Close,
    /// Let go of the parcel.
    Open,
}
