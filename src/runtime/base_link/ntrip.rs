//! What is said to an NTRIP caster, and what it answers, in versions 1 and 2.

use std::fmt;

use anyhow::{Result, anyhow, bail, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use httparse::Status;

use crate::config::Mount;
use crate::geometry::LatLon;
use crate::height::SeaLevelAltitude;
use crate::text::excerpt;

const MAX_HEADERS: usize = 64;
/// The most that is waited for, of an answer's head or of the line before a chunk.
const MAX_HEAD_BYTES: usize = 16 * 1024;
const SECONDS_PER_DAY: u64 = 86_400;

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    One,
    Two,
}

/// A caster's answer that asking again will not change.
#[derive(Debug)]
pub struct Refused(&'static str);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for Refused {}

const NO_MOUNT: Refused = Refused("the caster has no such mount point, or its base is off");
const NO_LOGIN: Refused = Refused("the caster refuses the user's name or the password");

/// Where the fleet is, for a caster that works out corrections for each of its clients.
#[derive(Clone, Copy)]
pub struct Site {
    pub place: LatLon,
    pub altitude: SeaLevelAltitude,
}

impl Site {
    /// The site as NMEA's GGA sentence, with its line's end.
    pub fn gga(&self, unix_s: f64) -> String {
        let day_s = unix_s as u64 % SECONDS_PER_DAY;
        let body = format!(
            "GPGGA,{:02}{:02}{:02}.00,{},{},1,12,1.0,{:.1},M,0.0,M,,",
            day_s / 3600,
            day_s / 60 % 60,
            day_s % 60,
            angle(self.place.lat, 2, ['N', 'S']),
            angle(self.place.lon, 3, ['E', 'W']),
            self.altitude.metres()
        );
        format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))
    }
}

/// An angle in degrees and minutes, with its hemisphere.
fn angle(degrees: f64, digits: usize, [positive, negative]: [char; 2]) -> String {
    const STEPS_PER_MINUTE: u64 = 10_000;
    let steps = (degrees.abs() * 60.0 * STEPS_PER_MINUTE as f64).round() as u64;
    let minutes = steps / STEPS_PER_MINUTE;
    let side = if degrees < 0.0 { negative } else { positive };
    format!("{:0digits$}{:02}.{:04},{side}", minutes / 60, minutes % 60, steps % STEPS_PER_MINUTE)
}

/// The request for a mount point's stream.
pub fn request(mount: &Mount, version: Version, gga: Option<&str>) -> String {
    let mut request = match version {
        Version::One => format!("GET /{} HTTP/1.0\r\n", mount.name),
        Version::Two => {
            format!("GET /{} HTTP/1.1\r\nHost: {}\r\nNtrip-Version: Ntrip/2.0\r\n", mount.name, mount.address)
        }
    };
    request += concat!("User-Agent: NTRIP skein/", env!("CARGO_PKG_VERSION"), "\r\n");
    if let Some(login) = &mount.login {
        request += &format!("Authorization: Basic {}\r\n", STANDARD.encode(login));
    }
    if let (Version::Two, Some(gga)) = (version, gga) {
        request += &format!("Ntrip-GGA: {gga}");
    }
    request + "\r\n"
}

/// How far an answer has been read.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Head,
    /// All that follows is the stream.
    Plain,
    /// The stream comes in chunks, and so much is left of the present one.
    Chunked { left: usize },
}

/// Takes the stream out of a caster's answer.
#[derive(Default)]
pub struct Answer {
    stage: Stage,
    unread: Vec<u8>,
}

impl Answer {
    /// Whether the caster has agreed to send the stream.
    pub fn is_accepted(&self) -> bool {
        self.stage != Stage::Head
    }

    /// Returns the bytes of the stream that these hold.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<Vec<u8>> {
        self.unread.extend(bytes);
        let mut stream = Vec::new();
        loop {
            let step = match self.stage {
                Stage::Head => head(&self.unread)?,
                Stage::Chunked { left: 0 } => chunk_start(&self.unread)?,
                _ if self.unread.is_empty() => None,
                Stage::Plain => return Ok(std::mem::take(&mut self.unread)),
                Stage::Chunked { left } => {
                    let used = left.min(self.unread.len());
                    stream.extend(&self.unread[..used]);
                    Some((used, Stage::Chunked { left: left - used }))
                }
            };
            let Some((used, stage)) = step else { break };
            self.unread.drain(..used);
            self.stage = stage;
        }
        ensure!(self.unread.len() < MAX_HEAD_BYTES, "the answer is not NTRIP");
        Ok(stream)
    }
}

/// The length of an answer's head and what follows it, or `None` while it is incomplete.
fn head(bytes: &[u8]) -> Result<Option<(usize, Stage)>> {
    let Some(line_end) = bytes.iter().position(|byte| *byte == b'\n') else { return Ok(None) };
    let line = String::from_utf8_lossy(&bytes[..line_end]);
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["ICY", "200", ..] => return Ok(Some((line_end + 1, Stage::Plain))),
        ["SOURCETABLE", ..] | [_, "404", ..] => bail!(NO_MOUNT),
        ["ERROR", "-", "Bad", "Password", ..] | [_, "401" | "403", ..] => bail!(NO_LOGIN),
        [_, "200", ..] => {}
        // The rest of the line is the caster's own, and could repeat the request.
        [_, code, ..] if code.parse::<u16>().is_ok() => bail!("the caster answers with status {}", excerpt(code)),
        _ => bail!("the answer is not NTRIP"),
    }
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut response = httparse::Response::new(&mut headers);
    let Status::Complete(length) = response.parse(bytes)? else { return Ok(None) };
    let has = |name: &str, start: &str| {
        let mut named = response.headers.iter().filter(|header| header.name.eq_ignore_ascii_case(name));
        named.any(|header| header.value.to_ascii_lowercase().starts_with(start.as_bytes()))
    };
    ensure!(!has("Content-Type", "gnss/sourcetable"), NO_MOUNT);
    // The login page of a hotspot answers like this too, so it is worth trying again.
    ensure!(!has("Content-Type", "text/html"), "the answer is a web page: check the port, which is usually 2101");
    Ok(Some((length, if has("Transfer-Encoding", "chunked") { Stage::Chunked { left: 0 } } else { Stage::Plain })))
}

/// The length of what stands before a chunk's data, or `None` while that is incomplete.
fn chunk_start(bytes: &[u8]) -> Result<Option<(usize, Stage)>> {
    let line = bytes.trim_ascii_start();
    Ok(match httparse::parse_chunk_size(line).map_err(|_| anyhow!("the caster's chunks are damaged"))? {
        Status::Complete((length, size)) => {
            Some((bytes.len() - line.len() + length, Stage::Chunked { left: size.try_into()? }))
        }
        Status::Partial => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(answer: &str, size: usize) -> Result<Vec<u8>> {
        let mut reader = Answer::default();
        Ok(answer.as_bytes().chunks(size).map(|piece| reader.feed(piece)).collect::<Result<Vec<_>>>()?.concat())
    }

    #[test]
    fn both_versions_give_their_stream_from_any_pieces() {
        let chunked = "HTTP/1.1 200 OK\r\ntransfer-encoding: Chunked\r\n\r\n3\r\n\r\nc\r\n2;x=y\r\nde\r\n";
        for answer in ["ICY 200 OK\r\n\r\ncde", "HTTP/1.1 200 OK\r\nServer: a\r\n\r\n\r\ncde", chunked] {
            for size in [1, 5, 500] {
                assert_eq!(read(answer, size).unwrap(), b"\r\ncde", "{answer}");
            }
        }
    }

    #[test]
    fn a_wrong_login_or_mount_point_is_told_from_trouble_that_may_pass() {
        let table = "HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n";
        for (answer, words, is_final) in [
            ("HTTP/1.0 401 Unauthorized\r\n", "password", true),
            ("SOURCETABLE 200 OK\r\n", "mount point", true),
            (table, "mount point", true),
            ("HTTP/1.1 503 Busy\r\n", "503", false),
            ("HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "web page", false),
            ("SSH-2.0-OpenSSH\r\n", "not NTRIP", false),
        ] {
            let error = read(answer, 500).unwrap_err();
            assert!(error.to_string().contains(words) && error.is::<Refused>() == is_final, "{error}");
        }
    }

    #[test]
    fn a_site_in_the_south_west_is_written_in_degrees_and_minutes() {
        let site =
            Site { place: LatLon { lat: -5.999_999_999, lon: -8.51 }, altitude: SeaLevelAltitude::from_metres(612.34) };
        assert!(site.gga(86_400.0 + 3723.0).starts_with("$GPGGA,010203.00,0600.0000,S,00830.6000,W,1,12,1.0,612.3,M,"));
    }
}
