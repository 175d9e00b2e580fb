//! Steers along one straight leg after another, by where the vehicle is and not by a clock. Wind only makes it slower.
//!
//! The vehicle is never so fast that it would run far off its legs if its daemon died.

use crate::autopilot::Setpoint;
use crate::geometry::{Airframe, DVec2, DVec3, Motion};
use crate::physics::stoppable_mps;
use crate::plan::LegTimes;
use crate::plan::Wind;
use crate::timing::TICK_S;

/// How far beside its next leg a vehicle may stop, if its daemon dies before a corner.
pub const OVERRUN_M: f64 = 1.0;
/// The correction in m/s for each metre beside the leg, and the most of it.
const GAIN_PER_S: f64 = 0.6;
const MAX_CORRECTION_MPS: f64 = 1.5;
/// The most that is asked beyond the speed that the vehicle makes. Against a wind, more would only take the lean that
/// holds it on its leg.
const MAX_SLIP_MPS: f64 = 1.2;
/// At its tilt limit, a vehicle that is the first of these distances off its leg asks for no more speed than it makes, and
/// from the second on it gives speed up. That leaves it the lean to get back.
const LEANING_OFF_LEG_M: [f64; 2] = [0.9, 1.5];
/// A vehicle slows down from the first of these distances off its leg, and creeps from the second.
const OFF_LEG_M: [f64; 2] = [1.5, 3.5];
const CREEP_SHARE: f64 = 0.15;
/// The share of its acceleration with which a vehicle gathers speed.
const GATHERING_SHARE: f64 = 0.9;
/// The nose turns no faster than ArduCopter turns it by default.
const YAW_DPS: f64 = 60.0;
/// How long the nose is given to follow its heading.
const YAW_LAG_S: f64 = 0.5;
/// A leg shows how fast the wind lets the vehicle fly once it has been at full speed for this long.
const SETTLED_S: f64 = 6.0;

/// A level or a vertical line, and what follows it.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub from: DVec3,
    pub to: DVec3,
    /// The end of the next leg, or `None` if the vehicle must stop at `to`.
    pub then: Option<DVec3>,
}

impl Line {
    pub fn along(&self) -> DVec3 {
        (self.to - self.from).normalize_or_zero()
    }

    /// The way that is left from a position. It is negative beyond the end.
    pub fn left_m(&self, position: DVec3) -> f64 {
        (self.to - position).dot(self.along())
    }

    /// From a position to the nearest point of the line.
    pub fn offset(&self, position: DVec3) -> DVec3 {
        self.to - self.along() * self.left_m(position).max(0.0) - position
    }

    fn is_vertical(&self) -> bool {
        self.from.z != self.to.z
    }

    /// How far beyond its end the line may be run along.
    fn overrun_m(&self) -> f64 {
        let Some(next) = self.then.filter(|next| !self.is_vertical() && next.z == self.to.z) else { return 0.0 };
        let onward = (next - self.to).normalize_or_zero();
        let aside = if onward.dot(self.along()) > 0.0 { onward.cross(self.along()).length() } else { 1.0 };
        (OVERRUN_M / aside).min(next.distance(self.to))
    }
}

/// What was last commanded, and what the wind has shown.
pub struct Steering {
    velocity: DVec3,
    pub heading: DVec2,
    /// How long the heading has been what is wanted.
    steady_s: f64,
    /// How long full speed has been wanted.
    pub cruising_s: f64,
    /// The vehicle leans as far as it can.
    pub is_at_tilt_limit: bool,
    pub wind: Wind,
}

impl Steering {
    pub fn new(heading: DVec2) -> Self {
        Self {
            velocity: DVec3::ZERO,
            heading,
            steady_s: 0.0,
            cruising_s: 0.0,
            is_at_tilt_limit: false,
            wind: Wind::default(),
        }
    }

    /// Starts again from a hover. What the wind has shown is kept.
    pub fn rest(&mut self) {
        (self.velocity, self.cruising_s) = (DVec3::ZERO, 0.0);
    }

    pub fn turn_towards(&mut self, wanted: DVec2) {
        let is_steady = self.heading.abs_diff_eq(wanted, 1e-3);
        self.steady_s = if is_steady { self.steady_s + TICK_S } else { 0.0 };
        self.heading = self.heading.rotate_towards(wanted, (YAW_DPS * TICK_S).to_radians()).normalize_or(wanted);
    }

    /// Whether the nose has had the time to point where it is wanted.
    pub fn has_turned(&self) -> bool {
        self.steady_s >= YAW_LAG_S
    }

    /// The setpoint for this tick. The vehicle stops within `room_m`.
    pub fn steer(&mut self, line: &Line, room_m: f64, own: &Motion, times: &LegTimes) -> Setpoint {
        let airframe = times.airframe;
        let along = line.along();
        let offset = line.offset(own.position);
        let (top_mps, braking_mps2) = match (line.is_vertical(), times.terrain) {
            (true, _) if along.z > 0.0 => (airframe.climb_mps, airframe.vertical_mps2),
            (true, _) => (airframe.descent_mps, airframe.vertical_mps2),
            (false, Some(terrain)) => {
                let top_mps =
                    terrain.approach_mps(own.position.truncate(), along.truncate(), times.speed_mps, airframe);
                (top_mps, airframe.acceleration_mps2)
            }
            (false, None) => (times.speed_mps, airframe.acceleration_mps2),
        };
        let room_m = room_m.min(line.left_m(own.position) + line.overrun_m());
        let off_share = (offset.length() - OFF_LEG_M[0]) / (OFF_LEG_M[1] - OFF_LEG_M[0]);
        let wanted_mps = (top_mps * (1.0 - off_share).clamp(CREEP_SHARE, 1.0)).min(stoppable_mps(
            room_m,
            braking_mps2,
            airframe.coast_s(),
        ));
        let made_mps = own.velocity.dot(along);
        self.note_speed(along.truncate(), (wanted_mps == top_mps && !line.is_vertical()).then_some(made_mps / top_mps));

        // Beyond the end of a line that it may run over, the vehicle is not drawn back.
        let aside = if line.overrun_m() > 0.0 { offset.reject_from_normalized(along) } else { offset };
        let correction = (aside * GAIN_PER_S).clamp_length_max(MAX_CORRECTION_MPS);
        let [level_m, yielding_m] = LEANING_OFF_LEG_M;
        let slip_share = if self.is_at_tilt_limit { (level_m - aside.length()) / (yielding_m - level_m) } else { 1.0 };
        let speed_mps = wanted_mps.min(made_mps.max(0.0) + slip_share.clamp(-1.0, 1.0) * MAX_SLIP_MPS).max(0.0);
        self.change_to(along * speed_mps + correction, airframe)
    }

    fn change_to(&mut self, wanted: DVec3, airframe: &Airframe) -> Setpoint {
        let change = wanted - self.velocity;
        let share = if change.dot(self.velocity) > 0.0 { GATHERING_SHARE } else { 1.0 };
        let level = change.truncate().clamp_length_max(share * airframe.acceleration_mps2 * TICK_S);
        let most_mps = airframe.vertical_mps2 * TICK_S;
        let change = level.extend(change.z.clamp(-most_mps, most_mps));
        self.velocity += change;
        Setpoint { velocity: self.velocity, acceleration: change / TICK_S, urgent: false, heading: self.heading }
    }

    /// `share` is of the full speed, or `None` if less is wanted.
    fn note_speed(&mut self, direction: DVec2, share: Option<f64>) {
        self.cruising_s = if share.is_some() { self.cruising_s + TICK_S } else { 0.0 };
        if let Some(share) = share.filter(|_| self.cruising_s > SETTLED_S) {
            self.wind.note(direction, share);
        }
    }
}
