//! Turns what a job intends into commands, repeated until the vehicle's state shows that they worked.
//! Acknowledgements are not used: a lost one makes a retry look like a failure.
//!
//! The pilot wins. Once the mode changes to one that was not asked for, nothing more is sent until
//! the job is over and another begins.

use super::Grip;
use super::sender::Sender;
use super::telemetry::OwnState;
use crate::geometry::{DVec2, DVec3};
use crate::height::Height;
use crate::time::Time;
use crate::vehicle::Mode;

const RETRY_S: f64 = 0.7;

/// Motion to stream. It has no position on purpose: when targets stop, the autopilot brakes and stays
/// there, where with a position it would overshoot and fly back into whoever is behind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    pub velocity: DVec3,
    pub acceleration: DVec3,
    /// The acceleration is wanted on top of the autopilot's own limit.
    pub urgent: bool,
    /// Left to themselves, vehicles swing about to face each change of course.
    pub heading: DVec2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Intent {
    /// No job: the vehicle is not ours to command.
    Release,
    /// Command nothing yet, but from now on a change of mode is a takeover.
    Watch,
    Arm,
    TakeOff {
        height: Height,
    },
    Fly(Setpoint),
    /// Land and disarm, or only disarm if it was never told to take off.
    Land,
    /// On the ground, as `Watch`, and work the payload.
    Grip(Grip),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ControlPhase {
    Free,
    Watching(Mode),
    AskedGuided {
        from: Mode,
    },
    /// In GUIDED, and never told to take off.
    Grounded,
    Guided,
    AskedLand,
    Landing,
    TakenOver(Mode),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Request {
    Mode(Mode),
    Armed(bool),
    TakeOff,
}

pub struct Control {
    hold: ControlPhase,
    last: Option<(Request, Time)>,
}

impl Control {
    pub fn new() -> Self {
        Self { hold: ControlPhase::Free, last: None }
    }

    /// Call for every heartbeat, so that even a brief change of mode is seen.
    pub fn observe(&mut self, mode: Mode) {
        self.hold = match (self.hold, mode) {
            (ControlPhase::AskedGuided { .. }, Mode::GUIDED) => ControlPhase::Grounded,
            (ControlPhase::AskedGuided { from } | ControlPhase::Watching(from), _) if mode == from => self.hold,
            (ControlPhase::AskedLand, Mode::LAND) => ControlPhase::Landing,
            (ControlPhase::Grounded | ControlPhase::Guided | ControlPhase::AskedLand, Mode::GUIDED)
            | (ControlPhase::Landing, Mode::LAND)
            | (ControlPhase::Free | ControlPhase::TakenOver(_), _) => self.hold,
            _ => ControlPhase::TakenOver(mode),
        };
    }

    pub fn taken_over(&self) -> Option<Mode> {
        match self.hold {
            ControlPhase::TakenOver(mode) => Some(mode),
            _ => None,
        }
    }

    pub fn command(&mut self, now: Time, intent: Intent, own: &OwnState, sender: &mut Sender) {
        if intent == Intent::Release {
            self.hold = ControlPhase::Free;
        }
        // Deaf to the autopilot, we could not see a pilot take over.
        let Some(mode) = own.mode else { return };
        match (self.hold, intent) {
            (ControlPhase::Free, Intent::Watch | Intent::Grip(_)) => self.hold = ControlPhase::Watching(mode),
            // GUIDED comes first, because it will not arm in LAND, where the last flight left it.
            (ControlPhase::Free | ControlPhase::Watching(_) | ControlPhase::AskedGuided { .. }, Intent::Arm)
                if !own.armed =>
            {
                self.hold = ControlPhase::AskedGuided { from: mode };
                if self.may_ask(now, Request::Mode(Mode::GUIDED)) {
                    sender.set_mode(Mode::GUIDED);
                }
            }
            (ControlPhase::Grounded, Intent::Arm | Intent::Land) => {
                let armed = intent == Intent::Arm;
                if own.armed != armed && self.may_ask(now, Request::Armed(armed)) {
                    sender.set_armed(armed);
                }
            }
            (ControlPhase::Grounded | ControlPhase::Guided, Intent::TakeOff { height })
                if own.armed && own.on_ground =>
            {
                if let Some(fix) = own.fix
                    && self.may_ask(now, Request::TakeOff)
                {
                    self.hold = ControlPhase::Guided;
                    sender.take_off(height.to_above_home(fix.height, fix.above_home));
                }
            }
            (ControlPhase::Guided, Intent::Fly(setpoint)) => sender.setpoint(&setpoint),
            (ControlPhase::Guided | ControlPhase::AskedLand, Intent::Land) if own.armed => {
                self.hold = ControlPhase::AskedLand;
                if self.may_ask(now, Request::Mode(Mode::LAND)) {
                    sender.set_mode(Mode::LAND);
                }
            }
            _ => {}
        }
    }

    fn may_ask(&mut self, now: Time, request: Request) -> bool {
        let too_soon = self.last.is_some_and(|(last, at)| last == request && now.since(at) < RETRY_S);
        if !too_soon {
            self.last = Some((request, now));
        }
        !too_soon
    }
}
