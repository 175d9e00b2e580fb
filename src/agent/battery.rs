//! How long the battery will last, judged by how fast it has drained in this flight.

use crate::autopilot::BatteryState;
use crate::time::{Stamped, Time};
use crate::vehicle::USUAL_ENDURANCE_S;

/// The largest fall between two readings that counts as draining. A larger one is a correction of the gauge, or a
/// failing cell, and says nothing of the rate.
const MAX_STEP_PCT: u8 = 3;
/// The shortest time that the rate is averaged over. In less, whole percents say too little about it.
const MIN_AVERAGING_S: f64 = 30.0;
/// The level that should still be left when the vehicle is on the ground.
const LANDED_PCT: f64 = 3.0;
/// The gauge shows whole percents, so on average it is this far on its way to the next.
const UNSHOWN_PCT: f64 = 0.5;
/// The flying time that is taken to be left once the autopilot calls a battery critical.
const CRITICAL_S: f64 = 45.0;

/// Estimates the flying time that is left in the battery.
pub struct Battery {
    reserve_pct: f64,
    /// The flying time of a full battery.
    endurance_s: f64,
    /// The lowest level so far, stamped with the time of the latest reading.
    level_pct: Option<Stamped<u8>>,
    /// How much has drained during `flown_s`.
    drained_pct: f64,
    flown_s: f64,
    /// How long the battery monitor has given no reading. The battery drains all the same.
    unread_s: f64,
    /// The worst that the autopilot has said of any battery. A voltage recovers as the load eases, and the battery
    /// does not.
    state: BatteryState,
    /// Since when a battery has been critical, and for how long.
    critical: Option<Stamped<f64>>,
}

impl Battery {
    pub fn new(reserve_pct: f64, endurance_s: Option<f64>) -> Self {
        let endurance_s = endurance_s.unwrap_or(USUAL_ENDURANCE_S);
        Self {
            reserve_pct,
            endurance_s,
            level_pct: None,
            drained_pct: 0.0,
            flown_s: 0.0,
            unread_s: 0.0,
            state: BatteryState::Good,
            critical: None,
        }
    }

    /// Notes what the autopilot says of its batteries.
    pub fn observe_state(&mut self, now: Time, state: BatteryState) {
        self.state = self.state.max(state);
        if self.state == BatteryState::Critical {
            let since = self.critical.map_or(now, |critical| critical.at);
            self.critical = Some(Stamped::new(since, now.since(since)));
        }
    }

    /// Notes the battery's level, which is `None` if the monitor gives no reading.
    pub fn observe(&mut self, now: Time, pct: Option<u8>, flying: bool) {
        let Some(pct) = pct else {
            self.unread_s = self.level_pct.map_or(0.0, |last| now.since(last.at));
            return;
        };
        self.unread_s = 0.0;
        let last = self.level_pct.unwrap_or(Stamped::new(now, pct));
        if flying {
            let fall_pct = last.value.saturating_sub(pct);
            if fall_pct <= MAX_STEP_PCT {
                self.drained_pct += f64::from(fall_pct);
            }
            self.flown_s += now.since(last.at);
        }
        self.level_pct = Some(Stamped::new(now, pct.min(last.value)));
    }

    /// The flying time until the reserve is reached.
    pub fn to_reserve_s(&self) -> f64 {
        let by_charge_s = self.until_s(self.reserve_pct);
        if self.state == BatteryState::Good { by_charge_s } else { by_charge_s.min(0.0) }
    }

    /// The flying time until the vehicle must be on the ground.
    pub fn left_s(&self) -> f64 {
        self.until_s(LANDED_PCT).min(self.critical.map_or(f64::INFINITY, |critical| CRITICAL_S - critical.value))
    }

    /// The flying time until the battery is down to `floor_pct`. It is infinite if there has never been a reading.
    fn until_s(&self, floor_pct: f64) -> f64 {
        let Some(level_pct) = self.level_pct else { return f64::INFINITY };
        (f64::from(level_pct.value) - floor_pct) / self.drain_pct_per_s() - self.unread_s
    }

    fn drain_pct_per_s(&self) -> f64 {
        let measured = (self.drained_pct + UNSHOWN_PCT) / self.flown_s.max(MIN_AVERAGING_S);
        // A monitor that has failed can no longer correct a rate that is too hopeful.
        if self.unread_s > 0.0 { measured.max(100.0 / self.endurance_s) } else { measured }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sudden_fall_shortens_what_is_left_but_is_no_rate() {
        let mut battery = Battery::new(20.0, None);
        assert_eq!(battery.left_s(), f64::INFINITY);
        for second in 0..=200u8 {
            battery.observe(Time::from_secs(second.into()), Some(100 - second / 10), true);
        }
        assert!((battery.to_reserve_s() - 600.0).abs() < 20.0);
        battery.observe(Time::from_secs(201.0), Some(20), true);
        assert_eq!(battery.to_reserve_s(), 0.0);
        assert!((battery.left_s() - 170.0).abs() < 5.0);
    }

    #[test]
    fn the_battery_goes_on_draining_when_its_monitor_fails() {
        let mut battery = Battery::new(20.0, None);
        for second in 0..=200u8 {
            battery.observe(Time::from_secs(second.into()), Some(100 - second / 10), true);
        }
        battery.observe(Time::from_secs(700.0), None, true);
        assert!((battery.to_reserve_s() - 100.0).abs() < 20.0);
    }

    #[test]
    fn if_the_monitor_fails_before_the_rate_is_known_the_endurance_gives_it() {
        for (endurance_s, to_reserve_s) in [(None, 860.0), (Some(600.0), 380.0)] {
            let mut battery = Battery::new(20.0, endurance_s);
            battery.observe(Time::ZERO, Some(100), true);
            battery.observe(Time::from_secs(100.0), None, true);
            assert!((battery.to_reserve_s() - to_reserve_s).abs() < 1e-6);
        }
    }
}
