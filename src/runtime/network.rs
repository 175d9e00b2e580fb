//! The socket to the peers. It opens again whenever its interface goes away, and never makes the
//! control loop wait.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use anyhow::{Context, Result};
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::UdpSocket;
use tokio::time::{Instant, sleep_until};

use super::Trouble;
use crate::config::{Interface, NetworkConfig};
use crate::wire::MAX_DATAGRAM_BYTES;

const RETRY: Duration = Duration::from_millis(500);
/// Room for a few beacons from each of a full fleet.
const RECEIVE_BUFFER_BYTES: usize = 1 << 20;
const PROBE_TIME: Duration = Duration::from_millis(300);

#[derive(Clone, Debug)]
pub enum Transport {
    Multicast(NetworkConfig),
    /// Listens on the first address, and sends a copy to each of the others.
    Unicast(SocketAddr, Vec<SocketAddr>),
}

impl Transport {
    fn open(&self) -> Result<UdpSocket> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket.set_nonblocking(true)?;
        // Only a wish: systems have their own limits.
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES).ok();
        match self {
            Self::Unicast(own, _) => socket.bind(&(*own).into())?,
            Self::Multicast(NetworkConfig { interface, group }) => {
                // The interface is named because a field network has no default route to go by.
                let address = address_of(interface)?;
                socket.set_reuse_address(true)?;
                socket.bind(&(*group).into())?;
                socket.join_multicast_v4(group.ip(), &address)?;
                socket.set_multicast_if_v4(&address)?;
                socket.set_multicast_loop_v4(true)?;
            }
        }
        Ok(UdpSocket::from_std(socket.into())?)
    }

    /// A transport for each of `count` programs on this machine: multicast if loopback carries it.
    pub async fn on_loopback(count: usize, allow_multicast: bool) -> Result<Vec<Self>> {
        let reserved: Vec<std::net::UdpSocket> = (0..count)
            .map(|_| std::net::UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)))
            .collect::<Result<_, _>>()
            .context("cannot open a socket on loopback")?;
        let addresses: Vec<SocketAddr> = reserved.iter().map(|socket| socket.local_addr()).collect::<Result<_, _>>()?;
        drop(reserved);
        let defaults = NetworkConfig::default();
        let group = SocketAddrV4::new(*defaults.group.ip(), addresses[0].port());
        let multicast = Self::Multicast(NetworkConfig { group, ..defaults });
        if allow_multicast && multicast.hears_itself(group).await.is_ok() {
            return Ok(vec![multicast; count]);
        }
        let others = |own: &SocketAddr| addresses.iter().copied().filter(|other| other != own).collect();
        Ok(addresses.iter().map(|own| Self::Unicast(*own, others(own))).collect())
    }

    async fn hears_itself(&self, group: SocketAddrV4) -> Result<()> {
        let socket = self.open()?;
        socket.send_to(b"?", group).await?;
        tokio::time::timeout(PROBE_TIME, socket.recv(&mut [0; 8])).await??;
        Ok(())
    }
}

fn address_of(interface: &Interface) -> Result<Ipv4Addr> {
    let name = interface.as_str();
    if let Some(address) = name.parse().ok().or((name == "lo").then_some(Ipv4Addr::LOCALHOST)) {
        return Ok(address);
    }
    let addresses = if_addrs::get_if_addrs()?.into_iter().filter(|found| found.name == name);
    let mut version_4 = addresses.filter_map(|found| match found.ip() {
        IpAddr::V4(address) => Some(address),
        IpAddr::V6(_) => None,
    });
    version_4.next().with_context(|| format!("interface {name} is missing or has no IPv4 address"))
}

pub struct Network {
    transport: Transport,
    /// The socket, or when to try opening it again.
    socket: Result<UdpSocket, Instant>,
    trouble: Trouble,
    buffer: [u8; MAX_DATAGRAM_BYTES],
}

impl Network {
    /// For a daemon, which may start before its network does.
    pub fn patient(transport: Transport) -> Self {
        Self { transport, socket: Err(Instant::now()), trouble: Trouble::default(), buffer: [0; MAX_DATAGRAM_BYTES] }
    }

    /// For a command, whose operator wants to know at once.
    pub fn open(transport: Transport) -> Result<Self> {
        let socket = transport.open().context("cannot reach the fleet's network")?;
        Ok(Self { socket: Ok(socket), ..Self::patient(transport) })
    }

    /// Drops what cannot be sent at once. Everything that matters is repeated.
    pub fn send(&mut self, datagram: &[u8]) {
        let Ok(socket) = &self.socket else { return };
        let send = |to: SocketAddr| SockRef::from(socket).send_to(datagram, &to.into()).map(drop);
        let sent = match &self.transport {
            Transport::Multicast(config) => send(config.group.into()),
            Transport::Unicast(_, peers) => peers.iter().try_for_each(|peer| send(*peer)),
        };
        match sent {
            Ok(()) => self.trouble.mended("network"),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => self.close(error.into()),
        }
    }

    pub async fn receive(&mut self) -> &[u8] {
        let count = loop {
            let error = match &self.socket {
                Ok(socket) => match socket.recv(&mut self.buffer).await {
                    Ok(count) => break count,
                    Err(error) => error.into(),
                },
                Err(retry) => {
                    sleep_until(*retry).await;
                    match self.transport.open() {
                        Ok(socket) => {
                            self.socket = Ok(socket);
                            continue;
                        }
                        Err(error) => error,
                    }
                }
            };
            self.close(error);
        };
        &self.buffer[..count]
    }

    fn close(&mut self, error: anyhow::Error) {
        self.trouble.failed("network", error);
        self.socket = Err(Instant::now() + RETRY);
    }
}
