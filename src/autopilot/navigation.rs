//! Where the vehicle is and how well that is known, made of what its EKF and its GPS report.
//!
//! An EKF that resets, or changes lane, reports a jump while the vehicle stays where it is. To steer that jump away would
//! move the vehicle by as much. So in flight the position goes on without a break, and the jump is taken for doubt.

use mavlink::dialects::ardupilotmega::{EKF_STATUS_REPORT_DATA, EkfStatusFlags, GLOBAL_POSITION_INT_DATA};

use super::altimeter::Altimeter;
use super::codec::Packet;
use super::receivers::{ReceiverChoice, ReceiverReport, Receivers};
use crate::accuracy::Accuracy;
use crate::geometry::{DVec2, DVec3, Frame, LatLon};
use crate::height::{Datum, Height, HeightAboveHome, PadAltitude, SeaLevelAltitude};
use crate::time::{Stamped, Time};
use crate::vehicle::Gps;
use crate::warning::Warning;

/// How long a position is believed, and how long the EKF's flags are.
const FIX_LIFE_S: f64 = 1.5;
const FLAGS_LIFE_S: f64 = 3.0;
/// The autopilot has rebooted if its uptime falls by more than this. Over UDP a smaller fall can be a message that was
/// overtaken.
const REBOOT_FALL_MS: u32 = 2000;
/// A position has jumped if it is this far from where the last one and the velocities put it, and this much more for
/// each second between the two.
const JUMP_M: f64 = 0.8;
const JUMP_MPS: f64 = 2.0;
/// How fast the vehicle goes over to the EKF's new position after a jump.
const SETTLING_MPS: f64 = 0.1;
/// What is left of a jump adds this share of itself to the error.
const JUMP_SHARE: f64 = 0.3;
/// After a greater jump than this the position is lost, since no margin allows for both of its values.
const LOST_JUMP_M: f64 = 6.0;
/// What a glitch adds to the error. The EKF rejects the GPS meanwhile, and drifts.
const GLITCH_M: f64 = 0.3;
/// In flight the error falls only with this time constant, since the EKF takes time to follow a better GPS.
const RECOVERY_S: f64 = 10.0;
/// The accuracy has fallen if the error is this many times what it was at arming, and [`NOTABLE_M`] more.
const FALLEN_FACTOR: f64 = 2.0;
const NOTABLE_M: f64 = 0.2;
/// How long a jump is warned of.
const JUMP_WARNING_S: f64 = 10.0;

/// One position and velocity of the vehicle.
#[derive(Clone, Copy, Debug)]
pub struct PositionFix {
    /// When the fix arrived.
    pub at: Time,
    pub lat_lon: LatLon,
    /// The height above `datum`.
    pub height: Height,
    /// The job's datum. Without a job it is the ground on which the vehicle last stood, less its `pad_height_m`.
    pub datum: SeaLevelAltitude,
    /// The height above the autopilot's home, from which a take-off command counts.
    pub above_home: HeightAboveHome,
    /// The velocity to the east, north and up, in m/s.
    pub velocity: DVec3,
    pub accuracy: Accuracy,
}

/// One GLOBAL_POSITION_INT, in metres.
#[derive(Clone, Copy)]
struct EkfPosition {
    uptime_ms: u32,
    /// `None` until the autopilot knows where it is.
    lat_lon: Option<LatLon>,
    altitude_m: f64,
    above_home_m: f64,
    velocity: DVec3,
}

impl EkfPosition {
    fn of(message: &GLOBAL_POSITION_INT_DATA) -> Self {
        let e7 = [message.lat, message.lon];
        Self {
            uptime_ms: message.time_boot_ms,
            lat_lon: (e7 != [0, 0]).then(|| LatLon::from_e7(e7)),
            altitude_m: f64::from(message.alt) / 1e3,
            above_home_m: f64::from(message.relative_alt) / 1e3,
            // MAVLink's velocity is north, east and down, in cm/s.
            velocity: DVec3::new(message.vy.into(), message.vx.into(), -f64::from(message.vz)) / 100.0,
        }
    }

    /// How far this position is from where `before` and the velocities put it, and the time between the two.
    fn surprise(&self, before: &Self) -> Option<(DVec3, f64)> {
        let span_s = (f64::from(self.uptime_ms) - f64::from(before.uptime_ms)) / 1e3;
        let moved = Frame::new(before.lat_lon?).to_local(self.lat_lon?).extend(self.altitude_m - before.altitude_m);
        (span_s.abs() < FIX_LIFE_S).then(|| (moved - (self.velocity + before.velocity) / 2.0 * span_s, span_s.abs()))
    }
}

#[derive(Default)]
pub struct Navigation {
    position: Option<Stamped<EkfPosition>>,
    flags: Option<Stamped<EkfStatusFlags>>,
    receivers: Receivers,
    altimeter: Altimeter,
    /// The altitude at which the vehicle last stood disarmed.
    ground: Option<SeaLevelAltitude>,
    /// What is taken off the EKF's position, for the jumps in this flight.
    jumped: DVec2,
    /// The receiver's error, as far as the EKF has followed it.
    error_m: Option<Stamped<f64>>,
    error_at_arming_m: f64,
    position_jumped_at: Option<Time>,
    height_jumped_at: Option<Time>,
}

impl Navigation {
    pub fn choose_receiver(&mut self, choice: ReceiverChoice) {
        self.receivers.choice = choice;
    }

    /// Whether the packet shows that the autopilot has started afresh.
    pub fn shows_reboot(&self, packet: &Packet) -> bool {
        let (Some(new), Some(old)) = (packet.read::<GLOBAL_POSITION_INT_DATA>(), &self.position) else { return false };
        old.value.uptime_ms.saturating_sub(new.time_boot_ms) > REBOOT_FALL_MS
    }

    /// `is_parked` says that the vehicle stands disarmed.
    pub fn handle_packet(&mut self, now: Time, packet: &Packet, is_parked: bool) {
        if let Some(message) = packet.read::<GLOBAL_POSITION_INT_DATA>() {
            self.handle_position(now, EkfPosition::of(&message), is_parked);
        } else if let Some(report) = packet.read::<EKF_STATUS_REPORT_DATA>() {
            self.flags = Some(Stamped::new(now, report.flags));
        } else if let Some(report) = self.receivers.handle_packet(now, packet) {
            self.handle_receiver(now, &report, is_parked);
        }
    }

    fn handle_position(&mut self, now: Time, new: EkfPosition, is_parked: bool) {
        let before = self.position.replace(Stamped::new(now, new));
        if let Some((surprise, span_s)) = before.and_then(|before| new.surprise(&before.value)) {
            let least_m = JUMP_M + JUMP_MPS * span_s;
            if surprise.z.abs() > least_m {
                self.altimeter.absorb(surprise.z);
                self.height_jumped_at = (!is_parked).then_some(now);
            }
            if surprise.truncate().length() > least_m && !is_parked {
                self.jumped += surprise.truncate();
                self.position_jumped_at = Some(now);
            } else if self.jumped.length() < LOST_JUMP_M {
                self.jumped = self.jumped.move_towards(DVec2::ZERO, SETTLING_MPS * span_s);
            }
        }
        if is_parked {
            self.jumped = DVec2::ZERO;
            self.ground = Some(self.altimeter.altitude(new.altitude_m));
        }
    }

    fn handle_receiver(&mut self, now: Time, report: &ReceiverReport, is_parked: bool) {
        if !report.gps.has_fix() {
            return;
        }
        let lingering_m = match self.error_m {
            Some(before) if !is_parked => before.value * (-now.since(before.at) / RECOVERY_S).exp(),
            _ => 0.0,
        };
        self.error_m = Some(Stamped::new(now, report.error_m.max(lingering_m)));
        if is_parked {
            self.error_at_arming_m = report.error_m;
        }
        // An EKF that has no position yet has not tied its altitude to the GPS's either.
        if let (Some(gps), Some(ekf)) = (report.altitude, self.position)
            && now.since(ekf.at) < FIX_LIFE_S
            && self.has_flag(now, EkfStatusFlags::EKF_POS_HORIZ_ABS)
            && !self.has_glitch(now)
        {
            let EkfPosition { altitude_m, velocity, .. } = ekf.value;
            self.altimeter.compare(now, altitude_m + velocity.z * now.since(ekf.at), velocity.z, gps, !is_parked);
            if is_parked {
                self.ground = Some(self.altimeter.altitude(altitude_m));
            }
        }
    }

    /// Takes in what a plan's datum says of the pad on which the vehicle stands.
    pub fn level(&mut self, datum: Datum, pad_height_m: f64) {
        if let (Some(within_m), Some(ekf)) = (datum.level_within_m, self.position) {
            let pad = SeaLevelAltitude::from_metres(datum.altitude.metres() + pad_height_m);
            self.altimeter.level(ekf.value.altitude_m, pad, within_m.into());
        }
    }

    fn has_flag(&self, now: Time, flag: EkfStatusFlags) -> bool {
        self.flags.is_some_and(|flags| flags.within(now, FLAGS_LIFE_S).is_some_and(|flags| flags.contains(flag)))
    }

    pub fn has_glitch(&self, now: Time) -> bool {
        self.has_flag(now, EkfStatusFlags::EKF_GPS_GLITCHING)
    }

    pub fn gps(&self, now: Time) -> Option<Gps> {
        Some(self.receivers.in_use(now)?.gps)
    }

    /// Whether the GPS and the EKF are both good, so that the position is more than dead reckoning.
    pub fn is_good(&self, now: Time) -> bool {
        self.gps(now).is_some_and(Gps::has_fix)
            && self.has_flag(now, EkfStatusFlags::EKF_POS_HORIZ_ABS)
            && !self.has_flag(now, EkfStatusFlags::EKF_CONST_POS_MODE)
            && self.jumped.length() < LOST_JUMP_M
    }

    /// The last climb rate, however old.
    pub fn climb_mps(&self) -> f64 {
        self.position.map_or(0.0, |position| position.value.velocity.z)
    }

    /// The position, or `None` if it is unknown or stale. `datum` is the job's, if there is one.
    pub fn fix(&self, now: Time, datum: Option<SeaLevelAltitude>, pad_height_m: f64) -> Option<PositionFix> {
        let stamped = self.position.as_ref()?;
        let ekf = stamped.within(now, FIX_LIFE_S)?;
        let mut lat_lon = ekf.lat_lon?;
        if self.jumped != DVec2::ZERO {
            lat_lon = Frame::new(lat_lon).to_lat_lon(-self.jumped);
        }
        let altitude = self.altimeter.altitude(ekf.altitude_m);
        let ground = self.ground.unwrap_or(altitude.datum(Height::from_metres(ekf.above_home_m)));
        let datum = datum.unwrap_or_else(|| ground.datum(Height::from_metres(pad_height_m)).as_sent());
        Some(PositionFix {
            at: stamped.at,
            lat_lon,
            height: altitude.above(datum),
            datum,
            above_home: HeightAboveHome::from_metres(ekf.above_home_m),
            velocity: ekf.velocity,
            accuracy: self.accuracy(now),
        })
    }

    /// The height counts as no better than it will be, since margins must last for the flight.
    fn accuracy(&self, now: Time) -> Accuracy {
        let glitch_m = if self.has_glitch(now) { GLITCH_M } else { 0.0 };
        let jump_m = JUMP_SHARE * self.jumped.length().min(LOST_JUMP_M);
        Accuracy {
            horizontal_m: self.error_m.map_or(0.0, |error| error.value) + glitch_m + jump_m,
            vertical_m: self.altimeter.doubt_m().max(self.altimeter.lasting_doubt_m()),
        }
    }

    /// The altitude of the ground on which the vehicle last stood, or `None` if it has not been seen to stand.
    pub fn pad_altitude(&self, pad_height_m: f64) -> Option<PadAltitude> {
        Some(PadAltitude {
            altitude: self.ground?,
            doubt_m: self.altimeter.doubt_m() as f32,
            configured_m: pad_height_m as f32,
        })
    }

    /// What is wrong with the position of a vehicle in flight.
    pub fn warnings(&self, now: Time) -> impl Iterator<Item = Warning> + use<> {
        let is_recent = |at: Option<Time>| at.is_some_and(|at| now.since(at) < JUMP_WARNING_S);
        let is_less_accurate =
            self.error_m.is_some_and(|error| error.value > FALLEN_FACTOR * self.error_at_arming_m + NOTABLE_M);
        let warnings = [
            (Warning::PositionJump, is_recent(self.position_jumped_at)),
            (Warning::HeightJump, is_recent(self.height_jumped_at)),
            (Warning::HeightInDoubt, self.altimeter.is_in_doubt()),
            (Warning::GpsGlitch, self.has_glitch(now)),
            (Warning::AccuracyFell, is_less_accurate),
        ];
        warnings.into_iter().filter_map(|(warning, holds)| holds.then_some(warning))
    }
}
