//! Lets the demo's user mute a daemon's radio or split the fleet, by wrapping the daemon's network.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tokio::time::Instant;

use crate::protocol::Reception;
use crate::runtime::{FleetNetwork, UdpNetwork};

/// The switches of one daemon's radio faults, which are off at first. Its clones share them.
#[derive(Clone, Default)]
pub struct RadioFaults {
    muted: Arc<AtomicBool>,
    split_off: Arc<AtomicBool>,
}

impl RadioFaults {
    /// A muted radio sends nothing, and still receives.
    pub fn is_muted(&self) -> bool {
        self.muted.load(Relaxed)
    }

    pub fn set_muted(&self, muted: bool) {
        self.muted.store(muted, Relaxed);
    }

    /// The radios that are split off understand only each other.
    pub fn is_split_off(&self) -> bool {
        self.split_off.load(Relaxed)
    }

    pub fn set_split_off(&self, split_off: bool) {
        self.split_off.store(split_off, Relaxed);
    }

    /// A radio that is split off inverts every bit that it sends or receives, so two such radios cancel out.
    fn scramble(&self, datagram: &[u8]) -> Vec<u8> {
        if self.is_split_off() { datagram.iter().map(|byte| !byte).collect() } else { datagram.to_vec() }
    }
}

/// A daemon's network, with the faults that are switched on at the moment.
pub struct FaultyNetwork {
    pub network: UdpNetwork,
    pub faults: RadioFaults,
}

impl FleetNetwork for FaultyNetwork {
    fn send(&mut self, datagram: &[u8]) {
        if !self.faults.is_muted() {
            self.network.send(&self.faults.scramble(datagram));
        }
    }

    async fn receive(&mut self) -> (Vec<u8>, SocketAddr) {
        let (datagram, from) = self.network.receive().await;
        (self.faults.scramble(&datagram), from)
    }

    fn acknowledge(&mut self, from: SocketAddr, reception: Reception) {
        self.network.acknowledge(from, reception);
    }

    fn drain_beacons(&mut self, mut handle: impl FnMut(Instant, &[u8])) {
        self.network.drain_beacons(|arrival, beacon| handle(arrival, &self.faults.scramble(beacon)));
    }

    fn drain_deadline(&self) -> Option<Instant> {
        self.network.drain_deadline()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Transport;

    #[tokio::test]
    async fn a_muted_radio_sends_nothing_and_split_off_radios_understand_only_each_other() {
        let mut radios = Transport::on_loopback(2, false).await.unwrap().into_iter().map(|transport| FaultyNetwork {
            network: UdpNetwork::open(transport).unwrap(),
            faults: RadioFaults::default(),
        });
        let mut sender = radios.next().unwrap();
        let mut receiver = radios.next().unwrap();

        sender.faults.set_muted(true);
        sender.send(b"muted");
        sender.faults.set_muted(false);
        sender.send(b"clear");
        assert_eq!(receiver.receive().await.0, b"clear");

        sender.faults.set_split_off(true);
        sender.send(b"split");
        assert_ne!(receiver.receive().await.0, b"split");
        receiver.faults.set_split_off(true);
        sender.send(b"split");
        assert_eq!(receiver.receive().await.0, b"split");
    }
}
