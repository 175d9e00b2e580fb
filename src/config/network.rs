//! The `[network]` table, which a fleet's vehicles and ground stations must agree on.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use crate::text::excerpt;

/// Each datagram is sent once for each, so the airtime grows with the square of their number.
const MAX_PEERS: usize = 64;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    pub interface: Interface,
    #[serde(deserialize_with = "group")]
    pub group: SocketAddrV4,
    /// If there are any, each is sent a copy on the group's port, in place of multicast.
    #[serde(deserialize_with = "peers")]
    pub peers: Vec<Ipv4Addr>,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        let group = SocketAddrV4::new(Ipv4Addr::new(239, 255, 83, 75), 14783);
        Self { interface: Interface("lo".into()), group, peers: Vec::new() }
    }
}

fn group<'de, D: Deserializer<'de>>(input: D) -> Result<SocketAddrV4, D::Error> {
    let group = String::deserialize(input)?.parse::<SocketAddrV4>().ok();
    group
        .filter(|group| group.ip().is_multicast() && group.port() != 0)
        .ok_or_else(|| serde::de::Error::custom("must be a multicast address and a port, such as 239.255.83.75:14783"))
}

fn peers<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Ipv4Addr>, D::Error> {
    peer_list(&Vec::<String>::deserialize(input)?).map_err(serde::de::Error::custom)
}

pub fn peer_list(words: &[String]) -> Result<Vec<Ipv4Addr>, String> {
    if words.len() > MAX_PEERS {
        return Err(format!("there may be {MAX_PEERS} peers, not {}: a larger fleet needs multicast", words.len()));
    }
    let is_host = |address: &Ipv4Addr| !address.is_multicast() && !address.is_unspecified();
    let mut peers = Vec::new();
    for word in words {
        match word.trim().parse().ok().filter(is_host) {
            Some(address) if peers.contains(&address) => return Err(format!("{address} is listed twice")),
            Some(address) => peers.push(address),
            None => return Err(format!("`{}` is not a host's IPv4 address, such as 192.168.1.11", excerpt(word))),
        }
    }
    Ok(peers)
}

/// A network interface, by its name or its IPv4 address.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Interface(String);

impl Interface {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Interface {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if (1..=15).contains(&name.len()) && name.chars().all(|c| c.is_ascii_graphic() && c != '/') {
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
