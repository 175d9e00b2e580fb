//! What the embedded autopilot does with the vehicle in each mode.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::HEARTBEAT_DATA;

use super::Copter;
use super::controller::{Controller, Goal, Limits, close};
use super::parameters::Parameter::*;
use crate::geometry::{DVec2, DVec3};
use crate::time::Time;
use crate::vehicle::Mode;

/// A failsafe's LAND hovers this long first, to give a pilot a chance.
pub const LAND_PAUSE_S: f64 = 4.0;
/// The vehicle leaves the ground with a little jump.
const LIFT_OFF_MPS: f64 = 0.75;
/// From touching down until the autopilot believes it, and from then until it disarms.
const LAND_DETECTION_S: [f64; 2] = [1.4, 0.6];
/// LOITER coasts, slowed by drag alone, before it brakes.
const LOITER_COAST_S: f64 = 1.0;
const LOITER_COAST_PER_S: f64 = 0.4;
const STICK_DOWN_MPS: f64 = -2.5;

#[derive(Clone, Copy, Debug)]
pub enum Task {
    Landed {
        since: Time,
    },
    SpoolUp {
        lift_off: Time,
        height_m: f64,
    },
    TakeOff {
        height_m: f64,
    },
    Target {
        across: Goal,
        up: Goal,
        given: Time,
    },
    /// Any mode that is not modelled further: hold the place, or sink with the stick down.
    Hover {
        since: Time,
    },
    Return {
        height_m: f64,
    },
    Land {
        descend: Time,
    },
    TouchDown {
        since: Time,
    },
}

impl Copter {
    pub(super) fn is_landed(&self) -> bool {
        matches!(self.task, Task::Landed { .. } | Task::SpoolUp { .. })
    }

    pub(super) fn enter(&mut self, mode: Mode) {
        if mode == self.mode {
            return;
        }
        self.mode = mode;
        self.task = match (self.task, mode) {
            (Task::Landed { .. } | Task::TouchDown { .. }, _) => self.task,
            (Task::SpoolUp { .. }, _) => Task::Landed { since: self.now },
            (_, Mode::LAND) => Task::Land { descend: self.now },
            (_, Mode::RTL) => {
                Task::Return { height_m: self.estimate().position.z.max(self.parameters.metric(RTL_ALT)) }
            }
            (_, Mode::GUIDED | Mode::BRAKE) => {
                Task::Target { across: Goal::default(), up: Goal::default(), given: self.now }
            }
            _ => Task::Hover { since: self.now },
        };
        self.report(HEARTBEAT_DATA::ID);
    }

    /// Targets do not lift it off the ground, but they do cut a take-off short.
    pub(super) fn aim(&mut self, across: Goal, up: Goal) {
        if self.mode != Mode::GUIDED || self.is_landed() || matches!(self.task, Task::TouchDown { .. }) {
            return;
        }
        // A position outside the fence is ignored without a word.
        if across.position.zip(up.position).is_some_and(|(across, up)| self.outside_fence(across.extend(up.x))) {
            return;
        }
        if !matches!(self.task, Task::Target { across: old, .. } if old.position.is_some() == across.position.is_some())
        {
            self.controller.restart(&self.estimate());
        }
        self.task = Task::Target { across, up, given: self.now };
    }

    /// The thrust for the next `dt_s`.
    pub(super) fn fly(&mut self, dt_s: f64) -> Option<DVec3> {
        self.armed?;
        let (across, up) = self.goals(dt_s)?;
        let steers = self.failsafes.ekf_good() && !matches!(self.mode, Mode::STABILIZE | Mode::ALT_HOLD);
        let estimate = self.estimate();
        // The "do not stabilise" options leave only the feed-forward, which wind and drag then spoil.
        if self.mode == Mode::GUIDED && [4, 5].iter().any(|bit| self.parameters.has_bit(GUID_OPTIONS, *bit)) {
            self.controller.restart(&estimate);
        }
        let limits = |speed, acceleration| Limits {
            speed_mps: self.parameters.metric(speed),
            acceleration_mps2: self.parameters.metric(acceleration),
        };
        let rising = up.position.is_some_and(|goal| goal.x > estimate.position.z);
        let vertical = limits(if rising { WPNAV_SPEED_UP } else { WPNAV_SPEED_DN }, WPNAV_ACCEL_Z);
        let across = steers.then(|| (across, limits(WPNAV_SPEED, WPNAV_ACCEL)));
        Some(self.controller.thrust(dt_s, &estimate, across, (up, vertical)))
    }

    /// The horizontal and vertical goals, or nothing while it stands on the ground.
    fn goals(&mut self, dt_s: f64) -> Option<(Goal, Goal)> {
        let (now, estimate, still) = (self.now, self.estimate(), Goal::default());
        let height = |height_m: f64| Goal::reach(DVec2::X * height_m);
        let grounded = self.airframe.on_ground();
        match &mut self.task {
            Task::Landed { since } => {
                let idle_s = now.since(*since);
                let finished = matches!(self.mode, Mode::LAND | Mode::RTL) && idle_s >= LAND_DETECTION_S[1];
                if finished || (self.throttle_low && idle_s >= self.parameters.get(DISARM_DELAY)) {
                    self.disarm();
                }
                None
            }
            Task::SpoolUp { lift_off, height_m } => {
                let height_m = (now >= *lift_off).then_some(*height_m)?;
                self.task = Task::TakeOff { height_m };
                self.airframe.velocity.z = LIFT_OFF_MPS;
                self.controller = Controller::default();
                self.controller.restart(&self.estimate());
                Some((still, height(height_m)))
            }
            Task::TouchDown { since } => {
                if now.since(*since) >= LAND_DETECTION_S[0] {
                    self.task = Task::Landed { since: now };
                }
                None
            }
            Task::TakeOff { height_m } => Some((still, height(*height_m))),
            _ if grounded => {
                self.task = Task::TouchDown { since: now };
                None
            }
            Task::Target { across, up, given } => {
                // It carries a target forward until the timeout, and then keeps only its position.
                let expired = now.since(*given) > self.parameters.get(GUID_TIMEOUT).max(0.1);
                let goals = [across, up].map(|goal| {
                    if expired {
                        *goal = Goal { position: goal.position, ..still };
                    }
                    let before = *goal;
                    goal.advance(dt_s);
                    before
                });
                Some(goals.into())
            }
            Task::Hover { since } => {
                let velocity = estimate.velocity.truncate();
                let coast = Goal { position: None, velocity, acceleration: -velocity * LOITER_COAST_PER_S };
                let across = if now.since(*since) < LOITER_COAST_S { coast } else { still };
                Some((across, if self.throttle_low { Goal::climb(STICK_DOWN_MPS) } else { still }))
            }
            Task::Return { height_m } => {
                let (height_m, home) = (*height_m, self.home.truncate());
                if estimate.position.truncate().distance(home) < 0.5 && estimate.velocity.length() < 0.5 {
                    self.task = Task::Land { descend: now.after(5.0) };
                }
                Some((if estimate.position.z < height_m - 1.0 { still } else { Goal::reach(home) }, height(height_m)))
            }
            Task::Land { descend } if now < *descend => Some((still, still)),
            Task::Land { .. } => {
                let to_slow_m = self.parameters.metric(LAND_ALT_LOW) - (estimate.position.z - self.home.z);
                let [slow_mps, fast_mps] = [LAND_SPEED, WPNAV_SPEED_DN].map(|speed| self.parameters.metric(speed));
                let rate_mps = close(DVec2::X * to_slow_m, 1.0, self.parameters.metric(WPNAV_ACCEL_Z)).x;
                Some((still, Goal::climb(rate_mps.max(-fast_mps).min(-slow_mps))))
            }
        }
    }
}
