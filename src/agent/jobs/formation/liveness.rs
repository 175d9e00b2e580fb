//! When each member of a flight was last known to be alive, from its own beacons or from a peer that vouches for it.
//!
//! A beacon vouches for every member that it does not list as doubted, so two members need no direct radio link.

use crate::ids::{Rank, RankSet};
use crate::protocol::{FormationStatus, MemberList};
use crate::time::FlightTime;
use crate::timing::{FORMATION_VOUCH_S, MASTER_COMMAND_LAG_S};

/// The latest status of each member, this vehicle among them.
pub struct Liveness {
    statuses: Vec<Option<FormationStatus>>,
}

/// The members for which this vehicle cannot vouch.
pub struct Doubts {
    /// The members that it has not just heard.
    pub unheard: RankSet,
    /// The members that it has heard, but with a stale master's command. While its list of dropped members is not
    /// agreed, these are instead the members that reported another list.
    pub behind: RankSet,
}

/// A claim about a member, which the member can make itself and a peer can vouch for.
#[derive(Clone, Copy)]
enum Health {
    /// The member hears both its autopilot and its peers.
    Connected,
    /// The member is connected, and holds a fresh master's command.
    KeptUp,
}

impl Health {
    /// The last time that this was true of the sender of `status`.
    fn last_true_at(self, status: &FormationStatus) -> FlightTime {
        let connected_at = status.header.clock.time() - status.link_loss.secs();
        match (self, &status.master_command) {
            (Self::Connected, _) => connected_at,
            (Self::KeptUp, Some(command)) => (command.issued.time() + MASTER_COMMAND_LAG_S).min(connected_at),
            (Self::KeptUp, None) => FlightTime::NEVER,
        }
    }

    /// Whether the sender of `status` vouches that this is true of `rank`.
    fn is_vouched(self, status: &FormationStatus, rank: Rank) -> bool {
        let is_connected = !status.unheard.contains(rank) && !status.membership.dropped.contains(rank);
        match self {
            Self::Connected => is_connected,
            Self::KeptUp => is_connected && status.membership.is_agreed() && !status.behind.contains(rank),
        }
    }
}

impl Liveness {
    pub fn new(members: usize) -> Self {
        Self { statuses: vec![None; members] }
    }

    /// Keeps a member's status, unless a later one is known.
    pub fn hear(&mut self, rank: Rank, status: &FormationStatus) {
        if self.status(rank).is_none_or(|known| known.header.clock <= status.header.clock) {
            self.statuses[rank] = Some(*status);
        }
    }

    /// The member's latest status, however old, or `None` if it has never been heard.
    pub fn status(&self, rank: Rank) -> Option<&FormationStatus> {
        self.statuses[rank].as_ref()
    }

    /// When the member was last known to be alive, and hearing both its autopilot and its peers.
    pub fn connected_at(&self, rank: Rank, clock: FlightTime) -> FlightTime {
        self.known_at(rank, Health::Connected, clock)
    }

    /// When the member was last known to be connected, and holding a fresh master's command.
    pub fn kept_up_at(&self, rank: Rank, clock: FlightTime) -> FlightTime {
        self.known_at(rank, Health::KeptUp, clock)
    }

    /// Those of `members` for which this vehicle cannot vouch at first hand. `ours` is its own member list.
    pub fn doubts(&self, members: RankSet, ours: MemberList, clock: FlightTime) -> Doubts {
        let mut doubts = Doubts { unheard: RankSet::default(), behind: RankSet::default() };
        for rank in members.iter() {
            let is_behind = if ours.is_agreed() {
                self.is_stale(rank, Health::KeptUp, clock)
            } else {
                self.status(rank).is_some_and(|status| status.membership.dropped != ours.dropped)
            };
            if self.is_stale(rank, Health::Connected, clock) {
                doubts.unheard.insert(rank);
            } else if is_behind {
                doubts.behind.insert(rank);
            }
        }
        doubts
    }

    /// When `health` was last true of a member, by its own beacons.
    fn reported_at(&self, rank: Rank, health: Health) -> FlightTime {
        self.status(rank).map_or(FlightTime::NEVER, |status| health.last_true_at(status))
    }

    /// Whether the member's own report of `health` is too old to vouch for.
    fn is_stale(&self, rank: Rank, health: Health, clock: FlightTime) -> bool {
        self.reported_at(rank, health) < clock - FORMATION_VOUCH_S
    }

    /// When `health` was last true of a member, by its own beacons or, if those are stale, by any that vouch for it.
    fn known_at(&self, rank: Rank, health: Health, clock: FlightTime) -> FlightTime {
        let reported_at = self.reported_at(rank, health);
        if !self.is_stale(rank, health, clock) {
            return reported_at;
        }
        let vouching = self.statuses.iter().flatten().filter(|status| health.is_vouched(status, rank));
        vouching.map(|status| status.header.clock.time() - FORMATION_VOUCH_S).fold(reported_at, FlightTime::max)
    }
}
