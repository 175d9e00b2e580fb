//! What a member says of its free flight, in each beacon.
//!
//! This is all that the members of a `goto` or a `cross` exchange. A search adds its search updates.

use std::fmt;

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::NodeSet;
use crate::ids::{Rank, RankSet};
use crate::protocol::{AbortReason, Action, ClockMillis, JobHeader, Outcome, SearchStatus};
use crate::timing::{FREE_FLIGHT_VOUCH_S, MAX_VOUCH_S};

/// One member's state, and what it knows of the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightStatus {
    /// What all jobs have in common. It travels in the frozen core of the beacon.
    #[serde(skip)]
    pub header: JobHeader,
    /// When the operator started the flight, or `None` if the member has not heard of a start.
    pub started: Option<ClockMillis>,
    /// What the member is doing.
    pub phase: FreeFlightPhase,
    /// The members that this one has not heard within `vouch`. It vouches for the rest.
    pub unheard: RankSet,
    /// How recently the member has heard those that it vouches for. This beacon counts for as long again.
    pub vouch: VouchTime,
    /// Whether the member hears a majority.
    pub contact: Contact,
    /// Whether the member's straight way is far from all others, so that it flies on after a link loss.
    pub alone: bool,
    /// How far the member has still to fly.
    pub left_m: u32,
    /// Why the member waits, if it does.
    pub wait_reason: Option<FreeFlightWait>,
    /// How the flight ends for the member, once that is settled.
    pub outcome: Option<Outcome>,
    /// The member's move, while it is on a grid.
    pub step: Option<GridStep>,
    /// The member's part in the junction lock, in a flight along lanes.
    pub junction: Option<JunctionStatus>,
    /// The member's part in the search, in a search.
    pub search: Option<SearchStatus>,
}

impl FreeFlightStatus {
    /// Whether a searching member is stopped. Any peer may then take its share, and what is under it may not have been
    /// seen.
    pub fn is_paused(&self) -> bool {
        self.header.held || self.wait_reason == Some(FreeFlightWait::Sensor)
    }

    /// Whether the operator has commanded the member to RTL.
    pub fn is_rtl(&self) -> bool {
        self.outcome == Some(Outcome::Aborted(AbortReason::Commanded(Action::Rtl)))
    }
}

/// The time for which a member vouches, in tenths of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VouchTime(u8);

impl VouchTime {
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 10.0).round() as u8)
    }

    /// The time, held to its bounds whatever was sent.
    pub fn secs(self) -> f64 {
        (f64::from(self.0) / 10.0).clamp(FREE_FLIGHT_VOUCH_S, MAX_VOUCH_S)
    }
}

/// What a member of a free flight is doing. The order of the variants is their encoding, and means nothing else.
/// `Display` gives the names that logs and JSON use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FreeFlightPhase {
    /// The member has the plan, and waits for the command to start.
    ReadyToFly,
    /// The member waits on the ground, for its departure time or for room overhead.
    Waiting,
    /// The member arms. From this phase on, it claims the air over its pad.
    Arming,
    /// The member climbs to the flight's altitude.
    TakeOff,
    /// The member flies freely to its first cell or lane.
    Joining,
    /// The member moves from cell to cell.
    OnGrid,
    /// The member follows its lanes.
    InLane,
    /// The member searches the area.
    Searching,
    /// The member flies freely to where it lands.
    Direct,
    /// The member descends to land, and is not steered again.
    Land,
    /// The member has lost its position or its autopilot, and descends where it is.
    EmergencyLanding,
    /// A pilot or the autopilot's own failsafe flies the member.
    TakenOver,
    /// The member is on the ground. It vouches for the others until they are down too.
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
            Self::EmergencyLanding => "emergency",
            Self::TakenOver => "taken_over",
            Self::Down => "down",
        })
    }
}

/// Whether a member hears a majority of its flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contact {
    /// The member hears a majority, or has missed it only briefly.
    Connected,
    /// The member has missed a majority for a while. It hovers, and asks for no junction lock.
    Halted,
    /// The member has missed a majority for so long that it never vouches for a peer again.
    Lost,
}

/// Why a member of a free flight waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FreeFlightWait {
    /// The member's departure time has not come.
    Time,
    /// The member gives way to a peer.
    Traffic,
    /// The member has no next cell on the grid yet.
    Round,
    /// The member is behind a peer in its lane, or waits to join the lane.
    Queue,
    /// The member does not hold the lock of the junction ahead.
    JunctionLock,
    /// A vehicle that is silent, landing or taken over may be in the way.
    Blocked,
    /// The member does not hear a majority.
    LinkLoss,
    /// The member's sensor program is not connected.
    Sensor,
}

impl FreeFlightWait {
    /// Whether the wait is for a fault, and not for ordinary traffic.
    pub fn is_trouble(self) -> bool {
        matches!(self, Self::Blocked | Self::LinkLoss | Self::Sensor)
    }

    /// A word for the reason, for programs to read. Unlike the `Display` text, it never changes.
    pub fn code(self) -> &'static str {
        match self {
            Self::Time => "departure_time",
            Self::Traffic => "giving_way",
            Self::Round => "round",
            Self::Queue => "queue",
            Self::JunctionLock => "junction_lock",
            Self::Blocked => "blocked",
            Self::LinkLoss => "link_loss",
            Self::Sensor => "sensor",
        }
    }
}

impl fmt::Display for FreeFlightWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Time => "waits for its time",
            Self::Traffic => "gives way",
            Self::Round => "waits for the round",
            Self::Queue => "queues",
            Self::JunctionLock => "waits for the junction lock",
            Self::Blocked => "waits until the way must be clear",
            Self::Sensor => "waits for its sensor program",
            Self::LinkLoss => "waits to hear most of the others",
        })
    }
}

/// The grid controller's message: one member's move in one round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GridStep {
    /// The round that the member is in.
    pub round: u32,
    /// The member's cell in the round before, for the peers that are still in that round.
    pub before: IVec2,
    /// The member's cell in this round.
    pub cell: IVec2,
    /// The cell that the member moves to, or `None` until it has chosen one.
    pub next: Option<IVec2>,
}

/// A request for the junction lock. A ballot of a later term outranks an earlier one. Within a term the higher rank
/// wins, as in a bully election.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Ballot {
    /// One more than the term of the highest ballot that the member knew.
    pub term: u32,
    /// The member that asks.
    pub rank: Rank,
    /// The junction nodes that the member would lock.
    pub nodes: NodeSet,
    /// Where the round robin stands if this ballot wins.
    pub round_robin: RoundRobin,
}

/// Where the clockwise round robin of a junction's arms has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RoundRobin {
    /// The arm that was last served in order.
    pub arm: u16,
    /// Whether a vehicle has gone out of order since that arm was served.
    pub jumped: bool,
}

/// The highest ballot that a vehicle knows, and what has become of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Vote {
    /// The highest ballot that the vehicle knows.
    pub ballot: Ballot,
    /// The members that are known to have agreed to the ballot.
    pub agreed: RankSet,
    /// Whether the ballot's owner has taken the junction lock, or has withdrawn.
    pub closed: bool,
}

/// A request to cross a junction, from the head of a queue whose way is clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JunctionRequest {
    /// The arm that the vehicle comes from.
    pub arm: u16,
    /// The junction nodes that the vehicle's path crosses.
    pub nodes: NodeSet,
    /// Whether the vehicle has priority, or one in the queue behind it has.
    pub urgent: bool,
    /// Whether the vehicle is past its stop line without a junction lock.
    pub stranded: bool,
}

/// One member's part in the junction lock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JunctionStatus {
    /// The highest ballot that the member knows, if it knows one.
    pub vote: Option<Vote>,
    /// The junction nodes that the member has locked, and may fly through.
    pub holds: NodeSet,
    /// Whether the member is the paper's next leader.
    pub is_next: bool,
    /// The arm that the member queues in, if it does.
    pub queue: Option<u16>,
    /// The member's request to cross, if it makes one.
    pub request: Option<JunctionRequest>,
}

impl JunctionStatus {
    /// Whether the member holds a junction lock, which makes it the paper's leader.
    pub fn is_leader(&self) -> bool {
        self.holds != NodeSet::NONE
    }
}
