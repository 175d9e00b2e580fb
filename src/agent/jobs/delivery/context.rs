//! The inputs to one tick of a delivery. The stages read them, and cannot change them.

use crate::autopilot::OwnState;
use crate::geometry::Motion;
use crate::time::{FlightTime, Time};

/// What a delivering vehicle knows of itself at one tick.
#[derive(Clone, Copy)]
pub struct TickContext<'a> {
    /// The time by the daemon's own clock.
    pub now: Time,
    /// The same moment by the assignment's clock.
    pub clock: FlightTime,
    /// How long the vehicle has been in its present stage.
    pub spent_s: f64,
    /// What the autopilot reports.
    pub own: &'a OwnState,
    /// The vehicle's motion in the assignment's frame, or `None` if it has no position.
    pub motion: Option<Motion>,
    /// Whether the pre-arm checks pass.
    pub can_arm: bool,
}
