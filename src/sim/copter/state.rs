//! All that one embedded autopilot and its airframe remember. The other files of this folder act on it.

use mavlink::dialects::ardupilotmega::{MavSeverity, STATUSTEXT_DATA};

use super::airframe::Airframe;
use super::controller::{Controller, Goal};
use super::disturbances::Disturbances;
use super::ekf::Ekf;
use super::parameters::Parameters;
use super::streams::Streams;
use crate::autopilot::codec::{Decoder, Encoder};
use crate::geometry::{DVec2, DVec3, Frame, Motion};
use crate::sim::terrain::Terrain;
use crate::time::Time;
use crate::vehicle::Mode;

/// How long after power-on the autopilot refuses to arm.
pub const BOOT_S: f64 = 40.0;
/// How long the autopilots have been on when a world starts. They need 3 s more before they will arm.
pub const BOOTED_S: f64 = BOOT_S - 3.0;
/// The plain text that the autopilot prints on its link when it boots.
pub const BANNER: &[u8] = b"\n\nInit ArduCopter V4.6.2 (skein embedded)\n\nFree RAM: 131072\n";
const AUTOPILOT_COMPONENT: u8 = 1;

/// What the autopilot is doing with the vehicle, within its mode.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    Landed {
        since: Time,
    },
    /// The motors are speeding up for a take-off to `height_m`.
    SpoolUp {
        lift_off: Time,
        height_m: f64,
    },
    TakeOff {
        height_m: f64,
    },
    /// The vehicle follows the setpoint that came at `given`.
    Setpoint {
        across: Goal,
        up: Goal,
        given: Time,
    },
    /// A pilot climbs to the height of `to`, flies straight there, and hovers.
    Piloted {
        to: DVec3,
    },
    /// Any mode that is not modelled further. The vehicle holds its place, or sinks if the stick is down.
    Hover {
        since: Time,
    },
    Rtl {
        height_m: f64,
    },
    /// The vehicle hovers until `descend`, and then lands.
    Land {
        descend: Time,
    },
    /// The vehicle is on the ground, and the autopilot has not detected that yet.
    TouchDown {
        since: Time,
    },
}

/// What can trigger one of the autopilot's failsafes.
#[derive(Clone, Copy)]
pub enum Cause {
    GroundStation,
    Receiver,
    Ekf,
    LowBattery,
    CriticalBattery,
    Geofence,
}

/// What the failsafes watch, and which of them are active.
#[derive(Default)]
pub struct Failsafes {
    /// When the GPS fix was lost, or `None` while there is one.
    pub gps_lost: Option<Time>,
    /// When the RC receiver was lost, or `None` while it works.
    pub receiver_lost: Option<Time>,
    /// The time of the last heartbeat from any component of system SYSID_MYGCS.
    pub ground_station_heard: Option<Time>,
    /// When a cell of the battery failed, or `None` while all are good.
    pub cell_failed: Option<Time>,
    /// When an operator's location last came, for OpenDroneID.
    pub operator_located: Option<Time>,
    /// The sticks that last came as MAVLink.
    pub overrides_us: Option<[u16; 4]>,
    /// Indexed by [`Cause`]. A failsafe acts once, when its entry becomes true.
    active: [bool; 6],
}

impl Failsafes {
    pub fn is_active(&self, cause: Cause) -> bool {
        self.active[cause as usize]
    }

    pub fn set_active(&mut self, cause: Cause, is_active: bool) {
        self.active[cause as usize] = is_active;
    }

    /// Forgets what a reboot forgets. A lost GPS or receiver stays lost.
    pub fn reset(&mut self) {
        self.ground_station_heard = None;
        self.active = Default::default();
    }
}

/// The fence's polygons and circles.
#[derive(Default)]
pub struct StoredFence {
    pub items: Vec<mavlink::dialects::ardupilotmega::MISSION_ITEM_INT_DATA>,
    /// How many items the last upload has announced.
    pub announced: u16,
}

/// One simulated vehicle: an autopilot and the airframe that it flies.
pub struct Copter {
    /// The autopilot's MAVLink system id.
    pub(super) system: u8,
    pub(super) frame: Frame,
    pub(super) airframe: Airframe,
    pub(super) ekf: Ekf,
    pub(super) stored_fence: StoredFence,
    pub(super) controller: Controller,
    pub(super) parameters: Parameters,
    pub(super) failsafes: Failsafes,
    pub(super) streams: Streams,
    pub(super) decoder: Decoder,
    pub(super) encoder: Encoder,
    /// How far the physics has been run.
    pub(super) now: Time,
    pub(super) booted: Time,
    pub(super) mode: Mode,
    pub(super) task: Task,
    /// When the vehicle armed, or `None` while it is disarmed.
    pub(super) armed: Option<Time>,
    /// The vehicle has crashed, so the autopilot neither hears nor sends.
    pub(super) wrecked: bool,
    /// The throttle stick is down, which is how SITL's simulated transmitter rests.
    pub(super) throttle_low: bool,
    /// The EKF's origin, as the autopilot believes it to be. It is never reset.
    pub(super) origin: DVec3,
    /// Home, as the autopilot believes it to be. Arming resets it.
    pub(super) home: DVec3,
    /// How many commands that could move the vehicle have been received.
    pub(super) commands: u64,
    /// The count of `commands` when a pilot took over the armed vehicle, or `None` if no pilot has it.
    pub(super) commands_at_takeover: Option<u64>,
    /// Where a pilot who has launched the vehicle will fly once it lifts off.
    pub(super) pilots_goal: Option<DVec3>,
    /// The EKF has been without a position since the vehicle armed, so the vehicle has drifted with the wind.
    pub(super) has_drifted: bool,
    /// Where the last setpoint has the nose point, in radians clockwise from north. The airframe itself has no yaw.
    pub(super) yaw_rad: f32,
    /// How many photos have been taken, and when the last was.
    pub(super) photos: (u32, Option<Time>),
    /// The time and first two parameters of each accepted command to a gripper or a servo.
    #[cfg(test)]
    pub payload: Vec<(Time, [f32; 2])>,
}

impl Copter {
    /// `booted` may be in the past, for a vehicle that is to be ready sooner.
    pub fn new(
        system: u8,
        frame: Frame,
        pad: DVec2,
        terrain: Terrain,
        disturbances: Disturbances,
        booted: Time,
    ) -> Self {
        let airframe = Airframe::new(pad, terrain, disturbances);
        let origin = (pad + airframe.disturbances.gps_error).extend(airframe.ground_m);
        let now = booted.max(Time::ZERO);
        let mut encoder = Encoder::new(system, AUTOPILOT_COMPONENT);
        encoder.send_bytes(BANNER);
        Self {
            system,
            frame,
            // Until arming resets it, home is off by the barometer's drift, which is a third of its error.
            home: origin + DVec3::Z * airframe.disturbances.barometer_error_m / 3.0,
            origin,
            airframe,
            ekf: Ekf::default(),
            stored_fence: StoredFence::default(),
            controller: Controller::default(),
            parameters: Parameters::new(),
            failsafes: Failsafes::default(),
            streams: Streams::new(now),
            decoder: Decoder::default(),
            encoder,
            now,
            booted,
            mode: Mode::STABILIZE,
            task: Task::Landed { since: now },
            armed: None,
            wrecked: false,
            throttle_low: true,
            commands: 0,
            commands_at_takeover: None,
            pilots_goal: None,
            has_drifted: false,
            yaw_rad: 0.0,
            photos: (0, None),
            #[cfg(test)]
            payload: Vec::new(),
        }
    }

    /// Where the autopilot believes that it is.
    pub(super) fn estimate(&self) -> Motion {
        let Disturbances { gps_error, drift_m, .. } = self.airframe.disturbances;
        Motion {
            position: self.airframe.position + gps_error.extend(drift_m) + self.ekf.offset,
            velocity: self.airframe.velocity,
        }
    }

    pub(super) fn is_landed(&self) -> bool {
        matches!(self.task, Task::Landed { .. } | Task::SpoolUp { .. })
    }

    pub(super) fn disarm(&mut self) {
        if self.armed.is_none() {
            return;
        }
        self.armed = None;
        self.task = Task::Landed { since: self.now };
        self.commands_at_takeover = None;
        self.pilots_goal = None;
        self.has_drifted = false;
        self.say_as(MavSeverity::MAV_SEVERITY_INFO, "Disarming motors");
    }

    /// Has the estimate jump. The controller is told, as ArduCopter's is.
    pub(super) fn reset_estimate(&mut self, jump: DVec3) {
        self.ekf.offset += jump;
        self.controller.shift(jump);
    }

    /// Sends a STATUSTEXT as a warning.
    pub(super) fn say(&mut self, text: &str) {
        self.say_as(MavSeverity::MAV_SEVERITY_WARNING, text);
    }

    pub(super) fn say_as(&mut self, severity: MavSeverity, text: &str) {
        self.encoder.send(&STATUSTEXT_DATA { severity, text: text.into(), ..Default::default() });
    }
}
