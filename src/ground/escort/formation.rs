//! Following a formation.

use super::Escort;
use crate::ground::Event;
use crate::ground::fleet::{Fleet, Sighting};
use crate::ground::narrator::Narrator;
use crate::log::Chart;
use crate::space::{DESCENT_STARTS_S, DVec3, landing_s};
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Beacon, Flight, PATIENCE_S, Phase};

pub struct Formation {
    flight: Flight,
    narrator: Narrator,
}

impl Formation {
    pub fn new(flight: Flight) -> Self {
        Self { flight, narrator: Narrator::default() }
    }
}

impl Escort for Formation {
    fn members(&self) -> Vec<VehicleId> {
        self.flight.plan.members.iter().map(|member| member.id).collect()
    }

    fn master(&self) -> Option<VehicleId> {
        Some(self.flight.plan.members[0].id)
    }

    fn chart(&self) -> Chart {
        Chart::new(self.flight.id, &self.flight.plan)
    }

    fn tell(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        self.narrator.tell(now, &self.flight, fleet)
    }

    fn has_started(&self) -> bool {
        self.narrator.orders.is_some()
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon.flight().is_some_and(|status| (Phase::TakeOff..=Phase::MoveToWp).contains(&status.phase))
    }

    fn is_called_off(&self) -> bool {
        self.narrator.is_called_off()
    }

    fn progress(&self) -> (f64, f64) {
        let duration_s = self.flight.dance.duration_s();
        let done = (self.narrator.progress_s.unwrap_or(0.0) / duration_s).clamp(0.0, 1.0);
        (done, duration_s * (1.0 - done))
    }

    fn aloft_s(&self, sighting: &Sighting, may_fly_on: bool) -> f64 {
        let Flight { escapes, plan, frame, .. } = &self.flight;
        let from = sighting.beacon.place.map_or(DVec3::ZERO, |place| place.motion(*frame).rest());
        let way =
            plan.rank_of(sighting.beacon.id).and_then(|rank| escapes.way(rank, from, PATIENCE_S, Some(PATIENCE_S)));
        let home_s = way.map_or(0.0, |way| way.down_s() + escapes.beat_s());
        let flying_s = if may_fly_on { 1.5 * self.progress().1 } else { 0.0 };
        flying_s + home_s.max(PATIENCE_S + DESCENT_STARTS_S + landing_s(escapes.route_top_m))
    }
}
