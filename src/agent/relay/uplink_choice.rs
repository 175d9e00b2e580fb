//! Chooses this vehicle's way to a ground station, among those that the station and the neighbours offer.
//!
//! A way is taken only if it brings a newer round of its station than any that was taken before, or the same round over
//! fewer hops. A vehicle's own descendants can offer neither. So the ways to a station hold no loop, and once it has
//! gone they all lapse, without counting up. This is the rule of DSDV and Babel.

use super::recent_stations::RecentStations;
use crate::protocol::{StationTag, Uplink};
use crate::time::{Stamped, Time};
use crate::timing::STATION_BEACON_PERIOD_S;

/// A way that has brought no new round for this long is left for any that does.
const STALLED_S: f64 = 3.2 * STATION_BEACON_PERIOD_S;
/// A poor link straight to a station is taken only after this long, so that any way through a neighbour comes first.
const LAST_RESORT_S: f64 = 2.0 * STALLED_S;
/// A way that has brought no new round for this long has lapsed.
const LAPSED_S: f64 = 20.0;

/// The way that this vehicle uses.
#[derive(Default)]
pub struct UplinkChoice {
    /// The way, and when it last brought a new round.
    chosen: Option<Stamped<Uplink>>,
    /// The newest round that was taken of each station.
    rounds: RecentStations<StationTag, u32>,
}

impl UplinkChoice {
    /// `None` if no station is in reach.
    pub fn uplink(&self, now: Time) -> Option<Uplink> {
        self.chosen.as_ref()?.within(now, LAPSED_S).copied()
    }

    /// Whether the way has stopped bringing news, or there is none.
    pub fn is_stalled(&self, now: Time) -> bool {
        self.chosen.is_none_or(|chosen| now.since(chosen.at) > STALLED_S)
    }

    /// Takes `offer` if it is better. A way that works is left for a shorter one only if that `is_heard_well`.
    pub fn consider(&mut self, now: Time, offer: Uplink, is_heard_well: bool) {
        let newest = self.rounds.get(&offer.station).copied();
        let is_news = Some(offer.round) > newest;
        let is_stalled = self.is_stalled(now);
        let Some(chosen) = &mut self.chosen else { return self.take(now, offer) };
        let is_same_station = offer.station == chosen.value.station;
        let is_same_way = is_same_station && offer.parent == chosen.value.parent;
        let is_shortcut = is_heard_well && offer.hops < chosen.value.hops;
        if is_news && (is_same_way || is_stalled || is_shortcut) {
            self.take(now, offer);
        } else if is_shortcut && is_same_station && offer.round == chosen.value.round {
            chosen.value = offer;
        }
    }

    /// Takes `offer` only if no other way has brought news for some time.
    pub fn consider_last_resort(&mut self, now: Time, offer: Uplink) {
        if self.chosen.is_none_or(|chosen| now.since(chosen.at) > LAST_RESORT_S) {
            self.consider(now, offer, false);
        }
    }

    fn take(&mut self, now: Time, offer: Uplink) {
        self.chosen = Some(Stamped::new(now, offer));
        self.rounds.note(offer.station, offer.round);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Session;

    fn offer(round: u32, hops: u8, parent: i64) -> Uplink {
        Uplink { station: StationTag::of(Session(1)), round, hops, parent: parent.try_into().ok(), hears_more: false }
    }

    #[test]
    fn a_vehicle_that_loses_its_parent_takes_no_way_through_its_own_child() {
        let (at, mut choice) = (Time::from_secs, UplinkChoice::default());
        choice.consider(at(0.0), offer(7, 2, 1), true);
        for now in [at(5.0), at(30.0)] {
            choice.consider(now, offer(7, 4, 3), true);
        }
        assert_eq!([choice.uplink(at(5.0)), choice.uplink(at(30.0))], [Some(offer(7, 2, 1)), None]);
        choice.consider(at(31.0), offer(8, 6, 3), false);
        assert_eq!(choice.uplink(at(31.0)), Some(offer(8, 6, 3)));
    }

    #[test]
    fn a_way_that_works_is_left_only_for_a_shorter_one_that_is_heard_well() {
        let (now, mut choice) = (Time::ZERO, UplinkChoice::default());
        choice.consider(now, offer(7, 3, 1), true);
        choice.consider(now, offer(8, 3, 2), true);
        choice.consider(now, offer(8, 2, 3), false);
        assert_eq!(choice.uplink(now), Some(offer(7, 3, 1)));
        choice.consider(now, offer(7, 2, 4), true);
        assert_eq!(choice.uplink(now), Some(offer(7, 2, 4)));
    }
}
