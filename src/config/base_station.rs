//! Where RTK corrections come from, written as one string. No text that is made here holds the password.

use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use super::Endpoint;

const NTRIP_PORT: u16 = 2101;
/// The advice that ends an error message.
const FORMS: &str = "write ntrip://USER:PASSWORD@HOST:PORT/MOUNT, serial:PATH:BAUD or tcp:HOST:PORT";

/// A source of RTCM 3.
#[derive(Clone)]
pub enum BaseStation {
    Ntrip(Mount),
    /// A serial port or a TCP server that sends it unasked.
    Direct(Endpoint),
}

/// One stream of an NTRIP caster.
#[derive(Clone)]
pub struct Mount {
    /// The caster, as `HOST:PORT`.
    pub address: String,
    pub name: String,
    /// `USER:PASSWORD`, or `None` for an open caster.
    pub login: Option<Vec<u8>>,
}

impl FromStr for BaseStation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("ntrip") => Mount::parse(rest).map(Self::Ntrip),
            None if !text.contains('@') => match text.parse() {
                Ok(endpoint @ (Endpoint::Serial { .. } | Endpoint::Tcp(_))) => Ok(Self::Direct(endpoint)),
                _ => Err(format!("not a source of corrections: {FORMS}")),
            },
            _ => Err(format!("not a source of corrections: {FORMS}")),
        }
    }
}

impl Mount {
    /// A user's name is often an email address, so the host starts after the last `@`.
    fn parse(text: &str) -> Result<Self, String> {
        let (login, place) = text.rsplit_once('@').map_or((None, text), |(login, place)| (Some(login), place));
        let Some((host, name)) = place.split_once('/').filter(|(_, name)| !name.is_empty()) else {
            return Err(format!("the caster's address names no mount point: {FORMS}"));
        };
        let has_port = host.contains(':') && !host.ends_with(']');
        let address = if has_port { host.into() } else { format!("{host}:{NTRIP_PORT}") };
        if format!("tcp:{address}").parse::<Endpoint>().is_err() || !place.chars().all(|c| c.is_ascii_graphic()) {
            return Err(format!("the caster needs a host, a port from 1 to 65535 and no spaces: {FORMS}"));
        }
        let login = login.map(|login| if login.contains(':') { login.into() } else { format!("{login}:") });
        Ok(Self { address, name: name.into(), login: login.map(|login| percent_decode_str(&login).collect()) })
    }
}

impl fmt::Display for BaseStation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ntrip(Mount { address, name, .. }) => write!(f, "ntrip://{address}/{name}"),
            Self::Direct(endpoint) => endpoint.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_may_hold_any_sign_and_is_never_shown() {
        let base: BaseStation = "ntrip://me@lab.org:se/c:r@et%21@caster.example/BASE1".parse().unwrap();
        assert_eq!(base.to_string(), "ntrip://caster.example:2101/BASE1");
        let BaseStation::Ntrip(mount) = base else { panic!() };
        assert_eq!(mount.login.unwrap(), b"me@lab.org:se/c:r@et!");

        for typed in [
            "ntrip://me:secret@host",
            "ntrip://me:secret/BASE",
            "http://me:secret@host/B",
            "tcp:me:secret@host:1",
            "udpin:secret:1",
        ] {
            assert!(typed.parse::<BaseStation>().is_err_and(|error| !error.contains("secret")), "{typed}");
        }
    }
}
