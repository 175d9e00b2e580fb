//! What a delivering vehicle knows of the others: from the traffic table, and from the hub's snapshot of those that it
//! does not hear itself.

use std::collections::BTreeMap;

use crate::agent::traffic::{Outsider, Peer, Traffic};
use crate::geometry::{Motion, Persistence, Volume};
use crate::ids::VehicleSet;
use crate::protocol::{AssignmentId, DeliveryStatus, ReservationState, ReservedRoute, TrafficSnapshot};
use crate::timing::DELIVERY_STATUS_LIFE_S;
use crate::vehicle::VehicleId;

/// After this much silence of a vehicle that is not on an open assignment, the hub's snapshot is believed instead. The
/// operator may have told the hub that the vehicle was carried off.
const OUTDATED_S: f64 = 10.0;
/// A vehicle in flight looks at those that it hears within this distance, and this many seconds of its flight.
const SIGHT_M: f64 = 90.0;
const SIGHT_S: f64 = 10.0;
/// Another is close within this distance, and this many seconds at the speed between the two.
const COMPANY_M: f64 = 15.0;
const COMPANY_S: f64 = 4.0;
/// Heights that differ by less than this are one layer.
pub const LEVEL_M: f64 = 1.0;
/// The part of the margin that the radius of a volume in the air already allows for.
pub const MARGIN_IN_VOLUME_M: f64 = 2.0;

/// Air or ground that is taken.
#[derive(Clone, Copy)]
pub struct Obstacle {
    /// The vehicle that takes it, or `None` if it stands for several.
    pub by: Option<VehicleId>,
    pub volume: Volume,
}

/// The last status of another vehicle's assignment.
pub struct HeardStatus<'a> {
    pub status: &'a DeliveryStatus,
    /// The status is recent enough to say what the vehicle is doing now.
    pub is_fresh: bool,
}

/// Which vehicles are heard, and so far from one in flight that they cannot be in its way. They count again in good time.
#[derive(Default)]
pub struct Sight {
    ids: VehicleSet,
    /// The vehicle rests on the ground, and looks at no other.
    pub is_resting: bool,
    /// Whether another vehicle is armed, and so near that it needs every beacon of this one.
    pub has_company: bool,
}

impl Sight {
    /// As seen by a vehicle that cruises at `speed_mps`.
    pub fn new(own: &Motion, speed_mps: f64, traffic: &Traffic) -> Self {
        let here = own.position.truncate();
        let mut sight = Self::default();
        for peer in traffic.peers() {
            if peer.is_heard_beyond(here, SIGHT_M + SIGHT_S * speed_mps) {
                sight.ids.insert(peer.id());
            } else {
                let is_close = |other: Motion| {
                    let closing_mps = (other.velocity - own.velocity).length();
                    other.position.distance(own.position) < COMPANY_M + COMPANY_S * closing_mps
                };
                sight.has_company |= peer.beacon().armed
                    && is_fresh(&peer)
                    && peer.position().is_none_or(|position| is_close(position.motion));
            }
        }
        sight
    }

    pub fn resting() -> Self {
        Self { is_resting: true, ..Self::default() }
    }

    pub fn leaves_out(&self, peer: &Peer) -> bool {
        self.is_resting || self.ids.contains(peer.id())
    }
}

/// The other vehicles at one tick.
pub struct DeliveryPeers<'a> {
    pub traffic: &'a Traffic<'a>,
    pub outsiders: &'a [Outsider],
    pub sight: &'a Sight,
    pub snapshot: &'a TrafficSnapshot,
    /// Whether the snapshot is so old that the vehicles which were coming down in it must be down.
    pub has_snapshot_settled: bool,
    /// What the hub has passed on of the vehicles that are out of contact.
    pub round_trips: &'a BTreeMap<AssignmentId, ReservedRoute>,
    /// Whether the vehicle gives way to the others' reservations. Only tests turn that off.
    pub agrees: bool,
}

impl<'a> DeliveryPeers<'a> {
    /// The serial of the latest assignment that the hub had given out when it was last heard.
    pub fn serial(&self) -> u32 {
        self.snapshot.serial
    }

    /// The last status of every assignment that may not be over.
    pub fn statuses(&self) -> impl Iterator<Item = &'a DeliveryStatus> {
        let statuses = self.delivering().filter_map(|peer| peer.beacon().delivery());
        statuses.filter(|status| self.may_be_open(status))
    }

    /// The statuses that say what their vehicles are doing now.
    pub fn fresh(&self) -> impl Iterator<Item = &'a DeliveryStatus> {
        self.traffic.peers().filter(|peer| self.agrees && is_fresh(peer)).filter_map(|peer| peer.beacon().delivery())
    }

    /// `None` if the last beacon of the assignment's vehicle was not about it.
    pub fn status_of(&self, assignment: &AssignmentId) -> Option<HeardStatus<'a>> {
        let peer = self.traffic.peer(assignment.vehicle, assignment.session)?;
        let status = peer.beacon().delivery().filter(|status| status.reservation.assignment == *assignment)?;
        Some(HeardStatus { status, is_fresh: is_fresh(&peer) })
    }

    /// Whether any assignment nearby is not known to be cleared.
    pub fn has_others_waiting(&self) -> bool {
        self.snapshot.open.iter().any(|open| {
            let state = self.status_of(open).map(|heard| &heard.status.reservation.state);
            !matches!(state, Some(ReservationState::Cleared { .. })) && !self.round_trips.contains_key(open)
        })
    }

    /// Every route that a peer may hold, heard or not.
    pub fn held_routes(&self) -> impl Iterator<Item = &'a ReservedRoute> {
        self.statuses().filter_map(|status| status.reservation.state.held()).chain(self.round_trips.values())
    }

    /// All that is taken, apart from cleared routes.
    pub fn obstacles(&self) -> Vec<Obstacle> {
        let mut obstacles = Vec::new();
        let mut heard = self.sight.ids;
        for peer in self.in_sight() {
            let Some((last_known, age_s)) = peer.last_known() else { continue };
            let volumes = last_known.volumes(age_s, self.traffic.frame);
            obstacles.extend(volumes.map(|volume| Obstacle { by: Some(peer.id()), volume }));
            if age_s <= DELIVERY_STATUS_LIFE_S {
                heard.insert(peer.id());
            }
        }
        for outsider in self.outsiders {
            let volumes = outsider.volumes.iter().filter(|volume| volume.is_aloft() || outsider.age_s < OUTDATED_S);
            obstacles.extend(volumes.map(|&volume| Obstacle { by: Some(outsider.id), volume: with_stray(volume) }));
            if outsider.motion.is_some() {
                heard.insert(outsider.id);
            }
        }
        for taken in &self.snapshot.taken {
            if taken.by.is_none_or(|id| !heard.contains(id)) {
                let mut volume = taken.volume();
                if self.has_snapshot_settled && volume.persistence == Persistence::Temporary {
                    volume = Volume { high_m: 0.0, persistence: Persistence::Permanent, ..volume };
                }
                obstacles.push(Obstacle { by: taken.by, volume });
            }
        }
        obstacles
    }

    /// The obstacles that matter to a cleared vehicle at `height_m`. A peer that is cleared no higher stays on its own
    /// route, heard or not, and that route is clear of ours.
    pub fn hazards(&self, height_m: f64) -> Vec<Obstacle> {
        let keeps_clear = |id: VehicleId| {
            let heard = self.traffic.peers_of(id).filter_map(|peer| peer.beacon().delivery());
            let cleared =
                heard.filter(|status| self.may_be_open(status)).filter_map(|status| match &status.reservation.state {
                    ReservationState::Cleared { route, .. } => Some(route),
                    _ => None,
                });
            let passed_on =
                self.round_trips.iter().filter(|(assignment, _)| assignment.vehicle == id).map(|(_, route)| route);
            cleared.chain(passed_on).any(|route| route.height_m() < height_m + LEVEL_M)
        };
        let mut hazards = self.obstacles();
        hazards.retain(|obstacle| !obstacle.by.is_some_and(keeps_clear));
        hazards
    }

    /// The delivering peers that are heard, as they are now.
    pub fn motions(&self) -> Vec<Motion> {
        let clock = self.traffic.clock;
        let positions = self.in_sight().filter_map(|peer| peer.position());
        let current = positions.filter(|position| clock - position.at <= DELIVERY_STATUS_LIFE_S);
        current.map(|position| position.carried_to(clock)).collect()
    }

    /// The peers that were last heard on an assignment, unless the hub's snapshot is newer and says that it is over.
    fn delivering(&self) -> impl Iterator<Item = Peer<'a>> {
        self.traffic.peers().filter(|peer| self.is_delivering(peer))
    }

    fn in_sight(&self) -> impl Iterator<Item = Peer<'a>> {
        self.traffic.peers().filter(|peer| !self.sight.leaves_out(peer) && self.is_delivering(peer))
    }

    fn is_delivering(&self, peer: &Peer) -> bool {
        peer.beacon().delivery().is_some_and(|status| peer.silent_s() < OUTDATED_S || self.may_be_open(status))
    }

    fn may_be_open(&self, status: &DeliveryStatus) -> bool {
        let assignment = &status.reservation.assignment;
        assignment.serial > self.snapshot.serial || self.snapshot.open.contains(assignment)
    }
}

/// The volume of an outsider that is heard is only as wide as its hover.
fn with_stray(volume: Volume) -> Volume {
    if volume.is_aloft() { Volume { radius_m: volume.radius_m.max(MARGIN_IN_VOLUME_M), ..volume } } else { volume }
}

fn is_fresh(peer: &Peer) -> bool {
    peer.silent_s() <= DELIVERY_STATUS_LIFE_S
}
