//! A member's entry in the traffic table, as the formation reads it.

use crate::agent::traffic::{PeerPosition, Traffic};
use crate::geometry::{Airframe, DVec3, Motion};
use crate::ids::Rank;
use crate::physics::ControlState;
use crate::plan::FormationFlight;
use crate::protocol::{Beacon, Conduct};
use crate::time::FlightTime;
use crate::timing::FORMATION_STATUS_LIFE_S;

/// The last known state of one peer.
#[derive(Clone, Copy)]
pub struct Track {
    /// When the peer last knew its position, and so the time of `motion`.
    pub at: FlightTime,
    pub motion: Motion,
    /// An estimate from the last two velocities.
    pub acceleration: DVec3,
    pub activity: PeerActivity,
    /// The peer stood on the ground.
    pub stands: bool,
    pub airframe: Airframe,
    /// The peer's last beacon had a position, so `motion` is of the time of `activity`.
    pub is_current: bool,
}

impl Track {
    /// The track of the member of `rank`, or `None` if it has reported no position in this flight.
    pub fn of(flight: &FormationFlight, rank: Rank, traffic: &Traffic) -> Option<Self> {
        let member = &flight.plan.members[rank];
        let peer = traffic.peer(member.id, member.nonce.session)?;
        if !peer.beacon().is_of_flight(flight.id) {
            return None;
        }
        let position = peer.position()?;
        let activity = PeerActivity::of(peer.beacon());
        let PeerPosition { at, motion, acceleration, stands } = position;
        Some(Self {
            at,
            motion,
            acceleration,
            activity,
            stands,
            airframe: peer.beacon().airframe,
            is_current: peer.beacon().nav.is_some(),
        })
    }

    /// Whether the track is young enough to say where the peer is.
    pub fn is_fresh(&self, clock: FlightTime) -> bool {
        clock - self.at < FORMATION_STATUS_LIFE_S
    }
}

/// What a peer is doing, by its conduct and by who flies it.
#[derive(Clone, Copy, PartialEq)]
pub enum PeerActivity {
    /// The peer is on its path, whether or not it is still a member.
    Following,
    /// The peer's daemon is flying it back to its pad.
    Rtl,
    /// The peer is descending, or is looking for a spot to land on.
    Landing,
    /// A pilot or another flight mode has taken the peer over, so its path cannot be predicted.
    Piloted,
    /// The peer's motors are off. It is on the ground, or falling.
    Disarmed,
}

impl PeerActivity {
    fn of(beacon: &Beacon) -> Self {
        match (beacon.control, beacon.formation().map(|status| status.own_news().conduct)) {
            (ControlState::Piloted, _) => Self::Piloted,
            (ControlState::Descending, _) => Self::Landing,
            (ControlState::Parked | ControlState::Down, None | Some(Conduct::Out | Conduct::Finished)) => {
                Self::Disarmed
            }
            (_, Some(Conduct::GoingHome)) => Self::Rtl,
            (_, None | Some(Conduct::Out | Conduct::Finished)) => Self::Landing,
            (_, Some(_)) => Self::Following,
        }
    }
}
