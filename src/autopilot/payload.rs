//! Takes hold of a parcel and lets go of it, only ever while disarmed.
//!
//! No telemetry shows a gripper's state, so here the acknowledgement is used. Both commands are safe to repeat.

use mavlink::dialects::ardupilotmega::{COMMAND_ACK_DATA, MavCmd, MavResult};

use super::sender::Sender;
use super::{DAEMON_SYSTEM, Intent, OwnState};
use crate::time::{Every, Time};

const RETRY_S: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadMechanism {
    Gripper,
    Servo { channel: u16, hold_us: u16, release_us: u16 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grip {
    Close,
    Open,
}

impl PayloadMechanism {
    fn command(self, grip: Grip) -> (MavCmd, [f32; 2]) {
        let holds = grip == Grip::Close;
        match self {
            Self::Gripper => (MavCmd::MAV_CMD_DO_GRIPPER, [1.0, holds.into()]),
            Self::Servo { channel, hold_us, release_us } => {
                (MavCmd::MAV_CMD_DO_SET_SERVO, [channel.into(), if holds { hold_us } else { release_us }.into()])
            }
        }
    }
}

enum State {
    Still,
    Asking(Grip, Every),
    Done(Grip),
}

pub struct Payload {
    mechanism: Option<PayloadMechanism>,
    state: State,
}

impl Payload {
    pub fn new(mechanism: Option<PayloadMechanism>) -> Self {
        Self { mechanism, state: State::Still }
    }

    pub fn done(&self) -> Option<Grip> {
        if let State::Done(grip) = self.state { Some(grip) } else { None }
    }

    pub fn absorb(&mut self, ack: &COMMAND_ACK_DATA) {
        if let (State::Asking(grip, _), Some(mechanism)) = (&self.state, self.mechanism)
            && (ack.command, ack.result) == (mechanism.command(*grip).0, MavResult::MAV_RESULT_ACCEPTED)
            && [0, DAEMON_SYSTEM].contains(&ack.target_system)
        {
            self.state = State::Done(*grip);
        }
    }

    pub fn command(&mut self, now: Time, intent: Intent, own: &OwnState, sender: &mut Sender) {
        match (intent, &mut self.state, self.mechanism) {
            (Intent::Grip(grip), State::Done(done), _) if grip == *done => {}
            (Intent::Grip(grip), State::Asking(asked, retry), Some(mechanism)) if grip == *asked => {
                if own.mode.is_some() && !own.armed && retry.due(now) {
                    let (command, parameters) = mechanism.command(grip);
                    sender.command(command, &parameters);
                }
            }
            (Intent::Grip(grip), _, Some(_)) => self.state = State::Asking(grip, Every::new(now, RETRY_S)),
            (Intent::Grip(grip), _, None) => self.state = State::Done(grip),
            _ => self.state = State::Still,
        }
    }
}
