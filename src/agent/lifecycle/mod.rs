//! A vehicle's life cycle under every job: arming, take-off, flight, landing, and a pilot's takeover.
//!
//! Each tick it first looks at the autopilot, and moves on by what it sees. Then the job makes a [`Request`], which it
//! turns into an [`Intent`] for the autopilot if the present state allows that. Whatever the job asks:
//!
//! - a pilot's takeover ends all commands;
//! - a vehicle that has lost its autopilot link or its position lands where it is;
//! - nothing arms again after a fault, since that would overrule whoever disarmed it;
//! - a vehicle that does not arm, or does not climb, is brought back to the ground disarmed.
//!
//! `docs/architecture.md` draws the states.

mod takeoff;
#[cfg(test)]
mod tests;

pub use self::takeoff::Climb;
use self::takeoff::Takeoff;
use crate::autopilot::{Grip, Intent, OwnState, Setpoint};
use crate::geometry::{DVec2, DVec3, Motion};
use crate::physics::ControlState;
use crate::protocol::AbortReason;
use crate::time::FlightTime;
use crate::timing::{ARMED_WAIT_S, AUTOPILOT_ANSWER_S, DEAD_RECKONING_S, EMERGENCY_WARNING_S};
use crate::vehicle::VehicleId;

/// How long a vehicle that was told to arm is watched after that is called off, in case the arming shows late.
const LATE_ARMING_S: f64 = 2.0;
/// How long a vehicle that has disarmed in its landing is given to show that it stands.
const TOUCHDOWN_WAIT_S: f64 = 2.0;

/// Where a vehicle is in its life cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Disarmed, before or after a flight.
    OnGround,
    /// The autopilot is being asked for GUIDED, and to arm.
    Arming,
    /// Armed, and waiting on the pad.
    Armed,
    TakingOff,
    /// The job steers.
    Airborne,
    /// The take-off was called off before the vehicle left the ground.
    Disarming,
    /// The autopilot lands the vehicle where the job chose.
    Landing,
    /// The vehicle cannot be steered, and lands where it is.
    EmergencyLanding,
    /// A pilot, or a failsafe of the autopilot's own, flies the vehicle.
    TakenOver,
}

/// What a job wants of its vehicle at one tick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// Stay on the ground. A change of mode counts as a takeover.
    Standby,
    /// Stay on the ground, and work the payload.
    Grip(Grip),
    /// Stay on the ground. The job has no more use for the vehicle, so a pilot may change its mode.
    Release,
    Arm,
    TakeOff(Climb),
    Fly(Setpoint),
    /// Land here, or disarm if still on the ground.
    Land,
    /// Land here, because the job cannot steer the vehicle any more.
    EmergencyLand,
}

/// What a job does differently when its vehicle can no longer be steered. By default the vehicle lands at once.
#[derive(Clone, Copy, Debug, Default)]
pub struct EmergencyPolicy {
    /// The job uses the seconds of dead reckoning after a loss of GPS to get out of the way, and then lands by itself.
    pub steers_without_gps: bool,
    /// The vehicle hovers for [`EMERGENCY_WARNING_S`] first, so that those below it can stop or pass.
    pub warns_those_below: bool,
}

/// What the life cycle is told at each tick.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub clock: FlightTime,
    pub own: &'a OwnState,
    /// The vehicle's motion in the job's frame, or `None` if it has no position.
    pub motion: Option<Motion>,
}

impl Inputs<'_> {
    /// Why the vehicle could not be steered now, if it could not.
    pub fn steering_fault(&self) -> Option<AbortReason> {
        if self.own.mode.is_none() {
            Some(AbortReason::AutopilotLost)
        } else if self.motion.is_none() || !self.own.navigating {
            Some(AbortReason::PositionLost)
        } else {
            None
        }
    }
}

/// One vehicle's life cycle, for the length of one job.
pub struct Lifecycle {
    id: VehicleId,
    state: State,
    /// When the present state began.
    since: FlightTime,
    /// The first fault. It ends the job, and stays.
    fault: Option<AbortReason>,
    /// The climb, while the state is `TakingOff`.
    takeoff: Option<Takeoff>,
    /// The autopilot has yet to be released from the last flight, without which it cannot start another.
    must_release: bool,
    /// Until when an emergency landing hovers.
    hover_until: FlightTime,
    /// When the vehicle last had a good position.
    navigated_at: FlightTime,
    /// When the autopilot was last heard.
    linked_at: FlightTime,
    /// When the vehicle was last seen armed.
    armed_at: FlightTime,
    /// The greatest and the least height of this job so far, which bound how long a failsafe takes to land the vehicle.
    top_m: f64,
    lowest_m: f64,
    /// Where the nose last pointed.
    heading: DVec2,
}

impl Lifecycle {
    pub fn new(id: VehicleId, clock: FlightTime) -> Self {
        Self {
            id,
            state: State::OnGround,
            since: clock,
            fault: None,
            takeoff: None,
            must_release: false,
            hover_until: FlightTime::NEVER,
            navigated_at: clock,
            linked_at: clock,
            armed_at: clock,
            top_m: 0.0,
            lowest_m: 0.0,
            heading: DVec2::Y,
        }
    }

    pub fn state(&self) -> State {
        self.state
    }

    /// How long the present state has lasted.
    pub fn spent_s(&self, clock: FlightTime) -> f64 {
        clock - self.since
    }

    /// The first fault of the vehicle or its autopilot, after which the job cannot go on.
    pub fn fault(&self) -> Option<AbortReason> {
        self.fault
    }

    /// Who flies the vehicle while it is armed, or `None` if that is not skein.
    pub fn control(&self) -> Option<ControlState> {
        match self.state {
            State::OnGround | State::TakenOver => None,
            State::Arming | State::Armed | State::TakingOff | State::Airborne => Some(ControlState::Steered),
            State::Disarming | State::Landing | State::EmergencyLanding => Some(ControlState::Descending),
        }
    }

    /// Moves on by what the autopilot reports. Call it before the job's step.
    pub fn observe(&mut self, inputs: &Inputs, policy: EmergencyPolicy) {
        let Inputs { clock, own, motion } = *inputs;
        if own.mode.is_some() {
            self.linked_at = clock;
        }
        if own.armed {
            self.armed_at = clock;
        }
        if own.navigating {
            self.navigated_at = clock;
        }
        let height_m = motion.map_or(0.0, |motion| motion.position.z);
        self.top_m = self.top_m.max(height_m);
        self.lowest_m = self.lowest_m.min(height_m);

        let armed_by_another = self.state == State::OnGround && own.armed;
        let takeover = if armed_by_another { own.mode } else { own.taken_over };
        match (self.state, takeover) {
            (State::TakenOver, _) if !own.armed || self.must_be_down(inputs) => self.enter(State::OnGround, clock),
            (State::TakenOver, _) | (State::OnGround, None) => {}
            (_, Some(mode)) => self.fail(AbortReason::TakenOver(mode), State::TakenOver, clock),
            (State::Arming | State::Armed, None) => self.observe_arming(inputs),
            (State::TakingOff | State::Airborne, None) => self.observe_flight(inputs, policy),
            (State::Disarming | State::Landing | State::EmergencyLanding, None) => self.observe_landing(inputs),
        }
    }

    fn observe_arming(&mut self, inputs: &Inputs) {
        let Inputs { clock, own, .. } = *inputs;
        if let Some(fault) = inputs.steering_fault() {
            return self.fail(fault, State::Disarming, clock);
        }
        match self.state {
            State::Arming if own.armed => self.enter(State::Armed, clock),
            State::Arming if self.spent_s(clock) > AUTOPILOT_ANSWER_S => {
                self.fail(AbortReason::DidNotArm(self.id), State::Disarming, clock);
            }
            State::Armed if !own.armed => self.fail(AbortReason::Disarmed, State::OnGround, clock),
            State::Armed if self.spent_s(clock) > ARMED_WAIT_S => self.enter(State::Disarming, clock),
            _ => {}
        }
    }

    fn observe_flight(&mut self, inputs: &Inputs, policy: EmergencyPolicy) {
        let Inputs { clock, own, motion } = *inputs;
        // An autopilot that restarts disarms too.
        if own.mode.is_some() && !own.armed {
            return self.fail(AbortReason::Disarmed, State::OnGround, clock);
        }
        let reckons_on = self.state == State::Airborne
            && policy.steers_without_gps
            && own.mode.is_some()
            && motion.is_some()
            && clock - self.navigated_at < DEAD_RECKONING_S;
        if let Some(fault) = inputs.steering_fault().filter(|_| !reckons_on) {
            self.start_emergency_landing(clock, policy);
            self.fault.get_or_insert(fault);
        } else if let (Some(takeoff), Some(motion)) = (&self.takeoff, &motion) {
            if takeoff.is_over(motion) {
                self.enter(State::Airborne, clock);
            } else if takeoff.has_stalled(motion, clock) {
                self.fail(AbortReason::Lagging, State::Landing, clock);
            }
        }
    }

    fn observe_landing(&mut self, inputs: &Inputs) {
        let Inputs { clock, own, .. } = *inputs;
        if own.mode.is_none() {
            self.fault.get_or_insert(AbortReason::AutopilotLost);
            if self.must_be_down(inputs) {
                self.enter(State::OnGround, clock);
            } else if self.state == State::Landing {
                self.enter(State::EmergencyLanding, clock);
            }
            return;
        }
        let may_yet_arm = self.state == State::Disarming && self.spent_s(clock) <= LATE_ARMING_S;
        if own.armed || may_yet_arm {
            return;
        }
        if own.has_fallen {
            self.fail(AbortReason::Fell, State::OnGround, clock);
        } else if own.on_ground || self.state == State::Disarming {
            self.enter(State::OnGround, clock);
        } else if clock - self.armed_at > TOUCHDOWN_WAIT_S {
            self.fail(AbortReason::Disarmed, State::OnGround, clock);
        }
    }

    /// Whether the autopilot has been silent for longer than its failsafe takes to land the vehicle.
    fn must_be_down(&self, inputs: &Inputs) -> bool {
        inputs.clock - self.linked_at > inputs.own.airframe.surely_down_s(self.top_m - self.lowest_m)
    }

    /// Takes the job's request as far as the state allows, and returns what to tell the autopilot.
    pub fn command(&mut self, request: Request, inputs: &Inputs, policy: EmergencyPolicy) -> Intent {
        let Inputs { clock, own, .. } = *inputs;
        if std::mem::take(&mut self.must_release) {
            return Intent::Release;
        }
        match (self.state, request) {
            (State::OnGround, Request::Arm) if self.fault.is_none() => self.enter(State::Arming, clock),
            (State::Armed, Request::TakeOff(climb)) if !climb.paused => {
                self.enter(State::TakingOff, clock);
                let pad_m = inputs.motion.map_or(0.0, |motion| motion.position.z);
                self.takeoff = Some(Takeoff::new(climb, inputs.own.airframe.planned(), pad_m, inputs.clock));
                // If the autopilot link fails now, the autopilot finishes the climb by itself.
                self.top_m = self.top_m.max(climb.top.z);
            }
            (State::Arming | State::Armed, Request::Arm | Request::TakeOff(_))
            | (State::TakingOff, Request::TakeOff(_))
            | (State::Airborne, Request::Fly(_)) => {}
            // Any other request ends the flight, so a job that is confused leaves no vehicle in the air unsteered.
            (State::Arming | State::Armed, _) => self.enter(State::Disarming, clock),
            (State::TakingOff, _) if own.on_ground => self.enter(State::Disarming, clock),
            (State::TakingOff | State::Airborne, Request::EmergencyLand) => self.start_emergency_landing(clock, policy),
            (State::TakingOff | State::Airborne, _) => self.enter(State::Landing, clock),
            _ => {}
        }
        self.intent(request, inputs)
    }

    fn intent(&mut self, request: Request, inputs: &Inputs) -> Intent {
        match (self.state, request) {
            (State::OnGround, Request::Release) => Intent::Release,
            (State::OnGround, Request::Grip(grip)) => Intent::Grip(grip),
            (State::OnGround | State::TakenOver, _) => Intent::Watch,
            (State::Arming | State::Armed, _) => Intent::Arm,
            (State::TakingOff, Request::TakeOff(climb)) => match (&mut self.takeoff, &inputs.motion) {
                (Some(takeoff), Some(motion)) => takeoff.fly(climb, motion, inputs.clock),
                _ => Intent::Land,
            },
            (State::Airborne, Request::Fly(setpoint)) => {
                self.heading = setpoint.heading;
                Intent::Fly(setpoint)
            }
            (State::EmergencyLanding, _) if inputs.clock < self.hover_until => Intent::Fly(Setpoint {
                velocity: DVec3::ZERO,
                acceleration: DVec3::ZERO,
                urgent: false,
                heading: self.heading,
            }),
            _ => Intent::Land,
        }
    }

    /// Brings a vehicle down again whose climb has been blocked for too long.
    pub fn abandon_takeoff(&mut self, clock: FlightTime) {
        if self.state == State::TakingOff {
            self.fail(AbortReason::WayBlocked, State::Landing, clock);
        }
    }

    fn start_emergency_landing(&mut self, clock: FlightTime, policy: EmergencyPolicy) {
        if policy.warns_those_below && self.state == State::Airborne {
            self.hover_until = clock + EMERGENCY_WARNING_S;
        }
        self.enter(State::EmergencyLanding, clock);
    }

    fn fail(&mut self, fault: AbortReason, state: State, clock: FlightTime) {
        self.fault.get_or_insert(fault);
        self.enter(state, clock);
    }

    fn enter(&mut self, state: State, clock: FlightTime) {
        self.state = state;
        self.since = clock;
        self.takeoff = None;
        self.must_release = state == State::OnGround;
    }
}
