//! Takes hold of a parcel and lets go of it, only ever while disarmed.
//!
//! No telemetry shows a gripper's state, so here the acknowledgement is used. Both commands are safe to repeat.

use mavlink::dialects::ardupilotmega::{COMMAND_ACK_DATA, MavCmd, MavResult};

use super::address::{BROADCAST_SYSTEM, DAEMON_SYSTEM};
use super::intent::{Grip, Intent};
use super::sender::Sender;
use super::telemetry::OwnState;
use crate::time::{Every, Time};

/// How often a command is repeated until the autopilot accepts it.
const RETRY_S: f64 = 0.5;

// The parameters of MAV_CMD_DO_GRIPPER.
const FIRST_GRIPPER: f32 = 1.0;
const GRIPPER_RELEASE: f32 = 0.0;
const GRIPPER_GRAB: f32 = 1.0;

/// What holds a parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadMechanism {
    /// The autopilot's first gripper.
    Gripper,
    /// A servo on an output channel, with the pulse widths at which it holds and lets go.
    Servo { channel: u16, hold_us: u16, release_us: u16 },
}

impl PayloadMechanism {
    fn command(self) -> MavCmd {
        match self {
            Self::Gripper => MavCmd::MAV_CMD_DO_GRIPPER,
            Self::Servo { .. } => MavCmd::MAV_CMD_DO_SET_SERVO,
        }
    }

    fn command_parameters(self, grip: Grip) -> [f32; 2] {
        match (self, grip) {
            (Self::Gripper, Grip::Close) => [FIRST_GRIPPER, GRIPPER_GRAB],
            (Self::Gripper, Grip::Open) => [FIRST_GRIPPER, GRIPPER_RELEASE],
            (Self::Servo { channel, hold_us, .. }, Grip::Close) => [channel.into(), hold_us.into()],
            (Self::Servo { channel, release_us, .. }, Grip::Open) => [channel.into(), release_us.into()],
        }
    }
}

/// How far a payload command has got.
enum State {
    /// The job intends no payload command.
    Idle,
    /// The command is repeated until the autopilot accepts it.
    Asking { grip: Grip, retry: Every },
    /// The autopilot has accepted the command, or there is no mechanism to work.
    Done(Grip),
}

/// Works the payload mechanism as the job intends.
pub struct Payload {
    mechanism: Option<PayloadMechanism>,
    state: State,
}

impl Payload {
    pub fn new(mechanism: Option<PayloadMechanism>) -> Self {
        Self { mechanism, state: State::Idle }
    }

    /// The command that the job intends, once it has been carried out.
    pub fn done(&self) -> Option<Grip> {
        match self.state {
            State::Done(grip) => Some(grip),
            State::Idle | State::Asking { .. } => None,
        }
    }

    pub fn handle_ack(&mut self, ack: &COMMAND_ACK_DATA) {
        let State::Asking { grip, .. } = self.state else { return };
        let Some(mechanism) = self.mechanism else { return };
        let is_accepted = ack.command == mechanism.command() && ack.result == MavResult::MAV_RESULT_ACCEPTED;
        let is_for_daemon = [BROADCAST_SYSTEM, DAEMON_SYSTEM].contains(&ack.target_system);
        if is_accepted && is_for_daemon {
            self.state = State::Done(grip);
        }
    }

    /// Sends the payload command that `intent` asks for, if it is due.
    pub fn command(&mut self, now: Time, intent: Intent, own: &OwnState, sender: &mut Sender) {
        let Intent::Grip(wanted) = intent else {
            self.state = State::Idle;
            return;
        };
        let Some(mechanism) = self.mechanism else {
            self.state = State::Done(wanted);
            return;
        };
        match &mut self.state {
            State::Done(grip) if *grip == wanted => {}
            State::Asking { grip, retry } if *grip == wanted => {
                let is_surely_disarmed = own.mode.is_some() && !own.armed;
                if is_surely_disarmed && retry.due(now) {
                    sender.command(mechanism.command(), &mechanism.command_parameters(wanted));
                }
            }
            _ => self.state = State::Asking { grip: wanted, retry: Every::new(now, RETRY_S) },
        }
    }
}
