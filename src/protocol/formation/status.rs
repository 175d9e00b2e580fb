//! What a member says of its formation, in each beacon. This is all that the members exchange.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::rank_bits;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Action, JobHeader, LandReason, MasterCommand, News, Outcome, PackedNews, ProgressMillis, Round};

/// One member's state, and what it knows of the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationStatus {
    /// What all jobs have in common. It travels in the frozen core of the beacon.
    #[serde(skip)]
    pub header: JobHeader,
    /// What the member is doing.
    pub phase: FormationPhase,
    /// Whether the member acts as the master.
    pub master: bool,
    /// MUSCOP's reachedWP, passed on: the members known to have done the step that `master_command` gives.
    #[serde(with = "rank_bits")]
    pub done: RankSet,
    /// Whether the member is in the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// How far along its path the member is.
    pub progress: ProgressMillis,
    /// The member's own news, and then that of some others.
    pub news: Vec<PackedNews>,
    /// The member's part in agreeing the terms.
    pub round: Round,
    /// The newest master's command that the member knows, or `None` before the start.
    pub master_command: Option<MasterCommand>,
    /// How the flight ends for the member, once that is settled.
    pub outcome: Option<Outcome>,
    /// Why the member lands where it does, if it has left the formation.
    pub land_reason: Option<LandReason>,
    /// The land or RTL that the operator has commanded the member, if any.
    pub ending: Option<Action>,
}

impl FormationStatus {
    /// All the news that the status carries, the sender's own first.
    pub fn all_news(&self) -> impl Iterator<Item = (Rank, News)> {
        self.news.iter().map(|packed| (packed.rank, packed.unpack(self.header.clock.time(), self.progress.secs())))
    }

    /// What the sender says of itself.
    pub fn own_news(&self) -> News {
        self.all_news().next().map(|(_, news)| news).unwrap_or_default()
    }
}

/// Members whose landing spots are taken move to free ones one at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SpotTurn {
    Wanted,
    /// The member has no way to a free spot, and lets the others move first.
    BoxedIn,
    Moving,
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
    /// The member has left the formation. It stops, and waits until it may start its RTL.
    Leaving,
    /// The member flies home, with the formation or on its own RTL path.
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
