//! The messages of a delivery: `assignment` has what the hub sends, and `status` has what the vehicles send.

pub mod assignment;
pub mod geofence;
pub mod renewal;
pub mod status;
