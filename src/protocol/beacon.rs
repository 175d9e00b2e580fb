//! What a vehicle says of itself. One beacon holds all that a peer or a ground station needs.

use serde::{Deserialize, Serialize};

use super::{
    CommandNonce, DeliveryPhase, DeliveryResult, DeliveryStatus, FlightId, FormationStatus, FreeFlightStatus, LeaseAck,
    Outcome, Session,
};
use crate::geometry::{DVec3, Frame, LatLon, Motion};
use crate::height::{Height, SeaLevelAltitude};
use crate::physics::{ControlState, LastKnown};
use crate::vehicle::{AutopilotGeofence, Gps, Mode, VehicleId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beacon {
    pub id: VehicleId,
    pub place: Option<NavState>,
    /// Nothing while the autopilot is not heard.
    pub mode: Option<Mode>,
    pub armed: bool,
    pub battery_pct: Option<u8>,
    pub gps: Option<Gps>,
    /// Nothing stops it from starting a flight.
    pub ready: bool,
    pub job: JobStatus,
    pub delivery_result: Option<DeliveryResult>,
    pub lease_acks: Vec<LeaseAck>,
}

impl Beacon {
    /// The vehicle's status in a formation, or `None` if that is not its job.
    pub fn formation(&self) -> Option<&FormationStatus> {
        match &self.job {
            JobStatus::Formation(status) => Some(status),
            _ => None,
        }
    }

    /// The vehicle's status in a free flight, or `None` if that is not its job.
    pub fn free_flight(&self) -> Option<&FreeFlightStatus> {
        match &self.job {
            JobStatus::FreeFlight(status) => Some(status),
            _ => None,
        }
    }

    /// Another name for [`Self::free_flight`].
    pub fn trip(&self) -> Option<&FreeFlightStatus> {
        self.free_flight()
    }

    /// The flight whose plan it has, and whether that has started.
    pub fn planned_flight(&self) -> Option<(FlightId, bool)> {
        let formation = self.formation().map(|status| (status.flight, status.master_command.is_some()));
        formation.or(self.free_flight().map(|status| (status.flight, status.started.is_some())))
    }

    /// The vehicle's status in a delivery, or `None` if that is not its job.
    pub fn delivery(&self) -> Option<&DeliveryStatus> {
        match &self.job {
            JobStatus::Delivery(status) => Some(status),
            _ => None,
        }
    }

    /// Nothing if it does not know where it is.
    pub fn last_known(&self) -> Option<LastKnown> {
        let (place, assignment) = (self.place?, self.delivery());
        let control = match (assignment.map(|status| status.phase), self.mode) {
            _ if !self.armed => ControlState::Parked,
            _ if self.free_flight().is_some_and(|status| !status.phase.is_final()) => ControlState::Piloted,
            (Some(DeliveryPhase::EmergencyLanding), _) | (None, Some(Mode::GUIDED | Mode::LAND)) => {
                ControlState::Descending
            }
            (Some(_), _) => ControlState::Steered,
            (None, _) => ControlState::Piloted,
        };
        let route = assignment.and_then(|status| status.reservation.state.held());
        Some(LastKnown {
            at: place.lat_lon(),
            height_m: place.height().metres(),
            velocity: place.velocity(),
            control,
            bound_for: route.map(|route| (route.ends()[1], route.height_m())),
        })
    }
}

/// Where a vehicle is, to a centimetre, and how it moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NavState {
    lat_lon_e7: [i32; 2],
    height_cm: i32,
    velocity_cmps: [i16; 3],
}

impl NavState {
    pub fn new(lat_lon: LatLon, height: Height, velocity: DVec3) -> Self {
        Self {
            lat_lon_e7: lat_lon.to_e7(),
            height_cm: (height.metres() * 100.0).round() as i32,
            velocity_cmps: velocity.to_array().map(|mps| (mps * 100.0).round() as i16),
        }
    }

    pub fn lat_lon(&self) -> LatLon {
        LatLon::from_e7(self.lat_lon_e7)
    }

    pub fn motion(&self, frame: Frame) -> Motion {
        Motion { position: frame.to_local(self.lat_lon()).extend(self.height().metres()), velocity: self.velocity() }
    }

    fn velocity(&self) -> DVec3 {
        DVec3::from(self.velocity_cmps.map(f64::from)) / 100.0
    }

    pub fn height(&self) -> Height {
        Height::from_metres(f64::from(self.height_cm) / 100.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "nearly every beacon is of the large kind")]
pub enum JobStatus {
    Idle { last: Option<(FlightId, Outcome)> },
    Formation(FormationStatus),
    Delivery(DeliveryStatus),
    FreeFlight(FreeFlightStatus),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    /// Whose call this answers, which shows the caller that it is no recording.
    pub caller: Session,
    pub beacon: Beacon,
    pub nonce: CommandNonce,
    pub top_speed_mps: f64,
    pub reserve_pct: f64,
    /// On a full battery, if its config says.
    pub endurance_s: Option<f64>,
    pub fence: AutopilotGeofence,
    /// A sensor program is connected to its daemon.
    pub has_sensor: bool,
    /// The altitude of the fleet's datum, by this vehicle's autopilot.
    pub ground_elevation: Option<SeaLevelAltitude>,
    pub problems: Vec<PrearmProblem>,
    /// What a fix that is under way has changed so far, in words.
    pub changes: Vec<String>,
}

/// Something that stops a vehicle from flying.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrearmProblem {
    pub kind: PrearmProblemKind,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PrearmProblemKind {
    /// May pass by itself, as a wait for GPS does.
    Transient,
    /// A fix would mend it.
    Parameter,
    /// Needs a person.
    NeedsPerson,
}
