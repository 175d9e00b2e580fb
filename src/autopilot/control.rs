//! Turns what a job intends into commands, repeated until the vehicle's state shows that they worked.
//! Acknowledgements are not used: a lost one makes a retry look like a failure.
//!
//! The pilot wins. Once the mode changes to one that was not asked for, nothing more is sent until
//! the job is over and another begins.

use super::Grip;
use super::sender::Sender;
use super::telemetry::OwnState;
use crate::space::{DVec2, DVec3};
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
        height_m: f64,
    },
    Fly(Setpoint),
    /// Land and disarm, or only disarm if it was never told to take off.
    Land,
    /// On the ground, as `Watch`, and work the payload.
    Grip(Grip),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Hold {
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
    hold: Hold,
    last: Option<(Request, Time)>,
}

impl Control {
    pub fn new() -> Self {
        Self { hold: Hold::Free, last: None }
    }

    /// Call for every heartbeat, so that even a brief change of mode is seen.
    pub fn observe(&mut self, mode: Mode) {
        self.hold = match (self.hold, mode) {
            (Hold::AskedGuided { .. }, Mode::GUIDED) => Hold::Grounded,
            (Hold::AskedGuided { from } | Hold::Watching(from), _) if mode == from => self.hold,
            (Hold::AskedLand, Mode::LAND) => Hold::Landing,
            (Hold::Grounded | Hold::Guided | Hold::AskedLand, Mode::GUIDED)
            | (Hold::Landing, Mode::LAND)
            | (Hold::Free | Hold::TakenOver(_), _) => self.hold,
            _ => Hold::TakenOver(mode),
        };
    }

    pub fn taken_over(&self) -> Option<Mode> {
        match self.hold {
            Hold::TakenOver(mode) => Some(mode),
            _ => None,
        }
    }

    pub fn command(&mut self, now: Time, intent: Intent, own: &OwnState, sender: &mut Sender) {
        if intent == Intent::Release {
            self.hold = Hold::Free;
        }
        // Deaf to the autopilot, we could not see a pilot take over.
        let Some(mode) = own.mode else { return };
        match (self.hold, intent) {
            (Hold::Free, Intent::Watch | Intent::Grip(_)) => self.hold = Hold::Watching(mode),
            // GUIDED comes first, because it will not arm in LAND, where the last flight left it.
            (Hold::Free | Hold::Watching(_) | Hold::AskedGuided { .. }, Intent::Arm) if !own.armed => {
                self.hold = Hold::AskedGuided { from: mode };
                if self.may_ask(now, Request::Mode(Mode::GUIDED)) {
                    sender.set_mode(Mode::GUIDED);
                }
            }
            (Hold::Grounded, Intent::Arm | Intent::Land) => {
                let armed = intent == Intent::Arm;
                if own.armed != armed && self.may_ask(now, Request::Armed(armed)) {
                    sender.set_armed(armed);
                }
            }
            (Hold::Grounded | Hold::Guided, Intent::TakeOff { height_m }) if own.armed && own.on_ground => {
                if let Some(fix) = own.fix
                    && self.may_ask(now, Request::TakeOff)
                {
                    self.hold = Hold::Guided;
                    sender.take_off(fix.above_home_m + height_m - fix.height_m);
                }
            }
            (Hold::Guided, Intent::Fly(setpoint)) => sender.setpoint(&setpoint),
            (Hold::Guided | Hold::AskedLand, Intent::Land) if own.armed => {
                self.hold = Hold::AskedLand;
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
