//! Predicts the other members of a formation: where those in it are now, and where those that have left it may be.

use super::contingency::Contingency;
use super::membership::Membership;
use super::track::{PeerActivity, Track};
use crate::agent::traffic::{Outsider, Traffic};
use crate::geometry::{DVec2, Motion, Volume, distance_to_segment};
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::protocol::{MasterCommand, Step};
use crate::timing::{LINK_LOSS_WAIT_S, REACTION_S};

/// A position that is older than this is a worse guide to a member than the master's command.
const STALE_POSITION_S: f64 = 0.3;

/// The members that have left the formation, and all the air and ground that the formation must keep out of.
#[derive(Default)]
pub struct FormationPeers {
    contingencies: Vec<Contingency>,
    /// The dropped members that have been noted, this vehicle perhaps among them.
    departed: RankSet,
    /// First those of silent members, then those of members that are heard, and then those of outsiders.
    volumes: Vec<Volume>,
    /// How many of the volumes are of silent members.
    silent_count: usize,
}

impl FormationPeers {
    /// Call whenever members may have been dropped, before taking any master's command that came after that.
    pub fn note_departures(&mut self, flight: &FormationFlight, membership: &Membership, me: Rank) {
        let dropped = membership.succession.member_list().dropped;
        if dropped == self.departed {
            return;
        }
        let just_left = dropped.without(self.departed);
        let present = membership.members().with(just_left);
        for rank in just_left.iter().filter(|rank| *rank != me) {
            let theirs = membership.liveness.status(rank).and_then(|status| status.master_command);
            let newest = membership.master_command.into_iter().chain(theirs).reduce(MasterCommand::newer);
            let contingency = Contingency::new(flight, rank, &newest.unwrap_or_default(), present, &self.volumes);
            self.contingencies.push(contingency);
        }
        self.departed = dropped;
    }

    /// Works the volumes out afresh. Call it once a tick.
    pub fn refresh(&mut self, flight: &FormationFlight, traffic: &Traffic, outsiders: &[Outsider]) {
        self.volumes.clear();
        let mut of_heard = Vec::new();
        for contingency in &self.contingencies {
            let track = Track::of(flight, contingency.rank, traffic);
            let volumes = if contingency.is_traffic(track, traffic.clock) { &mut of_heard } else { &mut self.volumes };
            contingency.add_volumes(flight, track, traffic.clock, volumes);
        }
        self.silent_count = self.volumes.len();
        self.volumes.append(&mut of_heard);
        // The preflight has held the plan against the outsiders that still stand where they stood.
        let have_flown = outsiders.iter().filter(|outsider| outsider.has_flown);
        self.volumes.extend(have_flown.flat_map(|outsider| &outsider.volumes));
    }

    /// The air and ground that is taken by members that have left, and by outsiders.
    pub fn volumes(&self) -> &[Volume] {
        &self.volumes
    }

    /// The volumes of the members that have left and are silent. One that is heard may be about to stop ahead of the
    /// vehicle in front of it, and that vehicle must not brake for it.
    pub fn silent_volumes(&self) -> &[Volume] {
        &self.volumes[..self.silent_count]
    }

    /// The other members as they are now. Those that have long been silent are left out, since their volumes or the
    /// plan speak for them.
    pub fn motions(
        &self,
        flight: &FormationFlight,
        membership: &Membership,
        traffic: &Traffic,
    ) -> impl Iterator<Item = Motion> {
        flight.plan.ranks().filter_map(move |rank| self.motion_of(rank, flight, membership, traffic))
    }

    fn motion_of(
        &self,
        rank: Rank,
        flight: &FormationFlight,
        membership: &Membership,
        traffic: &Traffic,
    ) -> Option<Motion> {
        let track = Track::of(flight, rank, traffic)?;
        let age_s = traffic.clock - track.at;
        let master_command = match self.contingencies.iter().find(|contingency| contingency.rank == rank) {
            Some(contingency) if contingency.is_traffic(Some(track), traffic.clock) => {
                Some(&contingency.master_command)
            }
            None if age_s < LINK_LOSS_WAIT_S => membership.master_command.as_ref(),
            _ => return None,
        };
        // A member that has fallen silent is taken to keep the promise. To brake for it would be to break the promise
        // oneself, in front of whoever is behind.
        let follows_unheard = age_s > STALE_POSITION_S && track.activity == PeerActivity::Following;
        match master_command {
            Some(command @ MasterCommand { step: Step::MoveToWp { .. }, .. }) if follows_unheard => {
                Some(flight.reference(rank, command, traffic.clock))
            }
            _ => Some(track.motion.unsteered(age_s.max(0.0))),
        }
    }

    /// The points around which a silent vehicle may have searched for a spot, and landed anywhere.
    pub fn searches(&self, flight: &FormationFlight, traffic: &Traffic) -> impl Iterator<Item = DVec2> {
        let displaced = self.contingencies.iter().filter(|contingency| contingency.displaced);
        let unheard = displaced.filter(|contingency| {
            Track::of(flight, contingency.rank, traffic).is_none_or(|track| track.activity == PeerActivity::Following)
        });
        unheard.map(|contingency| contingency.stop.truncate())
    }

    /// Whether one of `earlier` may yet cross `column` on its RTL, in a layer under that of `rank`.
    pub fn is_overflown(
        &self,
        flight: &FormationFlight,
        rank: Rank,
        earlier: RankSet,
        column: DVec2,
        traffic: &Traffic,
    ) -> bool {
        let clear_m = flight.clearance_m() + flight.plan.speed_mps * REACTION_S;
        let mut lower = self.contingencies.iter().filter(|other| earlier.contains(other.rank) && other.rank < rank);
        lower.any(|other| {
            rtl_start(other, flight, traffic)
                .is_some_and(|from| distance_to_segment(column, from, flight.rtl_plan.pad(other.rank)) < clear_m)
        })
    }
}

/// Where the part of a vehicle's RTL that it may yet fly begins, or `None` if it flies no more of one.
fn rtl_start(contingency: &Contingency, flight: &FormationFlight, traffic: &Traffic) -> Option<DVec2> {
    if traffic.clock >= contingency.rtl_over_at? {
        return None;
    }
    match Track::of(flight, contingency.rank, traffic) {
        None | Some(Track { activity: PeerActivity::Following, .. }) => Some(contingency.stop.truncate()),
        Some(Track { activity: PeerActivity::Rtl, motion, .. }) => Some(motion.position.truncate()),
        Some(_) => None,
    }
}
