//! The distances that a member keeps while the accuracy around it is worse than its flight was planned for.
//!
//! Each member widens by itself, and flies more slowly meanwhile. Cells and lanes have only so much room. A member
//! leaves a grid that has become too fine, and flies straight to its goal. It lands if its lanes have become too close.

use crate::accuracy::Margins;
use crate::agent::guard::Needs;
use crate::protocol::{FreeFlightPlan, Method};

/// The share of its speed at which a member flies while it keeps more than was planned.
const WIDENED_SPEED_SHARE: f64 = 0.75;
/// On a grid or in lanes, a member goes on as planned until it needs this many times the planned margin.
const OUTGROWN_FACTOR: f64 = 1.5;

/// The distances of the plan as it was uploaded.
pub struct Widening {
    keep_m: f64,
    landing_m: f64,
    clearance_m: f64,
    margins: Margins,
    /// The method's cells or lanes leave too little room. It stays so.
    pub has_outgrown_method: bool,
}

impl Widening {
    pub fn new(plan: &FreeFlightPlan) -> Self {
        let FreeFlightPlan { keep_m, landing_m, clearance_m, basis, .. } = *plan;
        Self { keep_m, landing_m, clearance_m, margins: basis.margins, has_outgrown_method: false }
    }

    /// Sets the plan's distances to what is needed now, or to those uploaded if they are wider.
    pub fn apply(&mut self, plan: &mut FreeFlightPlan, needs: &Needs, fence_share: f64) {
        self.undo(plan);
        let needed = needs.margins.tolerated();
        if matches!(plan.method, Method::Grid { .. } | Method::Lanes { .. }) {
            self.has_outgrown_method |= needed.horizontal_m > OUTGROWN_FACTOR * (self.keep_m - plan.separation_m);
            if !self.has_outgrown_method {
                return;
            }
        }
        plan.keep_m = self.keep_m.max(plan.separation_m + needed.horizontal_m);
        plan.landing_m = self.landing_m.max(plan.separation_m + needed.horizontal_m);
        plan.clearance_m = self.clearance_m.max(fence_share * needs.fence_spare_m());
        plan.basis.margins = self.margins.max(needed);
    }

    /// Makes the plan as it was uploaded.
    pub fn undo(&self, plan: &mut FreeFlightPlan) {
        plan.keep_m = self.keep_m;
        plan.landing_m = self.landing_m;
        plan.clearance_m = self.clearance_m;
        plan.basis.margins = self.margins;
    }

    pub fn is_widened(&self, plan: &FreeFlightPlan) -> bool {
        plan.keep_m > self.keep_m
    }

    /// The fastest that the member is to fly.
    pub fn speed_mps(&self, plan: &FreeFlightPlan) -> f64 {
        if self.is_widened(plan) { WIDENED_SPEED_SHARE * plan.speed_mps } else { f64::INFINITY }
    }
}
