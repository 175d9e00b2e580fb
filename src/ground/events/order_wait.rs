//! Why an order does not move on. Each reason has a code for programs, and a text that becomes the order's note.

use std::fmt;

use crate::protocol::AbortReason;
use crate::vehicle::VehicleId;

/// Why an order waits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderWait {
    /// The operator has stopped the fleet.
    Paused,
    /// This vehicle is on a flight that the hub did not start.
    ForeignFlight(VehicleId),
    /// The order's route would touch more open assignments than a datagram can list.
    Congested {
        limit: usize,
    },
    /// The wind has lately brought this vehicle down.
    Wind(VehicleId),
    /// The parcel is in the air on this vehicle.
    ParcelAloft(VehicleId),
    NoIdleVehicle,
    /// This vehicle would be idle, and all that are not at work are out of service like it.
    OutOfService(VehicleId),
    /// No idle vehicle can fly the order, and this is what the nearest lacks.
    NoSuitableVehicle(Lack),
    /// The parcel is on board this vehicle, which cannot go on yet.
    Aboard(VehicleId),
    /// The parcel has come down with this vehicle.
    Fallen(VehicleId),
    /// This vehicle has not come back from its round trip.
    Overdue(VehicleId),
    /// This vehicle has waited in vain for a person to load it.
    NotLoaded(VehicleId),
    /// This vehicle has made the delivery, and nobody has said that it had the parcel.
    Unconfirmed(VehicleId),
    /// Vehicles keep turning back, the last for this reason.
    TriedInVain(AbortReason),
    AwaitsReceipt,
}

/// What a vehicle lacks for an assignment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    Position,
    /// Room to take off.
    Room,
    /// The charge for the assignment and the way home, which a full battery would have.
    Battery,
    /// The same, which a full battery would not have either.
    Range,
    /// The strength for the parcel.
    Payload,
    /// A way, from where the vehicle stands, that keeps `spare_m` from the geofence.
    PathWithinGeofence {
        spare_m: f64,
    },
    /// A place to land that keeps as far from it.
    RoomAtEnd,
    WideAutopilotGeofence,
    /// Terrain data under the whole way.
    Terrain,
    /// A free pad. This vehicle holds one that would do.
    Pad(VehicleId),
    /// A place to go from which this vehicle has not failed to come back.
    SafePlace(VehicleId),
    /// A site that the hub's config still has.
    Site,
}

impl OrderWait {
    /// A word for the reason. Programs match on these words, so they never change.
    pub fn code(self) -> &'static str {
        match self {
            Self::Paused => "paused",
            Self::ForeignFlight(_) => "foreign_flight",
            Self::Congested { .. } => "congested",
            Self::Wind(_) => "wind",
            Self::ParcelAloft(_) => "parcel_aloft",
            Self::NoIdleVehicle => "no_idle_vehicle",
            Self::OutOfService(_) => "out_of_service",
            Self::NoSuitableVehicle(lack) => lack.code(),
            Self::Aboard(_) => "parcel_aboard",
            Self::Fallen(_) => "fallen",
            Self::Overdue(_) => "overdue",
            Self::NotLoaded(_) => "not_loaded",
            Self::Unconfirmed(_) => "loading_unconfirmed",
            Self::TriedInVain(_) => "turned_back",
            Self::AwaitsReceipt => "awaiting_receipt",
        }
    }
}

impl Lack {
    pub fn code(self) -> &'static str {
        match self {
            Self::Position => "no_position",
            Self::Room => "crowded",
            Self::Battery => "battery",
            Self::Range => "out_of_range",
            Self::Payload => "too_heavy",
            Self::PathWithinGeofence { .. } | Self::RoomAtEnd => "no_route",
            Self::WideAutopilotGeofence => "autopilot_geofence",
            Self::Terrain => "no_terrain",
            Self::Pad(_) => "no_free_pad",
            Self::SafePlace(_) => "place_closed",
            Self::Site => "unknown_site",
        }
    }

    /// Whether the fleet's ordinary work will mend it.
    pub fn passes(self) -> bool {
        matches!(self, Self::Position | Self::Room | Self::Battery | Self::Pad(_))
    }
}

impl fmt::Display for OrderWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SAY_WHERE: &str = "a person must say where the parcel is";
        match self {
            Self::Paused => f.write_str("the fleet is stopped until `skein resume`"),
            Self::ForeignFlight(id) => write!(f, "vehicle {id} is on a flight that this hub did not start"),
            Self::Congested { limit } => write!(f, "{limit} assignments are open near its route"),
            Self::Wind(id) => write!(f, "the wind was too strong for vehicle {id}, so none takes off for a while"),
            Self::NoSuitableVehicle(Lack::Pad(id)) => {
                write!(f, "a site that it needs has no free pad: vehicle {id} holds one")
            }
            Self::NoSuitableVehicle(Lack::RoomAtEnd) => {
                f.write_str("its start or its destination is in or too near a keep-out zone, or the geofence")
            }
            Self::ParcelAloft(id) => write!(f, "the parcel is in the air on vehicle {id}, which skein does not steer"),
            Self::NoIdleVehicle => f.write_str("no vehicle is idle and ready"),
            Self::OutOfService(id) => {
                write!(
                    f,
                    "no vehicle is idle and ready, and {id} is out of service until `skein resume --vehicle {id}`"
                )
            }
            Self::NoSuitableVehicle(Lack::SafePlace(id)) => write!(
                f,
                "vehicle {id} has not come back from there, so no other goes until it is heard or \
                 `skein delivery remove-vehicle {id}`"
            ),
            Self::NoSuitableVehicle(lack) => write!(f, "no idle vehicle has {lack}"),
            Self::Aboard(id) => write!(f, "the parcel is on board vehicle {id}, which cannot go on yet"),
            Self::Fallen(id) => write!(f, "it came down with vehicle {id}: {SAY_WHERE}"),
            Self::Overdue(id) => write!(f, "vehicle {id} is overdue: {SAY_WHERE}"),
            Self::NotLoaded(id) => write!(f, "nobody loaded vehicle {id} in time: {SAY_WHERE}"),
            Self::Unconfirmed(id) => write!(f, "vehicle {id} flew it, but nobody said that it was loaded: {SAY_WHERE}"),
            Self::TriedInVain(why) => write!(f, "vehicles keep turning back, the last because {why}: {SAY_WHERE}"),
            Self::AwaitsReceipt => f.write_str("it has been left, and nobody has said yet that it was received"),
        }
    }
}

impl fmt::Display for Lack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Position => f.write_str("a position"),
            Self::Room => f.write_str("room to take off"),
            Self::Battery => f.write_str("enough battery"),
            Self::Range => f.write_str("the range for it and the way home, even on a full battery"),
            Self::Payload => f.write_str("a max_kg for its weight"),
            Self::PathWithinGeofence { spare_m } => {
                write!(
                    f,
                    "a way that keeps {spare_m:.0} m from the geofence and the keep-out zones, from where it stands onwards"
                )
            }
            Self::RoomAtEnd => f.write_str("a pad that is clear of the geofence and the keep-out zones"),
            Self::WideAutopilotGeofence => f.write_str("a wide enough FENCE_RADIUS and FENCE_ALT_MAX"),
            Self::Terrain => f.write_str("a way over which the hub has the terrain"),
            Self::Pad(id) => write!(f, "a free pad: vehicle {id} holds one"),
            Self::SafePlace(id) => write!(f, "a place other than that from which vehicle {id} has not come back"),
            Self::Site => f.write_str("a way to its site, which the hub's config no longer has"),
        }
    }
}
