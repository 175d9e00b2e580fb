//! Slows a vehicle that cannot follow its setpoints, as in a wind that takes all the lean that it has.
//! The guard's distances hold only for a vehicle that can.

use crate::geometry::DVec2;
use crate::timing::TICK_S;

/// A vehicle whose average slip is over this cannot follow its setpoints.
const SLIP_MPS: f64 = 0.9;
/// The slip is averaged over about this long, because a hard turn leaves an autopilot far behind, but only briefly
/// and to alternate sides.
const MEMORY_S: f64 = 2.0;
/// The share of the limit that is lost in each second of slipping.
const LOSS_PER_S: f64 = 0.8;
/// The share of the planned speed that comes back in each second without slipping.
const RECOVERY_PER_S: f64 = 0.001;
/// The limit goes no lower than this.
const LEAST_MPS: f64 = 1.0;

/// The speed that a vehicle has shown that it can hold.
pub struct SpeedLimit {
    planned_mps: f64,
    /// The average of the commanded velocity less the true one.
    slip: DVec2,
    /// The present limit.
    pub top_mps: f64,
}

impl SpeedLimit {
    pub fn new(planned_mps: f64) -> Self {
        Self { planned_mps, slip: DVec2::ZERO, top_mps: planned_mps }
    }

    /// Takes one tick's commanded velocity less the true one.
    pub fn observe(&mut self, slip: DVec2) {
        self.slip += (slip - self.slip) * TICK_S / MEMORY_S;
        let is_behind = self.slip.length() > SLIP_MPS;
        let change_mps2 = if is_behind { -LOSS_PER_S * self.top_mps } else { RECOVERY_PER_S * self.planned_mps };
        self.top_mps = (self.top_mps + change_mps2 * TICK_S).max(LEAST_MPS).min(self.planned_mps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_slip_slows_it_and_one_to_either_side_in_turn_does_not() {
        let mut speed_limit = SpeedLimit::new(4.0);
        for tick in 0..600 {
            speed_limit.observe(DVec2::X * if tick / 10 % 2 == 0 { 1.5 } else { -1.5 });
        }
        assert_eq!(speed_limit.top_mps, 4.0);
        for _ in 0..50 {
            speed_limit.observe(DVec2::X * 1.5);
        }
        assert_eq!(speed_limit.top_mps, LEAST_MPS);
    }
}
