//! `skein daemon --check`: looks for what usually keeps a new vehicle's daemon from working, and says how to mend it.

mod autopilot_link;
mod files;
mod finding;
mod network;
mod tty;
mod wifi;

pub use self::autopilot_link::autopilot;
pub use self::files::{first_values, is_exposed, key, log, sensor};
pub use self::finding::{Finding, SetupFault};
pub use self::network::network;
