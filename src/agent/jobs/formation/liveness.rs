//! The latest news of each member of a flight, first hand or through others.

use crate::ids::{Rank, RankSet};
use crate::protocol::{FormationStatus, MasterCommand, MemberList};
use crate::time::FlightTime;
use crate::timing::{FORMATION_VOUCH_S, MASTER_COMMAND_LAG_S};

pub struct Liveness {
    statuses: Vec<Option<FormationStatus>>,
}

impl Liveness {
    pub fn new(members: usize) -> Self {
        Self { statuses: vec![None; members] }
    }

    pub fn hear(&mut self, rank: Rank, status: &FormationStatus) {
        if self.statuses[rank].as_ref().is_none_or(|known| known.clock <= status.clock) {
            self.statuses[rank] = Some(*status);
        }
    }

    pub fn status(&self, rank: Rank) -> Option<&FormationStatus> {
        self.statuses[rank].as_ref()
    }

    /// When the member was last known to be alive, and hearing both its autopilot and its peers.
    pub fn connected_at(&self, rank: Rank, clock: FlightTime) -> FlightTime {
        self.vouched_at(rank, clock, connected_at, |status| status.unheard.contains(rank))
    }

    /// When it was last known to be in touch and holding fresh orders.
    pub fn kept_up_at(&self, rank: Rank, clock: FlightTime) -> FlightTime {
        self.vouched_at(rank, clock, kept_up_at, |status| {
            !status.membership.is_agreed() || status.unheard.with(status.behind).contains(rank)
        })
    }

    /// Those of `members` whom this vehicle cannot vouch for: the unheard, and those only behind.
    pub fn doubts(&self, members: RankSet, membership: MemberList, clock: FlightTime) -> (RankSet, RankSet) {
        let stale =
            |measure| members.iter().filter(move |&rank| self.reported_at(rank, measure) < clock - FORMATION_VOUCH_S);
        let unheard: RankSet = stale(connected_at).collect();
        let differs =
            |rank: &Rank| self.status(*rank).is_some_and(|status| status.membership.dropped != membership.dropped);
        let behind: RankSet =
            if membership.is_agreed() { stale(kept_up_at).collect() } else { members.iter().filter(differs).collect() };
        (unheard, behind.without(unheard))
    }

    fn reported_at(&self, rank: Rank, measure: fn(&FormationStatus) -> FlightTime) -> FlightTime {
        self.status(rank).map_or(FlightTime::NEVER, measure)
    }

    /// A measure by the member's own word, or by that of anyone who does not doubt it.
    fn vouched_at(
        &self,
        rank: Rank,
        clock: FlightTime,
        measure: fn(&FormationStatus) -> FlightTime,
        doubts: impl Fn(&FormationStatus) -> bool,
    ) -> FlightTime {
        let reported_at = self.reported_at(rank, measure);
        if reported_at >= clock - FORMATION_VOUCH_S {
            return reported_at;
        }
        let others = self.statuses.iter().flatten();
        let vouching = others.filter(|status| !doubts(status) && !status.membership.dropped.contains(rank));
        vouching.map(|status| status.clock.time() - FORMATION_VOUCH_S).fold(reported_at, FlightTime::max)
    }
}

fn connected_at(status: &FormationStatus) -> FlightTime {
    status.clock.time() - status.link_loss.secs()
}

fn kept_up_at(status: &FormationStatus) -> FlightTime {
    let fresh_until = |master_command: &MasterCommand| master_command.issued.time() + MASTER_COMMAND_LAG_S;
    status.master_command.as_ref().map_or(FlightTime::NEVER, fresh_until).min(connected_at(status))
}
