//! Drives one agent with a real cable, a real network and a real clock.

use anyhow::Result;

use super::cable::Cable;
use super::{Clock, Network, Transport, new_session};
use crate::agent::{Agent, Settings, Transmit};
use crate::config::Endpoint;
use crate::wire::Key;

/// Runs until it is dropped. It sends nothing on the way out: an airborne vehicle is left to its
/// autopilot's failsafe, exactly as if the daemon had died.
pub async fn run(settings: Settings, key: Key, endpoint: Endpoint, transport: Transport) -> Result<()> {
    let clock = Clock::start();
    let mut agent = Agent::new(clock.now(), settings, &key, new_session()?);
    let (mut cable, mut network) = (Cable::open(endpoint), Network::patient(transport));
    loop {
        // In this order, so that a flood of datagrams cannot starve the control loop.
        tokio::select! {
            biased;
            Some(bytes) = cable.receive() => agent.handle_autopilot_bytes(clock.now(), &bytes),
            () = clock.reach(agent.poll_timeout()) => {}
            datagram = network.receive() => agent.handle_datagram(clock.now(), datagram),
        }
        agent.handle_timeout(clock.now());
        while let Some(transmit) = agent.poll_transmit() {
            match transmit {
                Transmit::ToAutopilot(bytes) => cable.send(bytes),
                Transmit::ToPeers(datagram) => network.send(&datagram),
            }
        }
        while let Some(event) = agent.poll_event() {
            tracing::info!("{event}");
        }
    }
}
