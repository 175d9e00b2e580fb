//! Slows a vehicle that cannot follow its targets, as in a wind that takes all the lean that it has.
//! The guard's distances hold only for one that can.

use crate::agent::TICK_S;

/// More than an autopilot lags in the hardest turn.
const SLIP_MPS: f64 = 0.9;
/// The share of its speed that goes, and that comes back, each second.
const RATES_PER_S: [f64; 2] = [0.8, 0.001];
const LEAST_MPS: f64 = 1.0;

#[derive(Default)]
pub struct Governor {
    /// The share that is taken off.
    cut: f64,
}

impl Governor {
    /// Once a tick, with how far its velocity is from the one commanded.
    pub fn top_mps(&mut self, planned_mps: f64, slip_mps: f64) -> f64 {
        let rate_per_s = if slip_mps > SLIP_MPS { RATES_PER_S[0] * (1.0 - self.cut) } else { -RATES_PER_S[1] };
        self.cut = (self.cut + rate_per_s * TICK_S).clamp(0.0, (1.0 - LEAST_MPS / planned_mps).max(0.0));
        planned_mps * (1.0 - self.cut)
    }
}
