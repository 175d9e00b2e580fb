//! Who gets a copy of each datagram, on a network that carries no multicast.
//!
//! The listed peers always do. A ground station is not listed: it is answered where it spoke from, for as long
//! as it goes on speaking. So any number of commands can run at once, on a laptop with any address.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::time::Instant;

/// How long a station is sent to after it last spoke.
const STATION_TIMEOUT: Duration = Duration::from_secs(6);
const MAX_STATIONS: usize = 8;
/// A peer that has been silent for this long may be switched off.
const SILENT_AFTER: Duration = Duration::from_secs(3);
/// The rate of copies that all silent peers share. The kernel keeps what is sent to a host that is off for 3 s, while
/// it looks for it, and counts that against the socket's buffer. Without a limit, a dozen such peers would fill the
/// buffer, and nothing would reach the others.
const SILENT_COPIES_PER_S: f64 = 40.0;
/// The most copies that may go to silent peers at once.
const SILENT_BURST: f64 = 64.0;

/// The listed peers and the stations that have spoken lately.
pub struct AddressBook {
    /// The silent peers that have waited longest for a copy come first.
    peers: VecDeque<ListedPeer>,
    /// The station that spoke last comes first.
    stations: VecDeque<HeardStation>,
    /// How many copies may go to silent peers at present. This is a token bucket.
    silent_budget: f64,
    last_refill: Instant,
}

/// An address from the config's `peers`.
struct ListedPeer {
    address: SocketAddr,
    last_heard: Option<Instant>,
}

/// A ground station that has shown the fleet key.
struct HeardStation {
    address: SocketAddr,
    last_heard: Instant,
}

impl AddressBook {
    pub fn new(now: Instant, peers: &[SocketAddr]) -> Self {
        let peers = peers.iter().map(|&address| ListedPeer { address, last_heard: None }).collect();
        Self { peers, stations: VecDeque::new(), silent_budget: SILENT_BURST, last_refill: now }
    }

    /// Notes that the sender's host is switched on.
    pub fn note_heard(&mut self, now: Instant, from: SocketAddr) {
        for peer in &mut self.peers {
            if peer.address.ip() == from.ip() {
                peer.last_heard = Some(now);
            }
        }
    }

    /// Call this only for a sender that has shown the fleet key. The newest station always finds room, since it may
    /// be a `skein land`.
    pub fn add_station(&mut self, now: Instant, from: SocketAddr) {
        if self.is_peer(from) {
            return;
        }
        self.stations.retain(|station| station.address != from);
        self.stations.push_front(HeardStation { address: from, last_heard: now });
        self.stations.truncate(MAX_STATIONS);
    }

    pub fn is_peer(&self, address: SocketAddr) -> bool {
        self.peers.iter().any(|peer| peer.address == address)
    }

    /// Who gets the datagram that `own` is about to send. Each call spends some of the silent peers' budget.
    pub fn recipients(&mut self, now: Instant, own: SocketAddr) -> Vec<SocketAddr> {
        let earned = (now - self.last_refill).as_secs_f64() * SILENT_COPIES_PER_S;
        self.silent_budget = (self.silent_budget + earned).min(SILENT_BURST);
        self.last_refill = now;
        self.stations.retain(|station| now - station.last_heard < STATION_TIMEOUT);

        let mut recipients = Vec::new();
        let mut next_first = 0;
        for (index, peer) in self.peers.iter().enumerate() {
            if peer.address == own {
                continue;
            }
            let is_heard = peer.last_heard.is_some_and(|heard| now - heard < SILENT_AFTER);
            if is_heard || peer.address.ip().is_loopback() {
                recipients.push(peer.address);
            } else if self.silent_budget >= 1.0 {
                self.silent_budget -= 1.0;
                next_first = index + 1;
                recipients.push(peer.address);
            }
        }
        self.peers.rotate_left(next_first);
        recipients.extend(self.stations.iter().map(|station| station.address));
        recipients
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(number: u8, port: u16) -> SocketAddr {
        ([192, 0, 2, number], port).into()
    }

    #[test]
    fn silent_peers_share_a_budget_evenly_and_a_live_one_gets_everything() {
        let start = Instant::now();
        let peers: Vec<_> = (1..=42).map(|number| host(number, 1)).collect();
        let mut book = AddressBook::new(start, &peers);
        let mut copies = [0; 43];
        for now in (0..200).map(|tick| start + Duration::from_millis(100 * tick)) {
            book.note_heard(now, host(2, 1));
            for recipient in book.recipients(now, host(1, 1)) {
                copies[1 + peers.iter().position(|peer| *peer == recipient).unwrap()] += 1;
            }
        }
        assert_eq!(copies[1..3], [0, 200]);
        assert!(copies[3..].iter().all(|count| (21..=22).contains(count)), "{copies:?}");
    }

    #[test]
    fn a_station_is_answered_while_it_speaks_and_the_newest_always_is() {
        let start = Instant::now();
        let own = host(1, 1);
        let mut book = AddressBook::new(start, &[own]);
        for port in 100..200 {
            book.add_station(start, host(9, port));
        }
        assert_eq!(book.recipients(start, own), (192..200).rev().map(|port| host(9, port)).collect::<Vec<_>>());
        book.add_station(start + STATION_TIMEOUT / 2, host(9, 195));
        assert_eq!(book.recipients(start + STATION_TIMEOUT, own), [host(9, 195)]);
    }
}
