//! What a vehicle says of itself. One beacon holds all that a peer or a ground station needs.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{
    Action, Commands, Doing, ErrandStatus, FlightId, Grounding, Millis, Orders, Outcome, Pledge, Ranks, Receipt,
    Session, Ticket, TripPhase, TripStatus,
};
use crate::space::{DVec3, Frame, Handling, LatLon, Motion, Whereabouts};
use crate::vehicle::{Gps, Mode, OwnFence, VehicleId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beacon {
    pub id: VehicleId,
    pub place: Option<Place>,
    /// Nothing while the autopilot is not heard.
    pub mode: Option<Mode>,
    pub armed: bool,
    pub battery_pct: Option<u8>,
    pub gps: Option<Gps>,
    /// Nothing stops it from starting a flight.
    pub ready: bool,
    pub duty: Duty,
    pub receipt: Option<Receipt>,
    pub pledges: Vec<Pledge>,
}

impl Beacon {
    pub fn flight(&self) -> Option<&FlightStatus> {
        match &self.duty {
            Duty::Formation(status) => Some(status),
            _ => None,
        }
    }

    pub fn trip(&self) -> Option<&TripStatus> {
        match &self.duty {
            Duty::Trip(status) => Some(status),
            _ => None,
        }
    }

    /// The flight whose plan it has, and whether that has started.
    pub fn briefed(&self) -> Option<(FlightId, bool)> {
        let formation = self.flight().map(|status| (status.flight, status.orders.is_some()));
        formation.or(self.trip().map(|status| (status.flight, status.started.is_some())))
    }

    pub fn errand(&self) -> Option<&ErrandStatus> {
        match &self.duty {
            Duty::Delivery(status) => Some(status),
            _ => None,
        }
    }

    /// Nothing if it does not know where it is.
    pub fn whereabouts(&self) -> Option<Whereabouts> {
        let (place, errand) = (self.place?, self.errand());
        let handling = match (errand.map(|status| status.doing), self.mode) {
            _ if !self.armed => Handling::Parked,
            _ if self.trip().is_some_and(|status| status.phase < TripPhase::Land) => Handling::Piloted,
            (Some(Doing::Sinking), _) | (None, Some(Mode::GUIDED | Mode::LAND)) => Handling::Sinking,
            (Some(_), _) => Handling::Steered,
            (None, _) => Handling::Piloted,
        };
        let route = errand.and_then(|status| status.bid.stance.held());
        Some(Whereabouts {
            at: place.lat_lon(),
            height_m: place.height_m(),
            velocity: place.velocity(),
            handling,
            bound_for: route.map(|route| (route.ends()[1], route.height_m())),
        })
    }
}

/// Where a vehicle is, to a centimetre, and how it moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    lat_lon_e7: [i32; 2],
    height_cm: i32,
    velocity_cmps: [i16; 3],
}

impl Place {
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
pub enum Duty {
    Idle { last: Option<(FlightId, Outcome)> },
    Formation(FlightStatus),
    Delivery(ErrandStatus),
    Trip(TripStatus),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlightStatus {
    pub flight: FlightId,
    /// The flight's clock when this was sent.
    pub clock: Millis,
    pub phase: Phase,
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
    pub membership: Membership,
    pub orders: Option<Orders>,
    pub commands: Commands,
    /// It stands still at the operator's word.
    pub held: bool,
    /// How the flight ends for it, once that is settled.
    pub outcome: Option<Outcome>,
    pub grounding: Option<Grounding>,
    /// A land or an rtl that it has taken.
    pub ending: Option<Action>,
}

/// Who is out of the formation. Both sets only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Membership {
    pub dropped: Ranks,
    /// Those of them whose leaving a majority has acknowledged.
    pub agreed: Ranks,
}

impl Membership {
    pub fn is_agreed(&self) -> bool {
        self.dropped == self.agreed
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Phase {
    ReadyToFly,
    Arming,
    Armed,
    TakeOff,
    ReachedWp,
    MoveToWp,
    /// Out of the formation, and braking with it.
    Leaving,
    GoingHome,
    /// Its landing spot is taken.
    FindingSpot,
    Land,
    /// A pilot or the autopilot's own failsafe flies it.
    Released,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadyToFly => "ready_to_fly",
            Self::Arming => "arming",
            Self::Armed => "armed",
            Self::TakeOff => "take_off",
            Self::ReachedWp => "reached_wp",
            Self::MoveToWp => "move_to_wp",
            Self::Leaving => "leaving",
            Self::GoingHome => "going_home",
            Self::FindingSpot => "finding_spot",
            Self::Land => "land",
            Self::Released => "released",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    /// Whose call this answers, which shows the caller that it is no recording.
    pub caller: Session,
    pub beacon: Beacon,
    pub ticket: Ticket,
    pub top_speed_mps: f64,
    pub reserve_pct: f64,
    /// On a full battery, if its config says.
    pub endurance_s: Option<f64>,
    pub fence: OwnFence,
    /// A sensor program is connected to its daemon.
    pub has_sensor: bool,
    /// The take-off ground above sea level, by its autopilot.
    pub ground_m: Option<f32>,
    pub problems: Vec<Problem>,
    /// What a fix that is under way has changed so far, in words.
    pub changes: Vec<String>,
}

/// Something that stops a vehicle from flying.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    pub kind: ProblemKind,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProblemKind {
    /// May pass by itself, as a wait for GPS does.
    Passing,
    /// A fix would mend it.
    Parameter,
    /// Needs a person.
    Lasting,
}
