//! The socket to the rest of the fleet. It opens again whenever its interface goes away, and never makes the
//! control loop wait.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::time::{Instant, sleep_until};

use super::addresses::AddressBook;
use super::beacon_socket::BeaconSocket;
use super::log_once::LogOnce;
use super::transport::Transport;
use crate::protocol::{MAX_DATAGRAM_BYTES, REJECT, Reception};

const REOPEN_PERIOD: Duration = Duration::from_millis(500);
/// The least time between two answers to datagrams that do not open.
const REJECT_PERIOD: Duration = Duration::from_millis(500);

/// What a control loop needs of the fleet's network.
pub trait FleetNetwork {
    /// Sends to the whole fleet. It drops what cannot be sent at once: everything that matters is repeated.
    fn send(&mut self, datagram: &[u8]);

    /// Waits for a datagram, and returns it with its sender. Nothing is lost if the wait is cancelled.
    async fn receive(&mut self) -> (Vec<u8>, SocketAddr);

    /// Call this with what became of each received datagram. Without multicast, a station hears only those that
    /// answer it.
    fn acknowledge(&mut self, from: SocketAddr, reception: Reception);

    /// Hands over the beacons that were queued apart from [`Self::receive`], each with its time of arrival.
    fn drain_beacons(&mut self, handle: impl FnMut(Instant, &[u8]));

    /// When the queued beacons must be drained, or `None` if they can wait for the next tick.
    fn drain_deadline(&self) -> Option<Instant>;
}

/// The fleet's network over UDP, by multicast or to listed peers.
pub struct UdpNetwork {
    transport: Transport,
    /// `None` until the socket opens, and after it has failed.
    bound: Option<BoundSocket>,
    wants_beacon_socket: bool,
    beacon_socket: Option<BeaconSocket>,
    /// No socket is opened before this.
    next_opening: Instant,
    /// No `REJECT` is sent before this.
    next_reject: Instant,
    addresses: AddressBook,
    failures: LogOnce,
    buffer: [u8; MAX_DATAGRAM_BYTES],
}

/// An open socket and its own address.
struct BoundSocket {
    socket: UdpSocket,
    address: SocketAddr,
}

impl BoundSocket {
    fn send_to(&self, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        SockRef::from(&self.socket).send_to(datagram, &to.into())?;
        Ok(())
    }
}

impl UdpNetwork {
    /// Opens the socket whenever it can. This is for a daemon, which may start before its network does.
    pub fn open_lazily(transport: Transport) -> Self {
        let now = Instant::now();
        Self {
            addresses: AddressBook::new(now, transport.peers()),
            transport,
            bound: None,
            wants_beacon_socket: false,
            beacon_socket: None,
            next_opening: now,
            next_reject: now,
            failures: LogOnce::default(),
            buffer: [0; MAX_DATAGRAM_BYTES],
        }
    }

    /// Opens the socket or fails. This is for a command, whose operator wants to know at once.
    pub fn open(transport: Transport) -> Result<Self> {
        let mut network = Self::open_lazily(transport);
        network.reopen().context("cannot reach the fleet's network")?;
        Ok(network)
    }

    /// Where it can, queues beacons for `drain_beacons`, so that `receive` gets only the rest. The kernel dates the
    /// queued beacons, so this does not suit a sped-up clock.
    pub fn queue_beacons(&mut self) {
        self.wants_beacon_socket = matches!(self.transport, Transport::Multicast { .. });
    }

    fn reopen(&mut self) -> Result<()> {
        self.bound = None;
        self.next_opening = Instant::now() + REOPEN_PERIOD;
        let socket = self.transport.open()?;
        let address = socket.local_addr()?;
        if self.wants_beacon_socket {
            // If this fails, beacons arrive on the main socket with all the rest.
            self.beacon_socket = self.open_beacon_socket(SockRef::from(&socket)).ok();
        }
        self.bound = Some(BoundSocket { socket: UdpSocket::from_std(socket)?, address });
        Ok(())
    }

    fn open_beacon_socket(&self, main_socket: SockRef) -> Result<BeaconSocket> {
        Ok(BeaconSocket::divert(self.transport.open()?, main_socket)?)
    }
}

impl FleetNetwork for UdpNetwork {
    fn send(&mut self, datagram: &[u8]) {
        let Some(bound) = &self.bound else { return };
        let recipients = match &self.transport {
            Transport::Multicast { group, .. } => vec![(*group).into()],
            Transport::Unicast { .. } => self.addresses.recipients(Instant::now(), bound.address),
        };
        let mut has_sent = false;
        let mut last_error = None;
        for recipient in recipients {
            match bound.send_to(datagram, recipient) {
                Ok(()) => has_sent = true,
                Err(error) => last_error = Some(error),
            }
        }
        // One peer that cannot be reached says nothing of the socket.
        if has_sent {
            self.failures.succeeded("network");
        } else if let Some(error) = last_error
            && error.kind() != ErrorKind::WouldBlock
        {
            self.failures.failed("network", error);
            // The interface may be back under another number or address. Until a new socket may be opened, the old
            // one can still listen.
            if Instant::now() >= self.next_opening {
                self.bound = None;
            }
        }
    }

    async fn receive(&mut self) -> (Vec<u8>, SocketAddr) {
        loop {
            let Some(bound) = &self.bound else {
                sleep_until(self.next_opening).await;
                if let Err(error) = self.reopen() {
                    self.failures.failed("network", error);
                }
                continue;
            };
            match bound.socket.recv_from(&mut self.buffer).await {
                Ok((count, from)) => {
                    self.addresses.note_heard(Instant::now(), from);
                    return (self.buffer[..count].to_vec(), from);
                }
                Err(error) => {
                    self.failures.failed("network", error);
                    self.bound = None;
                }
            }
        }
    }

    fn acknowledge(&mut self, from: SocketAddr, reception: Reception) {
        let Transport::Unicast { .. } = self.transport else { return };
        let Some(bound) = &self.bound else { return };
        let now = Instant::now();
        match reception {
            Reception::Station => self.addresses.add_station(now, from),
            Reception::Foreign(_) if now >= self.next_reject && !self.addresses.is_peer(from) => {
                self.next_reject = now + REJECT_PERIOD;
                bound.send_to(&REJECT, from).ok();
            }
            _ => {}
        }
    }

    fn drain_beacons(&mut self, handle: impl FnMut(Instant, &[u8])) {
        if let Some(beacon_socket) = &mut self.beacon_socket {
            beacon_socket.drain(handle);
        }
    }

    fn drain_deadline(&self) -> Option<Instant> {
        self.beacon_socket.as_ref()?.drain_deadline()
    }
}
