//! How much of its speed the wind has let a vehicle make in each direction, and so how much longer a way will take.

use std::f64::consts::TAU;

use crate::geometry::DVec2;
use crate::protocol::WindReport;
use crate::timing::TICK_S;

const SECTORS: usize = WindReport::SECTORS;
/// The share of its speed that a vehicle makes is averaged over about this long.
const MEMORY_S: f64 = 4.0;
const LEAST_SHARE: f64 = 0.15;
/// The way back from a slow direction is slow too only in a crosswind, which leaves a vehicle at least this share
/// unless it can hardly hold its track.
const CROSSWIND_SHARE: f64 = 0.75;

fn sector(direction: DVec2) -> usize {
    (direction.to_angle() / TAU * SECTORS as f64).round().rem_euclid(SECTORS as f64) as usize % SECTORS
}

/// The time that a way spends at cruising speed in each direction, in still air.
#[derive(Clone, Copy, Default)]
pub struct Cruising([f32; SECTORS]);

impl Cruising {
    pub fn and(mut self, direction: DVec2, cruise_s: f64) -> Self {
        self.0[sector(direction)] += cruise_s as f32;
        self
    }
}

/// What one flight has seen of the wind. The default is still air.
#[derive(Default)]
pub struct Wind {
    /// For each sector that has been flown in, the average share of the speed that was made, and the least that this has been.
    shares: [Option<[f64; 2]>; SECTORS],
}

impl Wind {
    /// The wind as these reports give it. For each direction, the last report that knows it counts.
    pub fn reported<'a>(reports: impl IntoIterator<Item = &'a WindReport>) -> Self {
        let mut wind = Self::default();
        for (sector, pct) in reports.into_iter().flat_map(|report| report.0.into_iter().enumerate()) {
            if pct > 0 {
                wind.shares[sector] = Some([(f64::from(pct) / 100.0).clamp(LEAST_SHARE, 1.0); 2]);
            }
        }
        wind
    }

    pub fn report(&self) -> WindReport {
        let pct = |[average, _]: [f64; 2]| (100.0 * average.clamp(LEAST_SHARE, 1.0)).round() as u8;
        WindReport(self.shares.map(|shares| shares.map_or(0, pct)))
    }

    /// Call this at each tick in which the vehicle has settled at as much of its full speed as it can make.
    pub fn note(&mut self, direction: DVec2, share: f64) {
        let [average, least] = self.shares[sector(direction)].get_or_insert([share.min(1.0), 1.0]);
        *average += (share - *average) * TICK_S / MEMORY_S;
        *least = least.min(*average).max(LEAST_SHARE);
    }

    /// A direction that has not been flown in counts as slow as the slowest that has, unless it is the way back from that.
    fn share(&self, sector: usize) -> f64 {
        let by_other = |(other, shares): (usize, &Option<[f64; 2]>)| {
            let is_opposite = other.abs_diff(sector).abs_diff(SECTORS / 2) <= 1;
            shares.map(|[_, least]| if is_opposite { least.max(CROSSWIND_SHARE) } else { least })
        };
        let unflown = || self.shares.iter().enumerate().filter_map(by_other).fold(1.0, f64::min);
        self.shares[sector].map_or_else(unflown, |[_, least]| least)
    }

    /// How much longer a way takes than in still air.
    pub fn delay_s(&self, way: Cruising) -> f64 {
        let used = way.0.into_iter().enumerate().filter(|(_, cruise_s)| *cruise_s > 0.0);
        used.map(|(sector, cruise_s)| f64::from(cruise_s) * (1.0 / self.share(sector) - 1.0)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_headwind_on_the_way_out_is_no_headwind_on_the_way_home() {
        let mut wind = Wind::default();
        wind.note(DVec2::X, 0.25);
        let delay_s = |wind: &Wind, direction| wind.delay_s(Cruising::default().and(direction, 60.0)).round();
        assert_eq!([DVec2::X, DVec2::Y, -DVec2::X].map(|direction| delay_s(&wind, direction)), [180.0, 180.0, 20.0]);
        wind.note(-DVec2::X, 1.0);
        assert_eq!(delay_s(&wind, -DVec2::X), 0.0);
    }
}
