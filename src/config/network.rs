//! The `[network]` table, which a fleet's vehicles and ground stations must agree on.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    pub interface: Interface,
    #[serde(deserialize_with = "group")]
    pub group: SocketAddrV4,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self { interface: Interface("lo".into()), group: SocketAddrV4::new(Ipv4Addr::new(239, 255, 83, 75), 14783) }
    }
}

fn group<'de, D: Deserializer<'de>>(input: D) -> Result<SocketAddrV4, D::Error> {
    let group = String::deserialize(input)?.parse::<SocketAddrV4>().ok();
    group
        .filter(|group| group.ip().is_multicast() && group.port() != 0)
        .ok_or_else(|| serde::de::Error::custom("must be a multicast address and a port, such as 239.255.83.75:14783"))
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
