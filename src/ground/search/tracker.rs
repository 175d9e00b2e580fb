//! Following a search. It is a free flight whose progress is the area swept or the time spent, and which reports
//! detections.

use super::results::SearchResults;
use crate::ground::events::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::ground::progress::free_flight::{DETOUR_ALLOWED, FreeFlightTracker, longest_way_m};
use crate::ground::progress::tracker::{FlightProgress, FlightTracker};
use crate::protocol::{Beacon, FlightId, FreeFlightPhase, FreeFlightPlan, Message, Search};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The tracker of a search.
pub struct SearchTracker {
    id: FlightId,
    flight: FreeFlightTracker,
    /// The time after which the search ends, finished or not.
    duration_s: f64,
    /// From the plan's origin to the farthest corner of the area.
    farthest_corner_m: f64,
    results: SearchResults,
    /// How many detections have been given as events.
    reported: usize,
}

impl SearchTracker {
    pub fn new(id: FlightId, plan: &FreeFlightPlan, search: &Search) -> Self {
        Self {
            id,
            flight: FreeFlightTracker::new(id, plan.clone()),
            duration_s: search.duration_s,
            farthest_corner_m: search.area.iter().map(|corner| corner.length()).fold(0.0, f64::max),
            results: SearchResults::new(plan, search),
            reported: 0,
        }
    }

    pub fn results(&self) -> &SearchResults {
        &self.results
    }

    /// The time since the start, by the latest clock that a member has reported.
    fn spent_s(&self) -> f64 {
        let members = self.flight.statuses();
        members
            .filter_map(|member| Some(member.status.header.clock.time() - member.status.started?.time()))
            .fold(0.0, f64::max)
    }
}

impl FlightTracker for SearchTracker {
    fn members(&self) -> Vec<VehicleId> {
        self.flight.members()
    }

    fn hear(&mut self, message: &Message) {
        if let Message::SearchUpdate(update) = message
            && update.flight == self.id
        {
            self.results.hear(update);
        }
    }

    fn update(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let mut events = self.flight.update(now, fleet);
        // The members of a search have no goal to arrive at.
        for event in &mut events {
            if let Event::Arrived(id) = *event {
                *event = Event::VehicleLanding(id);
            }
        }
        for status in self.flight.statuses().filter_map(|member| member.status.search) {
            self.results.expect_at_least(status.detections.into());
        }
        for (number, detection) in self.results.numbered().skip(self.reported) {
            events.push(Event::Detected { number, detection: detection.clone() });
        }
        self.reported = self.results.count();
        events
    }

    fn has_started(&self) -> bool {
        self.flight.has_started()
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        self.flight.has_taken_off(beacon)
    }

    fn is_called_off(&self) -> bool {
        self.flight.is_called_off()
    }

    fn progress(&self) -> FlightProgress {
        let spent_s = self.spent_s();
        let swept = self.results.coverage().map_or(0.0, |(share, _)| share);
        let done = swept.max(spent_s / self.duration_s).min(1.0);
        let left_s = if done > 0.0 { spent_s * (1.0 - done) / done } else { self.duration_s };
        FlightProgress { done, left_s }
    }

    fn aloft_s(&self, member: &KnownVehicle, may_fly_on: bool) -> f64 {
        self.flight.aloft_over_s(member, may_fly_on, |status| match status.phase {
            // The member finishes its share, and then flies back from anywhere in the area.
            FreeFlightPhase::Searching => f64::from(status.left_m) + DETOUR_ALLOWED * self.farthest_corner_m,
            _ => longest_way_m(status),
        })
    }
}
