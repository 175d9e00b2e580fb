//! The inputs to one tick of a formation flight. Stages, RTL and landing read them, and cannot change them.

use super::contingency::Knowledge;
use super::membership::Membership;
use super::peers::FormationPeers;
use super::right_of_way::Paths;
use crate::agent::battery::Battery;
use crate::agent::lifecycle::Lifecycle;
use crate::agent::operator_commands::CommandState;
use crate::agent::traffic::{Outsider, Traffic};
use crate::autopilot::OwnState;
use crate::geometry::{Geofence, Motion};
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::time::{FlightTime, Time};

/// All that a member knows at one tick.
pub struct TickContext<'a> {
    pub flight: &'a FormationFlight,
    /// This vehicle's rank.
    pub rank: Rank,
    /// The paths that this vehicle flies by. They lead home if it has turned with the formation.
    pub paths: Paths<'a>,
    /// The instant, on the daemon's clock and on the flight's.
    pub now: Time,
    pub clock: FlightTime,
    /// What this vehicle's autopilot reports.
    pub own: &'a OwnState,
    /// This vehicle's motion in the flight's frame, or `None` if it has no position.
    pub motion: Option<Motion>,
    pub lifecycle: &'a Lifecycle,
    pub traffic: &'a Traffic<'a>,
    pub outsiders: &'a [Outsider],
    pub battery: &'a Battery,
    pub membership: &'a Membership,
    pub peers: &'a FormationPeers,
    /// The operator's commands that this vehicle has taken.
    pub command_state: &'a CommandState,
    /// Whether the operator holds this vehicle, or a member that it hears.
    pub is_held: bool,
    /// Whether the member yields to those that pass first. Only tests turn that off.
    pub keeps_right_of_way: bool,
    /// The height that is kept over or under a vehicle that has left the formation, at the present accuracy.
    pub headroom_m: f64,
}

impl TickContext<'_> {
    /// What a way that is chosen in flight keeps from the geofence, so that the guard lets it be flown.
    pub fn fence_spare_m(&self) -> f64 {
        self.own.fix.map_or(0.0, |fix| fix.accuracy.stray_m()).max(Geofence::MARGIN_M / 2.0)
    }

    /// What the dropped vehicles' whereabouts are worked out from, for a member that is not passing over any.
    pub fn knowledge(&self) -> Knowledge<'_> {
        let Self { flight, membership, clock, rank, .. } = *self;
        Knowledge { flight, membership, clock, passing_at: None, rank, at_s: membership.news.of(rank).promise.at_s }
    }
}
