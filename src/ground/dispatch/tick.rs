//! One step of the dispatcher: each of its duties in turn.

use super::dispatcher::Dispatcher;
use crate::ground::{Event, Fleet};
use crate::protocol::SecureChannel;
use crate::time::Time;
use crate::vehicle::VehicleId;

impl Dispatcher {
    /// Returns the events since the last tick.
    pub(in crate::ground) fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) -> Vec<Event> {
        for vehicle in fleet.vehicles() {
            self.observe(now, vehicle);
        }
        let remembered: Vec<VehicleId> = self.state.vehicles.keys().copied().collect();
        for id in remembered {
            self.supervise(now, fleet, id);
        }
        if self.matching_timer.due(now) {
            self.match_orders(now, fleet);
            self.forecast_assigned(now, fleet);
            self.watch_receipts(now);
        }
        if self.forecast_timer.due(now) {
            self.forecast_waiting(now, fleet);
        }
        self.broadcast(now, fleet, radio);
        std::mem::take(&mut self.events)
    }
}
