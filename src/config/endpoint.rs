//! Where a MAVLink link leads, written as one string. MAVProxy's spellings are accepted too.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use crate::vehicle::VehicleId;

const DEFAULT_BAUD: u32 = 57_600;
const MIN_BAUD: u32 = 9600;
const MAX_BAUD: u32 = 12_000_000;
/// The SITL instance of vehicle 1 listens one step above this port, at 5760.
const SITL_BASE_PORT: u16 = 5750;
const SITL_PORT_STEP: u16 = 10;
/// The advice that ends an error message.
const FORMS: &str = "write serial:PATH:BAUD, tcp:HOST:PORT, tcpin:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT";

/// The far end of a MAVLink link. An address is `HOST:PORT`, and is looked up at each attempt to connect.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Endpoint {
    Serial {
        path: String,
        baud: u32,
    },
    /// The link connects to a TCP server.
    Tcp(String),
    /// The link listens for TCP clients, and serves the newest.
    TcpIn(String),
    /// The link listens on a UDP port, and answers whoever sends to it.
    UdpIn(String),
    /// The link sends to a UDP port.
    UdpOut(String),
}

impl Endpoint {
    /// The port on which SITL instance `id - 1` listens.
    pub fn sitl_port(id: VehicleId) -> u16 {
        SITL_BASE_PORT + SITL_PORT_STEP * u16::from(id.number())
    }

    /// A TCP server on this machine.
    pub fn loopback(port: u16) -> Self {
        Self::Tcp(format!("127.0.0.1:{port}"))
    }
}

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.split_once(':') {
            _ if text.starts_with(['/', '.']) => serial(text),
            Some(("serial", rest)) => serial(rest),
            Some(("tcp", rest)) => address(rest).map(Self::Tcp),
            Some(("tcpin", rest)) => address(rest).map(Self::TcpIn),
            // As in MAVProxy, plain `udp:` and a bare address both listen.
            Some(("udpin" | "udp", rest)) => address(rest).map(Self::UdpIn),
            Some(("udpout", rest)) => address(rest).map(Self::UdpOut),
            Some((host, port)) if is_bare_address(host, port) => address(text).map(Self::UdpIn),
            _ => Err(format!("not an endpoint: {FORMS}")),
        }
    }
}

/// Whether the parts before and after the first colon are a host and a port, and not a scheme and its address.
fn is_bare_address(host: &str, port: &str) -> bool {
    let is_host = host.contains('.') || host == "localhost";
    is_host && !port.contains(':')
}

/// Parses `PATH`, `PATH:BAUD` or `PATH,BAUD`.
fn serial(text: &str) -> Result<Endpoint, String> {
    // Paths under /dev/serial/by-path hold colons of their own, always before a hyphen or a point.
    let (path, baud) = match text.rsplit_once([',', ':']) {
        Some((path, baud)) if !baud.contains(['-', '.', '/']) => (path, baud_rate(baud)?),
        _ => (text, DEFAULT_BAUD),
    };
    if path.is_empty() {
        return Err(format!("the serial port has no path: {FORMS}"));
    }
    Ok(Endpoint::Serial { path: path.into(), baud })
}

fn baud_rate(text: &str) -> Result<u32, String> {
    match text.trim().parse() {
        Ok(baud @ MIN_BAUD..=MAX_BAUD) => Ok(baud),
        _ => Err(format!("the baud rate must be a number from {MIN_BAUD} to {MAX_BAUD}, such as 921600")),
    }
}

/// Checks that the text is `HOST:PORT`, without looking the host up.
fn address(text: &str) -> Result<String, String> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && matches!(port.parse::<u16>(), Ok(1..)) => Ok(text.into()),
        _ => Err(format!("needs a host, and a port from 1 to 65535: {FORMS}")),
    }
}

impl TryFrom<String> for Endpoint {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial { path, baud } => write!(f, "serial:{path}:{baud}"),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::TcpIn(address) => write!(f, "tcpin:{address}"),
            Self::UdpIn(address) => write!(f, "udpin:{address}"),
            Self::UdpOut(address) => write!(f, "udpout:{address}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mavproxy_spellings_mean_what_they_do_there() {
        for (typed, meant) in [
            ("/dev/ttyAMA0,921600", "serial:/dev/ttyAMA0:921600"),
            ("/dev/ttyACM0", "serial:/dev/ttyACM0:57600"),
            ("serial:/dev/serial/by-path/usb-0:1.3:1.0-port0", "serial:/dev/serial/by-path/usb-0:1.3:1.0-port0:57600"),
            ("udp:0.0.0.0:14550", "udpin:0.0.0.0:14550"),
            ("127.0.0.1:14550", "udpin:127.0.0.1:14550"),
            ("tcp:[::1]:5760", "tcp:[::1]:5760"),
        ] {
            let endpoint: Endpoint = typed.parse().unwrap();
            assert_eq!(endpoint.to_string(), meant);
            assert_eq!(meant.parse(), Ok(endpoint));
        }
    }

    #[test]
    fn half_an_endpoint_is_refused() {
        for typed in ["", "tcp:5760", "tcp:host:0", "udpout:host:70000", "serial:", "/dev/ttyS0,fast", "ftp:a:1"] {
            assert!(typed.parse::<Endpoint>().is_err(), "{typed}");
        }
    }
}
