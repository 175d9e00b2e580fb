//! The user's own ArduCopter SITL in place of the embedded autopilot, for `skein sim --sitl`.
//!
//! Daemons, station, radio and checks are those of any run. Only the vehicles differ, and the world's time follows
//! their clocks. `runtime::sitl` has the processes.

mod boot;
mod copter;
mod hills;
mod observer;
mod pilot;
mod settings;
mod surroundings;

pub use self::boot::boot_fleet;
pub use self::copter::SitlCopter;
