//! Following a formation: how far along its trajectory it is, and how long a silent member may still be flying.

use super::tracker::{FlightProgress, FlightTracker};
use crate::geometry::DVec3;
use crate::ground::events::event::Event;
use crate::ground::events::formation::FormationEvents;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::plan::FormationFlight;
use crate::protocol::Beacon;
use crate::time::{FlightTime, Time};
use crate::timing::{DESCENT_STARTS_S, DROP_AFTER_S};
use crate::vehicle::VehicleId;

/// A formation that is out of range is given this many times the planned time for the rest of its route.
const SLOWNESS_ALLOWED: f64 = 1.5;

/// The tracker of a formation.
pub struct FormationTracker {
    flight: FormationFlight,
    events: FormationEvents,
}

impl FormationTracker {
    pub fn new(flight: FormationFlight) -> Self {
        Self { flight, events: FormationEvents::new() }
    }

    /// The longest that a member hovers after its last beacon.
    fn longest_wait_s(&self) -> f64 {
        DROP_AFTER_S + self.flight.patience_s() + self.flight.overflown_wait_s()
    }

    /// From a member's last beacon until it is down by its RTL path, or `None` if it has no such path.
    fn rtl_s(&self, beacon: &Beacon) -> Option<f64> {
        let FormationFlight { rtl_plan, plan, frame, .. } = &self.flight;
        let from = beacon.nav.map_or(DVec3::ZERO, |place| beacon.airframe.rest(&place.motion(*frame)));
        // The RTL path is timed on a clock that starts at the last beacon.
        let gives_up_at = FlightTime::from_secs(self.longest_wait_s());
        let path = rtl_plan.path(plan.rank_of(beacon.id)?, from, gives_up_at, Some(gives_up_at))?;
        Some(path.down_at.secs() + rtl_plan.time_slot_s())
    }
}

impl FlightTracker for FormationTracker {
    fn members(&self) -> Vec<VehicleId> {
        self.flight.plan.members.iter().map(|member| member.id).collect()
    }

    fn first_master(&self) -> Option<VehicleId> {
        self.flight.plan.members.first().map(|member| member.id)
    }

    fn update(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        self.events.update(now, &self.flight, fleet)
    }

    fn has_started(&self) -> bool {
        self.events.has_started()
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon.formation().is_some_and(|status| status.phase.is_flying_in_formation())
    }

    fn is_called_off(&self) -> bool {
        self.events.is_called_off()
    }

    fn progress(&self) -> FlightProgress {
        let duration_s = self.flight.trajectory.duration_s();
        let done = (self.events.progress_s() / duration_s).clamp(0.0, 1.0);
        FlightProgress { done, left_s: duration_s * (1.0 - done) }
    }

    fn aloft_s(&self, member: &KnownVehicle, may_fly_on: bool) -> f64 {
        let flying_s = if may_fly_on { SLOWNESS_ALLOWED * self.progress().left_s } else { 0.0 };
        let rtl_s = self.rtl_s(&member.beacon).unwrap_or(0.0);
        let landing_in_place_s = self.longest_wait_s()
            + DESCENT_STARTS_S
            + self.flight.airframe().landing_s(self.flight.rtl_plan.route_top_m);
        flying_s + rtl_s.max(landing_in_place_s)
    }
}
