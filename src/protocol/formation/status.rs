//! What a member says of its formation, in each beacon. This is all that the members exchange.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::ids::RankSet;
use crate::protocol::{Action, DurationMillis, JobHeader, LandReason, MasterCommand, Outcome};

/// One member's state, and what it knows of the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationStatus {
    /// What all jobs have in common. It travels in the frozen core of the beacon.
    #[serde(skip)]
    pub header: JobHeader,
    /// What the member is doing.
    pub phase: FormationPhase,
    /// Whether the member acts as the master.
    pub master: bool,
    /// MUSCOP's reachedWP, passed on: the members known to have done the step that `master_command` gives.
    pub done: RankSet,
    /// How far the member is from where it belongs.
    pub error_dm: u8,
    /// Whether the member is in the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// For how long the member has missed its autopilot, or all of its peers.
    pub link_loss: DurationMillis,
    /// The members that this one has not just heard. It vouches for the rest.
    pub unheard: RankSet,
    /// The members that this one has heard, but that hold a stale master's command. Until this one's `membership` is
    /// agreed, the set also has those whose list differs.
    pub behind: RankSet,
    /// The members that this one counts as dropped.
    pub membership: MemberList,
    /// The newest master's command that the member knows, if it knows one.
    pub master_command: Option<MasterCommand>,
    /// How the flight ends for the member, once that is settled.
    pub outcome: Option<Outcome>,
    /// Why the member lands where it does, if it has left the formation.
    pub land_reason: Option<LandReason>,
    /// The land or RTL that the operator has commanded the member, if any.
    pub ending: Option<Action>,
}

/// Members whose landing spots are taken move to free ones one at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SpotTurn {
    Wanted,
    /// The member has no way to a free spot, and lets the others move first.
    BoxedIn,
    Moving,
}

/// The members that are out of the formation. Both sets only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MemberList {
    /// The members that have left, or have been dropped.
    pub dropped: RankSet,
    /// The dropped members whose leaving a majority has acknowledged.
    pub agreed: RankSet,
}

impl MemberList {
    /// Whether a majority has acknowledged every dropped member.
    pub fn is_agreed(&self) -> bool {
        self.dropped == self.agreed
    }
}

/// What a member of a formation is doing. The order of the variants is their encoding, and means nothing else.
/// `Display` gives the names that logs and JSON use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FormationPhase {
    /// The member has the plan, and stands disarmed on its pad.
    ReadyToFly,
    /// The member has been commanded to arm.
    Arming,
    /// The member is armed, and waits for the command to take off.
    Armed,
    /// The member climbs to its place.
    TakeOff,
    /// The member has done the master's step, and waits for the next.
    ReachedWp,
    /// The member flies along the formation trajectory.
    MoveToWp,
    /// The member is out of the formation, and brakes with it.
    Leaving,
    /// The member flies its RTL path.
    Rtl,
    /// The member's landing spot is taken, and it looks for another.
    FindingSpot(SpotTurn),
    /// The member descends to land.
    Land,
    /// A pilot or the autopilot's own failsafe flies the member.
    TakenOver,
}

impl FormationPhase {
    /// Whether the member is still in the formation, on its pad or in the air, and has not started to land.
    pub fn is_in_formation(self) -> bool {
        match self {
            Self::ReadyToFly | Self::Arming | Self::Armed | Self::TakeOff | Self::ReachedWp | Self::MoveToWp => true,
            Self::Leaving | Self::Rtl | Self::FindingSpot(_) | Self::Land | Self::TakenOver => false,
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
            | Self::FindingSpot(_)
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
            Self::Rtl | Self::FindingSpot(_) | Self::Land | Self::TakenOver => false,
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
            Self::FindingSpot(_) | Self::Land | Self::TakenOver => false,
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
            Self::Rtl => "rtl",
            Self::FindingSpot(_) => "finding_spot",
            Self::Land => "land",
            Self::TakenOver => "taken_over",
        })
    }
}
