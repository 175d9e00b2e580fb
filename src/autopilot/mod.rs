//! The MAVLink conversation with one flight controller, free of I/O.
//!
//! It listens to one system's autopilot component and no other. It sends its heartbeat, which holds
//! off the autopilot's failsafe, only while it hears the autopilot and has seen it disarmed.

pub mod codec;
mod control;
mod frames;
mod parameters;
mod payload;
mod probe;
mod rules;
mod sender;
mod streams;
mod telemetry;

use std::collections::VecDeque;

pub use control::{Intent, Setpoint};
pub use frames::Framer;
use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, HEARTBEAT_DATA, MavAutopilot, MavCmd, MavType, STATUSTEXT_DATA,
};
pub use parameters::Unsafe;
pub use payload::{Grip, PayloadMechanism};
pub use probe::{Probe, Sign};
pub use telemetry::{OwnState, PositionFix};

use self::codec::{Decoder, Packet, text_of};
use self::control::Control;
use self::parameters::Parameters;
use self::payload::Payload;
use self::sender::Sender;
use self::streams::Streams;
use self::telemetry::Telemetry;
use crate::height::{Height, HeightAboveHome};
use crate::text::printable;
use crate::time::{Every, Stamped, Time};
use crate::timing::HEARTBEAT_PERIOD_S;
use crate::vehicle::{AutopilotGeofence, Mode};

/// The daemon's system id. Not 255, or it would hide the loss of a real ground station; not the
/// vehicle's own, or a gimbal's heartbeat would hold off the failsafe of a dead daemon.
pub const DAEMON_SYSTEM: u8 = 254;
const AUTOPILOT_COMPONENT: u8 = 1;
const OLDEST_VERSION: (u8, u8) = (4, 3);
const MAX_EVENTS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Which autopilot is ours, where one link carries several.
    pub system: Option<u8>,
    pub transmitter: bool,
    pub pad_height_m: f64,
    pub payload: Option<PayloadMechanism>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Heard {
        system: u8,
    },
    Lost,
    Rebooted,
    Said(String),
    ParameterSet(String),
    /// A parameter was made unsafe in flight.
    Restoring(&'static str),
}

/// Something about the autopilot that stops a flight.
pub enum AutopilotProblem {
    NotHeard,
    Several(u8, u8),
    Unsupported(String),
    Unread(&'static str),
    Unsafe(Unsafe),
    PreArm(String),
    Unchecked,
}

pub struct Autopilot {
    settings: Settings,
    decoder: Decoder,
    sender: Sender,
    telemetry: Telemetry,
    streams: Streams,
    parameters: Parameters,
    control: Control,
    payload: Payload,
    /// Another autopilot on the same link.
    rival: Option<Stamped<u8>>,
    linked: bool,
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
            rival: None,
            linked: false,
            seen_disarmed: false,
            heartbeat: Every::new(now, HEARTBEAT_PERIOD_S),
            enquiry: Every::new(now, 2.0),
            events: VecDeque::new(),
        }
    }

    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        for packet in self.decoder.feed(bytes) {
            if packet.component != AUTOPILOT_COMPONENT {
                continue;
            }
            if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
                self.meet(now, packet.system, &heartbeat);
            }
            if self.sender.target == Some(packet.system) {
                self.absorb(now, &packet);
            }
        }
    }

    /// Passes on a whole frame from a ground station. One that poses as the daemon would hold off the
    /// failsafe of a dead one, and is dropped.
    pub fn relay(&mut self, frame: &[u8]) {
        if codec::system_of(frame) != Some(DAEMON_SYSTEM) {
            self.sender.relay(frame);
            Decoder::default().feed(frame).iter().for_each(|packet| streams::defend(packet, &mut self.sender));
        }
    }

    fn meet(&mut self, now: Time, system: u8, heartbeat: &HEARTBEAT_DATA) {
        let wanted = self.settings.system.is_none_or(|ours| ours == system);
        if !wanted || heartbeat.autopilot == MavAutopilot::MAV_AUTOPILOT_INVALID {
            return;
        }
        // On the ground the id may change, when its owner renumbers it. In flight it stays ours.
        let vacant = !self.linked && !self.telemetry.armed();
        if self.sender.target != Some(system) && !vacant {
            self.rival = Some(Stamped::new(now, system));
        } else if !self.linked {
            if vacant {
                self.forget(now);
            }
            self.sender.target = Some(system);
            self.linked = true;
            self.report(Event::Heard { system });
        }
    }

    fn absorb(&mut self, now: Time, packet: &Packet) {
        if self.telemetry.shows_reboot(packet) {
            self.forget(now);
            self.report(Event::Rebooted);
        }
        self.streams.heard(packet.id);
        self.telemetry.absorb(now, packet);
        if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
            self.control.observe(Mode(heartbeat.custom_mode));
            self.seen_disarmed |= !self.telemetry.armed();
        } else if let Some(change) = packet.read().and_then(|value| self.parameters.absorb(&value)) {
            self.report(Event::ParameterSet(change));
        } else if let Some(ack) = packet.read() {
            self.payload.absorb(&ack);
        } else if let Some(message) = packet.read::<STATUSTEXT_DATA>() {
            // Pre-arm reasons repeat every few seconds, and reach the operator as objections.
            let text = printable(&text_of(&message.text[..]));
            if !text.starts_with("PreArm: ") {
                self.report(Event::Said(text));
            }
        }
    }

    fn forget(&mut self, now: Time) {
        let heartbeat = self.telemetry.heartbeat.take();
        self.telemetry = Telemetry::default();
        self.telemetry.heartbeat = heartbeat;
        self.parameters = Parameters::new(now, self.settings.transmitter);
    }

    /// Call ten times a second, with what the job wants of the vehicle.
    pub fn tick(&mut self, now: Time, intent: Intent) {
        let own = self.state(now);
        self.control.command(now, intent, &own, &mut self.sender);
        self.payload.command(now, intent, &own, &mut self.sender);
        if own.mode.is_none() {
            if std::mem::take(&mut self.linked) {
                self.report(Event::Lost);
            }
            if self.heartbeat.due(now) {
                self.sender.knock();
            }
            return;
        }
        if self.seen_disarmed && self.heartbeat.due(now) {
            self.sender.heartbeat();
        }
        self.streams.tick(now, &mut self.sender);
        if own.armed {
            if intent != Intent::Release && own.taken_over.is_none() {
                let restored = self.parameters.restore(now, &mut self.sender);
                restored.into_iter().for_each(|name| self.report(Event::Restoring(name)));
            }
            return;
        }
        self.parameters.tick(now, &mut self.sender);
        if self.enquiry.due(now) {
            if self.telemetry.version.is_none() {
                self.sender.command(MavCmd::MAV_CMD_REQUEST_MESSAGE, &[AUTOPILOT_VERSION_DATA::ID as f32]);
            }
            // Unasked, it gives its reasons only every 30 s.
            if !self.telemetry.passes_prearm(now) {
                self.sender.command(MavCmd::MAV_CMD_RUN_PREARM_CHECKS, &[]);
            }
        }
    }

    pub fn state(&self, now: Time) -> OwnState {
        OwnState {
            taken_over: self.control.taken_over(),
            grip: self.payload.done(),
            ..self.telemetry.state(now, self.pad_height())
        }
    }

    pub fn prearm_problems(&self, now: Time) -> Vec<AutopilotProblem> {
        let (Some(heartbeat), Some(system), true) = (&self.telemetry.heartbeat, self.sender.target, self.linked) else {
            return vec![AutopilotProblem::NotHeard];
        };
        if let Some(other) = self.rival.as_ref().and_then(|rival| rival.within(now, 3.0)) {
            return vec![AutopilotProblem::Several(system, *other)];
        }
        if let Some(firmware) = unsupported(&heartbeat.value, self.telemetry.version) {
            return vec![AutopilotProblem::Unsupported(firmware)];
        }
        let mut prearm_problems = Vec::new();
        if self.telemetry.skips_prearm(now) {
            prearm_problems.push(AutopilotProblem::Unchecked);
        } else if !self.telemetry.passes_prearm(now) {
            prearm_problems.extend(self.telemetry.prearm_reasons(now).cloned().map(AutopilotProblem::PreArm));
            if prearm_problems.is_empty() {
                prearm_problems.push(AutopilotProblem::PreArm("its pre-arm checks have not passed yet".into()));
            }
        }
        let unread = self.telemetry.version.map_or(Some("firmware version"), |_| self.parameters.unread());
        prearm_problems.extend(unread.map(AutopilotProblem::Unread));
        prearm_problems.extend(self.parameters.unsafe_ones().map(AutopilotProblem::Unsafe));
        prearm_problems
    }

    /// Sets the parameters that are unsafe, over the next few seconds.
    pub fn fix_parameters(&mut self, now: Time) {
        self.parameters.fix(now);
    }

    pub fn own_fence(&self) -> AutopilotGeofence {
        let get = |name| self.parameters.get(name).unwrap_or(0.0);
        let has = |bit: u32| {
            (get("FENCE_ENABLE") != 0.0 || get("FENCE_AUTOENABLE") != 0.0) && get("FENCE_TYPE") as u32 & (1 << bit) != 0
        };
        let top = HeightAboveHome::from_metres(get("FENCE_ALT_MAX") - get("FENCE_MARGIN"));
        AutopilotGeofence {
            top: has(0).then(|| top.to_height(self.pad_height())),
            radius_m: has(1).then(|| get("FENCE_RADIUS") - get("FENCE_MARGIN")),
            has_shapes: has(2) && get("FENCE_TOTAL") > 0.0,
        }
    }

    /// The height of the pad, which is the autopilot's home.
    fn pad_height(&self) -> Height {
        Height::from_metres(self.settings.pad_height_m)
    }

    pub fn parameter_changes(&self) -> &[String] {
        self.parameters.changes()
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.sender.poll_transmit()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn report(&mut self, event: Event) {
        if self.events.len() < MAX_EVENTS {
            self.events.push_back(event);
        }
    }
}

/// What the firmware is, unless it is ArduCopter of a version that skein supports.
fn unsupported(heartbeat: &HEARTBEAT_DATA, version: Option<(u8, u8)>) -> Option<String> {
    use MavType::*;
    let copter = matches!(
        heartbeat.mavtype,
        // What it calls itself until it has set up its motors.
        MAV_TYPE_GENERIC
            | MAV_TYPE_QUADROTOR
            | MAV_TYPE_HEXAROTOR
            | MAV_TYPE_OCTOROTOR
            | MAV_TYPE_TRICOPTER
            | MAV_TYPE_COAXIAL
            | MAV_TYPE_HELICOPTER
            | MAV_TYPE_DODECAROTOR
            | MAV_TYPE_DECAROTOR
    );
    if heartbeat.autopilot != MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA || !copter {
        return Some(format!("{:?} on a {:?}", heartbeat.autopilot, heartbeat.mavtype));
    }
    version.filter(|version| *version < OLDEST_VERSION).map(|(major, minor)| format!("ArduCopter {major}.{minor}"))
}
