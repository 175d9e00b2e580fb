//! Times how long some vehicles of a formation have stood without getting on.

use super::membership::Membership;
use crate::ids::RankSet;
use crate::time::FlightTime;

/// The change in the vehicles' summed progress that counts as headway.
const HEADWAY_S: f64 = 1.0;

/// When the vehicles last made headway.
pub struct Headway {
    pub at: FlightTime,
    /// The sum of their progress then, or `None` before it has been measured.
    sum_s: Option<f64>,
}

impl Headway {
    pub fn new(clock: FlightTime) -> Self {
        Self { at: clock, sum_s: None }
    }

    /// For how long none of `ranks` has got on, while the terms were being renewed. The time starts afresh whenever
    /// they `may_stand`.
    pub fn stalled_s(&mut self, membership: &Membership, clock: FlightTime, ranks: RankSet, may_stand: bool) -> f64 {
        let sum_s: f64 = ranks.iter().map(|rank| membership.news.of(rank).promise.at_s).sum();
        let has_moved = self.sum_s.is_none_or(|before_s| (sum_s - before_s).abs() > HEADWAY_S);
        if may_stand || has_moved {
            *self = Self { at: clock, sum_s: Some(sum_s) };
        }
        clock - self.at.max(membership.unbroken_since)
    }
}
