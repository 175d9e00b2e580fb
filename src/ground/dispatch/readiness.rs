//! Whether a vehicle is fit for a job, and when its battery is low.

use crate::ground::fleet::KnownVehicle;
use crate::protocol::Hello;
use crate::time::Time;

/// A vehicle wants another battery under this charge, or this much over the least with which it takes a job.
const LOW_PCT: f64 = 50.0;
const OVER_LEAST_PCT: f64 = 10.0;
/// A battery with this charge is as good as a fresh one.
pub(super) const FULL_PCT: u8 = 97;
/// A vehicle that has answered no discovery for this long is reported as not ready.
const DEAF_S: f64 = 30.0;

/// The charge under which a vehicle wants another battery.
pub(super) fn low_battery_pct(hello: &Hello) -> f64 {
    LOW_PCT.max(f64::from(hello.min_battery_pct) + OVER_LEAST_PCT).min(FULL_PCT.into())
}

/// Whether a vehicle says that it is ready for a job, and would hear of one.
pub(super) fn is_ready(now: Time, vehicle: &KnownVehicle) -> bool {
    vehicle.beacon.ready && vehicle.hello.within(now, DEAF_S).is_some()
}
