//! Gathers what the autopilot warns of, for the operator.

use std::collections::BTreeMap;

use mavlink::dialects::ardupilotmega::{
    ATTITUDE_DATA, BATTERY_STATUS_DATA, MavBatteryChargeState, MavSeverity, STATUSTEXT_DATA,
};

use super::codec::{Packet, text_of};
use crate::text::printable;
use crate::time::Time;
use crate::warning::Warning;

/// A warning holds for this long after its cause was last seen, which outlasts an ordinary drop-out of the radio.
const LIFE_S: f64 = 12.0;
/// Past this many, no new text is taken.
const MAX_WARNINGS: usize = 16;
/// A vehicle is at its limit once it has leaned by this share of its greatest angle for [`LEANING_S`].
const LIMIT_SHARE: f64 = 0.95;
const LEANING_S: f64 = 5.0;
/// Texts that hold one of these are sent as warnings, but are good news or have a warning of skein's own.
const HARMLESS: [&str; 8] = [
    "PreArm: ",
    "leared",
    "GPS Glitch",
    "EKF primary changed",
    "Terrain: clamping",
    "yaw re-aligned",
    "compensation OFF",
    "FENCE_AUTOENABLE",
];

/// The worst that the autopilot says of any battery. It judges by voltage too, which the charge may not show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum BatteryState {
    #[default]
    Good,
    Low,
    Critical,
}

#[derive(Default)]
pub struct Warnings {
    /// When the cause of each was last seen.
    seen: BTreeMap<Warning, Time>,
    leaning_since: Option<Time>,
}

impl Warnings {
    /// `tilt_limit_rad` is the furthest that the vehicle can lean.
    pub fn handle_packet(&mut self, now: Time, packet: &Packet, is_armed: bool, tilt_limit_rad: f64) {
        if let Some(attitude) = packet.read::<ATTITUDE_DATA>() {
            let tilt_rad = f64::from((attitude.roll.cos() * attitude.pitch.cos()).acos());
            let leans = is_armed && tilt_rad > LIMIT_SHARE * tilt_limit_rad;
            self.leaning_since = leans.then(|| self.leaning_since.unwrap_or(now));
            if self.leaning_since.is_some_and(|since| now.since(since) > LEANING_S) {
                self.note(now, Warning::TiltLimit);
            }
        } else if let Some(battery) = packet.read::<BATTERY_STATUS_DATA>() {
            let number = battery.id.saturating_add(1);
            match battery.charge_state {
                MavBatteryChargeState::MAV_BATTERY_CHARGE_STATE_LOW => self.note(now, Warning::BatteryLow(number)),
                MavBatteryChargeState::MAV_BATTERY_CHARGE_STATE_CRITICAL => {
                    self.note(now, Warning::BatteryCritical(number))
                }
                _ => {}
            }
        } else if let Some(message) = packet.read::<STATUSTEXT_DATA>() {
            let text = printable(&text_of(&message.text[..]));
            let least = if is_armed { MavSeverity::MAV_SEVERITY_WARNING } else { MavSeverity::MAV_SEVERITY_ALERT };
            let is_warning =
                message.severity as u8 <= least as u8 && !HARMLESS.iter().any(|words| text.contains(words));
            if (is_warning || text.starts_with("Arm: ")) && self.seen.len() < MAX_WARNINGS {
                self.note(now, Warning::Autopilot(text));
            }
        }
    }

    pub fn note(&mut self, now: Time, warning: Warning) {
        self.seen.insert(warning, now);
    }

    pub fn forget_old(&mut self, now: Time) {
        self.seen.retain(|_, at| now.since(*at) < LIFE_S);
    }

    /// The warnings that hold, with the one that matters most first.
    pub fn all(&self) -> impl Iterator<Item = &Warning> {
        self.seen.keys()
    }

    pub fn battery_state(&self) -> BatteryState {
        let state = |warning: &Warning| match warning {
            Warning::BatteryCritical(_) => BatteryState::Critical,
            Warning::BatteryLow(_) => BatteryState::Low,
            _ => BatteryState::Good,
        };
        self.all().map(state).max().unwrap_or_default()
    }
}
