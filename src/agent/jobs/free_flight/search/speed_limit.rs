//! Slows a vehicle that cannot follow its targets, as in a wind that takes all the lean that it has.
//! The guard's distances hold only for one that can.

use crate::geometry::DVec2;
use crate::timing::TICK_S;

/// A hard turn leaves an autopilot further behind than this, but briefly, and to either side in turn.
const SLIP_MPS: f64 = 0.9;
/// So the slip is averaged over about this long.
const MEMORY_S: f64 = 2.0;
/// The share of its speed that goes, and that comes back, each second.
const RATES_PER_S: [f64; 2] = [0.8, 0.001];
const LEAST_MPS: f64 = 1.0;

pub struct SpeedLimit {
    planned_mps: f64,
    slip: DVec2,
    pub top_mps: f64,
}

impl SpeedLimit {
    pub fn new(planned_mps: f64) -> Self {
        Self { planned_mps, slip: DVec2::ZERO, top_mps: planned_mps }
    }

    /// Once a tick, with the commanded velocity less the true one.
    pub fn observe(&mut self, slip: DVec2) {
        self.slip += (slip - self.slip) * TICK_S / MEMORY_S;
        let is_behind = self.slip.length() > SLIP_MPS;
        let change_mps2 = if is_behind { -RATES_PER_S[0] * self.top_mps } else { RATES_PER_S[1] * self.planned_mps };
        self.top_mps = (self.top_mps + change_mps2 * TICK_S).max(LEAST_MPS).min(self.planned_mps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_slip_slows_it_and_one_to_either_side_in_turn_does_not() {
        let mut speed_limit = SpeedLimit::new(4.0);
        (0..600).for_each(|tick| speed_limit.observe(DVec2::X * if tick / 10 % 2 == 0 { 1.5 } else { -1.5 }));
        assert_eq!(speed_limit.top_mps, 4.0);
        (0..50).for_each(|_| speed_limit.observe(DVec2::X * 1.5));
        assert_eq!(speed_limit.top_mps, LEAST_MPS);
    }
}
