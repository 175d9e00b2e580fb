//! Holds what the others assume of a vehicle whose daemon has died against real ArduCopter.
//!
//! Until it is dropped, they go by its last promise. From then on they keep out of its volume.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{COMMAND_LONG_DATA, MavCmd, SIM_STATE_DATA};
use tokio::process::Child;

use super::program::GROUND_ABOVE_SEA_M;
use super::testing::{connect, from_environment, namespace};
use crate::agent::{Agent, Transmit};
use crate::autopilot::codec::{Decoder, Encoder, Packet};
use crate::config::{FormationConfig, LimitsConfig, VehicleConfig};
use crate::geometry::{DVec2, DVec3, Frame, LatLon, Persistence, Shape, Volume, distance_to_segment};
use crate::ground::Station;
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::Maintenance;
use crate::protocol::{FormationPhase, Key, Session};
use crate::time::Time;
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

/// The start of the route, which the agents count from too.
const ORIGIN: LatLon = LatLon { lat: 47.0, lon: 8.0 };
const KEY: Key = Key([7; 32]);
/// A vehicle has stopped this long after its daemon's death.
const STOPPED_S: f64 = 4.0;
/// What neighbours at the least spacing keep beyond the separation.
const MARGIN_M: f64 = 0.5;
/// A vehicle that is lower than this is on the ground.
const DOWN_M: f64 = 0.2;

/// A daemon's death, and how well its vehicle has kept to what the others assume.
struct Death {
    at: Time,
    position: DVec3,
    rank: Rank,
    speed_mps: f64,
    /// The lines on which the daemon last expected the vehicle to stop.
    promised: Vec<[DVec2; 2]>,
    /// The furthest that the vehicle has swung out from those lines.
    swing_m: f64,
    dropped_at: Option<Time>,
    /// The furthest that the vehicle has been outside of its volume, or `None` until it is dropped.
    outside_m: Option<f64>,
}

impl Death {
    fn new(at: Time, position: DVec3, agent: &Agent, flight: &FormationFlight) -> Self {
        let beacon = agent.beacon(at);
        let rank = flight.plan.rank_of(beacon.id).unwrap();
        let speed_mps = beacon.nav.unwrap().velocity().length();
        let promised = agent.stopping_lines(at);
        Self { at, position, rank, speed_mps, promised, swing_m: 0.0, dropped_at: None, outside_m: None }
    }

    fn off_promise_m(&self, position: DVec3) -> f64 {
        let gaps_m = self.promised.iter().map(|[from, to]| distance_to_segment(position.truncate(), *from, *to));
        gaps_m.fold(f64::INFINITY, f64::min)
    }

    /// Takes a true position of the vehicle after it has stopped, and the master's volumes if that has dropped it.
    fn watch(&mut self, truth: DVec3, volumes: Option<&[Volume]>) {
        self.swing_m = self.swing_m.max(self.off_promise_m(truth));
        if let Some(volumes) = volumes {
            let passing = volumes.iter().filter(|volume| volume.persistence == Persistence::Temporary);
            let outside_m = passing.map(|volume| volume.gap(truth).0).fold(f64::INFINITY, f64::min);
            self.outside_m = Some(outside_m.max(self.outside_m.unwrap_or(0.0)));
        }
    }
}

/// One SITL instance, and its daemon.
struct Vehicle {
    link: TcpStream,
    agent: Option<Agent>,
    decoder: Decoder,
    truth: DVec3,
    death: Option<Death>,
}

impl Vehicle {
    fn connect(id: VehicleId) -> Self {
        let session = Session(u64::from(id.number()) * 171);
        let agent = Some(Agent::new(Time::ZERO, VehicleConfig::new(id).settings(), &KEY, session));
        Self { link: connect(id), agent, decoder: Decoder::default(), truth: DVec3::ZERO, death: None }
    }

    fn run(&mut self, now: Time, datagrams: &mut Vec<Vec<u8>>) {
        let mut bytes = Vec::new();
        self.link.read_to_end(&mut bytes).ok();
        for state in self.decoder.feed(&bytes).iter().filter_map(Packet::read::<SIM_STATE_DATA>) {
            let place = Frame::new(ORIGIN).to_local(LatLon::from_e7([state.lat_int, state.lon_int]));
            self.truth = place.extend(f64::from(state.alt) - GROUND_ABOVE_SEA_M);
        }
        let Some(agent) = &mut self.agent else { return };
        agent.handle_autopilot_bytes(now, &bytes);
        agent.handle_timeout(now);
        while let Some(transmit) = agent.poll_transmit() {
            match transmit {
                Transmit::ToAutopilot(bytes) => self.link.write_all(&bytes).unwrap(),
                Transmit::ToPeers(datagram) => datagrams.push(datagram),
            }
        }
    }

    fn ask_for_the_truth(&mut self) {
        let (command, mut encoder) = (MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, Encoder::new(250, 1));
        encoder.send(&COMMAND_LONG_DATA {
            command,
            param1: SIM_STATE_DATA::ID as f32,
            param2: 5e4,
            ..Default::default()
        });
        self.link.write_all(&encoder.poll_transmit().unwrap()).unwrap();
    }
}

#[tokio::test]
#[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
async fn on_sitl_it_comes_down_at_its_promise_and_stays_in_its_volume() {
    if !namespace::enter(module_path!(), "on_sitl_it_comes_down_at_its_promise_and_stays_in_its_volume") {
        return;
    }
    let (folder, frame) = (tempfile::tempdir().unwrap(), Frame::new(ORIGIN));
    let sitl = from_environment();
    let ids: Vec<VehicleId> = VehicleId::first(6).collect();
    let pads = Shape::Line.slots(6, 15.0, DVec2::Y);
    let start = |(id, pad): (&VehicleId, DVec2)| {
        sitl.start(folder.path(), *id, frame.to_lat_lon(pad - DVec2::Y * 10.0)).unwrap()
    };
    let _instances: Vec<Child> = ids.iter().zip(pads).map(start).collect();
    let mut fleet: Vec<Vehicle> = ids.iter().copied().map(Vehicle::connect).collect();
    let mut station = Station::new(Time::ZERO, ids, &KEY, Session(1));
    station.maintain(Maintenance::Fix);
    let route = [(0.0, 0.0), (0.0, 120.0), (60.0, 120.0)].map(|point| (frame.to_lat_lon(point.into()), 20.0));
    let request =
        FormationConfig { spacing_m: 15.0, ..Default::default() }.request(route.into(), &LimitsConfig::default());

    let (started, mut flight) = (Instant::now(), None);
    while fleet.iter().filter(|vehicle| vehicle.death.is_some() && vehicle.truth.z < DOWN_M).count() < 4 {
        std::thread::sleep(Duration::from_millis(2));
        let now = Time::from_secs(started.elapsed().as_secs_f64());
        assert!(now.secs() < 400.0, "it never ended");
        station.handle_timeout(now);
        let mut datagrams: Vec<Vec<u8>> = std::iter::from_fn(|| station.poll_transmit()).collect();
        fleet.iter_mut().for_each(|vehicle| vehicle.run(now, &mut datagrams));
        for datagram in &datagrams {
            station.handle_datagram(now, datagram);
            fleet
                .iter_mut()
                .flat_map(|vehicle| &mut vehicle.agent)
                .for_each(|agent| _ = agent.handle_datagram(now, datagram));
        }
        if flight.is_none()
            && let Ok(proposal) = request.plan(now, station.fleet())
        {
            fleet.iter_mut().for_each(Vehicle::ask_for_the_truth);
            station.launch(now, crate::protocol::FlightPlan::Formation(proposal.plan.clone()));
            flight = Some(FormationFlight::of(proposal.plan));
        }
        let Some(flight) = &flight else { continue };

        // Vehicle 3 is master and lives. The others die in the order 1, 2, 5, 6.
        let master = fleet[2].agent.as_ref().unwrap();
        let (beacon, volumes) = (master.beacon(now), master.volumes().to_vec());
        let status = beacon.formation().filter(|status| {
            !status.phase.is_in_formation()
                || matches!(status.phase, FormationPhase::ReachedWp | FormationPhase::MoveToWp)
        });
        let progress_s = status.map(|status| status.progress.secs());
        let [start_s, corner_s] = [0, 1].map(|index| flight.trajectory.waypoints_s()[index]);
        for (index, due_s) in [(0, 0.0), (1, start_s + 1.2), (4, start_s + 12.0), (5, corner_s - 0.7)] {
            let Vehicle { agent, truth, death, .. } = &mut fleet[index];
            if progress_s >= Some(due_s)
                && let Some(agent) = agent.take()
            {
                *death = Some(Death::new(now, *truth, &agent, flight));
            }
            if let Some(death) = death.as_mut().filter(|death| now.since(death.at) > STOPPED_S && truth.z > DOWN_M) {
                // The master works out its volumes at the tick after it has agreed new terms.
                let dropout = beacon.formation().and_then(|status| status.round.terms.dropout(death.rank));
                let is_dropped = dropout.is_some() && now.since(*death.dropped_at.get_or_insert(now)) > TICK_S;
                death.watch(*truth, is_dropped.then_some(&volumes));
            }
        }
    }
    let mut failed = Vec::new();
    for (when, index) in ["at rest", "setting off", "at speed", "in a corner"].into_iter().zip([0, 1, 4, 5]) {
        let (death, landed) = (fleet[index].death.as_ref().unwrap(), fleet[index].truth);
        let run_on_m = (landed - death.position).truncate().length();
        let off_promise_m = death.off_promise_m(landed);
        let outside_m = death.outside_m.expect("the vehicle was never dropped");
        println!("killed {when}, at {:.1} m/s: ran on {run_on_m:.1} m", death.speed_mps);
        println!("  swung {:.2} m past its promise, and came down {off_promise_m:.2} m from it", death.swing_m);
        println!("  was at most {outside_m:.2} m outside its volume");
        if off_promise_m.max(death.swing_m) > MARGIN_M || outside_m > 0.0 {
            failed.push(when);
        }
    }
    assert!(failed.is_empty(), "{failed:?}");
}
