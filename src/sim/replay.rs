//! A recording of one daemon's inputs, which can be played to a fresh agent with no simulator around it.

use std::rc::Rc;

use crate::agent::{Agent, Settings};
use crate::protocol::{Envelope, Key, Session};
use crate::time::Time;

/// A datagram on the simulated radio. It is opened once, for all its receivers.
pub struct Datagram {
    /// The datagram as it was sent, sealed.
    pub bytes: Vec<u8>,
    pub envelope: Envelope,
}

/// One thing that an agent was handed.
pub enum Input {
    Datagram(Rc<Datagram>),
    /// Bytes from the autopilot link.
    Autopilot(Vec<u8>),
    Timeout,
}

/// How an agent was started, and all that it was handed since. Times are by the daemon's own clock.
pub struct InputRecording {
    pub started: Time,
    pub settings: Settings,
    pub key: &'static Key,
    pub session: Session,
    pub inputs: Vec<(Time, Input)>,
}

impl InputRecording {
    /// Does all that the daemon did but its I/O, and returns the agent as it ends.
    pub fn play(&self) -> Agent {
        let mut agent = Agent::new(self.started, self.settings, self.key, self.session);
        for (now, input) in &self.inputs {
            match input {
                Input::Datagram(datagram) => _ = agent.handle_datagram(*now, &datagram.bytes),
                Input::Autopilot(bytes) => agent.handle_autopilot_bytes(*now, bytes),
                Input::Timeout => agent.handle_timeout(*now),
            }
            while agent.poll_transmit().is_some() || agent.poll_event().is_some() {}
        }
        agent
    }
}
