//! Names the outsiders that fly near the vehicle, so that the log says why a job waits or turns aside.

use std::collections::BTreeMap;

use super::outsiders::Outsider;
use crate::agent::event::Event;
use crate::geometry::DVec2;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// An outsider is near within the separation and this much more, seen from above.
const NEAR_M: f64 = 15.0;
/// An outsider is named again once it has been away for this long.
const AWAY_S: f64 = 30.0;

/// Remembers which outsiders have been named.
#[derive(Default)]
pub struct OutsiderAlerts {
    /// When each outsider was last near, while heard (`false`) and while silent (`true`).
    near_at: BTreeMap<(VehicleId, bool), Time>,
}

impl OutsiderAlerts {
    /// Returns an event for each outsider in the air that has newly come near to `here`, or fallen silent there.
    pub fn update(&mut self, now: Time, outsiders: &[Outsider], here: DVec2, separation_m: f64) -> Vec<Event> {
        self.near_at.retain(|_, at| now.since(*at) < AWAY_S);
        let mut events = Vec::new();
        for outsider in outsiders {
            let mut aloft = outsider.volumes.iter().filter(|volume| volume.is_aloft());
            let is_near = aloft.any(|volume| volume.gap_to_point_m(here) < separation_m + NEAR_M);
            let is_silent = outsider.motion.is_none();
            if is_near && self.near_at.insert((outsider.id, is_silent), now).is_none() {
                events.push(Event::OutsiderNear { id: outsider.id, is_silent });
            }
        }
        events
    }
}
