//! Fires the camera as a mission's camera items ask: at a waypoint, or by distance or by time from one on.

use crate::geometry::{DVec2, Trigger, WaypointParams};
use crate::time::FlightTime;

/// One member's camera.
#[derive(Default)]
pub struct RouteCamera {
    /// How many waypoints have been reached, and had their photos taken.
    reached: usize,
    /// Where and when the last photo was taken.
    last: Option<(DVec2, FlightTime)>,
}

impl RouteCamera {
    /// Whether to take a photo now. Call it at each tick in which the member flies in its formation, and is not held.
    pub fn is_due(&mut self, params: &[WaypointParams], reached: usize, here: DVec2, clock: FlightTime) -> bool {
        let newly_reached = params.get(self.reached..reached).unwrap_or_default();
        self.reached = self.reached.max(reached);
        // The last waypoint's trigger has no leg to run on.
        let on_leg = reached.checked_sub(1).filter(|_| reached < params.len()).map(|last| params[last].trigger);
        let is_triggered = match (on_leg.unwrap_or_default(), self.last) {
            (Trigger::Off, _) => false,
            (_, None) => true,
            (Trigger::Distance(every_m), Some((place, _))) => place.distance(here) >= every_m.value(),
            (Trigger::Time(every_s), Some((_, at))) => clock - at >= every_s.value(),
        };
        let is_due = is_triggered || newly_reached.iter().any(|params| params.photo);
        if is_due {
            self.last = Some((here, clock));
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_fires_at_a_waypoint_and_by_distance_only_on_the_legs_that_ask() {
        let plain = WaypointParams::at_speed(5.0);
        let params = [
            WaypointParams { photo: true, ..plain },
            WaypointParams { trigger: Trigger::distance(20.0), ..plain },
            plain,
            plain,
        ];
        let mut camera = RouteCamera::default();
        // The waypoints are 50 m apart, from 0 on.
        let is_due = |east_m: &i32| {
            let reached = (east_m + 50) as usize / 50;
            camera.is_due(&params, reached, DVec2::X * f64::from(*east_m), FlightTime::ZERO)
        };
        assert_eq!((-20..=150).filter(is_due).collect::<Vec<_>>(), [0, 50, 70, 90]);
    }
}
