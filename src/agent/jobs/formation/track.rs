//! A member's entry in the traffic table, as the formation reads it.

use crate::agent::traffic::Traffic;
use crate::geometry::{DVec3, Motion};
use crate::ids::Rank;
use crate::physics::ControlState;
use crate::plan::FormationFlight;
use crate::protocol::{Beacon, FormationPhase};
use crate::time::FlightTime;

/// The last known state of one peer.
#[derive(Clone, Copy)]
pub struct Track {
    /// When the peer last knew its position, and so the time of `motion`.
    pub at: FlightTime,
    pub motion: Motion,
    /// An estimate from the last two velocities.
    pub acceleration: DVec3,
    pub activity: PeerActivity,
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
        Some(Self { at: position.at, motion: position.motion, acceleration: position.acceleration, activity })
    }
}

/// What a peer is doing, by its phase and by who flies it.
#[derive(Clone, Copy, PartialEq)]
pub enum PeerActivity {
    /// The peer is in the formation as far as it knows, or is braking to leave it.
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
        match (beacon.control, beacon.formation().map(|status| status.phase)) {
            (ControlState::Piloted, _) => Self::Piloted,
            (ControlState::Descending, _) => Self::Landing,
            (_, Some(phase)) if phase.follows_master_command() => Self::Following,
            (ControlState::Parked | ControlState::Down, _) => Self::Disarmed,
            (ControlState::Steered, Some(FormationPhase::Rtl)) => Self::Rtl,
            (ControlState::Steered, _) => Self::Landing,
        }
    }
}
