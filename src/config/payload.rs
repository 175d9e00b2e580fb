//! How a vehicle holds a parcel.

use serde::Deserialize;

use super::bounds;
use crate::autopilot::PayloadMechanism;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PayloadConfig {
    mechanism: Kind,
    #[serde(with = "bounds::wait_s")]
    pub wait_s: f64,
    #[serde(deserialize_with = "bounds::whole::<_, _, 1, 32>")]
    servo: u16,
    #[serde(deserialize_with = "bounds::whole::<_, _, 500, 2500>")]
    hold_us: u16,
    #[serde(deserialize_with = "bounds::whole::<_, _, 500, 2500>")]
    release_us: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    None,
    Gripper,
    Servo,
}

impl Default for PayloadConfig {
    fn default() -> Self {
        Self { mechanism: Kind::None, wait_s: 0.0, servo: 9, hold_us: 1900, release_us: 1100 }
    }
}

impl PayloadConfig {
    pub fn mechanism(&self) -> Option<PayloadMechanism> {
        let Self { servo, hold_us, release_us, .. } = *self;
        match self.mechanism {
            Kind::None => None,
            Kind::Gripper => Some(PayloadMechanism::Gripper),
            Kind::Servo => Some(PayloadMechanism::Servo { channel: servo, hold_us, release_us }),
        }
    }
}
