//! Where a vehicle comes down if its motors stop.

use crate::geometry::{DVec2, Motion, Persistence, Volume};

pub const GRAVITY_MPS2: f64 = 9.81;
/// Without drag, a falling vehicle would keep its speed over the ground. Drag leaves at least this share of that throw.
const LEAST_THROW_SHARE: f64 = 0.7;
/// The share of the throw that is most often left.
const LIKELY_THROW_SHARE: f64 = 0.8;
/// How far a fresh breeze carries a falling vehicle, for each metre of height.
const DRIFT_SHARE: f64 = 0.2;

/// The way over the ground that a vehicle would go while it falls, were there no drag.
fn throw(motion: &Motion) -> DVec2 {
    let fall_s = (2.0 * motion.position.z.max(0.0) / GRAVITY_MPS2).sqrt();
    motion.velocity.truncate() * fall_s
}

/// Where the wreck most likely lies, if the vehicle fell at the moment of `motion`.
pub fn likely_wreck(motion: &Motion) -> DVec2 {
    motion.position.truncate() + throw(motion) * LIKELY_THROW_SHARE
}

/// How far wind may carry a wreck from `height_m`, beyond the `margin_m` that others keep in any case for GPS error.
/// A fall in a strong wind and a large error are not allowed for together.
pub fn wreck_drift_m(height_m: f64, margin_m: f64) -> f64 {
    (DRIFT_SHARE * height_m - margin_m).max(0.0)
}

/// The ground on which the wreck may lie, if the vehicle fell at the moment of `motion` or on its way to a `stop`.
pub fn wreck_area(motion: &Motion, stop: DVec2, margin_m: f64) -> Volume {
    let start = motion.position.truncate();
    let shortest = start + throw(motion) * LEAST_THROW_SHARE;
    let longest = start + throw(motion);
    let from = if start.distance(stop) < start.distance(shortest) { stop } else { shortest };
    let to = if start.distance(stop) > start.distance(longest) { stop } else { longest };
    let radius_m = wreck_drift_m(motion.position.z, margin_m);
    Volume { from, to, radius_m, low_m: 0.0, high_m: 0.0, persistence: Persistence::Permanent }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Airframe;
    use crate::geometry::DVec3;

    #[test]
    fn from_high_up_a_wreck_is_thrown_beyond_where_the_vehicle_would_have_stopped() {
        let motion = Motion { position: DVec3::Z * 100.0, velocity: DVec3::X * 5.0 };
        let area = wreck_area(&motion, Airframe::USUAL.rest(&motion).truncate(), 2.5);
        assert_eq!(area.from, Airframe::USUAL.rest(&motion).truncate());
        assert!((area.to.x - 22.6).abs() < 0.1, "{area:?}");
        assert_eq!(area.radius_m, 17.5);
        assert!(area.from.x < likely_wreck(&motion).x && likely_wreck(&motion).x < area.to.x);
    }

    #[test]
    fn from_low_down_the_margin_covers_the_wind_and_the_stop_is_furthest() {
        let motion = Motion { position: DVec3::Z * 5.0, velocity: DVec3::X * 5.0 };
        let area = wreck_area(&motion, Airframe::USUAL.rest(&motion).truncate(), 2.5);
        assert!((area.from.x - 3.5).abs() < 0.1, "{area:?}");
        assert_eq!((area.to, area.radius_m), (Airframe::USUAL.rest(&motion).truncate(), 0.0));
    }
}
