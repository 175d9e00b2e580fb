//! The `[network]` table, which a fleet's vehicles and ground stations must agree on.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use super::bounds;
use crate::protocol::Budget;
use crate::text::excerpt;

/// Each datagram is sent once to each peer, so the airtime grows with the square of their number.
const MAX_PEERS: usize = 64;
const DEFAULT_GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(239, 255, 83, 75), 14783);
/// Wi-Fi's multicast rate unless someone has set another.
const DEFAULT_RATE_MBPS: f64 = 1.0;
/// The longest name that Linux allows a network interface. An IPv4 address is no longer.
const MAX_INTERFACE_BYTES: usize = 15;

/// How a daemon or a station reaches the rest of the fleet.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    pub interface: Interface,
    /// The fleet's multicast address and port.
    #[serde(deserialize_with = "group")]
    pub group: SocketAddrV4,
    /// If this list has addresses, each is sent a copy of every datagram on the group's port, in place of multicast.
    #[serde(deserialize_with = "peers")]
    pub peers: Vec<Ipv4Addr>,
    /// The rate at which the Wi-Fi sends multicast, if the config gives it.
    pub rate_mbps: Option<bounds::rate_mbps::Checked>,
}

impl NetworkConfig {
    /// The channel that the fleet has to fit. Loopback has no limit, unless the config gives a rate.
    pub fn budget(&self) -> Budget {
        let default_mbps = if self.interface.is_loopback() { None } else { Some(DEFAULT_RATE_MBPS) };
        Budget { rate_mbps: self.rate_mbps.map(|rate| rate.0).or(default_mbps) }
    }
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self { interface: Interface("lo".into()), group: DEFAULT_GROUP, peers: Vec::new(), rate_mbps: None }
    }
}

fn group<'de, D: Deserializer<'de>>(input: D) -> Result<SocketAddrV4, D::Error> {
    match String::deserialize(input)?.parse::<SocketAddrV4>() {
        Ok(group) if group.ip().is_multicast() && group.port() != 0 => Ok(group),
        _ => Err(serde::de::Error::custom(format!("must be a multicast address and a port, such as {DEFAULT_GROUP}"))),
    }
}

fn peers<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Ipv4Addr>, D::Error> {
    peer_list(&Vec::<String>::deserialize(input)?).map_err(serde::de::Error::custom)
}

/// Parses a list of hosts' addresses, and refuses one that is too long or repeats an address.
pub fn peer_list(words: &[String]) -> Result<Vec<Ipv4Addr>, String> {
    if words.len() > MAX_PEERS {
        return Err(format!("there may be {MAX_PEERS} peers, not {}: a larger fleet needs multicast", words.len()));
    }
    let mut peers = Vec::new();
    for word in words {
        let Some(address) = host_address(word) else {
            return Err(format!("`{}` is not a host's IPv4 address, such as 192.168.1.11", excerpt(word)));
        };
        if peers.contains(&address) {
            return Err(format!("{address} is listed twice"));
        }
        peers.push(address);
    }
    Ok(peers)
}

/// The address, or `None` if the word is not the IPv4 address of one host.
fn host_address(word: &str) -> Option<Ipv4Addr> {
    word.trim().parse().ok().filter(|address: &Ipv4Addr| !address.is_multicast() && !address.is_unspecified())
}

/// A network interface, by its name or its IPv4 address.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Interface(String);

impl Interface {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn is_loopback(&self) -> bool {
        self.0 == "lo" || self.0.parse().is_ok_and(|address: Ipv4Addr| address.is_loopback())
    }
}

impl FromStr for Interface {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let has_valid_length = (1..=MAX_INTERFACE_BYTES).contains(&name.len());
        let has_valid_characters = name.chars().all(|c| c.is_ascii_graphic() && c != '/');
        if has_valid_length && has_valid_characters {
            Ok(Self(name.into()))
        } else {
            Err("must be the name of a network interface, such as wlan0, or its IPv4 address".into())
        }
    }
}

impl TryFrom<String> for Interface {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl fmt::Display for Interface {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
