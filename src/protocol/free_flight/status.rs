//! What a vehicle says of its trip. This is all that the members of a `goto` or a `cross` exchange.
//! A search adds its tidings.

use std::fmt;

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::Nodes;
use crate::ids::{Rank, RankSet};
use crate::protocol::{AbortReason, Action, ClockMillis, Commands, FlightId, Outcome, SearchStatus};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightStatus {
    pub flight: FlightId,
    /// The flight's clock when this was sent.
    pub clock: ClockMillis,
    /// When the operator gave the word.
    pub started: Option<ClockMillis>,
    pub phase: FreeFlightPhase,
    /// The members that it has not just heard. It vouches for the rest.
    pub unheard: RankSet,
    pub contact: Contact,
    /// Its straight way is far from all others, so it flies on if it loses touch.
    pub alone: bool,
    pub left_m: u32,
    pub wait_reason: Option<FreeFlightWait>,
    pub commands: Commands,
    pub held: bool,
    /// How the trip ends for it, once that is settled.
    pub outcome: Option<Outcome>,
    pub step: Option<GridStep>,
    pub junction: Option<JunctionStatus>,
    pub search: Option<SearchStatus>,
}

impl FreeFlightStatus {
    /// Of a search: it is stopped, so its share is anyone's, and what is under it may not have been seen.
    pub fn is_paused(&self) -> bool {
        self.held || self.wait_reason == Some(FreeFlightWait::Sensor)
    }

    pub fn is_rtl(&self) -> bool {
        self.outcome == Some(Outcome::Aborted(AbortReason::Commanded(Action::Rtl)))
    }
}

/// What a member of a free flight is doing. The order of the variants is their encoding, and means nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FreeFlightPhase {
    ReadyToFly,
    /// On the ground, for its time or for room overhead.
    Waiting,
    /// From here on, the air over it is its own.
    Arming,
    TakeOff,
    /// Flying freely to its first cell or lane.
    Joining,
    OnGrid,
    InLane,
    Searching,
    /// Flying freely to where it lands.
    Direct,
    /// From here on it is steered no more.
    Land,
    /// It has lost its position or its autopilot, and comes down where it is.
    EmergencyLanding,
    /// A pilot or the autopilot's own failsafe flies it.
    TakenOver,
    /// It vouches for the others until they are down too.
    Down,
}

impl FreeFlightPhase {
    /// Whether the member stands on its pad, and has not claimed the air over it.
    pub fn is_before_arming(self) -> bool {
        match self {
            Self::ReadyToFly | Self::Waiting => true,
            Self::Arming
            | Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct
            | Self::Land
            | Self::EmergencyLanding
            | Self::TakenOver
            | Self::Down => false,
        }
    }

    /// Whether the member stands on its pad, armed or not.
    pub fn is_before_take_off(self) -> bool {
        match self {
            Self::ReadyToFly | Self::Waiting | Self::Arming => true,
            Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct
            | Self::Land
            | Self::EmergencyLanding
            | Self::TakenOver
            | Self::Down => false,
        }
    }

    /// Whether the member is on its way from its pad to its first cell or lane.
    pub fn is_setting_off(self) -> bool {
        match self {
            Self::Arming | Self::TakeOff | Self::Joining => true,
            Self::ReadyToFly
            | Self::Waiting
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct
            | Self::Land
            | Self::EmergencyLanding
            | Self::TakenOver
            | Self::Down => false,
        }
    }

    /// Whether the member is in the air as planned, from its take-off to its landing.
    pub fn is_flying(self) -> bool {
        match self {
            Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct
            | Self::Land => true,
            Self::ReadyToFly | Self::Waiting | Self::Arming | Self::EmergencyLanding | Self::TakenOver | Self::Down => {
                false
            }
        }
    }

    /// Whether the daemon steers the member in level flight.
    pub fn is_cruise(self) -> bool {
        match self {
            Self::Joining | Self::OnGrid | Self::InLane | Self::Searching | Self::Direct => true,
            Self::ReadyToFly
            | Self::Waiting
            | Self::Arming
            | Self::TakeOff
            | Self::Land
            | Self::EmergencyLanding
            | Self::TakenOver
            | Self::Down => false,
        }
    }

    /// Whether the member searches, or has its search still ahead of it.
    pub fn may_yet_search(self) -> bool {
        match self {
            Self::ReadyToFly
            | Self::Waiting
            | Self::Arming
            | Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching => true,
            Self::Direct | Self::Land | Self::EmergencyLanding | Self::TakenOver | Self::Down => false,
        }
    }

    /// Whether the daemon will not steer the member again in this flight.
    pub fn is_final(self) -> bool {
        match self {
            Self::Land | Self::EmergencyLanding | Self::TakenOver | Self::Down => true,
            Self::ReadyToFly
            | Self::Waiting
            | Self::Arming
            | Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct => false,
        }
    }

    /// Whether the others need not stay in the flight for this member: it is down, or its daemon does not fly it.
    pub fn is_done(self) -> bool {
        match self {
            Self::EmergencyLanding | Self::TakenOver | Self::Down => true,
            Self::ReadyToFly
            | Self::Waiting
            | Self::Arming
            | Self::TakeOff
            | Self::Joining
            | Self::OnGrid
            | Self::InLane
            | Self::Searching
            | Self::Direct
            | Self::Land => false,
        }
    }
}

impl fmt::Display for FreeFlightPhase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadyToFly => "ready_to_fly",
            Self::Waiting => "waiting",
            Self::Arming => "arming",
            Self::TakeOff => "take_off",
            Self::Joining => "joining",
            Self::OnGrid => "on_grid",
            Self::InLane => "in_lane",
            Self::Searching => "searching",
            Self::Direct => "direct",
            Self::Land => "land",
            Self::EmergencyLanding => "sinking",
            Self::TakenOver => "released",
            Self::Down => "down",
        })
    }
}

/// Whether a member hears a majority of its flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contact {
    Connected,
    /// It has missed a majority for a while. It holds no turn, and will ask for none in the next second.
    Halted,
    /// It has missed one for so long that it vouches for nobody again.
    Lost,
}

/// Why a vehicle does not get on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FreeFlightWait {
    Time,
    Traffic,
    Round,
    Queue,
    JunctionLock,
    /// By a vehicle that is silent, landing or piloted.
    Blocked,
    LinkLoss,
    Sensor,
}

impl FreeFlightWait {
    pub fn is_trouble(self) -> bool {
        matches!(self, Self::Blocked | Self::LinkLoss | Self::Sensor)
    }
}

impl fmt::Display for FreeFlightWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Time => "waits for its time",
            Self::Traffic => "gives way",
            Self::Round => "waits for the round",
            Self::Queue => "queues",
            Self::JunctionLock => "waits for its turn",
            Self::Blocked => "waits until the way must be clear",
            Self::Sensor => "waits for its sensor program",
            Self::LinkLoss => "waits to hear most of the others",
        })
    }
}

/// The grid controller's message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GridStep {
    pub round: u32,
    /// Where it stood in the round before, for those that are still in that.
    pub before: IVec2,
    pub cell: IVec2,
    pub next: Option<IVec2>,
}

/// A request for the turn. A later one outranks an earlier, and within a term the bully wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Ballot {
    pub term: u32,
    pub rank: Rank,
    pub nodes: Nodes,
    pub round_robin: RoundRobin,
}

/// Where the clockwise round has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RoundRobin {
    pub arm: u16,
    /// A vehicle has gone out of turn since that arm's.
    pub jumped: bool,
}

/// The highest ballot that a vehicle knows, and what has become of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Vote {
    pub ballot: Ballot,
    pub agreed: RankSet,
    /// Its owner has taken the turn, or withdrawn.
    pub closed: bool,
}

/// From the head of a queue whose way is clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JunctionRequest {
    pub arm: u16,
    pub nodes: Nodes,
    /// It has priority, or one behind it has.
    pub urgent: bool,
    /// It lost its turn in the junction.
    pub stranded: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JunctionStatus {
    pub vote: Option<Vote>,
    /// What it may fly through. The paper's leader has some.
    pub holds: Nodes,
    /// It is the paper's next leader.
    pub is_next: bool,
    /// The arm that it queues in.
    pub queue: Option<u16>,
    pub request: Option<JunctionRequest>,
}

impl JunctionStatus {
    pub fn is_leader(&self) -> bool {
        self.holds != Nodes::NONE
    }
}
