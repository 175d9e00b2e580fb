//! Following a formation.

use super::FlightTracker;
use crate::geometry::DVec3;
use crate::ground::Event;
use crate::ground::events::formation::FormationEvents;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::log::PlanRecord;
use crate::physics::landing_s;
use crate::plan::FormationFlight;
use crate::protocol::{Beacon, FormationPhase};
use crate::time::Time;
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

    fn chart(&self) -> PlanRecord {
        PlanRecord::new(self.flight.id, &self.flight.plan)
    }

    fn tell(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        self.narrator.tell(now, &self.flight, fleet)
    }

    fn has_started(&self) -> bool {
        self.narrator.orders.is_some()
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon
            .flight()
            .is_some_and(|status| (FormationPhase::TakeOff..=FormationPhase::MoveToWp).contains(&status.phase))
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
        let way = plan
            .rank_of(sighting.beacon.id)
            .and_then(|rank| rtl_plan.way(rank, from, LINK_LOSS_WAIT_S, Some(LINK_LOSS_WAIT_S)));
        let home_s = way.map_or(0.0, |way| way.down_s() + rtl_plan.beat_s());
        let flying_s = if may_fly_on { 1.5 * self.progress().1 } else { 0.0 };
        flying_s + home_s.max(LINK_LOSS_WAIT_S + DESCENT_STARTS_S + landing_s(rtl_plan.route_top_m))
    }
}
