//! Works out for `check` how full the fleet will make its Wi-Fi channel in flight.

use crate::protocol::{Budget, FLEET_SHARE, FORMATION_BEACON_BYTES, Share};
use crate::text::counted;
use crate::timing::{FORMATION_BEACON_PERIOD_S, TICK_S};

/// The size of a beacon's datagram in any job but a formation.
const OTHER_BEACON_BYTES: usize = 130;
/// Past this share of the channel, so many beacons collide that no job can be relied on.
const MOST_LOAD: f64 = 0.75;
const REMEDY: &str = "raise the Wi-Fi's multicast rate and `rate_mbps` under [network], or fly fewer vehicles";

/// The share of the channel that a fleet's beacons fill.
pub struct ChannelLoad {
    vehicles: usize,
    rate_mbps: f64,
    formation_period_s: f64,
    in_formation: f64,
    /// The other jobs need a beacon at every tick.
    in_other_jobs: f64,
}

impl ChannelLoad {
    /// `None` if the channel has no limit.
    pub fn new(budget: Budget, vehicles: usize) -> Option<Self> {
        let formation_period_s =
            budget.beacon_period_s(Share::Beacons, vehicles, FORMATION_BEACON_BYTES, FORMATION_BEACON_PERIOD_S);
        let load = |bytes, period_s| vehicles as f64 * budget.airtime_s(bytes) / period_s;
        Some(Self {
            vehicles,
            rate_mbps: budget.rate_mbps?,
            formation_period_s,
            in_formation: load(FORMATION_BEACON_BYTES, formation_period_s),
            in_other_jobs: load(OTHER_BEACON_BYTES, TICK_S),
        })
    }

    pub fn summary(&self) -> String {
        format!(
            "channel: {} at {} Mbit/s, about {:.0}% full in a formation ({:.1} beacons a second), {:.0}% in other jobs",
            counted(self.vehicles, "vehicle"),
            self.rate_mbps,
            100.0 * self.in_formation,
            1.0 / self.formation_period_s,
            100.0 * self.in_other_jobs
        )
    }

    /// What to say of a fleet that can fly, but not every job well.
    pub fn warning(&self) -> Option<String> {
        if self.failure().is_some() || self.in_other_jobs <= FLEET_SHARE {
            return None;
        }
        let jobs = if self.in_formation > FLEET_SHARE { "every job" } else { "any job but a formation" };
        Some(format!("with all in the air, {jobs} fills over half of the channel, and beacons collide: {REMEDY}"))
    }

    /// Why the fleet cannot fly any job together, if it cannot.
    pub fn failure(&self) -> Option<String> {
        let Self { vehicles, rate_mbps, .. } = self;
        let is_too_full = self.in_formation > MOST_LOAD;
        is_too_full.then(|| format!("{vehicles} vehicles do not fit a channel of {rate_mbps} Mbit/s: {REMEDY}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(vehicles: usize, rate_mbps: f64) -> ChannelLoad {
        ChannelLoad::new(Budget { rate_mbps: Some(rate_mbps) }, vehicles).unwrap()
    }

    #[test]
    fn a_growing_fleet_is_first_warned_of_and_then_refused() {
        assert_eq!(
            load(60, 1.0).summary(),
            "channel: 60 vehicles at 1 Mbit/s, about 40% full in a formation (2.5 beacons a second), 126% in other jobs"
        );
        assert_eq!((load(23, 1.0).warning(), load(23, 1.0).failure()), (None, None));
        assert!(load(24, 1.0).warning().unwrap().contains("any job but a formation"));
        assert!(load(94, 1.0).warning().unwrap().contains("every job"));
        assert!(load(141, 1.0).failure().unwrap().starts_with("141 vehicles do not fit"));
        assert!(load(250, 6.0).warning().unwrap().contains("any job but a formation"));
        assert!(ChannelLoad::new(Budget::UNLIMITED, 250).is_none());
    }
}
