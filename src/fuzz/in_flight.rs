//! Fuzzes a daemon and a ground station in the middle of a job.
//!
//! A fuzzer could never guess the sessions and the flight's id without which a job hears nothing. So a real flight is
//! recorded once, and played to a fresh agent. From a moment that the input chooses, the messages of the agent's peers
//! are edited as the input says, and sealed again: they come from key holders with a bug.

use std::path::Path;

use mavlink::dialects::ardupilotmega::SET_POSITION_TARGET_LOCAL_NED_DATA;

use crate::agent::{Agent, Transmit};
use crate::autopilot::codec::Decoder;
use crate::config::TomlFile;
use crate::geometry::{Area, DVec2, Frame};
use crate::ground::Station;
use crate::ground::dispatch::ServiceArea;
use crate::protocol::{Envelope, MAX_DATAGRAM_BYTES, Message, codec};
use crate::sim::{Input, InputRecording, Run, Scenario, World};
use crate::time::Time;
use crate::vehicle::VehicleId;

const FLEET: &str = "origin = [47, 8]\n[fleet]\npads = [[-12, -40], [0, -40], [12, -40]]\n";
/// A fourth vehicle, which is in no job. A pilot launches it into the others' way, and lands it again.
const OUTSIDER: &str = "spare_pads = [[30, -25]]\n\
     [[fault]]\nkind = 'launch'\nvehicle = 4\nat_s = 8\nfor_s = 25\nto = [6, -20, 6]\n";
const FORMATION: [&str; 2] = [
    "[formation]\nroute = [[0, -40], [0, -10], [20, -10]]\naltitude_m = 6",
    "[formation]\nroute = [[0, -40], [0, 0]]\naltitude_m = 6\nshape = 'column'\n\
     [[fault]]\nkind = 'battery'\nvehicle = 'master'\nat_s = 22",
];
const DELIVERY: [&str; 1] = ["[delivery]\naltitude_m = 6\nlayers = 2\n\
     [[delivery.order]]\nfrom = [-12, -40]\nto = [20, 0]\n[[delivery.order]]\nfrom = [12, -40]\nto = [-20, 0]\n\
     [[delivery.order]]\nfrom = [0, -40]\nto = [0, 10]"];
const FREE_FLIGHT: [&str; 5] = [
    "[goto]\nto = [[12, -10], [0, 0], [-12, -10]]\naltitude_m = 6",
    "[goto]\nto = [[12, -10], [0, 0], [-12, -10]]\naltitude_m = 6\nmethod = 'grid'",
    CROSSING,
    "[search]\narea = [[-30, -30], [30, -30], [30, 10], [-30, 10]]\ntargets = [[0, -20], [15, 0]]\n\
     sensing_radius_m = 6\naltitude_m = 6\nduration_s = 35\nstrategy = 'sweep'",
    "[search]\narea = [[-30, -30], [30, -30], [30, 10], [-30, 10]]\ntargets = [[0, -20], [15, 0]]\n\
     sensing_radius_m = 6\naltitude_m = 6\nduration_s = 35\nstrategy = 'both'",
];
const CROSSING: &str = "[crossing]\naltitude_m = 6\njunction = ['a', 'b']\n\
     lanes = [['south', 'a'], ['west', 'b'], ['b', 'a'], ['a', 'east'], ['a', 'north']]\n\
     trip = [{ vehicle = 1, from = 'west', to = 'east' }, { vehicle = 2, from = 'south', to = 'north' }]\n\
     nodes = { a = [5, 0], b = [-5, 0], south = [5, -30], west = [-30, 0], east = [30, 0], north = [5, 30] }";
/// For how long messages are edited.
const EDITED_S: f64 = 3.0;
/// For how long the flight goes on after that, so that what the edits set going can run its course.
const AFTERMATH_S: f64 = 5.0;
const MAX_EDITS: usize = 8;

thread_local! {
    static FORMATIONS: Vec<InputRecording> = record_all(&FORMATION);
    static DELIVERIES: Vec<InputRecording> = record_all(&DELIVERY);
    static FREE_FLIGHTS: Vec<InputRecording> = record_all(&FREE_FLIGHT);
}

pub fn formation(bytes: &[u8]) {
    FORMATIONS.with(|flights| play(flights, bytes));
}

pub fn delivery(bytes: &[u8]) {
    DELIVERIES.with(|flights| play(flights, bytes));
}

pub fn free_flight(bytes: &[u8]) {
    FREE_FLIGHTS.with(|flights| play(flights, bytes));
}

/// Records each job, and then the first one again with an outsider in the air.
fn record_all(jobs: &[&str]) -> Vec<InputRecording> {
    let mut recordings: Vec<InputRecording> = jobs.iter().copied().map(record).collect();
    recordings.push(record(&format!("{OUTSIDER}{}", jobs[0])));
    recordings
}

/// Flies a job in the simulator, and returns all that the first vehicle's daemon was handed.
fn record(job: &str) -> InputRecording {
    let file = TomlFile::new("fuzzed flight", format!("{FLEET}{job}"));
    let mut scenario = Scenario::from_toml(&file, Path::new("")).expect("the scenario is valid");
    // With a geofence, the hub has one more kind of message.
    if let Some(delivery) = &mut scenario.delivery {
        let frame = Frame::new(scenario.origin);
        let outline = [DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y].map(|corner| frame.to_lat_lon(corner * 150.0));
        let inside = vec![Area { outline: outline.into(), holes: Vec::new() }];
        delivery.service_area = ServiceArea::new(delivery.service_area.params, None, 5000.0, [inside, Vec::new()]);
    }
    let mut world = World::new(&scenario, 1);
    world.start_recorded_daemon(0);
    let mut run = Run::in_world(world, &scenario, 1).expect("the scenario can be flown");
    run.finish();
    run.world.take_input_recording(0).expect("the recorded daemon lives")
}

/// Replaces a few bytes of each message of one kind.
struct Edit<'a> {
    kind: u8,
    offset: usize,
    removed: usize,
    inserted: &'a [u8],
}

impl<'a> Edit<'a> {
    /// Each edit is its kind, two bytes of offset, a byte whose halves count the bytes to remove and to insert, and
    /// the bytes to insert.
    fn read_all(mut bytes: &'a [u8]) -> Vec<Self> {
        let mut edits = Vec::new();
        while let [kind, low, high, counts, rest @ ..] = bytes
            && edits.len() < MAX_EDITS
        {
            let inserted;
            (inserted, bytes) = rest.split_at(rest.len().min(usize::from(counts & 7)));
            let offset = u16::from_le_bytes([*low, *high]).into();
            edits.push(Self { kind: *kind, offset, removed: (counts >> 4 & 7).into(), inserted });
        }
        edits
    }

    fn apply(&self, message: &mut Vec<u8>) {
        // Most kinds do not exist, and beacons say the most.
        let kind = if self.kind < 64 { self.kind } else { codec::BEACON };
        if message.first() == Some(&kind) {
            let start = self.offset % message.len();
            let end = message.len().min(start + self.removed);
            message.splice(start..end, self.inserted.iter().copied());
        }
    }
}

/// The first byte chooses one of the flights, the second the moment, and the rest are edits. Returns the agent.
fn play(flights: &[InputRecording], bytes: &[u8]) -> Option<Agent> {
    let [flight, moment, edits @ ..] = bytes else { return None };
    let recording = &flights[usize::from(*flight) % flights.len()];
    let edits = Edit::read_all(edits);
    let (edits_start, _) = recording.inputs[recording.inputs.len() * usize::from(*moment) / 256];

    let mut listeners = Listeners::new(recording)?;
    for (now, input) in &recording.inputs {
        let edited_s = now.since(edits_start);
        if edited_s > EDITED_S + AFTERMATH_S {
            break;
        }
        match input {
            Input::Datagram(datagram) if (0.0..EDITED_S).contains(&edited_s) => {
                if let Some(envelope) = edited(&datagram.envelope, &edits) {
                    listeners.hear(*now, &envelope);
                }
            }
            Input::Datagram(datagram) => listeners.hear(*now, &datagram.envelope),
            Input::Autopilot(bytes) => listeners.agent.handle_autopilot_bytes(*now, bytes),
            Input::Timeout => listeners.tick(*now),
        }
        listeners.check_output(edited_s >= 0.0);
    }
    Some(listeners.agent)
}

/// The envelope with its message edited, or `None` if that is no message any more.
fn edited(envelope: &Envelope, edits: &[Edit]) -> Option<Envelope> {
    let mut bytes = codec::encode(&envelope.message)?;
    for edit in edits {
        edit.apply(&mut bytes);
    }
    Some(Envelope { session: envelope.session, counter: envelope.counter, message: codec::decode(&bytes)? })
}

/// The recorded vehicle's daemon, and a ground station that hears what it hears.
struct Listeners {
    agent: Agent,
    station: Station,
    /// Reads what the agent sends to its autopilot.
    decoder: Decoder,
}

impl Listeners {
    fn new(recording: &InputRecording) -> Option<Self> {
        // A station believes only the hellos that name its own session.
        let station_session = recording.inputs.iter().find_map(|(_, input)| match input {
            Input::Datagram(datagram) => match &datagram.envelope.message {
                Message::Hello(hello) => Some(hello.caller),
                _ => None,
            },
            _ => None,
        })?;
        let InputRecording { started, settings, key, session, .. } = *recording;
        Some(Self {
            agent: Agent::new(started, settings, key, session),
            station: Station::new(started, VehicleId::first(3).collect(), key, station_session),
            decoder: Decoder::default(),
        })
    }

    fn hear(&mut self, now: Time, envelope: &Envelope) {
        self.agent.handle_envelope(now, envelope);
        self.station.handle_envelope(now, envelope);
    }

    fn tick(&mut self, now: Time) {
        self.agent.handle_timeout(now);
        if self.station.flight_session().is_none()
            && let Some(plan) = self.agent.flight_plan()
        {
            self.station.launch(now, plan);
        }
        self.station.handle_timeout(now);
    }

    /// Takes all output. Once it `is_suspect`, it must still be fit to send, to fly by and to print.
    fn check_output(&mut self, is_suspect: bool) {
        while let Some(transmit) = self.agent.poll_transmit() {
            match transmit {
                Transmit::ToPeers(datagram) => assert!(datagram.len() <= MAX_DATAGRAM_BYTES),
                Transmit::ToAutopilot(bytes) if is_suspect => self.check_setpoints(&bytes),
                Transmit::ToAutopilot(_) => {}
            }
        }
        while self.station.poll_transmit().is_some() {}
        while let Some(event) = self.agent.poll_event() {
            assert!(!event.to_string().contains('\x1b'));
        }
        while let Some(event) = self.station.poll_event() {
            assert!(!event.to_string().contains('\x1b'));
        }
    }

    fn check_setpoints(&mut self, bytes: &[u8]) {
        for packet in self.decoder.feed(bytes) {
            if let Some(setpoint) = packet.read::<SET_POSITION_TARGET_LOCAL_NED_DATA>() {
                let numbers = [setpoint.vx, setpoint.vy, setpoint.vz, setpoint.afx, setpoint.afy, setpoint.afz];
                assert!(numbers.iter().all(|number| number.is_finite()), "{setpoint:?}");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_job_is_in_the_air_when_it_is_fuzzed_and_survives_some_random_edits() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for recordings in [&FORMATIONS, &DELIVERIES, &FREE_FLIGHTS] {
            recordings.with(|flights| {
                for flight in 0..flights.len() as u8 {
                    let is_flying = |moment| {
                        let beacon = play(flights, &[flight, moment]).unwrap().beacon(Time::ZERO);
                        beacon.armed && beacon.job.header().is_some()
                    };
                    assert!([64, 128, 192].into_iter().any(is_flying), "flight {flight}");
                    for _ in 0..20 {
                        let [moment, offset, value] = random.random();
                        play(flights, &[flight, moment, 255, offset, 0, 0x11, value]);
                    }
                }
            });
        }
    }
}
