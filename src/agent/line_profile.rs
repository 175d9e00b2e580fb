//! The speed profile along one straight line. It can be given a new place to stop at any moment, and can go on again.
//!
//! The profile is the reference that a vehicle follows. Distances are metres along the line from its start.

use crate::geometry::{DVec3, Motion};
use crate::physics::stoppable_mps;
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// Speed settles with this time constant, which is about how late the autopilot follows.
const EASE_S: f64 = 0.6;
/// The profile waits for a vehicle that has fallen this far behind.
const LEAD_M: f64 = 3.0;
/// The most that the profile moves on in one step. A daemon that stalled for longer has not moved its vehicle
/// meanwhile.
const LONGEST_STEP_S: f64 = 0.5;

/// A point that moves along a line, within limits of speed and acceleration.
#[derive(Clone, Copy, Debug)]
pub struct LineProfile {
    from: DVec3,
    /// The line's direction, as a unit vector.
    along: DVec3,
    top_mps: f64,
    /// The usual acceleration and braking. The profile brakes harder only for a stop that is too near.
    gentle_mps2: f64,
    hard_mps2: f64,
    /// How far along the line the profile is.
    pub at_m: f64,
    speed_mps: f64,
    /// Where the profile is to stop.
    stop_m: f64,
    /// The time that `at_m` and `speed_mps` are for.
    clock: FlightTime,
}

impl LineProfile {
    /// A profile at rest at `from`, on the line towards `to`.
    pub fn new([from, to]: [DVec3; 2], top_mps: f64, [gentle_mps2, hard_mps2]: [f64; 2], clock: FlightTime) -> Self {
        let along = (to - from).normalize_or_zero();
        Self { from, along, top_mps, gentle_mps2, hard_mps2, at_m: 0.0, speed_mps: 0.0, stop_m: 0.0, clock }
    }

    /// The position that is `at_m` along the line.
    pub fn point(&self, at_m: f64) -> DVec3 {
        self.from + self.along * at_m
    }

    /// How far along the line a position is.
    pub fn progress_m(&self, position: DVec3) -> f64 {
        (position - self.from).dot(self.along)
    }

    /// The nearest that the profile can stop, braking gently.
    pub fn gentle_stop_m(&self) -> f64 {
        self.at_m + self.speed_mps * (EASE_S + self.speed_mps / (2.0 * self.gentle_mps2))
    }

    /// Moves the profile on to `clock`, so as to stop at `stop_m` or as soon after as it can.
    pub fn advance(&mut self, clock: FlightTime, own: &Motion, stop_m: f64) {
        *self = self.after((clock - self.clock).min(LONGEST_STEP_S));
        let behind_m = self.at_m - self.progress_m(own.position) - LEAD_M;
        self.stop_m = if behind_m > 0.0 { stop_m.min(self.gentle_stop_m() - behind_m) } else { stop_m };
        self.clock = clock;
    }

    /// The profile's motion now, and at the next tick.
    pub fn motions(&self) -> [Motion; 2] {
        [self.motion(), self.after(TICK_S).motion()]
    }

    fn motion(&self) -> Motion {
        Motion { position: self.point(self.at_m), velocity: self.along * self.speed_mps }
    }

    /// The profile as it will be `span_s` later.
    fn after(&self, span_s: f64) -> Self {
        let speed_mps = self.speed_mps;
        let stoppable_mps = stoppable_mps(self.stop_m - self.at_m - speed_mps * span_s, self.gentle_mps2, EASE_S);
        let faster_mps = speed_mps + span_s * self.gentle_mps2.min((self.top_mps - speed_mps) / EASE_S);
        let next_mps = faster_mps.min(stoppable_mps).max(speed_mps - self.hard_mps2 * span_s);
        Self { at_m: self.at_m + (speed_mps + next_mps) / 2.0 * span_s, speed_mps: next_mps, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_stops_where_it_is_commanded_to_keeps_its_speed_limit_and_goes_on() {
        let mut profile = LineProfile::new([DVec3::ZERO, DVec3::X * 200.0], 8.0, [1.5, 2.5], FlightTime::ZERO);
        for (ticks, stop_m) in [(1..300, 80.0), (300..600, 200.0)] {
            for tick in ticks {
                let own = profile.motions()[1];
                profile.advance(FlightTime::from_secs(f64::from(tick) * TICK_S), &own, stop_m);
                assert!(profile.speed_mps <= 8.0 && profile.at_m <= stop_m + 0.01);
            }
            assert!(stop_m - profile.at_m < 0.5 && profile.speed_mps < 0.5);
        }
    }
}
