//! The `[payload]` table, which says how a vehicle holds a parcel.

use serde::Deserialize;

use super::bounds;
use crate::autopilot::PayloadMechanism;

/// The number of servo outputs that ArduPilot has.
const SERVO_OUTPUTS: i64 = 32;
const MIN_PULSE_US: i64 = 500;
const MAX_PULSE_US: i64 = 2500;

/// A vehicle's payload mechanism, and how it is worked.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PayloadConfig {
    mechanism: MechanismName,
    /// How long the vehicle stands disarmed and open, for a parcel to be put in or taken out.
    #[serde(with = "bounds::wait_s")]
    pub wait_s: f64,
    /// The hub gives the vehicle no order that is heavier.
    pub max_kg: Option<bounds::mass_kg::Checked>,
    /// The number of the autopilot's output that drives the servo.
    #[serde(deserialize_with = "bounds::whole::<_, _, 1, SERVO_OUTPUTS>")]
    servo: u16,
    /// The servo's pulse width that holds the parcel.
    #[serde(deserialize_with = "bounds::whole::<_, _, MIN_PULSE_US, MAX_PULSE_US>")]
    hold_us: u16,
    /// The servo's pulse width that releases the parcel.
    #[serde(deserialize_with = "bounds::whole::<_, _, MIN_PULSE_US, MAX_PULSE_US>")]
    release_us: u16,
}

/// The values of the key `mechanism`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum MechanismName {
    None,
    Gripper,
    Servo,
}

impl Default for PayloadConfig {
    fn default() -> Self {
        Self { mechanism: MechanismName::None, wait_s: 0.0, max_kg: None, servo: 9, hold_us: 1900, release_us: 1100 }
    }
}

impl PayloadConfig {
    /// The mechanism that the autopilot works, or `None` if the vehicle has none.
    pub fn mechanism(&self) -> Option<PayloadMechanism> {
        let Self { servo, hold_us, release_us, .. } = *self;
        match self.mechanism {
            MechanismName::None => None,
            MechanismName::Gripper => Some(PayloadMechanism::Gripper),
            MechanismName::Servo => Some(PayloadMechanism::Servo { channel: servo, hold_us, release_us }),
        }
    }
}
