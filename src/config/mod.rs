//! The files that set up a fleet: one config for each vehicle, one for the ground, and the key.
//!
//! An unknown key or an absurd value is an error with its line. A key that is left out has the
//! value that the samples in `config/` show.

pub mod bounds;
mod delivery;
mod endpoint;
mod goto;
mod ground;
mod junction;
pub mod key_file;
mod log;
mod network;
mod payload;
mod point;
pub mod samples;
mod search;
pub mod token_file;
mod toml_file;
mod vehicle;

pub use delivery::{DeliveryConfig, HubConfig};
pub use endpoint::Endpoint;
pub use goto::{GotoConfig, GotoMethod};
pub use ground::{FenceConfig, FormationConfig, GroundConfig, LimitsConfig};
pub use junction::{CrossingTable, TrafficConfig, TripTable, read_junction};
pub use log::LogConfig;
pub use network::{Interface, NetworkConfig, peer_list};
pub use point::{Origin, Point};
pub use search::{SearchConfig, SwarmTable};
pub use toml_file::{TomlFile, Version};
pub use vehicle::VehicleConfig;

pub const KEY_FILE: &str = "fleet.key";

pub const TOKEN_FILE: &str = "hub.token";

fn default_key_file() -> std::path::PathBuf {
    KEY_FILE.into()
}

/// A path from a file, which counts from that file's folder.
pub fn beside(file: &std::path::Path, path: &std::path::Path) -> std::path::PathBuf {
    file.parent().map_or_else(|| path.into(), |folder| folder.join(path))
}
