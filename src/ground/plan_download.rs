//! Gets the plan of a flight that another station has started, from one of its members.

use super::fleet::{Fleet, KnownVehicle};
use crate::protocol::{FlightId, FlightPlan, Message, Reassembler, SecureChannel};
use crate::time::{Every, Time};

const REQUEST_PERIOD_S: f64 = 0.5;

/// The fragments so far, and when to request the plan again.
pub struct PlanDownload {
    reassembler: Reassembler,
    requests: Every,
}

/// A flight whose plan is wanted, and the member to request it from.
struct Source<'a> {
    flight: FlightId,
    member: &'a KnownVehicle,
}

impl PlanDownload {
    pub fn new(now: Time) -> Self {
        Self { reassembler: Reassembler::default(), requests: Every::new(now, REQUEST_PERIOD_S) }
    }

    /// Requests a plan if one is wanted. `followed` is the flight whose plan the station has.
    pub fn tick(&mut self, now: Time, fleet: &Fleet, followed: Option<FlightId>, radio: &mut SecureChannel) {
        if self.requests.due(now)
            && let Some(source) = source(now, fleet, followed)
        {
            radio.send(&Message::RequestPlan(source.member.beacon.id));
        }
    }

    /// Returns the wanted plan, if the message is its last missing fragment.
    pub fn hear(
        &mut self,
        now: Time,
        message: &Message,
        fleet: &Fleet,
        followed: Option<FlightId>,
    ) -> Option<FlightPlan> {
        let Message::Fragment(fragment) = message else { return None };
        if source(now, fleet, followed)?.flight != fragment.flight {
            return None;
        }
        FlightPlan::decode(&self.reassembler.add(fragment)?)
    }
}

/// The most recently heard member of any flight that has started, or `None` while the followed flight goes on.
fn source(now: Time, fleet: &Fleet, followed: Option<FlightId>) -> Option<Source<'_>> {
    let mut sources = Vec::new();
    for member in fleet.fresh_vehicles(now) {
        let Some((flight, has_started)) = member.beacon.planned_flight() else { continue };
        if !has_started {
            continue;
        }
        if Some(flight) == followed {
            return None;
        }
        sources.push(Source { flight, member });
    }
    sources.into_iter().max_by_key(|source| source.member.heard)
}
