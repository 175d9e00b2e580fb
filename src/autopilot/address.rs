//! The MAVLink system and component ids of the daemon and its autopilot.

/// The daemon's system id. It is not 255, or the daemon would hide the loss of a real ground station. It is not the
/// vehicle's own, or a gimbal's heartbeat would hold off the failsafe of a dead daemon.
pub const DAEMON_SYSTEM: u8 = 254;
/// The daemon's component id, which is MAV_COMP_ID_ONBOARD_COMPUTER.
pub const DAEMON_COMPONENT: u8 = 191;
/// The autopilot's component id, which is MAV_COMP_ID_AUTOPILOT1.
pub const AUTOPILOT_COMPONENT: u8 = 1;
/// The system id that addresses every system.
pub const BROADCAST_SYSTEM: u8 = 0;
