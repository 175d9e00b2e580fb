//! Vehicles and fleets for tests of the preflight.

use crate::geometry::{AutopilotGeofence, DVec2, DVec3, Frame, LatLon};
use crate::ground::fleet::Fleet;
use crate::height::{Height, PadAltitude, SeaLevelAltitude};
use crate::protocol::{Beacon, CommandNonce, Envelope, Hello, JobStatus, Message, NavState, Session};
use crate::time::Time;
use crate::vehicle::{Mode, VehicleId};

/// The place that is so many metres east and north of the tests' origin.
pub fn place(east_m: f64, north_m: f64) -> LatLon {
    Frame::new(LatLon { lat: 47.0, lon: 8.0 }).to_lat_lon(DVec2::new(east_m, north_m))
}

/// The hellos of ready vehicles with full batteries, numbered from 1, which stand so far east of the origin.
pub fn hellos(pads_east_m: &[f64]) -> Vec<Hello> {
    VehicleId::first(pads_east_m.len()).zip(pads_east_m).map(|(id, east_m)| hello(id, place(*east_m, 0.0))).collect()
}

fn hello(id: VehicleId, pad: LatLon) -> Hello {
    let beacon = Beacon {
        id,
        nav: Some(NavState::new(pad, Height::from_metres(0.0), DVec3::ZERO)),
        control: crate::physics::ControlState::Parked,
        mode: Some(Mode::STABILIZE),
        armed: false,
        battery_pct: Some(100),
        gps: None,
        ready: true,
        job: JobStatus::Idle { last: None },
        delivery_result: None,
        lease_acks: Vec::new(),
        uplink: None,
        airframe: Default::default(),
        corrections_age_s: None,
        warnings: Vec::new(),
    };
    Hello {
        has_camera: true,
        min_battery_pct: 30.0,
        payload: Default::default(),
        caller: Session(0),
        beacon,
        nonce: CommandNonce { session: Session(id.number().into()), issued_ms: 0 },
        top_speed_mps: 10.0,
        reserve_pct: 20.0,
        endurance_s: None,
        fence: AutopilotGeofence::default(),
        has_sensor: true,
        pad: Some(PadAltitude { altitude: SeaLevelAltitude::from_metres(410.0), doubt_m: 0.1, configured_m: 0.0 }),
        problems: Vec::new(),
        upkeep: Default::default(),
    }
}

/// A fleet that expects these vehicles, and has heard them at time 0.
pub fn fleet(hellos: &[Hello]) -> Fleet {
    let mut fleet = Fleet::new(hellos.iter().map(|hello| hello.beacon.id).collect());
    for hello in hellos {
        let envelope = Envelope { session: hello.nonce.session, counter: 1, message: Message::Hello(hello.clone()) };
        fleet.hear_hello(Time::ZERO, &envelope, hello);
    }
    fleet
}
