//! How long the battery will last, judged by how fast it has drained in this flight.

use crate::time::Time;
use crate::vehicle::USUAL_ENDURANCE_S;

/// A larger fall between two readings is a correction of the gauge, or a failing cell, and no rate.
const STEP_PCT: u8 = 3;
/// Before this, whole percents say too little about the rate.
const WATCH_S: f64 = 30.0;
/// What should still be there on the ground.
const LAST_PCT: f64 = 3.0;

pub struct Battery {
    reserve_pct: f64,
    endurance_s: f64,
    last: Option<(Time, u8)>,
    drained_pct: f64,
    flown_s: f64,
    /// Since a monitor that has failed last gave a reading. The battery drains all the same.
    unread_s: f64,
}

impl Battery {
    pub fn new(reserve_pct: f64, endurance_s: Option<f64>) -> Self {
        let endurance_s = endurance_s.unwrap_or(USUAL_ENDURANCE_S);
        Self { reserve_pct, endurance_s, last: None, drained_pct: 0.0, flown_s: 0.0, unread_s: 0.0 }
    }

    pub fn observe(&mut self, now: Time, pct: Option<u8>, flying: bool) {
        self.unread_s = self.last.filter(|_| pct.is_none()).map_or(0.0, |(at, _)| now.since(at));
        let Some(pct) = pct else { return };
        let (at, lowest) = self.last.unwrap_or((now, pct));
        if flying {
            let fall = lowest.saturating_sub(pct);
            self.drained_pct += f64::from(if fall <= STEP_PCT { fall } else { 0 });
            self.flown_s += now.since(at);
        }
        self.last = Some((now, pct.min(lowest)));
    }

    /// The flying time until the reserve is reached.
    pub fn to_reserve_s(&self) -> f64 {
        self.until_s(self.reserve_pct)
    }

    /// The flying time until it must be on the ground.
    pub fn left_s(&self) -> f64 {
        self.until_s(LAST_PCT)
    }

    /// Without a battery monitor, for ever.
    fn until_s(&self, level_pct: f64) -> f64 {
        // The gauge is on average half-way to its next whole percent.
        let seen = (self.drained_pct + 0.5) / self.flown_s.max(WATCH_S);
        // A monitor that has failed can no longer correct a rate that is too hopeful.
        let pct_per_s = if self.unread_s > 0.0 { seen.max(100.0 / self.endurance_s) } else { seen };
        self.last.map_or(f64::INFINITY, |(_, pct)| (f64::from(pct) - level_pct) / pct_per_s - self.unread_s)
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
    fn it_goes_on_draining_when_its_monitor_fails() {
        let mut battery = Battery::new(20.0, None);
        (0..=200u8).for_each(|second| battery.observe(Time::from_secs(second.into()), Some(100 - second / 10), true));
        battery.observe(Time::from_secs(700.0), None, true);
        assert!((battery.to_reserve_s() - 100.0).abs() < 20.0);
    }

    #[test]
    fn if_it_fails_before_the_rate_is_known_the_endurance_gives_it() {
        for (endurance_s, to_reserve_s) in [(None, 860.0), (Some(600.0), 380.0)] {
            let mut battery = Battery::new(20.0, endurance_s);
            battery.observe(Time::ZERO, Some(100), true);
            battery.observe(Time::from_secs(100.0), None, true);
            assert!((battery.to_reserve_s() - to_reserve_s).abs() < 1e-6);
        }
    }
}
