//! The messages of a delivery: `dispatch` has what the hub sends, and `status` has what the vehicles send.

pub mod assignment;
pub mod dispatch;
pub mod geofence;
pub mod params;
pub mod renewal;
pub mod status;
