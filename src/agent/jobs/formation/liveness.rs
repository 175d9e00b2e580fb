//! The latest news of each member of a flight, first hand or through others.

use crate::protocol::{FormationStatus, MasterCommand, MemberList, Ranks};
use crate::timing::{FORMATION_VOUCH_S, MASTER_COMMAND_LAG_S};

pub struct Liveness {
    statuses: Vec<Option<FormationStatus>>,
}

impl Liveness {
    pub fn new(members: usize) -> Self {
        Self { statuses: vec![None; members] }
    }

    pub fn hear(&mut self, rank: usize, status: &FormationStatus) {
        if self.statuses[rank].as_ref().is_none_or(|known| known.clock <= status.clock) {
            self.statuses[rank] = Some(*status);
        }
    }

    pub fn status(&self, rank: usize) -> Option<&FormationStatus> {
        self.statuses[rank].as_ref()
    }

    /// When the member was last known to be alive, and hearing both its autopilot and its peers.
    pub fn in_touch_s(&self, rank: usize, clock_s: f64) -> f64 {
        self.vouched_s(rank, clock_s, in_touch_s, |status| status.unheard.contains(rank))
    }

    /// When it was last known to be in touch and holding fresh orders.
    pub fn kept_up_s(&self, rank: usize, clock_s: f64) -> f64 {
        self.vouched_s(rank, clock_s, kept_up_s, |status| {
            !status.membership.is_agreed() || status.unheard.with(status.behind).contains(rank)
        })
    }

    /// Those of `members` whom this vehicle cannot vouch for: the unheard, and those only behind.
    pub fn doubts(&self, members: Ranks, membership: MemberList, clock_s: f64) -> (Ranks, Ranks) {
        let stale =
            |measure| members.iter().filter(move |&rank| self.own_word_s(rank, measure) < clock_s - FORMATION_VOUCH_S);
        let unheard: Ranks = stale(in_touch_s).collect();
        let differs =
            |rank: &usize| self.status(*rank).is_some_and(|status| status.membership.dropped != membership.dropped);
        let behind: Ranks =
            if membership.is_agreed() { stale(kept_up_s).collect() } else { members.iter().filter(differs).collect() };
        (unheard, behind.without(unheard))
    }

    fn own_word_s(&self, rank: usize, measure: fn(&FormationStatus) -> f64) -> f64 {
        self.status(rank).map_or(f64::NEG_INFINITY, measure)
    }

    /// A measure by the member's own word, or by that of anyone who does not doubt it.
    fn vouched_s(
        &self,
        rank: usize,
        clock_s: f64,
        measure: fn(&FormationStatus) -> f64,
        doubts: impl Fn(&FormationStatus) -> bool,
    ) -> f64 {
        let own_word_s = self.own_word_s(rank, measure);
        if own_word_s >= clock_s - FORMATION_VOUCH_S {
            return own_word_s;
        }
        let others = self.statuses.iter().flatten();
        let vouching = others.filter(|status| !doubts(status) && !status.membership.dropped.contains(rank));
        vouching.map(|status| status.clock.secs() - FORMATION_VOUCH_S).fold(own_word_s, f64::max)
    }
}

fn in_touch_s(status: &FormationStatus) -> f64 {
    status.clock.secs() - status.out_of_touch.secs()
}

fn kept_up_s(status: &FormationStatus) -> f64 {
    let held_s = |orders: &MasterCommand| orders.issued.secs() + MASTER_COMMAND_LAG_S;
    status.orders.as_ref().map_or(f64::NEG_INFINITY, held_s).min(in_touch_s(status))
}
