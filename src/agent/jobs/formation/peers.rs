//! Predicts the other vehicles of a formation: where those that are heard are now, and where the dropped may be.

use super::contingency::{Contingency, Knowledge, Outlook};
use super::membership::Membership;
use super::track::{PeerActivity, Track};
use crate::agent::traffic::{Outsider, Traffic};
use crate::geometry::{DVec2, DVec3, Motion, Volume, distance_to_segment};
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::timing::REACTION_S;

/// A position that is older than this is a worse guide to a member than its promise.
const STALE_POSITION_S: f64 = 0.3;
/// A member that is further than this from its path cannot be trusted to keep its promise.
pub const OFF_PATH_M: f64 = 1.5;
/// The right of way keeps members further apart than the separation and this.
const TOO_NEAR_M: f64 = 0.4;

/// The dropped vehicles, and all the air and ground that this one must keep out of.
#[derive(Default)]
pub struct FormationPeers {
    contingencies: Vec<Contingency>,
    outlook: Outlook,
    /// First those of dropped vehicles that are on their paths, and then all others.
    volumes: Vec<Volume>,
    on_path_count: usize,
}

impl FormationPeers {
    /// Works the volumes out afresh. Call it once a tick.
    pub fn refresh(&mut self, known: &Knowledge, traffic: &Traffic, outsiders: &[Outsider]) {
        let Knowledge { flight, membership, rank: me, .. } = *known;
        let terms = membership.terms();
        // Those that rejoin together keep apart by the right of way.
        let fellows = terms.rejoin_of(me).map_or(RankSet::only(me), |rejoin| rejoin.ranks);
        let dropped = membership.agreement.within_plan(terms.dropped()).without(fellows);
        self.contingencies.retain_mut(|contingency| match terms.dropout(contingency.rank) {
            Some(dropout) if dropped.contains(contingency.rank) && dropout.since == contingency.dropout.since => {
                contingency.dropout = *dropout;
                true
            }
            _ => false,
        });
        let noted: RankSet = self.contingencies.iter().map(|contingency| contingency.rank).collect();
        for rank in dropped.without(noted).iter() {
            self.contingencies.extend(terms.dropout(rank).map(|dropout| Contingency::new(rank, *dropout, known)));
        }

        self.outlook = Outlook::default();
        for contingency in &mut self.contingencies {
            contingency.add_to(&mut self.outlook, known, Track::of(flight, contingency.rank, traffic));
        }
        let Outlook { silent_on_path, heard_on_path, silent_off_path, heard_off_path, .. } = &self.outlook;
        self.on_path_count = silent_on_path.len() + heard_on_path.len();
        self.volumes.clear();
        self.volumes.extend([silent_on_path, heard_on_path, silent_off_path, heard_off_path].into_iter().flatten());
        // The preflight has held the plan against the outsiders that still stand where they stood.
        let have_flown = outsiders.iter().filter(|outsider| outsider.has_flown);
        self.volumes.extend(have_flown.flat_map(|outsider| &outsider.volumes));
    }

    pub fn outlook(&self) -> &Outlook {
        &self.outlook
    }

    /// The air and ground that is taken by dropped vehicles, and by outsiders.
    pub fn volumes(&self) -> &[Volume] {
        &self.volumes
    }

    /// The same volumes, each with the distance to keep from it.
    pub fn obstacles(&self, flight: &FormationFlight) -> impl Iterator<Item = (&Volume, f64)> {
        let (on_path, off_path) = self.volumes.split_at(self.on_path_count);
        let with = |clear_m: f64| move |volume| (volume, clear_m);
        on_path.iter().map(with(flight.path_clearance_m())).chain(off_path.iter().map(with(flight.clearance_m())))
    }

    /// The volumes of the dropped vehicles that are silent. The guard takes one that is heard as traffic.
    ///
    /// A vehicle that is on its path `at` some place leaves out the stretches that it is already within `keep_m` of. The
    /// guard would bend its corrections along those, and slide it off the only place where the others expect it.
    pub fn silent_volumes(&self, at: Option<DVec3>, keep_m: f64) -> impl Iterator<Item = &Volume> {
        let is_outside = move |volume: &&Volume| at.is_none_or(|at| volume.gap(at).0 >= keep_m);
        self.outlook.silent_on_path.iter().filter(is_outside).chain(&self.outlook.silent_off_path)
    }

    /// Whether a dropped vehicle may cross `column` on its RTL, in a layer under that of `rank`, while that climbs.
    /// Only those of `earlier` count.
    pub fn is_overflown(
        &self,
        known: &Knowledge,
        traffic: &Traffic,
        rank: Rank,
        earlier: RankSet,
        column: DVec2,
    ) -> bool {
        let flight = known.flight;
        let clear_m = flight.clearance_m() + flight.plan.speed_mps * REACTION_S;
        let climbed_at = known.clock + flight.rtl_plan.longest_climb_s();
        let mut lower = self.contingencies.iter().filter(|other| earlier.contains(other.rank) && other.rank < rank);
        lower.any(|other| {
            let starts = other.rtl_starts(known, Track::of(flight, other.rank, traffic), climbed_at);
            starts.into_iter().any(|from| distance_to_segment(column, from, flight.rtl_plan.pad(other.rank)) < clear_m)
        })
    }
}

/// The other vehicles of the plan that have just been heard, as they are now.
pub fn heard_motions(flight: &FormationFlight, traffic: &Traffic) -> impl Iterator<Item = Motion> {
    let tracks = flight.plan.ranks().filter_map(|rank| Track::of(flight, rank, traffic));
    let fresh = tracks.filter(|track| track.is_fresh(traffic.clock));
    fresh.map(|track| track.motion.carried_on((traffic.clock - track.at).max(0.0)))
}

/// Those of [`heard_motions`] that the right of way does not keep from a member which is on its own path. To brake for
/// any other would break the member's promise, in front of whoever is behind.
pub fn unplanned_motions(
    flight: &FormationFlight,
    membership: &Membership,
    traffic: &Traffic,
    here: DVec3,
) -> impl Iterator<Item = Motion> {
    flight.plan.ranks().filter_map(move |rank| {
        let track = Track::of(flight, rank, traffic)?;
        let age_s = (traffic.clock - track.at).max(0.0);
        let is_unplanned = match track.activity {
            PeerActivity::Following if age_s > STALE_POSITION_S => false,
            PeerActivity::Following if track.motion.position.distance(here) < flight.plan.separation_m + TOO_NEAR_M => {
                true
            }
            PeerActivity::Following => {
                let news = membership.news.of(rank);
                let planned = flight.paths(membership.is_homeward(rank)).sample(rank, news.promise.at_s).position;
                let said_at =
                    track.motion.position + track.motion.velocity * (news.stamp - track.at).min(STALE_POSITION_S);
                (planned - said_at).truncate().length() > OFF_PATH_M
            }
            _ => track.is_fresh(traffic.clock),
        };
        is_unplanned.then(|| track.motion.carried_on(age_s))
    })
}
