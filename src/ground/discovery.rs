//! When a station asks daemons and hubs to answer, and which vehicles it spares that.

use super::fleet::Fleet;
use crate::protocol::{Budget, Hearing, Message, SecureChannel, Share};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How long to listen before trusting that no two vehicles share an id.
pub const DISCOVERY_S: f64 = 1.2;
const URGENT_PERIOD_S: f64 = 0.15;
const ROUTINE_PERIOD_S: f64 = 0.45;
/// The size of a usual hello's datagram.
const HELLO_BYTES: usize = 300;
/// However large the fleet, a hello is asked for again at this age. A hub takes a vehicle for deaf after 8 s.
const OLDEST_HELLO_S: f64 = 4.0;
/// Once no new daemon has turned up for this long, those that are still missing are taken to be off.
const NO_MORE_AFTER_S: f64 = 3.0;
/// The same, if some are heard only by relay.
const NO_MORE_RELAYED_AFTER_S: f64 = 8.0;

/// How much a station needs answers to `Discover`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    /// A vehicle is missing, or a command is being sent.
    Urgent,
    Routine,
    /// The station is a hub, which needs a new hello only when a beacon shows a change, and to tell a deaf vehicle.
    Dispatching,
    /// The beacons say enough, and the radio is left to them unless one comes from an unknown daemon.
    InFlight,
}

/// What decides a station's next `Discover`.
#[derive(Default)]
pub struct Discovery {
    last_discover: Option<Time>,
    /// The vehicles whose beacons come from a daemon that has never answered.
    unknown: Hearing,
    /// When the last such beacon came.
    last_unknown: Option<Time>,
}

impl Discovery {
    pub fn note_unknown_daemon(&mut self, now: Time, id: VehicleId) {
        self.unknown.hear(now, id);
        self.last_unknown = Some(now);
    }

    /// Whether new daemons are still turning up.
    pub fn is_finding_more(&self, now: Time, fleet: &Fleet, is_relayed: bool) -> bool {
        let wait_s = if is_relayed { NO_MORE_RELAYED_AFTER_S } else { NO_MORE_AFTER_S };
        let last_found = fleet.vehicles().map(|vehicle| vehicle.first_heard).max();
        last_found.max(self.last_unknown).is_some_and(|at| now.since(at) < wait_s)
    }

    /// Asks for hellos, if that is due.
    pub fn tick(&mut self, now: Time, urgency: Urgency, fleet: &Fleet, budget: Budget, radio: &mut SecureChannel) {
        let has_heard_unknown_daemon = self.last_unknown > self.last_discover;
        let period_s = match urgency {
            Urgency::Urgent => URGENT_PERIOD_S,
            Urgency::InFlight if !has_heard_unknown_daemon => return,
            Urgency::Routine | Urgency::Dispatching | Urgency::InFlight => ROUTINE_PERIOD_S,
        };
        if self.last_discover.is_none_or(|sent| now.since(sent) >= period_s) {
            self.last_discover = Some(now);
            radio.send(&self.question(now, urgency, fleet, budget));
        }
    }

    /// Spares each vehicle whose last hello still holds, for as long as the channel needs.
    fn question(&self, now: Time, urgency: Urgency, fleet: &Fleet, budget: Budget) -> Message {
        let vehicles = fleet.fresh_vehicles(now).count().max(fleet.expected().len());
        let spare_s = match urgency {
            Urgency::InFlight => f64::INFINITY,
            Urgency::Dispatching => OLDEST_HELLO_S,
            _ => budget.period_s(Share::Background, vehicles, HELLO_BYTES).min(OLDEST_HELLO_S),
        };
        let spared = fleet.with_hello_younger_than(now, spare_s).without(self.unknown.heard(now));
        if spared.count() == 0 { Message::Discover } else { Message::DiscoverExcept(spared) }
    }
}
