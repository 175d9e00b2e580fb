//! Says what vehicles do with their errands, from their beacons alone.

use std::collections::BTreeMap;

use super::{Event, Fleet};
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Doing, ErrandId, Hindrance, Outcome};

/// A hindrance is told once it has lasted this long.
const NOTABLE_S: f64 = 3.0;

struct Told {
    errand: ErrandId,
    what: String,
    doing: Doing,
    silent: bool,
    hindrance: Option<Hindrance>,
    /// Since when it has had that, until it is told.
    hindered: Option<Time>,
}

#[derive(Default)]
pub struct Commentary(BTreeMap<VehicleId, Told>);

impl Commentary {
    pub fn tick(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let mut events = Vec::new();
        for sighting in fleet.vehicles() {
            let (id, beacon) = (sighting.beacon.id, &sighting.beacon);
            let mut tell = |text: String, alarm| events.push(Event::Remark { text: format!("{id} {text}"), alarm });
            if let Some(Told { errand, what, .. }) =
                self.0.get(&id).filter(|told| sighting.errand(told.errand).is_none())
            {
                match beacon.receipt.filter(|receipt| receipt.serial == errand.serial).map(|receipt| receipt.outcome) {
                    Some(Outcome::Finished) => tell(format!("has finished {what}"), false),
                    Some(Outcome::GaveUp(why)) => tell(format!("gave up {what}: {why}"), !why.was_asked_for()),
                    None => tell(format!("no longer has {what}"), true),
                }
                self.0.remove(&id);
            }
            let Some(status) = beacon.errand() else { continue };
            let told = self.0.entry(id).or_insert_with(|| {
                let what =
                    status.standing.order.map_or("the way back to its pad".into(), |order| format!("order {order}"));
                tell(format!("has {what}"), false);
                Told {
                    errand: status.bid.errand,
                    what,
                    doing: status.doing,
                    silent: false,
                    hindrance: None,
                    hindered: None,
                }
            });
            if !std::mem::replace(&mut told.doing, status.doing).is_aloft() && status.doing == Doing::TakeOff {
                let purpose = if status.laden || status.standing.order.is_none() { "with" } else { "to fetch" };
                let height_m = status.bid.stance.route().map_or(0.0, |route| route.height_m());
                tell(format!("takes off {purpose} {}, for {height_m} m", told.what), false);
            }
            if std::mem::replace(&mut told.hindrance, status.hindrance) != status.hindrance {
                told.hindered = Some(now);
            }
            if let Some(why) = told.hindered.take_if(|since| now.since(*since) > NOTABLE_S).and(told.hindrance) {
                tell(why.to_string(), why.is_trouble());
            }
            if std::mem::replace(&mut told.silent, !sighting.is_fresh(now)) != told.silent {
                events.push(if told.silent { Event::Silent(id) } else { Event::HeardAgain(id) });
            }
        }
        events
    }
}
