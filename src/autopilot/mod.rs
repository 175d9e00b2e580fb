//! The MAVLink conversation with one flight controller, free of I/O.
//!
//! [`Autopilot`] listens to one system's autopilot component and no other. It sends the daemon's heartbeat, which
//! holds off the autopilot's failsafe, only while it hears the autopilot and has seen it disarmed.
//!
//! | To find | See |
//! |---|---|
//! | What a job can ask for | `intent`, `setpoint` |
//! | Arming, take-off and landing; the gripper; photos | `control`; `payload`; `camera` |
//! | The pilot's takeover | `takeover` |
//! | Pre-arm checks | `prearm`, `sticks`, `geofence` |
//! | Parameters | `parameter_rules`, `parameters`, `first_values`, `tune` |
//! | What the autopilot reports | `telemetry`, `streams`, `touchdown`, `warnings` |
//! | The position, the height and their accuracy | `navigation`, `receivers`, `altimeter` |
//! | What else the autopilot is sent | `passthrough`, `corrections`, `remote_id` |
//! | MAVLink itself | `address`, `codec`, `framer`, `sender`, `signing` |
//! | Looking for an autopilot on a link | `probe`, `deafness` |

mod address;
mod altimeter;
mod camera;
pub mod codec;
mod control;
mod corrections;
mod deafness;
mod first_values;
mod framer;
mod geofence;
mod intent;
mod navigation;
mod parameter_rules;
mod parameters;
mod passthrough;
mod payload;
mod prearm;
mod probe;
mod receivers;
mod remote_id;
mod sender;
mod setpoint;
mod signing;
mod sticks;
mod streams;
mod takeover;
mod telemetry;
mod touchdown;
mod tune;
mod warnings;

use std::collections::VecDeque;

pub use deafness::Deafness;
pub use first_values::{FirstValues, ParameterValues};
pub use framer::Framer;
pub use intent::{Grip, Intent};
use mavlink::dialects::ardupilotmega::{
    COMMAND_ACK_DATA, HEARTBEAT_DATA, MavAutopilot, MavCmd, PARAM_VALUE_DATA, STATUSTEXT_DATA,
};
pub use navigation::PositionFix;
pub use parameters::{ParameterTask, UnsafeParameter};
pub use payload::PayloadMechanism;
pub use prearm::AutopilotProblem;
pub use probe::{Probe, Sign};
pub use setpoint::Setpoint;
pub use signing::SigningKey;
pub use telemetry::OwnState;
pub use warnings::BatteryState;

use self::address::AUTOPILOT_COMPONENT;
use self::camera::Camera;
use self::codec::{Decoder, Packet, text_of};
use self::control::Control;
use self::corrections::Corrections;
use self::geofence::GeofenceReader;
use self::parameters::Parameters;
use self::passthrough::{Passage, Passthrough};
use self::payload::Payload;
use self::receivers::ReceiverChoice;
use self::remote_id::RemoteId;
use self::sender::Sender;
use self::sticks::{FailsafeTest, StickWatch};
use self::streams::Streams;
use self::telemetry::Telemetry;
use self::tune::Tune;
use self::warnings::Warnings;
use crate::geometry::AutopilotGeofence;
use crate::height::{Datum, PadAltitude, SeaLevelAltitude};
use crate::text::printable;
use crate::time::{Every, Stamped, Time};
use crate::timing::{FAILSAFE_TIMEOUT_S, HEARTBEAT_PERIOD_S};
use crate::vehicle::{FailsafeTestStage, Mode, ParameterChange};
use crate::warning::Warning;

/// The most events that wait to be polled. Any more are dropped.
const MAX_EVENTS: usize = 64;
/// How often a disarmed autopilot is asked for its version and its pre-arm reasons, while either is needed.
const ENQUIRY_PERIOD_S: f64 = 2.0;
/// A second autopilot on the link stops flights for this long after its last heartbeat.
const OTHER_AUTOPILOT_LIFE_S: f64 = 3.0;
/// An autopilot that has not given its version this long after it was first heard does not hear the daemon.
const DEAF_AFTER_S: f64 = 7.0;

/// What the vehicle's config says about its autopilot.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The system id of this vehicle's autopilot, where one link carries several. `None` takes the first that is heard.
    pub system: Option<u8>,
    /// Whether the vehicle has an RC transmitter.
    pub transmitter: bool,
    /// The height of the vehicle's pad above the fleet's datum.
    pub pad_height_m: f64,
    /// What holds a parcel, or `None` if the autopilot works no such mechanism.
    pub payload: Option<PayloadMechanism>,
    /// The key to sign messages with, or `None` if the autopilot needs no signatures.
    pub signing_key: Option<SigningKey>,
}

/// Something about the autopilot that is worth logging.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The autopilot link is up, to the autopilot with this system id.
    Heard { system: u8 },
    /// The autopilot's heartbeat has stopped.
    Lost,
    /// The autopilot has restarted.
    Rebooted,
    /// The autopilot sent this status text.
    StatusText(String),
    /// A parameter was set at the operator's command.
    ParameterSet(ParameterChange),
    /// This parameter was made unsafe in flight, and is being set back.
    Restoring(&'static str),
    /// This warning has begun to hold.
    Warned(Warning),
}

/// The daemon's end of the autopilot link.
pub struct Autopilot {
    settings: Settings,
    decoder: Decoder,
    sender: Sender,
    telemetry: Telemetry,
    streams: Streams,
    parameters: Parameters,
    pub first_values: FirstValues,
    /// The tune as it was when the vehicle was last disarmed.
    tune: Tune,
    geofence: GeofenceReader,
    control: Control,
    payload: Payload,
    pub camera: Camera,
    passthrough: Passthrough,
    corrections: Corrections,
    remote_id: RemoteId,
    sticks: StickWatch,
    failsafe_test: FailsafeTest,
    deafness: Deafness,
    warnings: Warnings,
    /// The warnings that held at the last tick.
    reported_warnings: Vec<Warning>,
    /// The job's datum, or `None` while there is no job.
    datum: Option<SeaLevelAltitude>,
    /// When the autopilot was first heard since it started.
    first_heard: Time,
    /// The system id of another autopilot on the same link.
    other_autopilot: Option<Stamped<u8>>,
    /// Whether the autopilot link is up.
    linked: bool,
    /// Whether this daemon has ever seen the vehicle disarmed. One that starts in flight leaves it to the failsafe.
    seen_disarmed: bool,
    heartbeat: Every,
    enquiry: Every,
    events: VecDeque<Event>,
}

impl Autopilot {
    pub fn new(now: Time, settings: Settings) -> Self {
        let parameters = Parameters::new(now, settings.transmitter);
        Self {
            settings,
            decoder: Decoder::default(),
            sender: Sender::new(settings.signing_key),
            telemetry: Telemetry::default(),
            streams: Streams::new(now),
            tune: Tune::read(&parameters),
            parameters,
            first_values: FirstValues::default(),
            geofence: GeofenceReader::default(),
            passthrough: Passthrough::default(),
            corrections: Corrections::default(),
            remote_id: RemoteId::new(now),
            sticks: StickWatch::default(),
            failsafe_test: FailsafeTest::default(),
            deafness: Deafness::default(),
            warnings: Warnings::default(),
            reported_warnings: Vec::new(),
            datum: None,
            first_heard: now,
            control: Control::new(),
            payload: Payload::new(settings.payload),
            camera: Camera::default(),
            other_autopilot: None,
            linked: false,
            seen_disarmed: false,
            heartbeat: Every::new(now, HEARTBEAT_PERIOD_S),
            enquiry: Every::new(now, ENQUIRY_PERIOD_S),
            events: VecDeque::new(),
        }
    }

    /// Takes bytes from the autopilot link, in chunks of any size.
    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        for packet in self.decoder.feed(bytes) {
            self.overhear(now, &packet);
            if packet.component != AUTOPILOT_COMPONENT {
                continue;
            }
            if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
                self.choose_autopilot(now, packet.system, &heartbeat);
            }
            if self.sender.target_system == Some(packet.system) {
                self.handle_packet(now, &packet);
            }
        }
    }

    /// Takes a whole frame from a ground station on the passthrough. Returns what to answer it with, if anything.
    pub fn relay(&mut self, now: Time, frame: &[u8]) -> Option<Vec<u8>> {
        let is_steering = self.control.is_in_charge() && self.telemetry.armed();
        match self.passthrough.pass(frame, is_steering, &mut self.sender) {
            Passage::Passed(Some(packet)) => self.overhear(now, &packet),
            Passage::Refused => self.warnings.note(now, Warning::SteeringRefused),
            Passage::Passed(None) | Passage::Handled => {}
        }
        self.passthrough.poll_answers()
    }

    /// Takes a packet from anyone.
    fn overhear(&mut self, now: Time, packet: &Packet) {
        self.sticks.hear(now, packet);
        self.remote_id.hear(now, packet);
    }

    /// Takes whole RTCM frames for the GPS receivers.
    pub fn correct(&mut self, frames: &[u8]) {
        if self.linked {
            self.corrections.add(frames);
        }
    }

    /// Has heights count from a job's datum, or with `None` from the vehicle's own ground. A job begins on the ground.
    pub fn set_datum(&mut self, datum: Option<Datum>) {
        self.datum = datum.map(|datum| datum.altitude);
        if let Some(datum) = datum {
            self.telemetry.navigation.level(datum, self.settings.pad_height_m);
        }
    }

    /// Decides whether the sender of a heartbeat is this vehicle's autopilot, and brings the link up if it is.
    fn choose_autopilot(&mut self, now: Time, system: u8, heartbeat: &HEARTBEAT_DATA) {
        let is_wanted = self.settings.system.is_none_or(|wanted| wanted == system);
        let is_autopilot = heartbeat.autopilot != MavAutopilot::MAV_AUTOPILOT_INVALID;
        if !is_wanted || !is_autopilot {
            return;
        }
        // On the ground the system id may change, when the owner renumbers the autopilot. In flight it is kept.
        let may_change = !self.linked && !self.telemetry.armed();
        if self.sender.target_system != Some(system) && !may_change {
            self.other_autopilot = Some(Stamped::new(now, system));
            return;
        }
        if self.linked {
            return;
        }
        if may_change {
            self.forget(now);
        }
        self.sender.target_system = Some(system);
        self.linked = true;
        self.report(Event::Heard { system });
    }

    /// Takes a packet from this vehicle's autopilot.
    fn handle_packet(&mut self, now: Time, packet: &Packet) {
        if self.telemetry.navigation.shows_reboot(packet) {
            self.forget(now);
            self.report(Event::Rebooted);
        }
        self.streams.count(now, packet.id);
        self.telemetry.handle_packet(now, packet);
        self.warnings.handle_packet(now, packet, self.telemetry.armed(), self.tune.tilt_limit_rad);
        self.geofence.handle_packet(now, packet, &mut self.sender);
        self.camera.handle_packet(now, packet);
        self.deafness.hear(packet, &mut self.sender);
        if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
            self.control.observe(Mode(heartbeat.custom_mode));
            self.seen_disarmed |= !self.telemetry.armed();
        } else if let Some(value) = packet.read::<PARAM_VALUE_DATA>() {
            if let Some(change) = self.parameters.handle_value(&value) {
                self.report(Event::ParameterSet(change));
            }
            if !self.telemetry.armed() {
                self.tune = Tune::read(&self.parameters);
                self.telemetry.navigation.choose_receiver(ReceiverChoice::read(&self.parameters));
            }
        } else if let Some(ack) = packet.read::<COMMAND_ACK_DATA>() {
            self.payload.handle_ack(&ack);
        } else if let Some(message) = packet.read::<STATUSTEXT_DATA>() {
            // Pre-arm reasons repeat every few seconds, and reach the operator as pre-arm problems.
            let text = printable(&text_of(&message.text[..]));
            if !text.starts_with("PreArm: ") {
                self.report(Event::StatusText(text));
            }
        }
    }

    /// Forgets the parameters, and all telemetry but the last heartbeat.
    fn forget(&mut self, now: Time) {
        let heartbeat = self.telemetry.heartbeat.take();
        self.telemetry = Telemetry::default();
        self.telemetry.heartbeat = heartbeat;
        self.parameters = Parameters::new(now, self.settings.transmitter);
        self.geofence = GeofenceReader::default();
        self.passthrough = Passthrough::default();
        self.failsafe_test = FailsafeTest::default();
        self.first_heard = now;
    }

    /// Sends whatever is due. Call this ten times a second, with what the job wants of the vehicle.
    pub fn tick(&mut self, now: Time, intent: Intent) {
        let own = self.state(now);
        self.control.command(now, intent, &own, &mut self.sender);
        self.payload.command(now, intent, &own, &mut self.sender);
        self.update_warnings(now, &own);
        if own.mode.is_none() {
            self.tick_while_silent(now);
            return;
        }
        self.failsafe_test.observe(now, own.armed, own.in_failsafe);
        let withholds = matches!(self.failsafe_test, FailsafeTest::Withholding(_));
        if self.seen_disarmed && !withholds && self.heartbeat.due(now) {
            self.sender.heartbeat();
        }
        self.streams.tick(now, own.armed, &mut self.sender);
        self.corrections.tick(&mut self.sender);
        if self.parameters.get("DID_ENABLE").is_some_and(|value| value != 0.0) {
            self.remote_id.tick(now, &own, &mut self.sender);
        }
        let daemon_has_control = intent != Intent::Release && own.taken_over.is_none();
        if !own.armed {
            self.tick_while_disarmed(now);
        } else if daemon_has_control {
            for name in self.parameters.undo_changes(now, &mut self.sender) {
                self.report(Event::Restoring(name));
            }
        }
    }

    fn update_warnings(&mut self, now: Time, own: &OwnState) {
        let in_flight = own.armed.then(|| self.telemetry.navigation.warnings(now)).into_iter().flatten();
        for warning in in_flight.chain(own.has_fallen.then_some(Warning::Fell)) {
            self.warnings.note(now, warning);
        }
        self.warnings.forget_old(now);
        let holding: Vec<Warning> = self.warnings.all().cloned().collect();
        for warning in &holding {
            if !self.reported_warnings.contains(warning) {
                self.report(Event::Warned(warning.clone()));
            }
        }
        self.reported_warnings = holding;
    }

    /// The warnings that hold, with the one that matters most first.
    pub fn warnings(&self) -> &[Warning] {
        &self.reported_warnings
    }

    fn tick_while_silent(&mut self, now: Time) {
        if self.linked {
            self.linked = false;
            self.report(Event::Lost);
        }
        if self.heartbeat.due(now) {
            self.sender.announce_address();
        }
    }

    /// Asks for what the pre-arm checks need.
    fn tick_while_disarmed(&mut self, now: Time) {
        self.parameters.tick(now, &mut self.first_values, &mut self.sender);
        self.geofence.tick(now, &self.parameters, &mut self.sender);
        if !self.enquiry.due(now) {
            return;
        }
        if self.telemetry.version.is_none() {
            self.sender.request_version();
            if now.since(self.first_heard) > ENQUIRY_PERIOD_S {
                Deafness::enquire(&mut self.sender);
            }
        }
        // Unless it is asked, the autopilot gives its pre-arm reasons only every 30 s.
        if !self.telemetry.passes_prearm(now) {
            self.sender.command(MavCmd::MAV_CMD_RUN_PREARM_CHECKS, &[]);
        }
    }

    /// The vehicle's state, without whatever has gone stale by `now`.
    pub fn state(&self, now: Time) -> OwnState {
        OwnState {
            taken_over: self.control.taken_over(),
            grip: self.payload.done(),
            battery_state: self.warnings.battery_state(),
            airframe: self.tune.airframe,
            ..self.telemetry.state(now, self.datum, self.settings.pad_height_m)
        }
    }

    /// Everything about the autopilot that stops a flight.
    pub fn prearm_problems(&self, now: Time) -> Vec<AutopilotProblem> {
        if !self.linked {
            return vec![AutopilotProblem::NotHeard];
        }
        let (Some(heartbeat), Some(system)) = (&self.telemetry.heartbeat, self.sender.target_system) else {
            return vec![AutopilotProblem::NotHeard];
        };
        if let Some(other) = &self.other_autopilot
            && let Some(other_system) = other.within(now, OTHER_AUTOPILOT_LIFE_S)
        {
            return vec![AutopilotProblem::Several(system, *other_system)];
        }
        if self.telemetry.version.is_none() && now.since(self.first_heard) > DEAF_AFTER_S {
            return vec![AutopilotProblem::Deaf(self.deafness)];
        }
        if self.sticks.come_by_mavlink(now) {
            return vec![AutopilotProblem::SticksByMavlink];
        }
        if self.failsafe_test_stage(now) == FailsafeTestStage::Running {
            return vec![AutopilotProblem::FailsafeTestRuns];
        }
        let unsaved = self.first_values.failure().filter(|_| self.parameters.unsafe_ones().next().is_some());
        let mut problems: Vec<AutopilotProblem> = [
            unsaved.map(|reason| AutopilotProblem::CannotSave(reason.into())),
            matches!(self.failsafe_test, FailsafeTest::Failed).then_some(AutopilotProblem::FailsafeHeldOff),
            self.tune.shortcoming().map(AutopilotProblem::TooGentle),
            self.geofence.is_unread(&self.parameters).then_some(AutopilotProblem::Unread("stored geofence")),
            self.telemetry.navigation.has_glitch(now).then(|| AutopilotProblem::PreArm("its GPS has a glitch".into())),
        ]
        .into_iter()
        .flatten()
        .collect();
        problems.extend(prearm::problems(now, &heartbeat.value, &self.telemetry, &self.parameters));
        problems
    }

    /// Sets parameters over the next few seconds. A fix would cut off sticks that come by MAVLink, so then it does not.
    pub fn set_parameters(&mut self, now: Time, task: ParameterTask) {
        if task == ParameterTask::Restore || !self.sticks.come_by_mavlink(now) {
            self.first_values.retry();
            self.parameters.begin(now, task);
        }
    }

    /// The changes that a fix would make, or none while it is not known whether there are more.
    pub fn wanted_changes(&self, now: Time) -> Vec<ParameterChange> {
        let may_fix = self.parameters.unread().is_none() && !self.sticks.come_by_mavlink(now);
        self.parameters.to_fix().filter(|_| may_fix).map(|parameter| parameter.change()).collect()
    }

    /// Tests that the autopilot notices a dead daemon, if nothing else is wrong with it.
    pub fn test_failsafe(&mut self, now: Time) {
        let is_sound =
            self.prearm_problems(now).iter().all(|problem| matches!(problem, AutopilotProblem::FailsafeHeldOff));
        if is_sound && !self.telemetry.in_failsafe() {
            self.failsafe_test.begin(now, self.parameters.get("FS_GCS_TIMEOUT").unwrap_or(FAILSAFE_TIMEOUT_S));
        }
    }

    pub fn failsafe_test_stage(&self, now: Time) -> FailsafeTestStage {
        self.failsafe_test.stage(now)
    }

    /// The geofence that the autopilot enforces by itself.
    pub fn own_geofence(&self) -> AutopilotGeofence {
        self.geofence.geofence(&self.parameters)
    }

    /// Whether a camera is set up. ArduCopter 4.3 has no setting for none.
    pub fn has_camera(&self) -> bool {
        self.parameters.has("CAM_TRIGG_TYPE") || self.parameters.get("CAM1_TYPE").is_some_and(|kind| kind != 0.0)
    }

    pub fn take_photo(&mut self) {
        Camera::shoot(&mut self.sender);
    }

    /// The fastest that the tune lets the vehicle fly.
    pub fn top_speed_mps(&self) -> f64 {
        self.tune.top_speed_mps
    }

    /// The altitude of the ground on which the vehicle stands, or last stood.
    pub fn pad_altitude(&self) -> Option<PadAltitude> {
        self.telemetry.navigation.pad_altitude(self.settings.pad_height_m)
    }

    /// A parameter that the restore which is under way has yet to put back.
    pub fn unrestored(&self) -> Option<&str> {
        self.first_values.values().keys().next().filter(|_| self.parameters.is_restoring()).map(String::as_str)
    }

    /// What [`Self::set_parameters`] has changed so far, while it is under way.
    pub fn parameter_changes(&self) -> &[ParameterChange] {
        self.parameters.changes()
    }

    /// The bytes to write to the autopilot link, if there are any.
    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.sender.poll_transmit()
    }

    /// The oldest event that has not been polled.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn report(&mut self, event: Event) {
        if self.events.len() < MAX_EVENTS {
            self.events.push_back(event);
        }
    }
}
