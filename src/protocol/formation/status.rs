//! What a member says of its formation, in each beacon. This is all that the members exchange.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::ids::RankSet;
use crate::protocol::{Action, ClockMillis, Commands, DurationMillis, FlightId, LandReason, MasterCommand, Outcome};

/// One member's state, and what it knows of the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationStatus {
    pub flight: FlightId,
    /// The flight's clock when this was sent.
    pub clock: ClockMillis,
    pub phase: FormationPhase,
    pub master: bool,
    /// MUSCOP's reachedWP, passed on: the members known to have done the step that `master_command` gives.
    pub done: RankSet,
    /// How far it is from where it belongs.
    pub error_dm: u8,
    /// In the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// For how long it has missed its autopilot, or all of its peers.
    pub link_loss: DurationMillis,
    /// The members that it has not just heard. It vouches that the rest are in touch.
    pub unheard: RankSet,
    /// Those that it has heard, but with stale orders; or, until its list of the dropped is agreed, with another list.
    pub behind: RankSet,
    pub membership: MemberList,
    pub master_command: Option<MasterCommand>,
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
    pub dropped: RankSet,
    /// Those of them whose leaving a majority has acknowledged.
    pub agreed: RankSet,
}

impl MemberList {
    pub fn is_agreed(&self) -> bool {
        self.dropped == self.agreed
    }
}

/// What a member of a formation is doing. The order of the variants is their encoding, and means nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

impl FormationPhase {
    /// Whether the member is still in the formation, on its pad or in the air, and has not started to land.
    pub fn is_in_formation(self) -> bool {
        match self {
            Self::ReadyToFly | Self::Arming | Self::Armed | Self::TakeOff | Self::ReachedWp | Self::MoveToWp => true,
            Self::Leaving | Self::Rtl | Self::FindingSpot | Self::Land | Self::TakenOver => false,
        }
    }

    /// Whether the member is in the formation, and has been commanded to leave the ground.
    pub fn is_flying_in_formation(self) -> bool {
        match self {
            Self::TakeOff | Self::ReachedWp | Self::MoveToWp => true,
            Self::ReadyToFly
            | Self::Arming
            | Self::Armed
            | Self::Leaving
            | Self::Rtl
            | Self::FindingSpot
            | Self::Land
            | Self::TakenOver => false,
        }
    }

    /// Whether the member moves as the master's command says. One that is leaving does, until it has stopped.
    pub fn follows_master_command(self) -> bool {
        match self {
            Self::ReadyToFly
            | Self::Arming
            | Self::Armed
            | Self::TakeOff
            | Self::ReachedWp
            | Self::MoveToWp
            | Self::Leaving => true,
            Self::Rtl | Self::FindingSpot | Self::Land | Self::TakenOver => false,
        }
    }

    /// Whether the operator's hold stops the member. It stops neither a landing nor a pilot.
    pub fn can_hold(self) -> bool {
        match self {
            Self::ReadyToFly
            | Self::Arming
            | Self::Armed
            | Self::TakeOff
            | Self::ReachedWp
            | Self::MoveToWp
            | Self::Leaving
            | Self::Rtl => true,
            Self::FindingSpot | Self::Land | Self::TakenOver => false,
        }
    }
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
