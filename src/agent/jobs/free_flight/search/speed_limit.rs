//! Slows a vehicle that cannot follow its setpoints, as in a wind that takes all the lean that it has.
//! The guard's distances hold only for a vehicle that can.
//!
//! The limit is on the speed through the air. So it is lowest against the wind, and downwind there is none.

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
    /// The sum of all the slips that were too great, which points into the wind.
    upwind: DVec2,
    /// The limit against the wind.
    pub upwind_mps: f64,
}

impl SpeedLimit {
    pub fn new(planned_mps: f64) -> Self {
        Self { planned_mps, slip: DVec2::ZERO, upwind: DVec2::ZERO, upwind_mps: planned_mps }
    }

    /// Takes one tick's commanded velocity less the true one.
    pub fn observe(&mut self, slip: DVec2) {
        self.slip += (slip - self.slip) * TICK_S / MEMORY_S;
        let is_behind = self.slip.length() > SLIP_MPS;
        if is_behind {
            self.upwind += self.slip;
        }
        let change_mps2 = if is_behind { -LOSS_PER_S * self.upwind_mps } else { RECOVERY_PER_S * self.planned_mps };
        self.upwind_mps = (self.upwind_mps + change_mps2 * TICK_S).max(LEAST_MPS).min(self.planned_mps);
    }

    /// The limit in the unit direction `along`. It takes the planned speed for all that the vehicle can do through the air,
    /// and what is lost against the wind for the wind.
    pub fn top_mps(&self, along: DVec2) -> f64 {
        let headwind = self.upwind.normalize_or_zero() * (self.planned_mps - self.upwind_mps);
        let is_slipping = self.slip.length() > SLIP_MPS;
        if is_slipping || headwind == DVec2::ZERO {
            return self.upwind_mps;
        }
        let crabbing_mps = (self.planned_mps.powi(2) - headwind.perp_dot(along).powi(2)).sqrt();
        (crabbing_mps - headwind.dot(along)).clamp(self.upwind_mps, self.planned_mps)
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
        assert_eq!(speed_limit.top_mps(DVec2::X), 4.0);
        for _ in 0..50 {
            speed_limit.observe(DVec2::X * 1.5);
        }
        assert_eq!(speed_limit.top_mps(DVec2::X), LEAST_MPS);
    }

    #[test]
    fn downwind_it_flies_at_the_speed_asked() {
        let mut speed_limit = SpeedLimit::new(8.0);
        for tick in 0..60 {
            speed_limit.observe(DVec2::X * if tick < 22 { 1.5 } else { 0.0 });
        }
        let [upwind_mps, across_mps, downwind_mps] =
            [DVec2::X, DVec2::Y, DVec2::NEG_X].map(|along| speed_limit.top_mps(along));
        assert!(upwind_mps < 6.5 && upwind_mps < across_mps && across_mps < 8.0 && downwind_mps == 8.0);
    }
}
