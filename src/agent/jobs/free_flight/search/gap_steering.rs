//! The published avoidance: a vehicle takes the gap that needs the least turn. The cone that another vehicle could
//! reach counts as an obstacle.

use super::flocking::Neighbour;
use crate::geometry::{DVec2, distance_to_segment};
use crate::protocol::SwarmParams;

/// The angle between the directions that are tried.
const STEP_DEG: f64 = 10.0;
/// How many points of a ray are checked against a neighbour's cone.
const SAMPLES: u32 = 5;

/// Whether a vehicle reserves its cone. Against deadlock, one that has a neighbour in its cone holds only its position.
pub fn reserves(swarm: &SwarmParams, course: DVec2, neighbours: &[Neighbour]) -> bool {
    !neighbours.iter().any(|neighbour| swarm.reachable().holds(course, neighbour.offset))
}

/// Whether a ray keeps off the neighbours and their cones. `own_cone` is this vehicle's course, if it reserves a cone.
pub fn is_unreserved(swarm: &SwarmParams, own_cone: Option<DVec2>, neighbours: &[Neighbour], ray: DVec2) -> bool {
    neighbours.iter().all(|neighbour| passes(ray, neighbour) && !enters_cone(swarm, own_cone, neighbour, ray))
}

/// Whether a ray leads away from the neighbour, or past it with enough room.
fn passes(ray: DVec2, neighbour: &Neighbour) -> bool {
    let leads_away = ray.dot(neighbour.offset) <= 0.0;
    leads_away || distance_to_segment(neighbour.offset, DVec2::ZERO, ray) >= neighbour.radius_m
}

/// Whether a ray enters what the neighbour reserves. Where two cones overlap, the senior vehicle has the overlap.
fn enters_cone(swarm: &SwarmParams, own_cone: Option<DVec2>, neighbour: &Neighbour, ray: DVec2) -> bool {
    if !neighbour.reserves {
        return false;
    }
    let cone = swarm.reachable();
    (1..=SAMPLES).any(|sample| {
        let point = ray * f64::from(sample) / f64::from(SAMPLES);
        if !cone.holds(neighbour.course, point - neighbour.offset) {
            return false;
        }
        let is_ours = !neighbour.is_senior && own_cone.is_some_and(|course| cone.holds(course, point));
        !is_ours
    })
}

/// The turn to the middle of the nearest gap, in radians to the left. It is 0 if the way ahead is free, and `None` if
/// no gap is in sight.
pub fn gap(swarm: &SwarmParams, course: DVec2, is_free: impl Fn(DVec2) -> bool) -> Option<f64> {
    if is_free(direction(course, 0)) {
        return Some(0.0);
    }
    let sight_steps = (swarm.sight_angle_deg / 2.0 / STEP_DEG) as i32;
    let half_gap_steps = (swarm.gap_angle_deg / 2.0 / STEP_DEG).ceil() as i32;
    // These count how many directions in a row have been free, to the right and to the left.
    let mut runs = [0; 2];
    for step in 1..=sight_steps {
        for (run, side) in runs.iter_mut().zip([-1, 1]) {
            *run = if is_free(direction(course, side * step)) { *run + 1 } else { 0 };
            if *run > 2 * half_gap_steps {
                return Some(angle(side * (step - half_gap_steps)));
            }
        }
    }
    None
}

/// The angle of `steps` turns of [`STEP_DEG`] to the left, in radians.
fn angle(steps: i32) -> f64 {
    (f64::from(steps) * STEP_DEG).to_radians()
}

/// `course`, turned to the left by [`angle`].
fn direction(course: DVec2, steps: i32) -> DVec2 {
    DVec2::from_angle(angle(steps)).rotate(course)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agent::jobs::free_flight::search::flocking::tests::neighbour;

    #[test]
    fn a_vehicle_takes_the_nearest_gap_that_is_wide_enough_and_in_sight() {
        let turn = |gaps: &[(f64, f64)]| {
            let is_free =
                |ray: DVec2| gaps.iter().any(|(from, to)| (*from..*to).contains(&ray.to_angle().to_degrees()));
            gap(&SwarmParams::default(), DVec2::X, is_free).map(|turn| turn.to_degrees().round())
        };
        assert_eq!(turn(&[(-5.0, 5.0)]), Some(0.0));
        assert_eq!(turn(&[(-95.0, -55.0), (25.0, 95.0)]), Some(40.0));
        assert_eq!(turn(&[(-95.0, -55.0), (25.0, 35.0)]), Some(-70.0));
        assert_eq!(turn(&[(95.0, 180.0)]), None);
    }

    #[test]
    fn a_cone_bars_others_but_a_follower_does_not_bar_the_one_ahead() {
        let (swarm, east) = (SwarmParams::default(), DVec2::X);
        let crossing = neighbour(3.0, -3.0, DVec2::Y);
        assert!(!is_unreserved(&swarm, Some(east), &[crossing], east * 4.0));
        assert!(is_unreserved(&swarm, Some(east), &[Neighbour { is_senior: false, ..crossing }], east * 4.0));

        let follower = neighbour(-2.0, 0.0, east);
        assert!(!is_unreserved(&swarm, Some(east), &[follower], east * 5.0));
        let holds = reserves(&swarm, east, &[neighbour(2.0, 0.0, east)]);
        assert!(is_unreserved(&swarm, Some(east), &[Neighbour { reserves: holds, ..follower }], east * 5.0));
    }
}
