//! What a vehicle warns the operator of. Its beacons repeat each warning for as long as it holds.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text::printable;

/// Something that is wrong with a vehicle. The earlier in this list, the more it matters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Warning {
    /// The motors stopped in the air. This holds until the autopilot or the daemon is restarted.
    Fell,
    /// The autopilot calls this battery critical. Batteries count from 1.
    BatteryCritical(u8),
    BatteryLow(u8),
    /// The EKF has reset its position, or changed to a lane that has another.
    PositionJump,
    HeightJump,
    /// The barometer and the GPS disagree by more than either should err.
    HeightInDoubt,
    GpsGlitch,
    /// The GPS is far less accurate than it was at take-off, as when RTK is lost.
    AccuracyFell,
    TiltLimit,
    /// A ground station on the passthrough has tried to steer a vehicle that skein flies.
    SteeringRefused,
    /// The autopilot has sent this text as a warning, or as its reason not to arm.
    Autopilot(String),
}

impl Warning {
    /// A word for the warning, for programs to read. Unlike the `Display` text, it never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Fell => "fell",
            Self::BatteryCritical(_) => "battery_critical",
            Self::BatteryLow(_) => "battery_low",
            Self::PositionJump => "position_jump",
            Self::HeightJump => "height_jump",
            Self::HeightInDoubt => "height_in_doubt",
            Self::GpsGlitch => "gps_glitch",
            Self::AccuracyFell => "accuracy_fell",
            Self::TiltLimit => "tilt_limit",
            Self::SteeringRefused => "steering_refused",
            Self::Autopilot(_) => "autopilot_warning",
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fell => f.write_str("it has fallen: its motors stopped in the air"),
            Self::BatteryCritical(number) => write!(f, "battery {number} is critical, so it must land"),
            Self::BatteryLow(number) => write!(f, "battery {number} is low, so it must end its flight"),
            Self::PositionJump => f.write_str("its position has jumped"),
            Self::HeightJump => f.write_str("its EKF's height has jumped; it holds the height that it had"),
            Self::HeightInDoubt => f.write_str("its barometer and its GPS disagree about its height"),
            Self::GpsGlitch => f.write_str("its GPS has a glitch; it flies on by its EKF, with a wider margin"),
            Self::AccuracyFell => f.write_str("its GPS has become less accurate, so the margins widen"),
            Self::TiltLimit => f.write_str("it leans as far as it can: the wind or the speed is at its limit"),
            Self::SteeringRefused => f.write_str("a ground station tried to steer it, and was refused"),
            Self::Autopilot(text) => write!(f, "its autopilot says: {}", printable(text)),
        }
    }
}
