//! Why an order has no vehicle yet. The text becomes the order's note.

use std::fmt;

use crate::ground::events::hub::Lack;
use crate::vehicle::VehicleId;

/// Why an order waits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum OrderWait {
    /// The operator has stopped the fleet.
    Paused,
    /// This vehicle is on a flight that the hub did not start.
    ForeignFlight(VehicleId),
    /// The order's route would touch more open assignments than a datagram can list.
    Congested {
        limit: usize,
    },
    /// The parcel is in the air on this vehicle.
    ParcelAloft(VehicleId),
    NoIdleVehicle,
    /// No idle vehicle can fly the order, and this is what the nearest lacks.
    NoSuitableVehicle(Lack),
}

impl fmt::Display for OrderWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Paused => f.write_str("the fleet is stopped until `skein resume`"),
            Self::ForeignFlight(id) => write!(f, "vehicle {id} is on a flight that this hub did not start"),
            Self::Congested { limit } => write!(f, "{limit} assignments are open near its route"),
            Self::ParcelAloft(id) => write!(f, "the parcel is in the air on vehicle {id}, which skein does not steer"),
            Self::NoIdleVehicle => f.write_str("no vehicle is idle and ready"),
            Self::NoSuitableVehicle(lack) => write!(f, "no idle vehicle has {lack}"),
        }
    }
}
