//! The JSON that the API gives and takes.
//!
//! The names and doc comments of the types with `ToSchema` are published in `/openapi.json`.

mod dates;
mod deliveries;
mod fleet;
mod places;
mod status;

pub use self::dates::parse_date;
pub use self::deliveries::{Deliveries, Delivery, Fallen, Found, NewDelivery, stage_code};
pub use self::fleet::{Command, CommandReceipt, FleetView, FlightCommand, OutOfService, Vehicle, Vehicles};
pub use self::places::{Place, Point, Polygon, Site, Sites, Zone, Zones};
pub use self::status::{Error, Health};
