//! Where the other vehicles of a flight are, and where those that have left it may be.

use super::contingency::Contingency;
use super::membership::Membership;
use super::track::{PeerActivity, Track};
use crate::geometry::{ACCELERATION_MPS2, DVec2, DVec3, Motion, Volume, distance_to_segment};
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::protocol::{Beacon, FormationPhase, MasterCommand, Step};
use crate::time::FlightTime;
use crate::timing::{LINK_LOSS_WAIT_S, REACTION_S};
use crate::vehicle::Mode;

/// News older than this is a worse guide than the orders.
const QUIET_S: f64 = 0.3;

pub struct FormationPeers {
    sightings: Vec<Option<Track>>,
    departures: Vec<Contingency>,
    departed: RankSet,
    volumes: Vec<Volume>,
    /// How many of the volumes, from the first, are of vehicles that are no longer traffic.
    unheard: usize,
}

impl FormationPeers {
    pub fn new(count: usize) -> Self {
        Self {
            sightings: vec![None; count],
            departures: Vec::new(),
            departed: RankSet::default(),
            volumes: Vec::new(),
            unheard: 0,
        }
    }

    /// `at` is when the beacon was sent.
    pub fn hear(&mut self, flight: &FormationFlight, rank: Rank, beacon: &Beacon, at: FlightTime) {
        let last = self.sightings[rank];
        let place = beacon.place.map(|place| (at, place.motion(flight.frame)));
        let Some((placed_at, motion)) = place.or(last.map(|last| (last.at, last.motion))) else { return };
        let activity = match (beacon.formation().map(|status| status.phase), beacon.mode) {
            // A pilot keeps the vehicle when the cable fails: the autopilot's failsafe leaves pilots alone.
            (_, None) if last.is_some_and(|last| last.activity == PeerActivity::Piloted) => PeerActivity::Piloted,
            (_, None) | (Some(FormationPhase::TakenOver) | None, Some(Mode::LAND)) if beacon.armed => {
                PeerActivity::Landing
            }
            (Some(phase), _) if phase.follows_master_command() => PeerActivity::Following,
            _ if !beacon.armed => PeerActivity::Disarmed,
            (Some(FormationPhase::Rtl), _) => PeerActivity::Rtl,
            (Some(FormationPhase::FindingSpot | FormationPhase::Land), _) => PeerActivity::Landing,
            _ => PeerActivity::Piloted,
        };
        let acceleration = last.map_or(DVec3::ZERO, |last| match placed_at - last.at {
            0.05.. => {
                ((motion.velocity - last.motion.velocity) / (placed_at - last.at)).clamp_length_max(ACCELERATION_MPS2)
            }
            _ => last.acceleration,
        });
        if last.is_none_or(|last| last.heard_at <= at) {
            self.sightings[rank] = Some(Track { at: placed_at, motion, acceleration, heard_at: at, activity });
        }
    }

    /// Call whenever members may have been dropped, before any orders are taken that came after that.
    pub fn note_departures(&mut self, flight: &FormationFlight, membership: &Membership, me: Rank) {
        let dropped = membership.succession.member_list().dropped;
        if dropped == self.departed {
            return;
        }
        // Those that have just gone stood in the formation too.
        let present = membership.members().with(dropped.without(self.departed));
        for rank in dropped.without(self.departed).iter().filter(|rank| *rank != me) {
            let theirs = membership.liveness.status(rank).and_then(|status| status.master_command);
            let master_command =
                membership.master_command.into_iter().chain(theirs).reduce(MasterCommand::newer).unwrap_or_default();
            self.departures.push(Contingency::new(flight, rank, &master_command, present, &self.volumes));
        }
        self.departed = dropped;
    }

    pub fn refresh(&mut self, flight: &FormationFlight, clock: FlightTime) {
        self.volumes.clear();
        for traffic in [false, true] {
            self.unheard = self.volumes.len();
            for departure in &self.departures {
                let seen = self.sightings[departure.rank];
                if departure.is_traffic(seen, clock) == traffic {
                    departure.add_volumes(flight, seen, clock, &mut self.volumes);
                }
            }
        }
    }

    /// The air and ground taken by those that have left.
    pub fn volumes(&self) -> &[Volume] {
        &self.volumes
    }

    /// The same, without those that are traffic. Where such a one will stop may be ahead of the vehicle
    /// in front of it, which must not brake for that.
    pub fn unheard_volumes(&self) -> &[Volume] {
        &self.volumes[..self.unheard]
    }

    /// The others as they are now. One that has fallen quiet is taken to keep the promise: to brake for
    /// it would be to break the promise oneself, in front of whoever is behind. The long silent are left
    /// out, since volumes or the plan speak for them.
    pub fn traffic(
        &self,
        flight: &FormationFlight,
        membership: &Membership,
        clock: FlightTime,
    ) -> impl Iterator<Item = Motion> {
        flight.plan.ranks().zip(&self.sightings).filter_map(move |(rank, sighting)| {
            let Track { at, motion, activity, .. } = sighting.as_ref()?;
            let (age_s, departure) = (clock - *at, self.departures.iter().find(|departure| departure.rank == rank));
            let counts = departure.map_or(age_s < LINK_LOSS_WAIT_S, |departure| departure.is_traffic(*sighting, clock));
            let master_command =
                departure.map(|departure| &departure.master_command).or(membership.master_command.as_ref());
            counts.then(|| match master_command {
                Some(master_command @ MasterCommand { step: Step::MoveToWp { .. }, .. })
                    if age_s > QUIET_S && *activity == PeerActivity::Following =>
                {
                    flight.reference(rank, master_command, clock)
                }
                _ => motion.unsteered(age_s.max(0.0)),
            })
        })
    }

    /// Around each of these, a vehicle that was not heard may have landed anywhere.
    pub fn searches(&self) -> impl Iterator<Item = DVec2> {
        let unheard = |rank: Rank| self.sightings[rank].is_none_or(|seen| seen.activity == PeerActivity::Following);
        self.departures
            .iter()
            .filter(move |other| other.displaced && unheard(other.rank))
            .map(|other| other.stop.truncate())
    }

    /// Whether one of `earlier` may yet fly home within `clear_m` of `column`, in a layer under `rank`'s.
    pub fn is_overflown(
        &self,
        flight: &FormationFlight,
        rank: Rank,
        earlier: RankSet,
        column: DVec2,
        clock: FlightTime,
    ) -> bool {
        let clear_m = flight.clearance_m() + flight.plan.speed_mps * REACTION_S;
        self.departures.iter().filter(|other| earlier.contains(other.rank) && other.rank < rank).any(|other| {
            let seen = self.sightings[other.rank];
            let homing = seen.filter(|seen| seen.activity == PeerActivity::Rtl);
            let from = homing.map_or(other.stop, |seen| seen.motion.position).truncate();
            seen.is_none_or(|seen| matches!(seen.activity, PeerActivity::Following | PeerActivity::Rtl))
                && other.rtl_over_at.is_some_and(|rtl_over_at| clock < rtl_over_at)
                && distance_to_segment(column, from, flight.rtl_plan.pad(other.rank)) < clear_m
        })
    }
}
