//! Fuzzes the readers of datagrams, MAVLink and mission files.
//!
//! A fuzzer cannot guess a seal or a checksum. So besides being taken as they are, its bytes are cut into parts,
//! and each part is given a good one.

use mavlink::dialects::ardupilotmega::MavMessage;
use mavlink::{Message as _, calculate_crc};

use crate::agent::{Agent, Transmit};
use crate::autopilot::Framer;
use crate::autopilot::codec::Decoder;
use crate::config::VehicleConfig;
use crate::ground::Station;
use crate::mission::{Columns, ListKind, Mission, ReadOptions};
use crate::protocol::Maintenance;
use crate::protocol::{FlightPlan, Key, MAX_DATAGRAM_BYTES, Reception, SecureChannel, Session, codec};
use crate::time::Time;
use crate::vehicle::VehicleId;

const KEY: Key = Key([7; 32]);
/// Their sessions are 0 and 1, which a fuzzer can find.
const STATION: Session = Session(0);
const AGENT: Session = Session(1);

/// A daemon and a ground station that hear each other.
struct Pair {
    now: Time,
    agent: Agent,
    station: Station,
}

impl Pair {
    fn new() -> Self {
        let (now, ids) = (Time::ZERO, VehicleId::first(2).collect::<Vec<_>>());
        let agent = Agent::new(now, VehicleConfig::new(ids[0]).settings(), &KEY, AGENT);
        let mut station = Station::new(now, ids, &KEY, STATION);
        station.watch(now);
        station.maintain(Maintenance::Fix);
        Self { now, agent, station }
    }

    fn tick(&mut self) {
        self.now = self.now.after(0.1);
        self.station.handle_timeout(self.now);
        self.agent.handle_timeout(self.now);
        while let Some(datagram) = self.station.poll_transmit() {
            self.agent.handle_datagram(self.now, &datagram);
        }
        while let Some(transmit) = self.agent.poll_transmit() {
            if let Transmit::ToPeers(datagram) = transmit {
                assert!(datagram.len() <= MAX_DATAGRAM_BYTES);
                self.station.handle_datagram(self.now, &datagram);
            }
        }
        let said = std::iter::from_fn(|| self.station.poll_event()).map(|event| event.to_string());
        let logged = std::iter::from_fn(|| self.agent.poll_event()).map(|event| event.to_string());
        assert!(said.chain(logged).all(|line| !line.contains('\x1b')));
        self.station.fleet().states(self.now).for_each(drop);
    }
}

/// Each is as long as the byte before it says.
fn parts(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let next = move || {
        let (length, rest) = bytes.split_first()?;
        let part;
        (part, bytes) = rest.split_at(rest.len().min((*length).into()));
        Some(part)
    };
    std::iter::from_fn(next).take(16)
}

pub fn datagram(bytes: &[u8]) {
    let (mut pair, mut radio) = (Pair::new(), SecureChannel::new(&KEY, Session(2)));
    assert!(radio.open(bytes).is_err() && pair.agent.handle_datagram(pair.now, bytes) != Reception::Station);
    if let Some(flight_plan) = FlightPlan::decode(bytes) {
        assert_eq!(
            FlightPlan::decode(&flight_plan.encode()).as_ref().map(FlightPlan::encode),
            Some(flight_plan.encode())
        );
        flight_plan.member_plan(pair.agent.id());
    }
    for plain in parts(bytes).filter(|plain| codec::decode(plain).is_some()) {
        let datagram = radio.seal(crate::protocol::BEACON_MARK, plain).unwrap_or_default();
        assert!(radio.open(&datagram).is_ok());
        pair.agent.handle_datagram(pair.now, &datagram);
        pair.station.handle_datagram(pair.now, &datagram);
        pair.tick();
    }
}

pub fn mavlink(bytes: &[u8]) {
    let frame = |part: &[u8]| {
        let (id, payload) = part.split_first()?;
        let mut frame = [&[0xfd, payload.len() as u8, 0, 0, 0, 1, 1, *id, 0, 0], payload].concat();
        frame.extend(calculate_crc(&frame[1..], MavMessage::extra_crc((*id).into())).to_le_bytes());
        Some(frame)
    };
    let frames: Vec<Vec<u8>> = parts(bytes).filter_map(frame).collect();
    assert_eq!(Framer::default().feed(&frames.concat()), frames);

    let stream = [bytes, &frames.concat()].concat();
    let read_by = |chunk: usize| {
        let mut decoder = Decoder::default();
        stream.chunks(chunk).flat_map(|bytes| decoder.feed(bytes)).collect::<Vec<_>>()
    };
    assert!(read_by(7) == read_by(stream.len() + 1));
    assert!(Framer::default().feed(&stream).concat().len() <= stream.len());

    let mut pair = Pair::new();
    for frame in &frames {
        pair.agent.handle_autopilot_bytes(pair.now, frame);
        pair.agent.handle_passthrough(pair.now, frame);
        pair.tick();
    }
}

/// Reads the bytes as they are, as a file named `.fen`, and as a table whose first line is the user's `--columns`.
pub fn mission(bytes: &[u8]) {
    let no_columns = Columns::default();
    check_mission(Mission::from_bytes(bytes.to_vec(), &no_columns, None));
    check_mission(Mission::from_bytes(bytes.to_vec(), &no_columns, Some(ListKind::Fence)));
    if let Some((list, table)) = String::from_utf8_lossy(bytes).split_once('\n')
        && let Ok(columns) = list.parse()
    {
        check_mission(Mission::from_bytes(table.into(), &columns, None));
    }
}

fn check_mission(read: anyhow::Result<Mission>) {
    let reading = ReadOptions {
        knows_terrain: false,
        follows_terrain: false,
        altitude_m: None,
        heights: None,
        top_speed_mps: None,
        default_m: 20.0,
        default_mps: 5.0,
        ceiling_m: 120.0,
    };
    let error = read.as_ref().err().map(|error| format!("{error:#}"));
    let mission = read.unwrap_or_default();
    assert!(mission.warnings.iter().chain(&error).all(|words| !words.contains('\x1b')));
    mission.own_geofence().ok();
    mission.search_area(Default::default()).ok();
    for route in &mission.routes {
        assert!(route.points.len() > 1);
        assert!(route.points.iter().all(|point| point.place.lat.abs() <= 90.0 && point.place.lon.abs() <= 180.0));
        if let Ok(course) = route.resolve(&reading, || Ok(390.0)) {
            assert!(course.points.iter().all(|(_, height_m)| height_m.is_finite()));
        }
    }
}
