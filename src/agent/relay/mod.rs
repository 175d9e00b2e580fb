//! Relays between ground stations and the vehicles that are out of their range, over any number of hops.
//!
//! A vehicle sends nothing for this unless a neighbour has named it as its parent. What goes up is only passed on: it
//! never reaches this vehicle's job, traffic table or clock.

mod parcel_queue;
mod recent_stations;
mod uplink_choice;

use std::collections::BTreeMap;

use self::parcel_queue::{Load, ParcelQueue};
use self::recent_stations::RecentStations;
use self::uplink_choice::UplinkChoice;
use crate::ids::VehicleSet;
use crate::protocol::{
    Beacon, Budget, Direction, Envelope, Hearing, Message, Parcel, Relay, SecureChannel, Session, StationBeacon,
    StationTag, Topic, Uplink,
};
use crate::time::{Stamped, Time};
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

/// A station's messages are passed down for a vehicle for this long after its own last came up.
const DESCENDANT_LIFE_S: f64 = 20.0;
/// As many as a station's upload sends.
const MAX_DATAGRAMS_PER_TICK: usize = 5;
/// Even if the station hears every neighbour, the uplink is offered in one round of this many. One of them may not
/// hear the station.
const OFFER_ROUNDS: u32 = 8;

/// This vehicle's part in relaying.
pub struct Relaying {
    me: VehicleId,
    budget: Budget,
    choice: UplinkChoice,
    /// The last beacon of the uplink's station that this vehicle heard itself.
    station_beacon: StationBeacon,
    /// The uplink, if this vehicle's beacons are to give it.
    offer: Option<Uplink>,
    /// The stations that this vehicle has heard itself.
    stations: RecentStations<Session, ()>,
    /// The vehicles whose beacons go up through this one, each with its session.
    descendants: BTreeMap<VehicleId, Stamped<Session>>,
    /// The neighbours that relay too, and so share the airtime for it.
    other_relays: Hearing,
    queue: ParcelQueue,
    /// The airtime that this vehicle may spend on relaying. A large datagram leaves it in debt.
    airtime_s: f64,
}

impl Relaying {
    pub fn new(me: VehicleId, budget: Budget) -> Self {
        Self {
            me,
            budget,
            choice: UplinkChoice::default(),
            station_beacon: StationBeacon::default(),
            offer: None,
            stations: RecentStations::default(),
            descendants: BTreeMap::new(),
            other_relays: Hearing::default(),
            queue: ParcelQueue::default(),
            airtime_s: 0.0,
        }
    }

    /// The uplink for this vehicle's beacon, or `None` if it has none or no neighbour could need it.
    pub fn offer(&self) -> Option<Uplink> {
        self.offer
    }

    /// Takes any message that came straight from its sender. Returns the stations' messages that it carried, if new.
    pub fn hear(
        &mut self,
        now: Time,
        envelope: &Envelope,
        neighbours: &Hearing,
        channel: &mut SecureChannel,
    ) -> Vec<Envelope> {
        match &envelope.message {
            Message::Relay(relay) => return self.hear_relay(now, relay, channel),
            Message::StationBeacon(beacon) => self.hear_station(now, envelope.session, beacon),
            Message::Beacon(beacon) => self.hear_neighbour(now, envelope, beacon, neighbours),
            _ if self.stations.get(&envelope.session).is_some() => self.pass_on(now, envelope, Direction::Down),
            _ if self.is_descendant(envelope.session) => self.pass_on(now, envelope, Direction::Up),
            // A station of another release sends no beacon, but its commands count all the same.
            Message::Command { .. } => self.pass_on(now, envelope, Direction::Down),
            _ => {}
        }
        Vec::new()
    }

    /// Sends what is due to be passed on, as far as the channel has room. `neighbours` are those that are heard.
    pub fn tick(&mut self, now: Time, neighbours: VehicleSet, channel: &mut SecureChannel) {
        self.descendants.retain(|_, session| now.since(session.at) < DESCENDANT_LIFE_S);
        let uplink = self.choice.uplink(now);
        let StationBeacon { hears, hears_poorly, .. } = self.station_beacon;
        let hears_more = neighbours.without(hears).without(hears_poorly).count() > 0;
        let needed = uplink.filter(|uplink| self.may_be_needed(now, uplink, neighbours));
        self.offer = needed.map(|uplink| Uplink { hears_more, ..uplink });

        let relays = self.other_relays.heard(now).count() + 1;
        let earned_s = TICK_S * self.budget.relay_share(neighbours.count() + 1) / relays as f64;
        self.airtime_s = self.airtime_s.min(0.0) + earned_s;
        for _ in 0..MAX_DATAGRAMS_PER_TICK {
            let Some(Load { up, down }) = self.queue.next_load(now, self.airtime_s > 0.0) else { break };
            let parent = uplink.and_then(|uplink| uplink.parent);
            let message = Message::Relay(Relay { from: self.me, parent, up, down });
            self.airtime_s -= self.budget.airtime_s(channel.send_and_measure(&message));
        }
    }

    fn may_be_needed(&self, now: Time, uplink: &Uplink, neighbours: VehicleSet) -> bool {
        let is_in_a_chain = uplink.parent.is_some() || !self.descendants.is_empty();
        let has_unheard_neighbour = neighbours.without(self.station_beacon.hears).count() > 0;
        let is_our_round = uplink.round % OFFER_ROUNDS == u32::from(self.me.number()) % OFFER_ROUNDS;
        is_in_a_chain || has_unheard_neighbour || (is_our_round && !self.choice.is_stalled(now))
    }

    fn hear_station(&mut self, now: Time, session: Session, beacon: &StationBeacon) {
        self.stations.note(session, ());
        let station = StationTag::of(session);
        let offer = Uplink { station, round: beacon.round, hops: 1, parent: None, hears_more: false };
        if beacon.hears.contains(self.me) {
            self.choice.consider(now, offer, true);
        } else if beacon.hears_poorly.contains(self.me) {
            self.choice.consider_last_resort(now, offer);
        }
        if self.choice.uplink(now).is_some_and(|uplink| uplink.station == station) {
            self.station_beacon = *beacon;
        }
    }

    fn hear_neighbour(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon, neighbours: &Hearing) {
        match beacon.uplink.and_then(|uplink| uplink.parent) {
            Some(parent) if parent == self.me => {
                self.descendants.insert(beacon.id, Stamped::new(now, envelope.session));
                return self.pass_on(now, envelope, Direction::Up);
            }
            // Its way may lead through this vehicle further up.
            Some(_) => {}
            None => _ = self.descendants.remove(&beacon.id),
        }
        if let Some(theirs) = beacon.uplink
            && let Some(hops) = theirs.hops.checked_add(1)
        {
            let offer = Uplink { hops, parent: Some(beacon.id), ..theirs };
            self.choice.consider(now, offer, neighbours.hears_well(now, beacon.id));
        }
    }

    fn hear_relay(&mut self, now: Time, relay: &Relay, channel: &mut SecureChannel) -> Vec<Envelope> {
        self.other_relays.hear(now, relay.from);
        if relay.parent == Some(self.me) {
            for parcel in &relay.up {
                let Some((envelope, topic)) = parcel.open(Direction::Up) else { continue };
                if let Message::Beacon(beacon) = envelope.message {
                    self.descendants.insert(beacon.id, Stamped::new(now, envelope.session));
                }
                self.queue.add(now, parcel.clone(), Direction::Up, topic, true);
            }
        }
        if self.choice.uplink(now).is_some_and(|uplink| uplink.parent == Some(relay.from)) {
            relay.up.iter().for_each(|parcel| self.queue.acknowledge(parcel));
        }
        let mut from_stations = Vec::new();
        for parcel in &relay.down {
            let Some((envelope, topic)) = parcel.open(Direction::Down) else { continue };
            if !channel.admit(&envelope) {
                continue;
            }
            if self.concerns_a_descendant(&envelope.message) {
                self.queue.add(now, parcel.clone(), Direction::Down, topic, true);
            }
            from_stations.push(envelope);
        }
        from_stations
    }

    /// Queues a message that came straight from its sender, if it is to be relayed.
    fn pass_on(&mut self, now: Time, envelope: &Envelope, direction: Direction) {
        if (direction == Direction::Up || self.concerns_a_descendant(&envelope.message))
            && let Some(topic) = Topic::of(&envelope.message, direction)
            && let Some(parcel) = Parcel::of(envelope)
        {
            self.queue.add(now, parcel, direction, topic, false);
        }
    }

    fn is_descendant(&self, session: Session) -> bool {
        self.descendants.values().any(|known| known.value == session)
    }

    fn concerns_a_descendant(&self, message: &Message) -> bool {
        self.descendants.keys().any(|&id| match message {
            Message::DiscoverExcept(spared) => !spared.contains(id),
            Message::RequestLinkReport(asked) => asked.contains(id),
            Message::Maintain(to, ..) | Message::RequestPlan(to) => *to == id,
            Message::Dispatch(dispatch) => dispatch.assignment.id.vehicle == id,
            Message::Renewals(renewals) => renewals.iter().any(|renewal| renewal.assignment.vehicle == id),
            _ => true,
        })
    }
}
