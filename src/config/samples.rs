//! Makes the text of new configs by filling in the samples of `config/`, so that they keep their comments.

use std::net::Ipv4Addr;

use toml::Value;

use super::{Endpoint, Interface};
use crate::vehicle::VehicleId;

pub const VEHICLE: &str = include_str!("../../config/vehicle.toml");
pub const GROUND: &str = include_str!("../../config/ground.toml");

/// The config of one vehicle.
pub fn vehicle(id: VehicleId, interface: &Interface, endpoint: &Endpoint) -> String {
    let text = set(VEHICLE, "id", id.number().into());
    let text = set(&text, "endpoint", endpoint.to_string().into());
    set(&text, "interface", interface.as_str().into())
}

/// The same vehicle config, with this top speed.
pub fn with_top_speed(vehicle: &str, speed_mps: f64) -> String {
    set(vehicle, "top_speed_mps", speed_mps.into())
}

/// A ground config for vehicles 1 to `count`.
pub fn ground(count: usize, interface: &Interface) -> String {
    set(&with_vehicles(GROUND, count), "interface", interface.as_str().into())
}

/// The same ground config, for vehicles 1 to `count`.
pub fn with_vehicles(ground: &str, count: usize) -> String {
    set(ground, "vehicles", VehicleId::first(count).map(VehicleId::number).collect::<Vec<u8>>().into())
}

/// The same config, of a vehicle or the ground, with these peers.
pub fn with_peers(config: &str, peers: &[Ipv4Addr]) -> String {
    set(config, "peers", peers.iter().map(ToString::to_string).collect::<Vec<String>>().into())
}

/// The same text, with a new value on each line that sets `key`, in whichever table it is.
fn set(text: &str, key: &str, value: Value) -> String {
    let prefix = format!("{key} = ");
    text.lines()
        .map(|line| if line.starts_with(&prefix) { format!("{prefix}{value}\n") } else { format!("{line}\n") })
        .collect()
}
