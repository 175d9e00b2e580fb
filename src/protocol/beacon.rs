//! What a vehicle says of itself. One beacon holds all that a peer or a ground station needs.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{
    Action, CommandNonce, Commands, DeliveryPhase, DeliveryResult, DeliveryStatus, FlightId, FreeFlightPhase,
    FreeFlightStatus, LandReason, LeaseAck, MasterCommand, Millis, Outcome, Ranks, Session,
};
use crate::geometry::{DVec3, Frame, LatLon, Motion};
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
    pub fn flight(&self) -> Option<&FormationStatus> {
        match &self.job {
            JobStatus::Formation(status) => Some(status),
            _ => None,
        }
    }

    pub fn trip(&self) -> Option<&FreeFlightStatus> {
        match &self.job {
            JobStatus::FreeFlight(status) => Some(status),
            _ => None,
        }
    }

    /// The flight whose plan it has, and whether that has started.
    pub fn planned_flight(&self) -> Option<(FlightId, bool)> {
        let formation = self.flight().map(|status| (status.flight, status.orders.is_some()));
        formation.or(self.trip().map(|status| (status.flight, status.started.is_some())))
    }

    pub fn assignment(&self) -> Option<&DeliveryStatus> {
        match &self.job {
            JobStatus::Delivery(status) => Some(status),
            _ => None,
        }
    }

    /// Nothing if it does not know where it is.
    pub fn last_known(&self) -> Option<LastKnown> {
        let (place, assignment) = (self.place?, self.assignment());
        let control = match (assignment.map(|status| status.phase), self.mode) {
            _ if !self.armed => ControlState::Parked,
            _ if self.trip().is_some_and(|status| status.phase < FreeFlightPhase::Land) => ControlState::Piloted,
            (Some(DeliveryPhase::EmergencyLanding), _) | (None, Some(Mode::GUIDED | Mode::LAND)) => {
                ControlState::Descending
            }
            (Some(_), _) => ControlState::Steered,
            (None, _) => ControlState::Piloted,
        };
        let route = assignment.and_then(|status| status.reservation.state.held());
        Some(LastKnown {
            at: place.lat_lon(),
            height_m: place.height_m(),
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
    pub fn new(lat_lon: LatLon, height_m: f64, velocity: DVec3) -> Self {
        Self {
            lat_lon_e7: lat_lon.to_e7(),
            height_cm: (height_m * 100.0).round() as i32,
            velocity_cmps: velocity.to_array().map(|mps| (mps * 100.0).round() as i16),
        }
    }

    pub fn lat_lon(&self) -> LatLon {
        LatLon::from_e7(self.lat_lon_e7)
    }

    pub fn motion(&self, frame: Frame) -> Motion {
        Motion { position: frame.to_local(self.lat_lon()).extend(self.height_m()), velocity: self.velocity() }
    }

    fn velocity(&self) -> DVec3 {
        DVec3::from(self.velocity_cmps.map(f64::from)) / 100.0
    }

    pub fn height_m(&self) -> f64 {
        f64::from(self.height_cm) / 100.0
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

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationStatus {
    pub flight: FlightId,
    /// The flight's clock when this was sent.
    pub clock: Millis,
    pub phase: FormationPhase,
    pub master: bool,
    /// MUSCOP's reachedWP, passed on: the members known to have done the step that `orders` gives.
    pub done: Ranks,
    /// How far it is from where it belongs.
    pub error_dm: u8,
    /// In the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// For how long it has missed its autopilot, or all of its peers.
    pub out_of_touch: Millis,
    /// The members that it has not just heard. It vouches that the rest are in touch.
    pub unheard: Ranks,
    /// Those that it has heard, but with stale orders; or, until its list of the dropped is agreed, with another list.
    pub behind: Ranks,
    pub membership: MemberList,
    pub orders: Option<MasterCommand>,
    pub commands: Commands,
    /// It stands still at the operator's word.
    pub held: bool,
    /// How the flight ends for it, once that is settled.
    pub outcome: Option<Outcome>,
    pub land_reason: Option<LandReason>,
    /// A land or an rtl that it has taken.
    pub ending: Option<Action>,
}

/// Who is out of the formation. Both sets only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MemberList {
    pub dropped: Ranks,
    /// Those of them whose leaving a majority has acknowledged.
    pub agreed: Ranks,
}

impl MemberList {
    pub fn is_agreed(&self) -> bool {
        self.dropped == self.agreed
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FormationPhase {
    ReadyToFly,
    Arming,
    Armed,
    TakeOff,
    ReachedWp,
    MoveToWp,
    /// Out of the formation, and braking with it.
    Leaving,
    Rtl,
    /// Its landing spot is taken.
    FindingSpot,
    Land,
    /// A pilot or the autopilot's own failsafe flies it.
    TakenOver,
}

impl fmt::Display for FormationPhase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadyToFly => "ready_to_fly",
            Self::Arming => "arming",
            Self::Armed => "armed",
            Self::TakeOff => "take_off",
            Self::ReachedWp => "reached_wp",
            Self::MoveToWp => "move_to_wp",
            Self::Leaving => "leaving",
            Self::Rtl => "going_home",
            Self::FindingSpot => "finding_spot",
            Self::Land => "land",
            Self::TakenOver => "released",
        })
    }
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
    /// The take-off ground above sea level, by its autopilot.
    pub ground_m: Option<f32>,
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
