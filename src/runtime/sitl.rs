//! The user's own ArduCopter SITL. `program` starts it, and `linked` and `lockstep` let a simulation drive it.

#[cfg(test)]
mod dead_daemon;
mod linked;
mod lockstep;
#[cfg(test)]
mod paused_landing;
mod program;
#[cfg(test)]
pub mod testing;

pub use self::linked::{CLOCK_PERIOD_S, LinkedSitl};
pub use self::lockstep::{Interrupted, Lockstep};
pub use self::program::{Home, Sitl, ending};
