//! Following a formation.

use super::FlightTracker;
use crate::geometry::DVec3;
use crate::ground::Event;
use crate::ground::events::formation::FormationEvents;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::log::PlanRecord;
use crate::physics::landing_s;
use crate::plan::FormationFlight;
use crate::protocol::Beacon;
use crate::time::{FlightTime, Time};
use crate::timing::{DESCENT_STARTS_S, LINK_LOSS_WAIT_S};
use crate::vehicle::VehicleId;

pub struct FormationTracker {
    flight: FormationFlight,
    narrator: FormationEvents,
}

impl FormationTracker {
    pub fn new(flight: FormationFlight) -> Self {
        Self { flight, narrator: FormationEvents::default() }
    }
}

impl FlightTracker for FormationTracker {
    fn members(&self) -> Vec<VehicleId> {
        self.flight.plan.members.iter().map(|member| member.id).collect()
    }

    fn master(&self) -> Option<VehicleId> {
        Some(self.flight.plan.members[0].id)
    }

    fn plan_record(&self) -> PlanRecord {
        PlanRecord::new(self.flight.id, &self.flight.plan)
    }

    fn tell(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        self.narrator.tell(now, &self.flight, fleet)
    }

    fn has_started(&self) -> bool {
        self.narrator.master_command.is_some()
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon.formation().is_some_and(|status| status.phase.is_flying_in_formation())
    }

    fn is_called_off(&self) -> bool {
        self.narrator.is_called_off()
    }

    fn progress(&self) -> (f64, f64) {
        let duration_s = self.flight.trajectory.duration_s();
        let done = (self.narrator.progress_s.unwrap_or(0.0) / duration_s).clamp(0.0, 1.0);
        (done, duration_s * (1.0 - done))
    }

    fn aloft_s(&self, sighting: &KnownVehicle, may_fly_on: bool) -> f64 {
        let FormationFlight { rtl_plan, plan, frame, .. } = &self.flight;
        let from = sighting.beacon.place.map_or(DVec3::ZERO, |place| place.motion(*frame).rest());
        // The RTL path is timed on a clock that starts at the last beacon.
        let gives_up_at = FlightTime::from_secs(LINK_LOSS_WAIT_S);
        let way =
            plan.rank_of(sighting.beacon.id).and_then(|rank| rtl_plan.path(rank, from, gives_up_at, Some(gives_up_at)));
        let home_s = way.map_or(0.0, |way| way.down_at().secs() + rtl_plan.time_slot_s());
        let flying_s = if may_fly_on { 1.5 * self.progress().1 } else { 0.0 };
        flying_s + home_s.max(LINK_LOSS_WAIT_S + DESCENT_STARTS_S + landing_s(rtl_plan.route_top_m))
    }
}
