//! How datagrams reach the fleet, and opening the socket for that.

use std::fmt;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::time::Duration;

use anyhow::{Context, Result};
use socket2::{Domain, Socket, Type};

use crate::config::{Interface, NetworkConfig};

/// Room for a few beacons from each of a full fleet.
const BUFFER_BYTES: usize = 1 << 20;
const PROBE_TIME: Duration = Duration::from_millis(300);

/// Which port a program listens on, where there is no multicast. Only one on a host can have the fleet's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The fleet's.
    Vehicle,
    /// The fleet's if it is free, so that commands reach it.
    Hub,
    /// Any.
    Command,
}

#[derive(Clone, Debug)]
pub enum Transport {
    Multicast { interface: Interface, group: SocketAddrV4 },
    Unicast { interface: Interface, port: u16, role: Role, peers: Vec<SocketAddr> },
}

impl Transport {
    pub fn new(config: &NetworkConfig, role: Role) -> Self {
        let (interface, group, port) = (config.interface.clone(), config.group, config.group.port());
        match &config.peers[..] {
            [] => Self::Multicast { interface, group },
            peers => {
                Self::Unicast { interface, port, role, peers: peers.iter().map(|ip| (*ip, port).into()).collect() }
            }
        }
    }

    pub fn peers(&self) -> &[SocketAddr] {
        if let Self::Unicast { peers, .. } = self { peers } else { &[] }
    }

    /// The socket never blocks.
    pub(super) fn open(&self) -> Result<UdpSocket> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket.set_nonblocking(true)?;
        // Only wishes: systems have their own limits.
        socket.set_recv_buffer_size(BUFFER_BYTES).ok();
        match self {
            Self::Unicast { interface, port, role, .. } => {
                socket.set_send_buffer_size(BUFFER_BYTES).ok();
                let address = address_of(interface)?;
                let bind = |port: u16| socket.bind(&SocketAddrV4::new(address, port).into());
                match bind(if *role == Role::Command { 0 } else { *port }) {
                    Err(error) if error.kind() == ErrorKind::AddrInUse && *role == Role::Hub => bind(0),
                    bound => bound,
                }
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
        if allow_multicast && multicast.hears_itself(group).await.is_ok() {
            return Ok(vec![multicast; count]);
        }
        let unicast = |own: &SocketAddr| Self::Unicast {
            interface: interface.clone(),
            port: own.port(),
            role: Role::Vehicle,
            peers: peers.clone(),
        };
        Ok(peers.iter().map(unicast).collect())
    }

    async fn hears_itself(&self, group: SocketAddrV4) -> Result<()> {
        let socket = tokio::net::UdpSocket::from_std(self.open()?)?;
        socket.send_to(b"?", group).await?;
        tokio::time::timeout(PROBE_TIME, socket.recv(&mut [0; 8])).await??;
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

pub(super) fn address_of(interface: &Interface) -> Result<Ipv4Addr> {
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
