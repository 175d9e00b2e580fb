//! The real sockets, serial ports, clocks, files and signals around the code that decides.
//!
//! Everything here runs on Tokio, on one thread. In flight, nothing that a control loop calls waits for a peer or
//! a disk.

mod addresses;
mod agent_logger;
mod base_link;
mod beacon_socket;
mod clock;
mod daemon;
pub mod diagnosis;
mod executor;
mod first_values_file;
mod log_once;
mod mavlink_link;
mod mavlink_tee;
mod network;
mod random;
mod recorder;
mod rotating_file;
mod sensors;
mod signals;
pub mod sitl;
mod station_driver;
mod systemd;
mod transport;

pub use self::base_link::{BaseLink, BaseNews, Site};
pub use self::clock::{Clock, unix_s};
pub use self::daemon::Daemon;
pub use self::executor::{block_on, speed_up};
pub use self::first_values_file::FirstValuesFile;
pub use self::log_once::LogOnce;
pub use self::network::{FleetNetwork, UdpNetwork};
pub use self::random::{new_key, new_session, random};
pub use self::signals::StopSignals;
pub use self::station_driver::StationDriver;
pub use self::transport::{PortRole, Transport};
