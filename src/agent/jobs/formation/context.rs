//! The inputs to one tick of a formation flight. Stages, RTL and landing read them, and cannot change them.

use super::membership::Membership;
use super::peers::FormationPeers;
use crate::agent::battery::Battery;
use crate::agent::lifecycle::Lifecycle;
use crate::agent::operator_commands::CommandState;
use crate::agent::traffic::{Outsider, Traffic};
use crate::autopilot::OwnState;
use crate::geometry::Motion;
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::time::FlightTime;

/// All that a member knows at one tick.
pub struct TickContext<'a> {
    pub flight: &'a FormationFlight,
    /// This vehicle's rank.
    pub rank: Rank,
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
    /// The last agreed list of dropped members that did not have this vehicle on it.
    pub agreed_before: RankSet,
}
