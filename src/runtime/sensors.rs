//! The local socket on which sensor programs get the vehicle's pose, and send their sensor reports.
//!
//! Nothing here waits for a program, so one that hangs or floods cannot hold up the flight.

use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::task::{Context as TaskContext, Poll};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::net::{UnixListener, UnixStream};

use crate::agent::Agent;
use crate::geometry::LatLon;
use crate::log::{StateRecord, rounded};
use crate::protocol::{Detection, SensorReport};
use crate::time::{Every, Time};

const MAX_PROGRAMS: usize = 8;
const MAX_LINE_BYTES: usize = 4096;
/// How much may wait for a program that does not read. More is dropped.
const MAX_UNSENT_BYTES: usize = 4096;
const POSE_PERIOD_S: f64 = 0.1;
/// A report with one of these fields means a place of its own, and must not be taken for what is under the vehicle.
const MISSPELT_PLACES: [&str; 6] = ["lat", "lon", "latitude", "longitude", "lng", "long"];

/// A sensor report as a program writes it, on one line of JSON.
#[derive(Deserialize)]
struct ReportLine {
    lat: Option<f64>,
    lon: Option<f64>,
    #[serde(default)]
    label: String,
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// The report, and the names of any fields that are left out of it for their length.
fn parse(line: &[u8]) -> Result<(SensorReport, Vec<String>), String> {
    let text = str::from_utf8(line).map_err(|_| "a line must be UTF-8")?;
    let text = text.trim_start_matches('\u{feff}').trim();
    if !text.starts_with('{') {
        return Err("a line must be a JSON object".into());
    }
    let ReportLine { lat, lon, mut label, others } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let place = match (lat, lon) {
        (Some(lat), Some(lon)) => Some(LatLon::checked(lat, lon).map_err(|(name, cause)| format!("{name} {cause}"))?),
        (None, None) if others.keys().any(|name| MISSPELT_PLACES.contains(&name.to_lowercase().as_str())) => {
            return Err("a place is given as lat and lon".into());
        }
        (None, None) => None,
        _ => return Err("give both lat and lon, or neither".into()),
    };
    // A long label is cut and not refused, since the detection matters more than the end of its label.
    while label.len() > Detection::MAX_LABEL_BYTES {
        label.pop();
    }
    let (fields, left_out) = shortened(others);
    Ok((SensorReport { place, label, fields }, left_out))
}

/// As many of the fields as a detection holds, as a JSON object, and the names of the others. The longest go first.
fn shortened(mut fields: Map<String, Value>) -> (String, Vec<String>) {
    let mut by_length: Vec<(usize, String)> =
        fields.iter().map(|(name, value)| (json!({name: value}).to_string().len() - 1, name.clone())).collect();
    by_length.sort();
    let mut bytes = 1;
    let kept = by_length.iter().take_while(|(length, _)| {
        bytes += length;
        bytes <= Detection::MAX_FIELDS_BYTES
    });
    let left_out: Vec<String> = by_length.split_off(kept.count()).into_iter().map(|(_, name)| name).collect();
    fields.retain(|name, _| !left_out.contains(name));
    (if fields.is_empty() { String::new() } else { Value::Object(fields).to_string() }, left_out)
}

/// The connection to one sensor program.
struct SensorProgram {
    stream: UnixStream,
    /// As much of the current line as has come.
    line: Vec<u8>,
    unsent: Vec<u8>,
    /// Whether the rest of a line that was too long is still coming.
    is_skipping: bool,
}

impl SensorProgram {
    fn new(stream: UnixStream) -> Self {
        Self { stream, line: Vec::new(), unsent: Vec::new(), is_skipping: false }
    }

    fn send(&mut self, value: &Value) {
        if self.unsent.len() < MAX_UNSENT_BYTES {
            self.unsent.extend(format!("{value}\n").bytes());
        }
        let count = self.stream.try_write(&self.unsent).unwrap_or(0);
        self.unsent.drain(..count);
    }

    /// Reads a bounded amount. Returns whether the program is still connected.
    fn receive(&mut self, agent: &mut Agent) -> bool {
        let mut buffer = [0; MAX_LINE_BYTES];
        match self.stream.try_read(&mut buffer) {
            Ok(count @ 1..) => {
                self.handle_bytes(&buffer[..count], agent);
                true
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => true,
            _ => {
                // The program's last line counts even without a newline.
                self.handle_bytes(b"\n", agent);
                false
            }
        }
    }

    /// Gives the agent each report that the bytes complete, and answers each bad line with its cause.
    fn handle_bytes(&mut self, bytes: &[u8], agent: &mut Agent) {
        for part in bytes.split_inclusive(|byte| *byte == b'\n') {
            if !self.is_skipping {
                self.line.extend(part);
            }
            if self.line.len() > MAX_LINE_BYTES {
                self.line.clear();
                self.is_skipping = true;
                self.send(&json!({"error": format!("a line has at most {MAX_LINE_BYTES} bytes")}));
            }
            if part.ends_with(b"\n") {
                self.finish_line(agent);
            }
        }
    }

    fn finish_line(&mut self, agent: &mut Agent) {
        let line = std::mem::take(&mut self.line);
        self.is_skipping = false;
        if line.trim_ascii().is_empty() {
            return;
        }
        match parse(&line).and_then(|(report, left_out)| agent.handle_sensor_report(&report).map(|()| left_out)) {
            Err(cause) => self.send(&json!({"error": cause})),
            Ok(left_out) if left_out.is_empty() => {}
            Ok(left_out) => {
                let most = Detection::MAX_FIELDS_BYTES;
                self.send(&json!({"warning": format!("a detection keeps {most} bytes of further fields"), "left_out": left_out}));
            }
        }
    }
}

/// The listening socket, and the programs that are connected to it.
pub struct SensorSocket {
    listener: UnixListener,
    programs: Vec<SensorProgram>,
    pose_timer: Every,
}

impl SensorSocket {
    /// Replaces a socket that a dead daemon has left at `path`, but nothing else.
    pub fn open(now: Time, path: &Path) -> Result<Self> {
        let name = path.display();
        if let Ok(existing) = path.symlink_metadata() {
            if !existing.file_type().is_socket() {
                bail!("{name} is to be the sensor's socket, and is a file");
            }
            if std::os::unix::net::UnixStream::connect(path).is_ok() {
                bail!("another daemon listens on {name}");
            }
            std::fs::remove_file(path).with_context(|| format!("cannot replace {name}"))?;
        }
        let listener = UnixListener::bind(path).with_context(|| format!("cannot listen for a sensor on {name}"))?;
        Ok(Self { listener, programs: Vec::new(), pose_timer: Every::new(now, POSE_PERIOD_S) })
    }

    /// Accepts new programs, and waits until one has sent something. Without a socket it waits for ever.
    pub async fn readable(socket: &mut Option<Self>) {
        match socket {
            Some(socket) => std::future::poll_fn(|context| socket.poll_readable(context)).await,
            None => std::future::pending().await,
        }
    }

    fn poll_readable(&mut self, context: &mut TaskContext) -> Poll<()> {
        while let Poll::Ready(Ok((stream, _))) = self.listener.poll_accept(context) {
            if self.programs.len() < MAX_PROGRAMS {
                self.programs.push(SensorProgram::new(stream));
            }
        }
        let is_ready = self.programs.iter().any(|program| program.stream.poll_read_ready(context).is_ready());
        if is_ready { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Gives the programs' reports to the agent, and the vehicle's pose to the programs when it is due.
    pub fn serve(&mut self, now: Time, agent: &mut Agent) {
        self.programs.retain_mut(|program| program.receive(agent));
        agent.set_sensor_connected(!self.programs.is_empty());
        if !self.programs.is_empty() && self.pose_timer.due(now) {
            let pose = pose(now, agent);
            for program in &mut self.programs {
                program.send(&pose);
            }
        }
    }
}

/// Where the vehicle is, where it points and whether it is searching, as a sensor program reads it.
fn pose(now: Time, agent: &Agent) -> Value {
    let beacon = agent.beacon(now);
    let state = StateRecord::new(&beacon, 0.0).state;
    let heading_deg = agent.heading().map(|nose| rounded(nose.x.atan2(nose.y).to_degrees().rem_euclid(360.0), 1));
    let is_searching = agent.wants_sensor_reports() && beacon.nav.is_some();
    json!({
        "lat": state.lat, "lon": state.lon, "alt_m": state.alt_m, "heading_deg": heading_deg, "searching": is_searching,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_read_or_refused_with_its_cause() {
        assert_eq!(
            parse(b"{}\r\n"),
            Ok((SensorReport { place: None, label: String::new(), fields: String::new() }, Vec::new()))
        );
        let (report, left_out) =
            parse(format!(r#"{{"confidence": 0.9, "mask": "{}"}}"#, "x".repeat(300)).as_bytes()).unwrap();
        assert_eq!((report.fields.as_str(), left_out), (r#"{"confidence":0.9}"#, vec!["mask".to_string()]));
        let (long, _) =
            parse(format!(r#"{{"lat": 47, "lon": -8.5, "label": "x{}"}}"#, "é".repeat(30)).as_bytes()).unwrap();
        assert_eq!((long.place, long.label.len()), (Some(LatLon { lat: 47.0, lon: -8.5 }), 39));
        for (line, cause) in [
            (r#"{"lat": 47}"#, "both"),
            (r#"{"lat": 97, "lon": 8}"#, "lat"),
            (r#"{"latitude": 47, "longitude": 8}"#, "given as lat and lon"),
            ("[47, 8]", "object"),
        ] {
            assert!(parse(line.as_bytes()).unwrap_err().contains(cause), "{line}");
        }
    }
}
