//! Which transect a vehicle takes next. Two that choose alike lose only time, so nothing needs to be agreed.

use super::transect_run::TransectRun;
use crate::agent::jobs::free_flight::context::NavContext;
use crate::geometry::{DVec2, SearchGrid};
use crate::protocol::{CoverageMap, Search, TransectClaim};

/// A vehicle takes a transect that a peer means to fly only if it has this much less way to it.
const LEAD_M: f64 = 8.0;
/// For each metre that the owner still has to fly to a transect, another vehicle would go this much further to it.
const URGENCY: f64 = 0.3;
/// The owner's way counts towards that up to this length.
const MAX_URGENT_M: f64 = 200.0;
/// A remainder counts as this much further off than it is.
const REMAINDER_M: f64 = 10.0;
/// This many of the best candidates are checked for obstacles in the way.
const SHORTLIST: usize = 12;
/// Each metre of the straight way that an obstacle bars adds this many metres of detour.
const DETOUR: f64 = 2.0;

/// Whether a peer claims the same transect from nearer. The lower rank wins a tie.
pub fn has_nearer_rival(context: &NavContext, run: &TransectRun) -> bool {
    context.quorum.peers().iter().any(|peer| {
        let Some(claim) = peer.search_status(context.clock).and_then(|status| status.claim) else { return false };
        let is_nearer = (f64::from(claim.away_m), peer.rank) < (run.away_m.round(), context.me);
        usize::from(claim.transect) == run.transect && is_nearer
    })
}

/// The next transect of the vehicle's own share, or else the best of the others. `open` lists the transects that may
/// be chosen, in ascending order.
pub fn choose(
    context: &NavContext,
    search: &Search,
    grid: &SearchGrid,
    coverage_map: &CoverageMap,
    open: &[usize],
) -> Option<TransectRun> {
    let rivals = Rivals::of(context, search, grid, coverage_map);
    let chooser = Chooser { context, search, grid, rivals, open };
    chooser.next_of_own_share().or_else(|| chooser.best_of_all())
}

/// The two ends of a transect, in the order in which its owner flies it.
fn ends(transect: usize, search: &Search, grid: &SearchGrid) -> [DVec2; 2] {
    search.transects[transect].ends.map(|end| grid.centre(end))
}

/// How far the peers that mean to fly each transect have to go to it. It is infinity where none does.
struct Rivals {
    /// The owner's way to each transect, along the rest of its share.
    owner_m: Vec<f64>,
    /// The way of the nearest peer that claims each transect.
    claimant_m: Vec<f64>,
}

impl Rivals {
    fn none(transects: usize) -> Self {
        Self { owner_m: vec![f64::INFINITY; transects], claimant_m: vec![f64::INFINITY; transects] }
    }

    fn of(context: &NavContext, search: &Search, grid: &SearchGrid, coverage_map: &CoverageMap) -> Self {
        let mut rivals = Self::none(search.transects.len());
        for peer in context.quorum.peers() {
            let Some(status) = peer.current_status(context.clock) else { continue };
            if !status.phase.may_yet_search() {
                continue;
            }
            if !status.is_paused() {
                let left = search.share(peer.rank).filter(|transect| !coverage_map.contains(*transect));
                rivals.add_share(peer.position(), left, search, grid);
            }
            if let Some(claim) = status.search.and_then(|status| status.claim) {
                rivals.add_claim(claim);
            }
        }
        rivals
    }

    /// Records that an owner at `start` flies these transects, one after the other.
    fn add_share(&mut self, start: DVec2, share: impl Iterator<Item = usize>, search: &Search, grid: &SearchGrid) {
        let mut at = start;
        let mut way_m = 0.0;
        for transect in share {
            let [from, to] = ends(transect, search, grid);
            way_m += at.distance(from).min(at.distance(to));
            self.owner_m[transect] = way_m;
            way_m += from.distance(to);
            at = to;
        }
    }

    /// Records a peer's claim. A claim to a transect that is not in the plan is ignored.
    fn add_claim(&mut self, claim: TransectClaim) {
        if let Some(least_m) = self.claimant_m.get_mut(usize::from(claim.transect)) {
            *least_m = least_m.min(claim.away_m.into());
        }
    }

    /// Whether this vehicle would get to the candidate well before any peer.
    fn are_behind(&self, candidate: &Candidate) -> bool {
        candidate.way_m + LEAD_M < self.owner_m[candidate.transect].min(self.claimant_m[candidate.transect])
    }
}

/// One transect, entered at one of its ends.
struct Candidate {
    transect: usize,
    /// Whether the transect is entered at its far end.
    backwards: bool,
    /// The vehicle's way to that end.
    way_m: f64,
    /// How much nearer the transect counts as.
    bonus_m: f64,
}

impl Candidate {
    fn cost_m(&self) -> f64 {
        self.way_m - self.bonus_m
    }
}

/// What one choice is made from.
struct Chooser<'a> {
    context: &'a NavContext<'a>,
    search: &'a Search,
    grid: &'a SearchGrid,
    rivals: Rivals,
    open: &'a [usize],
}

impl Chooser<'_> {
    /// The first open transect of the vehicle's own share, passing over any that a peer claims from about as near.
    fn next_of_own_share(&self) -> Option<TransectRun> {
        let share = self.search.share(self.context.me);
        let mut own = self.open.iter().copied().filter(|transect| share.contains(transect));
        let transect =
            own.find(|transect| self.nearer_end_m(*transect) + LEAD_M < self.rivals.claimant_m[*transect])?;
        let transects = &self.search.transects;
        let runs_on = transect + 1 < share.end && transects[transect + 1].ends[0] == transects[transect].ends[1];
        Some(TransectRun::new(self.search, transect, false, runs_on))
    }

    fn nearer_end_m(&self, transect: usize) -> f64 {
        let [from, to] = ends(transect, self.search, self.grid);
        from.distance(self.context.position).min(to.distance(self.context.position))
    }

    /// The cheapest open transect that the vehicle would get to first.
    fn best_of_all(&self) -> Option<TransectRun> {
        let mut candidates = self.candidates();
        candidates.sort_by(|a, b| a.cost_m().total_cmp(&b.cost_m()));
        candidates.truncate(SHORTLIST);
        let here = self.grid.cell(self.context.position);
        for candidate in &mut candidates {
            let entry = self.search.transects[candidate.transect].ends[usize::from(candidate.backwards)];
            candidate.way_m += DETOUR * self.grid.barred_m(here, entry);
        }
        candidates.retain(|candidate| self.rivals.are_behind(candidate));
        let best = candidates.iter().min_by(|a, b| a.cost_m().total_cmp(&b.cost_m()))?;
        Some(TransectRun::new(self.search, best.transect, best.backwards, false))
    }

    /// Each end of an open transect that the vehicle would get to first, if no obstacle were in its way.
    fn candidates(&self) -> Vec<Candidate> {
        let shared_count = self.search.shared_count();
        let mut candidates = Vec::new();
        for &transect in self.open {
            let is_remainder = transect >= shared_count;
            let bonus_m =
                if is_remainder { -REMAINDER_M } else { URGENCY * self.rivals.owner_m[transect].min(MAX_URGENT_M) };
            for (entry, backwards) in ends(transect, self.search, self.grid).into_iter().zip([false, true]) {
                let candidate =
                    Candidate { transect, backwards, way_m: entry.distance(self.context.position), bonus_m };
                if self.rivals.are_behind(&candidate) {
                    candidates.push(candidate);
                }
            }
        }
        candidates
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_claim_counts_and_one_to_a_transect_that_is_not_in_the_plan_is_ignored() {
        let mut rivals = Rivals::none(2);
        for (transect, away_m) in [(1, 30), (1, 50), (2, 0), (u16::MAX, 0)] {
            rivals.add_claim(TransectClaim { transect, away_m });
        }
        assert_eq!(rivals.claimant_m, [f64::INFINITY, 30.0]);
    }
}
