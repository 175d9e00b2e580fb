//! How datagrams reach the fleet, and opening the socket for that.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use socket2::{Domain, Socket, Type};

use crate::config::{Interface, NetworkConfig};

/// Room for a few beacons from each of a full fleet.
const BUFFER_BYTES: usize = 1 << 20;
/// How long to wait for one's own multicast, to learn whether loopback carries it.
const PROBE_TIMEOUT: Duration = Duration::from_millis(300);

/// Which port a program listens on, where there is no multicast. Only one on a host can have the fleet's port.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PortRole {
    /// A vehicle listens on the fleet's port.
    Vehicle,
    /// A hub listens on the fleet's port if that is free, so that commands reach it.
    Hub,
    /// A command listens on any port.
    Command,
}

/// How a program's datagrams reach the fleet: by one multicast, or as a copy to each listed peer.
#[derive(Clone, Debug)]
pub enum Transport {
    Multicast { interface: Interface, group: SocketAddrV4 },
    Unicast { interface: Interface, port: u16, role: PortRole, peers: Vec<SocketAddr> },
}

impl Transport {
    pub fn new(config: &NetworkConfig, role: PortRole) -> Self {
        let interface = config.interface.clone();
        if config.peers.is_empty() {
            return Self::Multicast { interface, group: config.group };
        }
        let port = config.group.port();
        let peers = config.peers.iter().map(|ip| (*ip, port).into()).collect();
        Self::Unicast { interface, port, role, peers }
    }

    /// The listed peers. With multicast there are none.
    pub fn peers(&self) -> &[SocketAddr] {
        if let Self::Unicast { peers, .. } = self { peers } else { &[] }
    }

    /// Opens a socket that never blocks.
    pub(super) fn open(&self) -> Result<UdpSocket> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket.set_nonblocking(true)?;
        // The buffers' sizes are only requests: systems have their own limits.
        socket.set_recv_buffer_size(BUFFER_BYTES).ok();
        match self {
            Self::Unicast { interface, port, role, .. } => {
                socket.set_send_buffer_size(BUFFER_BYTES).ok();
                let address = address_of(interface)?;
                bind_unicast(&socket, address, *port, *role)
                    .with_context(|| format!("cannot listen on {address}:{port}"))?;
            }
            Self::Multicast { interface, group } => {
                // The interface is named because a field network has no default route to go by.
                let address = address_of(interface)?;
                socket.set_reuse_address(true)?;
                socket.bind(&(*group).into()).with_context(|| format!("cannot listen on {group}"))?;
                socket.join_multicast_v4(group.ip(), &address).with_context(|| format!("cannot join {self}"))?;
                socket.set_multicast_if_v4(&address)?;
                socket.set_multicast_loop_v4(true)?;
            }
        }
        Ok(socket.into())
    }

    /// A transport for each of `count` programs on this machine: multicast if loopback carries it.
    pub async fn on_loopback(count: usize, allow_multicast: bool) -> Result<Vec<Self>> {
        let reserved: Vec<UdpSocket> = (0..count)
            .map(|_| UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)))
            .collect::<Result<_, _>>()
            .context("cannot open a socket on loopback")?;
        let peers: Vec<SocketAddr> = reserved.iter().map(|socket| socket.local_addr()).collect::<Result<_, _>>()?;
        drop(reserved);
        let NetworkConfig { interface, mut group, .. } = NetworkConfig::default();
        group.set_port(peers[0].port());
        let multicast = Self::Multicast { interface: interface.clone(), group };
        if allow_multicast && multicast.probe_multicast(group).await.is_ok() {
            return Ok(vec![multicast; count]);
        }
        let transports = peers.iter().map(|own| Self::Unicast {
            interface: interface.clone(),
            port: own.port(),
            role: PortRole::Vehicle,
            peers: peers.clone(),
        });
        Ok(transports.collect())
    }

    /// Fails unless a datagram that is sent to the group comes back.
    async fn probe_multicast(&self, group: SocketAddrV4) -> Result<()> {
        let socket = tokio::net::UdpSocket::from_std(self.open()?)?;
        socket.send_to(b"?", group).await?;
        tokio::time::timeout(PROBE_TIMEOUT, socket.recv(&mut [0; 8])).await??;
        Ok(())
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Multicast { interface, group } => write!(f, "multicast {group} on {interface}"),
            Self::Unicast { interface, port, peers, .. } => {
                write!(f, "port {port} of {} listed addresses on {interface}", peers.len())
            }
        }
    }
}

fn bind_unicast(socket: &Socket, address: Ipv4Addr, fleet_port: u16, role: PortRole) -> io::Result<()> {
    let on_fleet_port = SocketAddrV4::new(address, fleet_port).into();
    let on_any_port = SocketAddrV4::new(address, 0).into();
    match role {
        PortRole::Vehicle => socket.bind(&on_fleet_port),
        PortRole::Hub => match socket.bind(&on_fleet_port) {
            Err(error) if error.kind() == ErrorKind::AddrInUse => socket.bind(&on_any_port),
            bound => bound,
        },
        PortRole::Command => socket.bind(&on_any_port),
    }
}

/// The IPv4 address of an interface, which the config gives by its name or by that address.
pub(super) fn address_of(interface: &Interface) -> Result<Ipv4Addr> {
    let name = interface.as_str();
    if name == "lo" {
        return Ok(Ipv4Addr::LOCALHOST);
    }
    if let Ok(address) = name.parse() {
        return Ok(address);
    }
    for found in if_addrs::get_if_addrs()? {
        if found.name == name
            && let IpAddr::V4(address) = found.ip()
        {
            return Ok(address);
        }
    }
    bail!("interface {name} is missing or has no IPv4 address")
}
