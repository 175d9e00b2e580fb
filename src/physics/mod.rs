//! How a vehicle moves once nobody steers it, and so where a silent one may be.

mod failsafe;
mod fall;
mod last_known;

pub use self::failsafe::{ACCELERATION_CARRY_S, stoppable_mps};
pub use self::fall::{GRAVITY_MPS2, wreck_area};
pub use self::last_known::{ControlState, LastKnown, stray_m};
