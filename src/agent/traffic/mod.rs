//! The one table of other vehicles, which the guard and every job read.
//!
//! It holds every vehicle of the fleet that has been heard, whatever that vehicle is doing. A track counts only once
//! it is known to be no recording: because the job names its session, or because it has answered a challenge.

mod alerts;
mod challenges;
mod outsiders;
mod table;
mod view;

pub use self::alerts::OutsiderAlerts;
pub use self::challenges::Challenges;
pub use self::outsiders::Outsider;
pub use self::table::TrafficTable;
pub use self::view::{Peer, PeerPosition, Traffic};
