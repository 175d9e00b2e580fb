//! A vehicle's autopilot and airframe, whichever kind it has. The rest of the simulator drives both kinds alike.

use super::copter::{Copter, Truth, VehicleFault};
use super::sitl::SitlCopter;
use crate::runtime::sitl::Interrupted;
use crate::time::Time;

/// Each call that is given a time first runs the vehicle up to that time.
#[allow(clippy::large_enum_variant, reason = "a fleet has one kind, and the larger is the one that must be fast")]
pub enum AnyCopter {
    Embedded(Copter),
    Sitl(Box<SitlCopter>),
}

impl AnyCopter {
    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        match self {
            Self::Embedded(copter) => copter.handle_bytes(now, bytes),
            Self::Sitl(copter) => copter.handle_bytes(now, bytes),
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        match self {
            Self::Embedded(copter) => copter.handle_timeout(now),
            Self::Sitl(copter) => copter.advance(now),
        }
    }

    pub fn poll_timeout(&self) -> Time {
        match self {
            Self::Embedded(copter) => copter.poll_timeout(),
            Self::Sitl(copter) => copter.poll_timeout(),
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        match self {
            Self::Embedded(copter) => copter.poll_transmit(),
            Self::Sitl(copter) => copter.poll_transmit(),
        }
    }

    pub fn truth(&mut self, now: Time) -> Truth {
        match self {
            Self::Embedded(copter) => copter.truth(now),
            Self::Sitl(copter) => copter.truth(now),
        }
    }

    pub fn speed_mps(&mut self, now: Time) -> f64 {
        match self {
            Self::Embedded(copter) => copter.speed_mps(now),
            Self::Sitl(copter) => copter.truth(now).velocity.length(),
        }
    }

    /// How many photos the autopilot has taken.
    pub fn photos_taken(&self) -> u32 {
        match self {
            Self::Embedded(copter) => copter.photos_taken(),
            Self::Sitl(copter) => copter.photos_taken,
        }
    }

    pub fn suffer(&mut self, now: Time, fault: VehicleFault) {
        match self {
            Self::Embedded(copter) => copter.suffer(now, fault),
            Self::Sitl(copter) => copter.suffer(now, fault),
        }
    }

    /// Why the fleet's SITL processes cannot fly on, or `None` if they can or there are none.
    pub fn interruption(&self) -> Option<Interrupted> {
        match self {
            Self::Embedded(_) => None,
            Self::Sitl(copter) => copter.interruption(),
        }
    }
}

#[cfg(test)]
impl AnyCopter {
    pub fn embedded(&mut self) -> &mut Copter {
        let Self::Embedded(copter) = self else { panic!("the vehicle is on SITL") };
        copter
    }

    pub fn commands_received(&self) -> u64 {
        let Self::Embedded(copter) = self else { panic!("the vehicle is on SITL") };
        copter.commands_received()
    }
}
