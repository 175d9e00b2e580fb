//! What a job is asked, and what it is given.
//!
//! A job decides where its vehicle goes. The agent owns the rest, for every job alike: the life cycle, the table of
//! traffic, the operator's commands, the battery, the flight's clock and the guard.

use super::battery::Battery;
use super::clock::FlightClock;
use super::event::Event;
use super::guard::{FlightLimits, Needs};
use super::lifecycle::{EmergencyPolicy, Inputs, Lifecycle, Request};
use super::operator_commands::CommandState;
use super::traffic::{Outsider, Peer, Traffic};
use crate::autopilot::OwnState;
use crate::geometry::{DVec2, Frame, Motion, Volume};
use crate::height::Datum;
use crate::photo::Photo;
use crate::protocol::{
    AbortReason, Beacon, ClockMillis, DeliveryResult, FlightId, FlightPlan, JobHeader, JobStatus, Message, Outcome,
    SensorReport, Session,
};
use crate::time::{FlightTime, Time, Utc};
use crate::timing::TICK_S;

/// How long a vehicle that waits on the ground may fail its pre-arm checks before it aborts.
pub const PREARM_WAIT_S: f64 = 20.0;
/// What a sensor program is told when no job takes its report.
pub const NO_USE_FOR_SENSOR: &str = "the vehicle is not flying a search";

/// What the agent keeps for the length of one job, whatever that job is.
pub struct FlightState {
    pub flight: FlightId,
    pub clock: FlightClock,
    pub lifecycle: Lifecycle,
    pub commands: CommandState,
    pub battery: Battery,
}

impl FlightState {
    /// The start of the job's status.
    pub fn header(&self, now: Time) -> JobHeader {
        JobHeader {
            flight: self.flight,
            clock: ClockMillis::from_time(self.clock.read(now)),
            commands: self.commands.taken,
            held: self.commands.holds(),
        }
    }
}

/// What the agent knows of its vehicle at one tick, beside what the autopilot reports.
#[derive(Clone, Copy)]
pub struct VehicleFacts {
    /// The vehicle is disarmed, and its autopilot would arm.
    pub passes_prearm: bool,
    /// A sensor program is connected to the daemon.
    pub has_sensor: bool,
    /// The vehicle hears a ground station itself, with no other vehicle between them.
    pub hears_station: bool,
    /// The vehicle has long leaned as far as it can.
    pub is_at_tilt_limit: bool,
    /// The time of day, if the autopilot has known it.
    pub utc: Option<Utc>,
}

/// All that a job is given at one tick.
#[derive(Clone, Copy)]
pub struct Tick<'a> {
    pub now: Time,
    /// The same instant on the flight's clock.
    pub clock: FlightTime,
    pub own: &'a OwnState,
    /// The vehicle's motion in the job's frame, or `None` if it has no position.
    pub motion: Option<Motion>,
    pub vehicle: VehicleFacts,
    pub needs: Needs,
    pub state: &'a FlightState,
    pub traffic: &'a Traffic<'a>,
    /// The vehicles that the job does not [predict](Job::predicts).
    pub outsiders: &'a [Outsider],
}

impl Tick<'_> {
    /// Why the vehicle could not be steered now, if it could not.
    pub fn steering_fault(&self) -> Option<AbortReason> {
        Inputs { clock: self.clock, own: self.own, motion: self.motion }.steering_fault()
    }
}

/// Where a job's own members are, by what the job knows of their plans.
#[derive(Default)]
pub struct Prediction {
    /// The members whose motion is known, as they are now.
    pub traffic: Vec<Motion>,
    /// Where the silent members may be.
    pub volumes: Vec<Volume>,
}

/// How a job has ended.
pub struct Ending {
    pub outcome: Outcome,
    /// What the log is told.
    pub event: Event,
    /// What the vehicle goes on telling the hub, if the job came from one.
    pub result: Option<DeliveryResult>,
}

/// One kind of work. The defaults suit a job that has no plan to upload, no sensor, and no messages of its own.
pub trait Job: Send {
    /// The frame of all the job's points.
    fn frame(&self) -> Frame;

    /// The datum of all the job's heights, or `None` if they count from the vehicle's own ground.
    fn datum(&self) -> Option<Datum>;

    fn limits(&self) -> FlightLimits<'_>;

    fn emergency_policy(&self) -> EmergencyPolicy {
        EmergencyPolicy::default()
    }

    /// Whether the plan or the hub names this daemon, which shows that its beacons are no recording.
    fn names(&self, session: Session, beacon: &Beacon) -> bool;

    /// Takes in the beacon of any peer. The traffic table has stored it already.
    fn hear_beacon(&mut self, session: Session, beacon: &Beacon, traffic: &Traffic);

    /// Takes in any message that the agent has no use for itself.
    fn hear_message(&mut self, _now: Time, _message: &Message, _state: &FlightState) {}

    /// Whether the job is at a point where it relies on what the sensor sees.
    fn wants_sensor_reports(&self, _state: &FlightState) -> bool {
        false
    }

    /// Takes in what a sensor program saw. The error says why the report was not used.
    fn hear_sensor(&mut self, _report: &SensorReport, _state: &FlightState) -> Result<(), String> {
        Err(NO_USE_FOR_SENSOR.into())
    }

    /// Whether the last step has asked for a photo.
    fn poll_shutter(&mut self) -> bool {
        false
    }

    /// Takes in the autopilot's word that it has taken a photo.
    fn hear_photo(&mut self, _photo: Photo) {}

    /// Decides what the vehicle should do at this tick.
    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request;

    /// Whether [`Self::predict`] speaks for this peer. The guard assumes the worst of all the others.
    fn predicts(&self, _peer: &Peer) -> bool {
        false
    }

    fn predict(&self, _tick: &Tick) -> Prediction {
        Prediction::default()
    }

    /// Whether braking would bring the vehicle to rest under an outsider's volume. The guard then lets it fly through.
    fn must_pass(&self, _volume: &Volume) -> bool {
        false
    }

    /// The longest time between two beacons that the job can bear. The agent sends them more often if they fit.
    fn longest_beacon_period_s(&self) -> f64 {
        TICK_S
    }

    /// Whether no other vehicle needs this one's beacon at every tick.
    fn is_unhurried(&self) -> bool {
        false
    }

    /// A message to send at this tick.
    fn poll_message(&mut self, _clock: FlightTime) -> Option<Message> {
        None
    }

    fn status(&self, now: Time, state: &FlightState) -> JobStatus;

    /// The job's present phase, as the event that logs it.
    fn phase_event(&self, state: &FlightState) -> Event;

    /// Why the job is being aborted, if it is.
    fn abort_reason(&self) -> Option<AbortReason>;

    /// `None` until the job is over.
    fn ending(&self, state: &FlightState) -> Option<Ending>;

    /// Where the vehicle's nose is to point.
    fn heading(&self) -> DVec2;

    /// The plan that a ground station uploaded.
    fn flight_plan(&self) -> Option<FlightPlan> {
        None
    }

    /// Whether the hub gave the job.
    fn is_assignment(&self) -> bool {
        false
    }

    /// Whether the job is only a plan that has not been started, which another plan may replace.
    fn awaits_start(&self) -> bool {
        false
    }

    /// All the air and ground that the job takes its silent members to occupy.
    #[cfg(test)]
    fn volumes(&self) -> &[Volume] {
        &[]
    }

    /// The lines on which the vehicle stops if its daemon dies now.
    #[cfg(test)]
    fn stopping_lines(&self, _now: Time) -> Vec<[DVec2; 2]> {
        Vec::new()
    }
}
