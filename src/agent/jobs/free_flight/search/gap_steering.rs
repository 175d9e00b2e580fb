//! The published avoidance: take the gap that needs the least turn, where what others could reach is an obstacle.

use super::flocking::Neighbour;
use crate::geometry::{DVec2, distance_to_segment};
use crate::protocol::SwarmParams;

const STEP_DEG: f64 = 10.0;
/// Points of a ray that are held against others' cones.
const SAMPLES: u32 = 5;

/// The rule against deadlock: one that has another in its cone holds only its own place.
pub fn reserves(swarm: &SwarmParams, course: DVec2, mates: &[Neighbour]) -> bool {
    !mates.iter().any(|mate| swarm.reachable().holds(course, mate.offset))
}

/// Whether a ray keeps off the others and what they hold. `own` is our course, if we hold a cone.
pub fn is_unreserved(swarm: &SwarmParams, own: Option<DVec2>, mates: &[Neighbour], ray: DVec2) -> bool {
    let cone = swarm.reachable();
    mates.iter().all(|mate| {
        let is_ours = |point: DVec2| !mate.is_senior && own.is_some_and(|course| cone.holds(course, point));
        let mut points = (1..=SAMPLES).map(|sample| ray * f64::from(sample) / f64::from(SAMPLES));
        (ray.dot(mate.offset) <= 0.0 || distance_to_segment(mate.offset, DVec2::ZERO, ray) >= mate.radius_m)
            && !(mate.reserves && points.any(|point| cone.holds(mate.course, point - mate.offset) && !is_ours(point)))
    })
}

/// Radians to the left, to the middle of the nearest gap in sight. None are needed if the way ahead is free.
pub fn gap(swarm: &SwarmParams, course: DVec2, is_free: impl Fn(DVec2) -> bool) -> Option<f64> {
    let angle = |step: i32| (f64::from(step) * STEP_DEG).to_radians();
    let is_free = |step: i32| is_free(DVec2::from_angle(angle(step)).rotate(course));
    if is_free(0) {
        return Some(0.0);
    }
    let (sight, half) =
        ((swarm.sight_angle_deg / 2.0 / STEP_DEG) as i32, (swarm.gap_angle_deg / 2.0 / STEP_DEG).ceil() as i32);
    // How many in a row have been free, to the right and to the left.
    let mut runs = [0; 2];
    for step in 1..=sight {
        for (run, side) in runs.iter_mut().zip([-1, 1]) {
            *run = if is_free(side * step) { *run + 1 } else { 0 };
            if *run > 2 * half {
                return Some(angle(side * (step - half)));
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agent::jobs::free_flight::search::flocking::tests::mate;

    #[test]
    fn it_takes_the_nearest_gap_that_is_wide_enough_and_in_sight() {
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
        let crossing = mate(3.0, -3.0, DVec2::Y);
        assert!(!is_unreserved(&swarm, Some(east), &[crossing], east * 4.0));
        assert!(is_unreserved(&swarm, Some(east), &[Neighbour { is_senior: false, ..crossing }], east * 4.0));

        let follower = mate(-2.0, 0.0, east);
        assert!(!is_unreserved(&swarm, Some(east), &[follower], east * 5.0));
        let holds = reserves(&swarm, east, &[mate(2.0, 0.0, east)]);
        assert!(is_unreserved(&swarm, Some(east), &[Neighbour { reserves: holds, ..follower }], east * 5.0));
    }
}
