//! Holds what the others assume of a vehicle whose daemon has died against real ArduCopter.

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
use crate::geometry::{DVec2, DVec3, Frame, LatLon, Persistence, Shape};
use crate::ground::Station;
use crate::plan::FormationFlight;
use crate::protocol::{FormationPhase, Key, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The start of the route, which the agents count from too.
const ORIGIN: LatLon = LatLon { lat: 47.0, lon: 8.0 };
const KEY: Key = Key([7; 32]);
/// Until it has stopped, the others take it for traffic.
const STOPPED_S: f64 = 4.0;

/// One SITL instance, and its daemon.
struct Vehicle {
    link: TcpStream,
    agent: Option<Agent>,
    decoder: Decoder,
    truth: DVec3,
    /// When and where its daemon died, and the furthest that it has been outside of what is assumed.
    death: Option<(Time, DVec3, f64)>,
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
async fn on_sitl_it_stays_in_its_volume_at_rest_accelerating_in_cruise_and_in_a_corner() {
    if !namespace::enter(
        module_path!(),
        "on_sitl_it_stays_in_its_volume_at_rest_accelerating_in_cruise_and_in_a_corner",
    ) {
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
    station.fix_parameters();
    let route = [(0.0, 0.0), (0.0, 120.0), (60.0, 120.0)].map(|point| (frame.to_lat_lon(point.into()), 20.0));
    let request =
        FormationConfig { spacing_m: 15.0, ..Default::default() }.request(route.into(), &LimitsConfig::default());

    let (started, mut flight) = (Instant::now(), None);
    while fleet.iter().filter(|vehicle| vehicle.death.is_some() && vehicle.truth.z < 0.2).count() < 4 {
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
            if progress_s >= Some(due_s) && agent.take().is_some() {
                *death = Some((now, *truth, 0.0));
            }
            if let Some((_, _, outside_m)) =
                death.as_mut().filter(|(at, ..)| now.since(*at) > STOPPED_S && truth.z > 0.2)
            {
                let passing = volumes.iter().filter(|volume| volume.persistence == Persistence::Temporary);
                *outside_m = outside_m.max(passing.map(|volume| volume.gap(*truth).0).fold(f64::INFINITY, f64::min));
            }
        }
    }
    let deaths = ["at rest", "accelerating", "in cruise", "in a corner"].into_iter().zip([0, 1, 4, 5]);
    let outside_m: Vec<f64> = deaths
        .map(|(when, index)| {
            let (_, place, outside_m) = fleet[index].death.unwrap();
            let run_on_m = (fleet[index].truth - place).truncate().length();
            println!("killed {when}: ran on {run_on_m:.1} m, and was at most {outside_m:.2} m outside its volume");
            outside_m
        })
        .collect();
    assert_eq!(outside_m, [0.0; 4]);
}
