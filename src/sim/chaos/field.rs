//! The GPS, the barometers, the ground and the airframes of the field, drawn from a seed. They suit any job.
//!
//! A job's draw gives itself the room that [`Field`] asks for, as an operator would, and then calls [`Field::apply`].

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::draw::{log_uniform, pick, tenths};
use crate::geometry::DVec2;
use crate::sim::fault::{Fault, FaultKind, Trigger, Victims};
use crate::sim::random::Stream;
use crate::sim::scenario::{OwnParameter, Scenario};
use crate::sim::terrain::{Terrain, Wave};
use crate::vehicle::VehicleId;

/// The share of seeds that are flown in the field. The others are as tight as perfect sensors allow.
const FIELD_SHARE: f64 = 0.6;
const RTK_ERROR_M: f64 = 0.05;
const HEIGHT_ERROR_M: f64 = 2.0;
/// The room beyond the separation, and the height over the highest ground, for each metre of GPS error.
const ROOM_PER_ERROR: f64 = 7.2;
const HEIGHT_PER_ERROR: f64 = 4.0;
/// The clearance from obstacles for each metre of GPS error, and what a path through a grid needs on top.
const CLEARANCE_PER_ERROR: f64 = 5.0;
const SPARE_CLEARANCE_M: f64 = 1.0;
/// The ground rises and falls by up to this much about its mean. Its slopes reach 15%.
const MOST_AMPLITUDE_M: f64 = 5.0;
const WAVELENGTHS_M: [f64; 2] = [200.0, 500.0];
/// The share of fleets in which some vehicles have tunes of their own.
const TUNED_SHARE: f64 = 0.3;
/// The gentlest tune brakes at this, and flies no faster than [`GENTLE_TOP_MPS`].
const GENTLEST_MPS2: f64 = 1.0;
const GENTLE_TOP_MPS: f64 = 5.0;
/// The tunes to draw from.
const TUNES: [&[(&str, f32)]; 4] = [
    &[("WPNAV_ACCEL", 100.0), ("LAND_SPEED", 30.0)],
    &[("WPNAV_ACCEL", 180.0), ("PSC_JERK_XY", 3.0), ("WPNAV_SPEED_UP", 120.0), ("WPNAV_SPEED_DN", 100.0)],
    &[("WPNAV_ACCEL", 350.0), ("PSC_JERK_XY", 8.0), ("WPNAV_ACCEL_Z", 200.0), ("LAND_SPEED", 70.0)],
    &[],
];
/// The share of flights with a glitch or a change of lane, which comes within [`LATEST_FAULT_S`].
const GLITCH_SHARE: f64 = 0.3;
const LATEST_FAULT_S: f64 = 60.0;

/// What one seed's field is like.
pub struct Field {
    gps_error_m: f64,
    loses_rtk: bool,
    amplitude_m: f64,
    has_tunes: bool,
    random: ChaCha8Rng,
}

impl Field {
    /// `None` for a seed that is not flown in the field.
    pub fn of(seed: u64) -> Option<Self> {
        let mut random = Stream::ChaosField.of(seed);
        if !random.random_bool(FIELD_SHARE) {
            return None;
        }
        let gps_error_m = pick(&mut random, &[RTK_ERROR_M, RTK_ERROR_M, 0.5, 1.0, 1.0]);
        Some(Self {
            gps_error_m,
            loses_rtk: gps_error_m == RTK_ERROR_M && random.random(),
            amplitude_m: random.random_range(0.0..MOST_AMPLITUDE_M),
            has_tunes: random.random_bool(TUNED_SHARE),
            random,
        })
    }

    /// What vehicles need beside each other beyond the separation, when they take off.
    pub fn room_m(&self) -> f64 {
        ROOM_PER_ERROR * self.gps_error_m
    }

    /// The same, at the worst of the flight.
    pub fn most_room_m(&self) -> f64 {
        ROOM_PER_ERROR * self.most_error_m()
    }

    /// What vehicles keep from an obstacle at the worst of the flight, with a little to spare.
    pub fn most_clearance_m(&self) -> f64 {
        CLEARANCE_PER_ERROR * self.most_error_m() + SPARE_CLEARANCE_M
    }

    /// What a flight's height must be raised by, to clear the hills however the vehicles err.
    pub fn headroom_m(&self) -> f64 {
        2.0 * self.amplitude_m + HEIGHT_PER_ERROR * self.most_error_m()
    }

    /// How much further one vehicle may run on than another at this speed, with a little to spare.
    pub fn braking_room_m(&self, speed_mps: f64) -> f64 {
        let speed_mps = speed_mps.min(GENTLE_TOP_MPS);
        if self.has_tunes { speed_mps * speed_mps / (2.0 * GENTLEST_MPS2) } else { 0.0 }
    }

    fn most_error_m(&self) -> f64 {
        if self.loses_rtk { 1.0 } else { self.gps_error_m }
    }

    /// Gives the field to a scenario whose pads are placed.
    pub fn apply(mut self, scenario: &mut Scenario) {
        let random = &mut self.random;
        scenario.weather.gps_error_m = self.gps_error_m;
        scenario.weather.height_error_m = HEIGHT_ERROR_M;
        scenario.terrain = Terrain::Hills([(); 2].map(|()| Wave {
            across: DVec2::from_angle(random.random_range(0.0..TAU))
                * log_uniform(random, WAVELENGTHS_M[0], WAVELENGTHS_M[1]),
            amplitude_m: self.amplitude_m / 2.0,
            phase_rad: random.random_range(0.0..TAU),
        }));
        let ids: Vec<VehicleId> = VehicleId::first(scenario.pads.len()).collect();
        for &vehicle in ids.iter().filter(|_| self.has_tunes) {
            let tune = pick(random, &TUNES).iter();
            scenario.parameters.extend(tune.map(|&(name, value)| OwnParameter { vehicle, name: name.into(), value }));
        }
        let trigger = Trigger::Calm { at_s: tenths(random.random_range(0.0..LATEST_FAULT_S)) };
        if self.loses_rtk {
            let victims = if random.random() { Victims::Vehicles(ids) } else { Victims::Member(random.random()) };
            scenario.faults.push(Fault { kind: FaultKind::Rtk, victims, trigger, for_s: None });
        } else if random.random_bool(GLITCH_SHARE) {
            let kind = pick(random, &[FaultKind::Glitch, FaultKind::Glitch, FaultKind::Lane]);
            let for_s = (kind == FaultKind::Glitch).then_some(tenths(random.random_range(0.5..5.0)));
            scenario.faults.push(Fault { kind, victims: Victims::Member(random.random()), trigger, for_s });
        }
    }
}

/// Whether a drawn fault is one of the field that every job must ride through.
pub fn is_ordinary(kind: FaultKind) -> bool {
    matches!(kind, FaultKind::Glitch | FaultKind::Rtk)
}
