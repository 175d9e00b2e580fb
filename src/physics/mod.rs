//! How a vehicle moves once nobody steers it, and so where a silent one may be.

mod failsafe;
mod fall;
mod last_known;

pub use self::failsafe::{
    ACCELERATION_CARRY_S, FAST_LANDING_MPS, JERK_MPS3, LAND_PAUSE_LOSS_M, SLOW_LANDING_M, SLOWEST_LANDING_MPS,
    VERTICAL_BRAKING_MPS2, landing_s, stoppable_mps, sunk_m, surely_down_s,
};
pub use self::fall::wreck_area;
pub use self::last_known::{ControlState, LastKnown, stray_m};
