//! The MAVLink conversation with one flight controller, free of I/O.
//!
//! [`Autopilot`] listens to one system's autopilot component and no other. It sends the daemon's heartbeat, which
//! holds off the autopilot's failsafe, only while it hears the autopilot and has seen it disarmed.
//!
//! | To find | See |
//! |---|---|
//! | What a job can ask for | `intent`, `setpoint` |
//! | Arming, take-off and landing; the gripper | `control`; `payload` |
//! | The pilot's takeover | `takeover` |
//! | Pre-arm checks | `prearm`, `parameter_rules`, `parameters`, `geofence` |
//! | What the autopilot reports | `telemetry`, `streams` |
//! | MAVLink itself | `address`, `codec`, `framer`, `sender` |
//! | Looking for an autopilot on a link | `probe` |

mod address;
pub mod codec;
mod control;
mod framer;
mod geofence;
mod intent;
mod parameter_rules;
mod parameters;
mod payload;
mod prearm;
mod probe;
mod sender;
mod setpoint;
mod streams;
mod takeover;
mod telemetry;

use std::collections::VecDeque;

pub use framer::Framer;
pub use intent::{Grip, Intent};
use mavlink::dialects::ardupilotmega::{
    COMMAND_ACK_DATA, HEARTBEAT_DATA, MavAutopilot, MavCmd, PARAM_VALUE_DATA, STATUSTEXT_DATA,
};
pub use parameters::UnsafeParameter;
pub use payload::PayloadMechanism;
pub use prearm::AutopilotProblem;
pub use probe::{Probe, Sign};
pub use setpoint::Setpoint;
pub use telemetry::{OwnState, PositionFix};

use self::address::{AUTOPILOT_COMPONENT, DAEMON_SYSTEM};
use self::codec::{Decoder, Packet, text_of};
use self::control::Control;
use self::parameters::Parameters;
use self::payload::Payload;
use self::sender::Sender;
use self::streams::Streams;
use self::telemetry::Telemetry;
use crate::height::Height;
use crate::text::printable;
use crate::time::{Every, Stamped, Time};
use crate::timing::HEARTBEAT_PERIOD_S;
use crate::vehicle::{AutopilotGeofence, Mode, ParameterChange};

/// The most events that wait to be polled. Any more are dropped.
const MAX_EVENTS: usize = 64;
/// How often a disarmed autopilot is asked for its version and its pre-arm reasons, while either is needed.
const ENQUIRY_PERIOD_S: f64 = 2.0;
/// A second autopilot on the link stops flights for this long after its last heartbeat.
const OTHER_AUTOPILOT_LIFE_S: f64 = 3.0;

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
}

/// The daemon's end of the autopilot link.
pub struct Autopilot {
    settings: Settings,
    decoder: Decoder,
    sender: Sender,
    telemetry: Telemetry,
    streams: Streams,
    parameters: Parameters,
    control: Control,
    payload: Payload,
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
        Self {
            settings,
            decoder: Decoder::default(),
            sender: Sender::new(),
            telemetry: Telemetry::default(),
            streams: Streams::new(now),
            parameters: Parameters::new(now, settings.transmitter),
            control: Control::new(),
            payload: Payload::new(settings.payload),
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

    /// Passes on a whole frame from a ground station. A frame with the daemon's system id is dropped, because it would
    /// hold off the failsafe of a dead daemon.
    pub fn relay(&mut self, frame: &[u8]) {
        if codec::system_of(frame) == Some(DAEMON_SYSTEM) {
            return;
        }
        self.sender.relay(frame);
        for packet in Decoder::default().feed(frame) {
            streams::restore_rates(&packet, &mut self.sender);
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
        if self.telemetry.shows_reboot(packet) {
            self.forget(now);
            self.report(Event::Rebooted);
        }
        self.streams.count(packet.id);
        self.telemetry.handle_packet(now, packet);
        if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
            self.control.observe(Mode(heartbeat.custom_mode));
            self.seen_disarmed |= !self.telemetry.armed();
        } else if let Some(value) = packet.read::<PARAM_VALUE_DATA>() {
            if let Some(change) = self.parameters.handle_value(&value) {
                self.report(Event::ParameterSet(change));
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
    }

    /// Sends whatever is due. Call this ten times a second, with what the job wants of the vehicle.
    pub fn tick(&mut self, now: Time, intent: Intent) {
        let own = self.state(now);
        self.control.command(now, intent, &own, &mut self.sender);
        self.payload.command(now, intent, &own, &mut self.sender);
        if own.mode.is_none() {
            self.tick_while_silent(now);
            return;
        }
        if self.seen_disarmed && self.heartbeat.due(now) {
            self.sender.heartbeat();
        }
        self.streams.tick(now, &mut self.sender);
        let daemon_has_control = intent != Intent::Release && own.taken_over.is_none();
        if !own.armed {
            self.tick_while_disarmed(now);
        } else if daemon_has_control {
            for name in self.parameters.restore(now, &mut self.sender) {
                self.report(Event::Restoring(name));
            }
        }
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
        self.parameters.tick(now, &mut self.sender);
        if !self.enquiry.due(now) {
            return;
        }
        if self.telemetry.version.is_none() {
            self.sender.request_version();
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
            ..self.telemetry.state(now, self.pad_height())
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
        prearm::problems(now, &heartbeat.value, &self.telemetry, &self.parameters)
    }

    /// Sets the parameters that are unsafe, over the next few seconds.
    pub fn fix_parameters(&mut self, now: Time) {
        self.parameters.fix(now);
    }

    /// The geofence that the autopilot enforces by itself.
    pub fn own_geofence(&self) -> AutopilotGeofence {
        geofence::read(&self.parameters, self.pad_height())
    }

    /// The height of the pad, which is the autopilot's home.
    fn pad_height(&self) -> Height {
        Height::from_metres(self.settings.pad_height_m)
    }

    /// What [`Self::fix_parameters`] has changed so far, while it is under way.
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
