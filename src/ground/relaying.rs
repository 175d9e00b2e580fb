//! A station's end of relaying: the beacon from which the vehicles' ways to it grow, and what comes up those ways.

use crate::protocol::{Beacon, Direction, Envelope, Hearing, Message, Relay, SecureChannel, StationBeacon};
use crate::time::{Every, Stamped, Time};
use crate::timing::STATION_BEACON_PERIOD_S;

/// The fleet counts as relying on relays for this long after the last sign of it.
const RELAYED_S: f64 = 10.0;

/// Whom a station hears by itself, and whether others come by relay.
pub struct StationRelaying {
    beacon: Every,
    round: u32,
    direct: Hearing,
    last_relayed: Option<Time>,
}

impl StationRelaying {
    pub fn new(now: Time) -> Self {
        let beacon = Every::new(now, STATION_BEACON_PERIOD_S);
        Self { beacon, round: 0, direct: Hearing::default(), last_relayed: None }
    }

    /// Sends the station's beacon, if that is due.
    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        if self.beacon.due(now) {
            self.round = self.round.saturating_add(1);
            let hears = self.direct.heard_well(now);
            let hears_poorly = self.direct.heard(now).without(hears);
            radio.send(&Message::StationBeacon(StationBeacon { round: self.round, hears, hears_poorly }));
        }
    }

    /// Notes a beacon or a hello that came straight from its vehicle.
    pub fn hear_directly(&mut self, now: Time, beacon: &Beacon) {
        self.direct.hear(now, beacon.id);
        if beacon.uplink.is_some_and(|uplink| uplink.hears_more) {
            self.last_relayed = Some(now);
        }
    }

    /// The vehicles' messages in `relay` that are new, each dated to when its first relay heard it.
    pub fn unpack(&mut self, now: Time, relay: &Relay, radio: &mut SecureChannel) -> Vec<Stamped<Envelope>> {
        let mut messages = Vec::new();
        for parcel in &relay.up {
            if let Some((envelope, _)) = parcel.open(Direction::Up)
                && radio.admit(&envelope)
            {
                self.last_relayed = Some(now);
                messages.push(Stamped::new(now.after(-parcel.age_s()), envelope));
            }
        }
        messages
    }

    /// Whether some vehicle is, or of late was, heard only by relay. Its answers then take longer.
    pub fn relies_on_relays(&self, now: Time) -> bool {
        self.last_relayed.is_some_and(|at| now.since(at) < RELAYED_S)
    }
}
