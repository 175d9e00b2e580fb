//! All that one daemon was told, to tell it again to a fresh agent with no simulator around it.

use std::rc::Rc;

use super::World;
use super::world::Datagram;
use crate::agent::{Agent, Settings};
use crate::protocol::Session;
use crate::time::Time;

pub enum Input {
    Datagram(Rc<Datagram>),
    Autopilot(Vec<u8>),
    Timeout,
}

pub struct InputRecording {
    pub born: (Time, Settings, Session),
    /// By the daemon's own clock.
    pub inputs: Vec<(Time, Input)>,
}

impl InputRecording {
    /// Does all that the daemon did but its I/O, and returns the agent as it ends.
    pub fn play(&self) -> Agent {
        let (now, settings, session) = self.born;
        let mut agent = Agent::new(now, settings, &World::KEY, session);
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
