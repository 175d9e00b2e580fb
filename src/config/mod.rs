//! The files that set up a fleet: one config for each vehicle, one for the ground, and the key.
//!
//! An unknown key or an absurd value is an error with its line. A key that is left out has the
//! value that the samples in `config/` show, and those samples explain every key.

mod base_station;
pub mod bounds;
mod delivery;
mod endpoint;
mod formation;
mod geofence;
mod goto;
mod ground;
mod hub;
mod junction;
pub mod key_file;
mod limits;
mod log;
mod network;
mod paths;
mod payload;
mod point;
pub mod samples;
mod search;
mod site;
mod survey;
mod swarm;
mod terrain;
pub mod token_file;
mod toml_file;
mod vehicle;

pub use self::base_station::{BaseStation, Mount};
pub use self::survey::SurveyConfig;
pub use delivery::{DeliveryConfig, FallenParcel, RadioRange};
pub use endpoint::Endpoint;
pub use formation::FormationConfig;
pub use geofence::GeofenceConfig;
pub use goto::{GotoConfig, GotoMethod};
pub use ground::GroundConfig;
pub use hub::HubConfig;
pub use junction::{CrossingTable, TrafficConfig, TripTable, read_junction};
pub use limits::LimitsConfig;
pub use log::LogConfig;
pub use network::{Interface, NetworkConfig, peer_list};
pub use paths::{KEY_FILE, TOKEN_FILE, beside};
pub use point::{Origin, Point};
pub use search::SearchConfig;
pub use site::{Place, SiteConfig};
pub use swarm::SwarmTable;
pub use terrain::TerrainConfig;
pub use toml_file::{TomlFile, Version};
pub use vehicle::VehicleConfig;
