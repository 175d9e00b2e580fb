//! Says what vehicles do with their errands, from their beacons alone.

use std::collections::BTreeMap;

use crate::ground::{Event, Fleet};
use crate::protocol::{AssignmentId, DeliveryPhase, DeliveryWait, Outcome};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A hindrance is told once it has lasted this long.
const NOTABLE_S: f64 = 3.0;

struct Told {
    assignment: AssignmentId,
    what: String,
    phase: DeliveryPhase,
    silent: bool,
    wait_reason: Option<DeliveryWait>,
    /// Since when it has had that, until it is told.
    hindered: Option<Time>,
}

#[derive(Default)]
pub struct DeliveryEvents(BTreeMap<VehicleId, Told>);

impl DeliveryEvents {
    pub fn tick(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let mut events = Vec::new();
        for sighting in fleet.vehicles() {
            let (id, beacon) = (sighting.beacon.id, &sighting.beacon);
            let mut tell = |text: String, alarm| events.push(Event::Remark { text: format!("{id} {text}"), alarm });
            if let Some(Told { assignment, what, .. }) =
                self.0.get(&id).filter(|told| sighting.assignment(told.assignment).is_none())
            {
                match beacon
                    .delivery_result
                    .filter(|delivery_result| delivery_result.serial == assignment.serial)
                    .map(|delivery_result| delivery_result.outcome)
                {
                    Some(Outcome::Finished) => tell(format!("has finished {what}"), false),
                    Some(Outcome::Aborted(why)) => tell(format!("gave up {what}: {why}"), !why.was_asked_for()),
                    None => tell(format!("no longer has {what}"), true),
                }
                self.0.remove(&id);
            }
            let Some(status) = beacon.delivery() else { continue };
            let told = self.0.entry(id).or_insert_with(|| {
                let what =
                    status.priority.order.map_or("the way back to its pad".into(), |order| format!("order {order}"));
                tell(format!("has {what}"), false);
                Told {
                    assignment: status.reservation.assignment,
                    what,
                    phase: status.phase,
                    silent: false,
                    wait_reason: None,
                    hindered: None,
                }
            });
            if !std::mem::replace(&mut told.phase, status.phase).is_aloft() && status.phase == DeliveryPhase::TakeOff {
                let purpose = if status.laden || status.priority.order.is_none() { "with" } else { "to fetch" };
                let height_m = status.reservation.state.route().map_or(0.0, |route| route.height_m());
                tell(format!("takes off {purpose} {}, for {height_m} m", told.what), false);
            }
            if std::mem::replace(&mut told.wait_reason, status.wait_reason) != status.wait_reason {
                told.hindered = Some(now);
            }
            if let Some(why) = told.hindered.take_if(|since| now.since(*since) > NOTABLE_S).and(told.wait_reason) {
                tell(why.to_string(), why.is_trouble());
            }
            if std::mem::replace(&mut told.silent, !sighting.is_fresh(now)) != told.silent {
                events.push(if told.silent { Event::Silent(id) } else { Event::HeardAgain(id) });
            }
        }
        events
    }
}
