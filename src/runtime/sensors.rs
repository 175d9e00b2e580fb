//! The local socket on which sensor programs are told where the vehicle is, and say what they see.
//!
//! Nothing here waits for a program, so one that hangs or floods cannot hold up the flight.

use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::task::{Context as Task, Poll};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::net::{UnixListener, UnixStream};

use crate::agent::Agent;
use crate::geometry::LatLon;
use crate::log::{StateRecord, rounded};
use crate::protocol::{Detection, FreeFlightPhase, SensorReport};
use crate::time::{Every, Time};

const MAX_PROGRAMS: usize = 8;
const MAX_LINE_BYTES: usize = 4096;
/// What waits for a program that does not read. More is dropped.
const MAX_UNSENT_BYTES: usize = 4096;
const POSE_S: f64 = 0.1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    lat: Option<f64>,
    lon: Option<f64>,
    #[serde(default)]
    label: String,
}

fn parse(line: &[u8]) -> Result<SensorReport, String> {
    let text = str::from_utf8(line).map_err(|_| "a line must be UTF-8")?.trim_start_matches('\u{feff}').trim();
    if !text.starts_with('{') {
        return Err("a line must be a JSON object".into());
    }
    let Line { lat, lon, label } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let place = match (lat, lon) {
        (Some(lat), Some(lon)) => Some(LatLon::checked(lat, lon).map_err(|(name, cause)| format!("{name} {cause}"))?),
        (None, None) => None,
        _ => return Err("give both lat and lon, or neither".into()),
    };
    let most = Detection::MAX_LABEL_BYTES;
    // The find matters more than the end of its label.
    let label = label.char_indices().take_while(|(at, c)| at + c.len_utf8() <= most).map(|(_, c)| c).collect();
    Ok(SensorReport { place, label })
}

struct Program {
    stream: UnixStream,
    unread: Vec<u8>,
    unsent: Vec<u8>,
    /// The rest of a line that was too long is still coming.
    is_skipping: bool,
}

impl Program {
    fn say(&mut self, value: &Value) {
        if self.unsent.len() < MAX_UNSENT_BYTES {
            self.unsent.extend(format!("{value}\n").bytes());
        }
        let count = self.stream.try_write(&self.unsent).unwrap_or(0);
        self.unsent.drain(..count);
    }

    /// Reads a bounded amount. Returns whether the program is still there.
    fn hear(&mut self, agent: &mut Agent) -> bool {
        let mut buffer = [0; MAX_LINE_BYTES];
        let (bytes, is_there) = match self.stream.try_read(&mut buffer) {
            Ok(count @ 1..) => (&buffer[..count], true),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return true,
            _ => (&b"\n"[..], false),
        };
        for part in bytes.split_inclusive(|byte| *byte == b'\n') {
            let (is_whole, mut result) = (part.ends_with(b"\n"), Ok(()));
            self.unread.extend(if self.is_skipping { &[] } else { part });
            if self.unread.len() > MAX_LINE_BYTES {
                (self.unread, self.is_skipping) = (Vec::new(), true);
                result = Err(format!("a line has at most {MAX_LINE_BYTES} bytes"));
            } else if is_whole && !self.unread.trim_ascii().is_empty() {
                result = parse(&self.unread).and_then(|detection| agent.handle_detection(&detection));
            }
            if is_whole {
                (self.unread, self.is_skipping) = (Vec::new(), false);
            }
            result.unwrap_or_else(|cause| self.say(&json!({"error": cause})));
        }
        is_there
    }
}

pub struct Sensors {
    listener: UnixListener,
    programs: Vec<Program>,
    poses: Every,
}

impl Sensors {
    pub fn open(now: Time, path: &Path) -> Result<Self> {
        let name = path.display();
        match path.symlink_metadata() {
            Ok(there) if !there.file_type().is_socket() => bail!("{name} is to be the sensor's socket, and is a file"),
            Ok(_) if std::os::unix::net::UnixStream::connect(path).is_ok() => bail!("another daemon listens on {name}"),
            Ok(_) => std::fs::remove_file(path).with_context(|| format!("cannot replace {name}"))?,
            Err(_) => {}
        }
        let listener = UnixListener::bind(path).with_context(|| format!("cannot listen for a sensor on {name}"))?;
        Ok(Self { listener, programs: Vec::new(), poses: Every::new(now, POSE_S) })
    }

    fn poll(&mut self, task: &mut Task) -> Poll<()> {
        while let Poll::Ready(Ok((stream, _))) = self.listener.poll_accept(task) {
            let program = Program { stream, unread: Vec::new(), unsent: Vec::new(), is_skipping: false };
            self.programs.extend((self.programs.len() < MAX_PROGRAMS).then_some(program));
        }
        let is_ready = self.programs.iter().any(|program| program.stream.poll_read_ready(task).is_ready());
        if is_ready { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Until a program has said something. Without a socket, for ever.
    pub async fn stir(sensors: &mut Option<Self>) {
        std::future::poll_fn(|task| sensors.as_mut().map_or(Poll::Pending, |sensors| sensors.poll(task))).await;
    }

    pub fn serve(&mut self, now: Time, agent: &mut Agent) {
        self.programs.retain_mut(|program| program.hear(agent));
        agent.has_sensor = !self.programs.is_empty();
        if agent.has_sensor && self.poses.due(now) {
            let beacon = agent.beacon(now);
            let (news, phase) = (StateRecord::new(&beacon, 0.0).news, beacon.trip().map(|status| status.phase));
            let bearing = agent.heading().map(|nose| rounded(nose.x.atan2(nose.y).to_degrees().rem_euclid(360.0), 1));
            let is_searching = phase == Some(FreeFlightPhase::Searching) && beacon.place.is_some();
            let pose = json!({
                "lat": news.lat, "lon": news.lon, "alt_m": news.alt_m, "heading_deg": bearing, "searching": is_searching,
            });
            self.programs.iter_mut().for_each(|program| program.say(&pose));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_read_or_refused_with_its_cause() {
        assert_eq!(parse(b"{}\r\n"), Ok(SensorReport { place: None, label: String::new() }));
        let long = parse(format!(r#"{{"lat": 47, "lon": -8.5, "label": "x{}"}}"#, "é".repeat(30)).as_bytes()).unwrap();
        assert_eq!((long.place, long.label.len()), (Some(LatLon { lat: 47.0, lon: -8.5 }), 39));
        for (line, cause) in [
            (r#"{"lat": 47}"#, "both"),
            (r#"{"lat": 97, "lon": 8}"#, "lat"),
            (r#"{"latitude": 47, "longitude": 8}"#, "unknown field `latitude`"),
            ("[47, 8]", "object"),
        ] {
            assert!(parse(line.as_bytes()).unwrap_err().contains(cause), "{line}");
        }
    }
}
