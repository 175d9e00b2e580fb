//! Drives a ground station with a real network and a real clock.

use anyhow::Result;

use super::{Clock, Network, Transport, new_session};
use crate::ground::Station;
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::Key;

pub struct Post {
    pub station: Station,
    clock: Clock,
    network: Network,
}

impl Post {
    pub fn open(expected: Vec<VehicleId>, key: &Key, transport: Transport) -> Result<Self> {
        let clock = Clock::start();
        Ok(Self {
            station: Station::new(clock.now(), expected, key, new_session()?),
            clock,
            network: Network::open(transport)?,
        })
    }

    /// Counted from when it opened.
    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// Listens and talks until the station's next tick, a tenth of a second at most.
    pub async fn tick(&mut self) -> Time {
        let due = self.station.poll_timeout();
        loop {
            tokio::select! {
                biased;
                () = self.clock.reach(due) => {}
                datagram = self.network.receive() => self.station.handle_datagram(self.clock.now(), datagram),
            }
            let now = self.clock.now();
            self.station.handle_timeout(now);
            while let Some(datagram) = self.station.poll_transmit() {
                self.network.send(&datagram);
            }
            if now >= due {
                return now;
            }
        }
    }
}
