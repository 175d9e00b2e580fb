//! The socket to the peers. It opens again whenever its interface goes away, and never makes the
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
use super::{LogOnce, Transport};
use crate::protocol::{MAX_DATAGRAM_BYTES, REJECT, Reception};

const RETRY: Duration = Duration::from_millis(500);

pub struct Network {
    transport: Transport,
    socket: Option<(UdpSocket, SocketAddr)>,
    wants_tray: bool,
    tray: Option<BeaconSocket>,
    /// No socket is opened before this.
    next_opening: Instant,
    next_rebuff: Instant,
    addresses: AddressBook,
    trouble: LogOnce,
    buffer: [u8; MAX_DATAGRAM_BYTES],
}

impl Network {
    /// For a daemon, which may start before its network does.
    pub fn patient(transport: Transport) -> Self {
        let now = Instant::now();
        Self {
            addresses: AddressBook::new(now, transport.peers()),
            transport,
            socket: None,
            wants_tray: false,
            tray: None,
            next_opening: now,
            next_rebuff: now,
            trouble: LogOnce::default(),
            buffer: [0; MAX_DATAGRAM_BYTES],
        }
    }

    /// Where it can, it keeps beacons for `empty_tray`, and `receive` gets only the rest. Not for a sped-up clock.
    pub fn with_tray(self) -> Self {
        Self { wants_tray: matches!(self.transport, Transport::Multicast { .. }), ..self }
    }

    /// For a command, whose operator wants to know at once.
    pub fn open(transport: Transport) -> Result<Self> {
        let mut network = Self::patient(transport);
        network.reopen().context("cannot reach the fleet's network")?;
        Ok(network)
    }

    fn reopen(&mut self) -> Result<()> {
        (self.socket, self.next_opening) = (None, Instant::now() + RETRY);
        let socket = self.transport.open()?;
        let own = socket.local_addr()?;
        let divert = || BeaconSocket::divert(self.transport.open().ok()?, SockRef::from(&socket)).ok();
        self.tray = self.wants_tray.then(divert).flatten();
        self.socket = Some((UdpSocket::from_std(socket)?, own));
        Ok(())
    }

    pub fn empty_tray(&mut self, take: impl FnMut(Instant, &[u8])) {
        if let Some(tray) = &mut self.tray {
            tray.empty(take);
        }
    }

    pub fn tray_due(&self) -> Option<Instant> {
        self.tray.as_ref()?.due()
    }

    /// Drops what cannot be sent at once. Everything that matters is repeated.
    pub fn send(&mut self, datagram: &[u8]) {
        let Some((socket, own)) = &self.socket else { return };
        let recipients = match &self.transport {
            Transport::Multicast { group, .. } => vec![(*group).into()],
            Transport::Unicast { .. } => self.addresses.recipients(Instant::now(), *own),
        };
        let outcomes = recipients.into_iter().map(|to| send_to(socket, datagram, to));
        // One peer that cannot be reached says nothing of the socket.
        match outcomes.reduce(Result::or) {
            Some(Ok(())) => self.trouble.mended("network"),
            Some(Err(error)) if error.kind() != ErrorKind::WouldBlock => {
                self.trouble.failed("network", error);
                // The interface may be back under another number or address. Until then it can still listen.
                self.socket.take_if(|_| Instant::now() >= self.next_opening);
            }
            _ => {}
        }
    }

    pub async fn receive(&mut self) -> (&[u8], SocketAddr) {
        loop {
            let failure = match &self.socket {
                Some((socket, _)) => match socket.recv_from(&mut self.buffer).await {
                    Ok((count, from)) => {
                        self.addresses.hear(Instant::now(), from);
                        return (&self.buffer[..count], from);
                    }
                    Err(error) => Some(error.into()),
                },
                None => {
                    sleep_until(self.next_opening).await;
                    self.reopen().err()
                }
            };
            if let Some(error) = failure {
                self.trouble.failed("network", error);
                self.socket = None;
            }
        }
    }

    /// Call with what became of each datagram. Without multicast, a station hears only those that answer it.
    pub fn acknowledge(&mut self, from: SocketAddr, reception: Reception) {
        let (Transport::Unicast { .. }, Some((socket, _))) = (&self.transport, &self.socket) else { return };
        let now = Instant::now();
        match reception {
            Reception::Station => self.addresses.welcome(now, from),
            Reception::Foreign(_) if now >= self.next_rebuff && !self.addresses.is_peer(from) => {
                self.next_rebuff = now + RETRY;
                send_to(socket, &REJECT, from).ok();
            }
            _ => {}
        }
    }
}

fn send_to(socket: &UdpSocket, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
    SockRef::from(socket).send_to(datagram, &to.into()).map(drop)
}
