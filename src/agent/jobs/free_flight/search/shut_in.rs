//! What a searcher does when its accuracy falls, and the wider clearance closes the only gap between it and the pads.
//!
//! It first tries the gap with less clearance. If that is not enough either, it waits for its accuracy, and then lands.

use crate::timing::TICK_S;

/// After this long without a way out, the vehicle keeps only [`SQUEEZE_SHARE`] of what its accuracy calls for.
const PATIENCE_S: f64 = 5.0;
/// That is still over three and a half standard deviations of its error.
const SQUEEZE_SHARE: f64 = 0.75;
/// It keeps to that for this long after it has found a way, so as to get through.
const SQUEEZE_S: f64 = 30.0;
/// After this long without a way out, it gives up.
const GIVE_UP_S: f64 = 60.0;

#[derive(Default)]
pub struct ShutIn {
    /// For how long the vehicle has had no way to the pads.
    for_s: f64,
    squeeze_left_s: f64,
}

impl ShutIn {
    /// Takes one tick in which the vehicle is guided.
    pub fn observe(&mut self, is_shut_in: bool) {
        self.for_s = if is_shut_in { self.for_s + TICK_S } else { 0.0 };
        self.squeeze_left_s = if self.for_s > PATIENCE_S { SQUEEZE_S } else { (self.squeeze_left_s - TICK_S).max(0.0) };
    }

    /// The share that the vehicle keeps, of the distance from obstacles that its accuracy calls for.
    pub fn fence_share(&self) -> f64 {
        if self.squeeze_left_s > 0.0 { SQUEEZE_SHARE } else { 1.0 }
    }

    pub fn has_given_up(&self) -> bool {
        self.for_s > GIVE_UP_S
    }
}
