//! Motion along one straight line that can be told at any moment where to stop, and can go on again.

use crate::geometry::{ACCELERATION_MPS2, DVec3, Motion};
use crate::physics::stoppable_mps;
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// Speed settles with this time constant, which is about how late the autopilot follows.
const EASE_S: f64 = 0.6;
/// It waits for a vehicle that has fallen this far behind.
const LEAD_M: f64 = 3.0;
const ARRIVAL_M: f64 = 0.5;
const ARRIVAL_MPS: f64 = 0.5;
/// A daemon that stalled for longer has not moved its vehicle meanwhile.
const LONGEST_STEP_S: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub struct LineProfile {
    from: DVec3,
    along: DVec3,
    top_mps: f64,
    gentle_mps2: f64,
    pub at_m: f64,
    speed_mps: f64,
    stop_m: f64,
    clock: FlightTime,
}

impl LineProfile {
    /// At rest, at `from`.
    pub fn new([from, to]: [DVec3; 2], top_mps: f64, gentle_mps2: f64, clock: FlightTime) -> Self {
        let along = (to - from).normalize_or_zero();
        Self { from, along, top_mps, gentle_mps2, at_m: 0.0, speed_mps: 0.0, stop_m: 0.0, clock }
    }

    pub fn point(&self, at_m: f64) -> DVec3 {
        self.from + self.along * at_m
    }

    /// How far along the line a position is.
    pub fn progress_m(&self, position: DVec3) -> f64 {
        (position - self.from).dot(self.along)
    }

    /// The nearest that it can stop, braking as hard as a vehicle can.
    pub fn hard_stop_m(&self) -> f64 {
        self.at_m + self.speed_mps.powi(2) / (2.0 * ACCELERATION_MPS2)
    }

    pub fn gentle_stop_m(&self) -> f64 {
        self.at_m + self.speed_mps * (EASE_S + self.speed_mps / (2.0 * self.gentle_mps2))
    }

    /// Moves on, so as to stop at `stop_m` or as soon after as it can.
    pub fn advance(&mut self, clock: FlightTime, own: &Motion, stop_m: f64) {
        *self = self.after((clock - self.clock).min(LONGEST_STEP_S));
        let behind_m = self.at_m - self.progress_m(own.position) - LEAD_M;
        let stop_m = if behind_m > 0.0 { stop_m.min(self.gentle_stop_m() - behind_m) } else { stop_m };
        (self.stop_m, self.clock) = (stop_m, clock);
    }

    /// Now, and at the next tick.
    pub fn motions(&self) -> [Motion; 2] {
        [*self, self.after(TICK_S)]
            .map(|glide| Motion { position: glide.point(glide.at_m), velocity: glide.along * glide.speed_mps })
    }

    pub fn has_reached(&self, goal_m: f64, own: &Motion) -> bool {
        goal_m - self.at_m < ARRIVAL_M
            && self.point(self.at_m).distance(own.position) < 2.0 * ARRIVAL_M
            && own.velocity.length() < ARRIVAL_MPS
    }

    fn after(&self, span_s: f64) -> Self {
        let speed_mps = self.speed_mps;
        let stoppable_mps = stoppable_mps(self.stop_m - self.at_m - speed_mps * span_s, self.gentle_mps2, EASE_S);
        let faster_mps = speed_mps + span_s * self.gentle_mps2.min((self.top_mps - speed_mps) / EASE_S);
        let next_mps = faster_mps.min(stoppable_mps).max(speed_mps - ACCELERATION_MPS2 * span_s);
        Self { at_m: self.at_m + (speed_mps + next_mps) / 2.0 * span_s, speed_mps: next_mps, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stops_where_it_is_told_keeps_its_speed_limit_and_goes_on() {
        let mut glide = LineProfile::new([DVec3::ZERO, DVec3::X * 200.0], 8.0, 1.5, FlightTime::ZERO);
        for (ticks, stop_m) in [(1..300, 80.0), (300..600, 200.0)] {
            for tick in ticks {
                let own = glide.motions()[1];
                glide.advance(FlightTime::from_secs(f64::from(tick) * TICK_S), &own, stop_m);
                assert!(glide.speed_mps <= 8.0 && glide.at_m <= stop_m + 0.01);
            }
            assert!(glide.has_reached(stop_m, &glide.motions()[0]));
        }
    }
}
