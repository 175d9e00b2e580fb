//! Arms, takes off, streams setpoints and lands, as a job's [`Intent`] asks.
//!
//! Each command is repeated until the vehicle's state shows that it worked. Acknowledgements are not used, because a
//! lost one makes a retry look like a failure. Nothing is sent after a takeover, which [`super::takeover`] notices.

use super::intent::Intent;
use super::sender::Sender;
use super::setpoint::Setpoint;
use super::takeover::ControlPhase;
use super::telemetry::OwnState;
use crate::geometry::{Airframe, DVec2, DVec3};
use crate::height::Height;
use crate::physics::stoppable_mps;
use crate::time::{Stamped, Time};
use crate::vehicle::Mode;

/// The shortest time before the same request is sent again.
const RETRY_S: f64 = 0.7;
/// LAND is left to slow down by itself, if it does so at no less than this share of the height that it should.
const SLOWING_SHARE: f64 = 0.5;

/// A command that is repeated until it shows an effect.
#[derive(Clone, Copy, Debug, PartialEq)]
enum RepeatedCommand {
    Mode(Mode),
    Armed(bool),
    TakeOff,
}

/// Turns intents into commands to the autopilot.
pub struct Control {
    phase: ControlPhase,
    last_request: Option<Stamped<RepeatedCommand>>,
    /// Where the nose was last pointed.
    heading: DVec2,
}

impl Control {
    pub fn new() -> Self {
        Self { phase: ControlPhase::Free, last_request: None, heading: DVec2::Y }
    }

    /// Notes the autopilot's mode. Call this for every heartbeat, so that even a brief change of mode is seen.
    pub fn observe(&mut self, mode: Mode) {
        self.phase = self.phase.after_seeing(mode);
    }

    /// The mode that a pilot or a failsafe switched to, or `None` if there has been no takeover.
    pub fn taken_over(&self) -> Option<Mode> {
        match self.phase {
            ControlPhase::TakenOver(mode) => Some(mode),
            _ => None,
        }
    }

    /// Whether the daemon has armed the vehicle for a job, and nobody has taken it over.
    pub fn is_in_charge(&self) -> bool {
        !matches!(self.phase, ControlPhase::Free | ControlPhase::Watching(_) | ControlPhase::TakenOver(_))
    }

    /// Sends the command, if any, that brings the vehicle nearer to `intent`.
    pub fn command(&mut self, now: Time, intent: Intent, own: &OwnState, sender: &mut Sender) {
        use ControlPhase::{AskedGuided, AskedLand, AskedPause, Free, Grounded, Guided, Landing, Watching};

        if intent == Intent::Release {
            self.phase = Free;
        }
        // A daemon that does not hear the autopilot could not see a pilot take over.
        let Some(mode) = own.mode else { return };
        let intent = match (self.phase, intent, early_descent_mps(own)) {
            (Guided, Intent::Land, Some(descent_mps)) => Intent::Fly(Setpoint {
                velocity: DVec3::NEG_Z * descent_mps,
                acceleration: DVec3::ZERO,
                urgent: false,
                heading: self.heading,
            }),
            _ => intent,
        };
        match (self.phase, intent) {
            (Free, Intent::Watch | Intent::Grip(_)) => self.phase = Watching(mode),
            // GUIDED comes first, because the autopilot will not arm in LAND, where the last flight left it.
            (Free | Watching(_) | AskedGuided { .. }, Intent::Arm) if !own.armed => {
                self.phase = AskedGuided { from: mode };
                self.ask_for_mode(now, Mode::GUIDED, sender);
            }
            (Grounded, Intent::Arm) if !own.armed => self.ask_for_armed(now, true, sender),
            (Grounded, Intent::Land) if own.armed => self.ask_for_armed(now, false, sender),
            (Grounded | Guided, Intent::TakeOff { height }) if own.armed && own.on_ground => {
                self.ask_for_take_off(now, height, own, sender);
            }
            (Guided, Intent::Fly(setpoint)) => {
                self.heading = setpoint.heading;
                sender.setpoint(&setpoint, &own.airframe);
            }
            // A LAND that has been asked for may yet show, so it must be seen before it can be paused.
            (Guided, Intent::Land) | (AskedLand, Intent::Land | Intent::Fly(_)) if own.armed => {
                self.phase = AskedLand;
                self.ask_for_mode(now, Mode::LAND, sender);
            }
            (Landing | AskedPause, Intent::Fly(_)) => {
                self.phase = AskedPause;
                self.ask_for_mode(now, Mode::GUIDED, sender);
            }
            _ => {}
        }
    }

    fn ask_for_mode(&mut self, now: Time, mode: Mode, sender: &mut Sender) {
        if self.begin_request(now, RepeatedCommand::Mode(mode)) {
            sender.set_mode(mode);
        }
    }

    fn ask_for_armed(&mut self, now: Time, armed: bool, sender: &mut Sender) {
        if self.begin_request(now, RepeatedCommand::Armed(armed)) {
            sender.set_armed(armed);
        }
    }

    fn ask_for_take_off(&mut self, now: Time, height: Height, own: &OwnState, sender: &mut Sender) {
        let Some(fix) = own.fix else { return };
        if self.begin_request(now, RepeatedCommand::TakeOff) {
            self.phase = ControlPhase::Guided;
            sender.take_off(height.to_above_home(fix.height, fix.above_home));
        }
    }

    /// Notes that `request` is being sent. Returns `false` instead if it is too soon to send it again.
    fn begin_request(&mut self, now: Time, request: RepeatedCommand) -> bool {
        let is_too_soon = self.last_request.is_some_and(|last| last.value == request && now.since(last.at) < RETRY_S);
        if is_too_soon {
            return false;
        }
        self.last_request = Some(Stamped::new(now, request));
        true
    }
}

/// The rate at which the daemon steers the start of a landing, or `None` if LAND may fly it.
///
/// LAND slows down by the height above home. A vehicle that took off far under the fleet's datum may be landing on
/// ground as high as that, and would hit it at full speed. So it is steered down slowly until LAND is slow too.
fn early_descent_mps(own: &OwnState) -> Option<f64> {
    let Airframe { slow_landing_m, landing_mps, fast_landing_mps, vertical_mps2, .. } = own.airframe;
    let fix = own.fix.filter(|_| own.armed && own.navigating && !own.on_ground && !own.in_failsafe)?;
    let (height_m, above_home_m) = (fix.height.metres(), fix.above_home.metres());
    let slows_too_low = above_home_m - height_m > SLOWING_SHARE * slow_landing_m;
    let descent_mps =
        stoppable_mps(height_m - slow_landing_m, vertical_mps2, 1.0).max(landing_mps).min(fast_landing_mps);
    (slows_too_low && above_home_m > slow_landing_m).then_some(descent_mps)
}
