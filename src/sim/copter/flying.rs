//! What the embedded autopilot does with the vehicle in each mode.
//!
//! Each step, the current task gives a horizontal and a vertical goal, and the controller turns them into thrust.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::HEARTBEAT_DATA;

use super::airframe::GRAVITY_MPS2;
use super::controller::{Controller, Demand, Goal, Limits, closing_rate};
use super::parameters::Parameter::{self, *};
use super::state::{Cause, Copter, Task};
use crate::geometry::{DVec2, DVec3};
use crate::time::Time;
use crate::vehicle::Mode;

/// The vehicle leaves the ground with a little jump, at this speed.
const LIFT_OFF_MPS: f64 = 0.75;
/// From touching down until the autopilot has detected the landing.
const LAND_DETECTION_S: f64 = 1.4;
/// From a detected landing until the autopilot disarms in LAND or RTL, beyond MOT_SPOOL_TIME.
const LAND_DISARM_S: f64 = 0.1;
/// The default PSC_JERK_Z.
const VERTICAL_JERK_MPS3: f64 = 5.0;
/// The least that PSC_JERK_XY counts as.
const LEAST_JERK_MPS3: f64 = 0.1;
/// The bit of FENCE_TYPE for the least height.
const MIN_ALTITUDE_FENCE: u32 = 3;
/// LOITER coasts this long, slowed by drag alone, before it brakes.
const LOITER_COAST_S: f64 = 1.0;
/// The share of its speed that a coasting vehicle loses each second.
const LOITER_COAST_PER_S: f64 = 0.4;
/// The climb rate with the throttle stick down.
const STICK_DOWN_MPS: f64 = -2.5;
/// The least that GUID_TIMEOUT counts as.
const SHORTEST_GUIDED_TIMEOUT_S: f64 = 0.1;
/// The bits of GUID_OPTIONS that switch off the stabilising of position and of velocity.
const DO_NOT_STABILISE: [u32; 2] = [4, 5];
/// RTL sets off for home once it is within this of its height.
const RTL_LEVEL_M: f64 = 1.0;
/// RTL has arrived once it is this near home, and slower than [`RTL_ARRIVAL_MPS`].
const RTL_ARRIVAL_M: f64 = 0.5;
const RTL_ARRIVAL_MPS: f64 = 0.5;
/// How long RTL hovers over home before it lands.
const RTL_LOITER_S: f64 = 5.0;
/// The gain with which LAND slows down as it nears LAND_ALT_LOW.
const LAND_SLOWING_PER_S: f64 = 1.0;

/// How fast a pilot flies to a point.
pub const PILOT_MPS: f64 = 3.0;
/// A pilot sets off for a point once the vehicle is within this of its height.
pub const PILOT_LEVEL_M: f64 = 0.5;

/// What the vehicle is to follow in one step.
#[derive(Clone, Copy, Default)]
struct Goals {
    across: Goal,
    up: Goal,
}

impl Goals {
    /// Holds still horizontally.
    fn vertical(up: Goal) -> Self {
        Self { across: Goal::default(), up }
    }
}

impl Copter {
    /// Switches to a mode, without asking whether that is allowed.
    pub(super) fn enter(&mut self, mode: Mode) {
        if mode == self.mode {
            return;
        }
        self.mode = mode;
        self.task = match self.task {
            Task::Landed { .. } | Task::TouchDown { .. } => self.task,
            Task::SpoolUp { .. } => Task::Landed { since: self.now },
            _ => self.airborne_task(mode),
        };
        self.report(HEARTBEAT_DATA::ID);
    }

    /// The task with which a mode starts in the air.
    fn airborne_task(&self, mode: Mode) -> Task {
        match mode {
            Mode::LAND => Task::Land { descend: self.now },
            Mode::RTL => {
                Task::Rtl { height_m: self.estimate().position.z.max(self.home.z + self.parameters.metric(RTL_ALT)) }
            }
            Mode::GUIDED | Mode::BRAKE => {
                Task::Setpoint { across: Goal::default(), up: Goal::default(), given: self.now }
            }
            _ => Task::Hover { since: self.now },
        }
    }

    /// A setpoint does not lift the vehicle off the ground, but it does cut a take-off short.
    pub(super) fn follow_setpoint(&mut self, across: Goal, up: Goal) {
        let is_on_ground = self.is_landed() || matches!(self.task, Task::TouchDown { .. });
        if self.mode != Mode::GUIDED || is_on_ground {
            return;
        }
        // A position outside the geofence is ignored without an answer.
        if let Some(place) = across.position
            && let Some(height) = up.position
            && self.is_outside_geofence(place.extend(height.x))
        {
            return;
        }
        let is_of_same_kind = match self.task {
            Task::Setpoint { across: previous, .. } => previous.position.is_some() == across.position.is_some(),
            _ => false,
        };
        if !is_of_same_kind {
            self.controller.restart(&self.estimate());
        }
        self.task = Task::Setpoint { across, up, given: self.now };
    }

    /// The thrust for the next `dt_s`, or `None` while the motors give no lift.
    pub(super) fn fly(&mut self, dt_s: f64) -> Option<DVec3> {
        self.armed?;
        let goals = self.goals(dt_s)?;
        let estimate = self.estimate();
        // The "do not stabilise" options leave only the feed-forward, which wind and drag then spoil.
        let is_unstabilised = DO_NOT_STABILISE.iter().any(|bit| self.parameters.has_bit(GUID_OPTIONS, *bit));
        if self.mode == Mode::GUIDED && is_unstabilised {
            self.controller.restart(&estimate);
        }
        let is_rising = goals.up.position.is_some_and(|goal| goal.x > estimate.position.z);
        let vertical_speed = if is_rising { WPNAV_SPEED_UP } else { WPNAV_SPEED_DN };
        let limits = Limits { jerk_mps3: VERTICAL_JERK_MPS3, ..self.limits(vertical_speed, WPNAV_ACCEL_Z) };
        let up = Demand { goal: self.above_fence_floor(goals.up, estimate.position.z), limits };
        let mut across = Demand { goal: goals.across, limits: self.limits(WPNAV_SPEED, WPNAV_ACCEL) };
        if matches!(self.task, Task::Piloted { .. }) {
            across.limits.speed_mps = PILOT_MPS;
        }
        let is_too_low_to_hold = matches!(self.task, Task::TakeOff { .. })
            && self.parameters.is_on(WP_NAVALT_MIN)
            && estimate.position.z - self.home.z < self.parameters.get(WP_NAVALT_MIN);
        let drifts = is_too_low_to_hold
            || self.failsafes.is_active(Cause::Ekf)
            || matches!(self.mode, Mode::STABILIZE | Mode::ALT_HOLD);
        self.has_drifted |= self.failsafes.is_active(Cause::Ekf);
        Some(self.controller.thrust(dt_s, &estimate, if drifts { None } else { Some(across) }, up))
    }

    /// GUIDED descends no lower than the margin over the autopilot's own floor.
    fn above_fence_floor(&self, goal: Goal, height_m: f64) -> Goal {
        let parameters = &self.parameters;
        let has_floor = parameters.is_on(FENCE_ENABLE) && parameters.has_bit(FENCE_TYPE, MIN_ALTITUDE_FENCE);
        let is_at_floor = height_m - self.home.z < parameters.get(FENCE_ALT_MIN) + parameters.get(FENCE_MARGIN);
        if has_floor && is_at_floor && self.mode == Mode::GUIDED && goal.velocity.x < 0.0 {
            Goal::default()
        } else {
            goal
        }
    }

    fn limits(&self, speed: Parameter, acceleration: Parameter) -> Limits {
        Limits {
            speed_mps: self.parameters.metric(speed),
            acceleration_mps2: self.parameters.metric(acceleration),
            jerk_mps3: self.parameters.get(PSC_JERK_XY).max(LEAST_JERK_MPS3),
            lean_mps2: GRAVITY_MPS2 * self.parameters.metric(ANGLE_MAX).to_radians().tan(),
        }
    }

    /// Moves the task on, and returns its goals, or `None` while the vehicle stands on the ground.
    fn goals(&mut self, dt_s: f64) -> Option<Goals> {
        match self.task {
            Task::Landed { since } => {
                self.disarm_if_idle(since);
                None
            }
            Task::SpoolUp { lift_off, .. } if self.now < lift_off => None,
            Task::SpoolUp { height_m, .. } => Some(self.lift_off(height_m)),
            Task::TouchDown { since } => {
                if self.now.since(since) >= LAND_DETECTION_S {
                    self.task = Task::Landed { since: self.now };
                }
                None
            }
            Task::TakeOff { height_m } => Some(Goals::vertical(Goal::height(height_m))),
            Task::Piloted { to } => Some(self.piloted_goals(to)),
            _ if self.airframe.is_on_ground() => {
                self.task = Task::TouchDown { since: self.now };
                None
            }
            Task::Setpoint { across, up, given } => Some(self.setpoint_goals(Goals { across, up }, given, dt_s)),
            Task::Hover { since } => Some(self.hover_goals(since)),
            Task::Rtl { height_m } => Some(self.rtl_goals(height_m)),
            Task::Land { descend } if self.now < descend => Some(Goals::default()),
            Task::Land { .. } => Some(self.descent_goals()),
        }
    }

    fn disarm_if_idle(&mut self, landed: Time) {
        let idle_s = self.now.since(landed);
        let has_finished = matches!(self.mode, Mode::LAND | Mode::RTL)
            && idle_s >= LAND_DISARM_S + self.parameters.get(MOT_SPOOL_TIME);
        let has_timed_out = self.throttle_low && idle_s >= self.parameters.get(DISARM_DELAY);
        if has_finished || has_timed_out {
            self.disarm();
        }
    }

    fn lift_off(&mut self, height_m: f64) -> Goals {
        self.task = match self.pilots_goal.take() {
            Some(to) => Task::Piloted { to },
            None => Task::TakeOff { height_m },
        };
        self.airframe.velocity.z = LIFT_OFF_MPS;
        self.controller = Controller::default();
        self.controller.restart(&self.estimate());
        Goals::vertical(Goal::height(height_m))
    }

    /// The autopilot carries a setpoint forward until its timeout, and then keeps only its position.
    fn setpoint_goals(&mut self, mut goals: Goals, given: Time, dt_s: f64) -> Goals {
        let timeout_s = self.parameters.get(GUID_TIMEOUT).max(SHORTEST_GUIDED_TIMEOUT_S);
        if self.now.since(given) > timeout_s {
            goals = Goals { across: goals.across.stopped(), up: goals.up.stopped() };
        }
        self.task = Task::Setpoint { across: goals.across.after(dt_s), up: goals.up.after(dt_s), given };
        goals
    }

    fn piloted_goals(&self, to: DVec3) -> Goals {
        let is_level = (self.estimate().position.z - to.z).abs() < PILOT_LEVEL_M;
        let across = if is_level { Goal::reach(to.truncate()) } else { Goal::default() };
        Goals { across, up: Goal::height(to.z) }
    }

    fn hover_goals(&self, since: Time) -> Goals {
        let mut goals = Goals::default();
        if self.now.since(since) < LOITER_COAST_S {
            let velocity = self.estimate().velocity.truncate();
            goals.across = Goal { position: None, velocity, acceleration: -velocity * LOITER_COAST_PER_S };
        }
        if self.throttle_low {
            goals.up = Goal::climb(STICK_DOWN_MPS);
        }
        goals
    }

    fn rtl_goals(&mut self, height_m: f64) -> Goals {
        let estimate = self.estimate();
        let home = self.home.truncate();
        let is_over_home = estimate.position.truncate().distance(home) < RTL_ARRIVAL_M;
        if is_over_home && estimate.velocity.length() < RTL_ARRIVAL_MPS {
            self.task = Task::Land { descend: self.now.after(RTL_LOITER_S) };
        }
        let is_climbing = estimate.position.z < height_m - RTL_LEVEL_M;
        let across = if is_climbing { Goal::default() } else { Goal::reach(home) };
        Goals { across, up: Goal::height(height_m) }
    }

    /// LAND descends fast down to LAND_ALT_LOW, and slowly from there.
    fn descent_goals(&self) -> Goals {
        let above_home_m = self.estimate().position.z - self.home.z;
        let to_slow_m = self.parameters.metric(LAND_ALT_LOW) - above_home_m;
        let slowing_mps2 = self.parameters.metric(WPNAV_ACCEL_Z);
        let rate_mps = closing_rate(DVec2::X * to_slow_m, LAND_SLOWING_PER_S, slowing_mps2).x;
        let slow_mps = self.parameters.metric(LAND_SPEED);
        let fast_mps = self.parameters.metric(if self.parameters.is_on(LAND_SPEED_HIGH) {
            LAND_SPEED_HIGH
        } else {
            WPNAV_SPEED_DN
        });
        Goals::vertical(Goal::climb(rate_mps.max(-fast_mps).min(-slow_mps)))
    }
}
