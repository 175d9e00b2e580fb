//! Who gets a copy of each datagram, on a network that carries no multicast.
//!
//! The listed peers always do. A ground station is not listed: it is answered where it spoke from, for as long
//! as it goes on speaking. So any number of commands can run at once, on a laptop with any address.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::time::Instant;

const GUEST_STAY: Duration = Duration::from_secs(6);
const MAX_GUESTS: usize = 8;
/// After this, a peer may be switched off.
const SILENCE: Duration = Duration::from_secs(3);
/// The kernel keeps what is sent to a host that is off for 3 s, while it looks for it, and counts that against
/// the socket's buffer. Unrationed, a dozen such peers would fill it, and nothing would reach the others.
const SILENT_COPIES_PER_S: f64 = 40.0;
const SILENT_BURST: f64 = 64.0;

pub struct AddressBook {
    /// With when each was last heard. Those that a ration has missed for longest come first.
    peers: VecDeque<(SocketAddr, Option<Instant>)>,
    guests: VecDeque<(SocketAddr, Instant)>,
    ration: f64,
    rationed: Instant,
}

impl AddressBook {
    pub fn new(now: Instant, peers: &[SocketAddr]) -> Self {
        let peers = peers.iter().map(|peer| (*peer, None)).collect();
        Self { peers, guests: VecDeque::new(), ration: SILENT_BURST, rationed: now }
    }

    pub fn hear(&mut self, now: Instant, from: SocketAddr) {
        self.peers.iter_mut().filter(|(peer, _)| peer.ip() == from.ip()).for_each(|(_, heard)| *heard = Some(now));
    }

    /// Only for a sender that has shown the fleet key. The newest always finds room: it may be a `land`.
    pub fn welcome(&mut self, now: Instant, from: SocketAddr) {
        if !self.is_peer(from) {
            self.guests.retain(|(guest, _)| *guest != from);
            self.guests.push_front((from, now));
            self.guests.truncate(MAX_GUESTS);
        }
    }

    pub fn is_peer(&self, address: SocketAddr) -> bool {
        self.peers.iter().any(|(peer, _)| *peer == address)
    }

    pub fn recipients(&mut self, now: Instant, own: SocketAddr) -> Vec<SocketAddr> {
        let earned = (now - std::mem::replace(&mut self.rationed, now)).as_secs_f64() * SILENT_COPIES_PER_S;
        self.ration = (self.ration + earned).min(SILENT_BURST);
        self.guests.retain(|(_, spoke)| now - *spoke < GUEST_STAY);
        let (mut recipients, mut served) = (Vec::new(), 0);
        for (index, &(peer, heard)) in self.peers.iter().enumerate().filter(|(_, (peer, _))| *peer != own) {
            if peer.ip().is_loopback() || heard.is_some_and(|heard| now - heard < SILENCE) {
                recipients.push(peer);
            } else if self.ration >= 1.0 {
                (self.ration, served) = (self.ration - 1.0, index + 1);
                recipients.push(peer);
            }
        }
        self.peers.rotate_left(served);
        recipients.extend(self.guests.iter().map(|(guest, _)| guest));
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
    fn silent_peers_share_a_ration_evenly_and_a_live_one_gets_everything() {
        let (start, peers) = (Instant::now(), (1..=42).map(|number| host(number, 1)).collect::<Vec<_>>());
        let mut book = AddressBook::new(start, &peers);
        let mut copies = [0; 43];
        for now in (0..200).map(|tick| start + Duration::from_millis(100 * tick)) {
            book.hear(now, host(2, 1));
            for recipient in book.recipients(now, host(1, 1)) {
                copies[1 + peers.iter().position(|peer| *peer == recipient).unwrap()] += 1;
            }
        }
        assert_eq!(copies[1..3], [0, 200]);
        assert!(copies[3..].iter().all(|count| (21..=22).contains(count)), "{copies:?}");
    }

    #[test]
    fn a_station_is_answered_while_it_speaks_and_the_newest_always_is() {
        let (start, own) = (Instant::now(), host(1, 1));
        let mut book = AddressBook::new(start, &[own]);
        (100..200).for_each(|port| book.welcome(start, host(9, port)));
        assert_eq!(book.recipients(start, own), (192..200).rev().map(|port| host(9, port)).collect::<Vec<_>>());
        book.welcome(start + GUEST_STAY / 2, host(9, 195));
        assert_eq!(book.recipients(start + GUEST_STAY, own), [host(9, 195)]);
    }
}
