//! Flocking by priority: a vehicle separates from its neighbours, or else aligns with them, or else coheres.

use crate::geometry::{Cone, DVec2, centroid};
use crate::protocol::SwarmParams;

/// Another vehicle, as the swarm's rules see it.
#[derive(Clone, Copy)]
pub struct Neighbour {
    /// The neighbour's position, as an offset from this vehicle's.
    pub offset: DVec2,
    /// The neighbour's direction of flight. It is zero for one that does not search.
    pub course: DVec2,
    /// Whether the neighbour reserves the cone that it could reach.
    pub reserves: bool,
    /// Whether the neighbour's cone has precedence where this vehicle's overlaps it.
    pub is_senior: bool,
    /// What this vehicle keeps from the neighbour.
    pub radius_m: f64,
}

/// The turn that the first rule with a neighbour in view calls for, in radians to the left. The `wiggle` is added,
/// except while the vehicle separates.
pub fn turn(swarm: &SwarmParams, course: DVec2, neighbours: &[Neighbour], wiggle: f64) -> f64 {
    let too_near = in_view(swarm, course, neighbours, swarm.separate_m);
    if !too_near.is_empty() {
        return turn_towards(course, -centre(&too_near), swarm.separate_turn_deg);
    }
    let near = in_view(swarm, course, neighbours, swarm.align_m);
    if !near.is_empty() {
        let their_course = near.iter().map(|neighbour| neighbour.course).sum();
        return turn_towards(course, their_course, swarm.align_turn_deg) + wiggle;
    }
    let far = in_view(swarm, course, neighbours, swarm.cohere_m);
    if !far.is_empty() {
        return turn_towards(course, centre(&far), swarm.cohere_turn_deg) + wiggle;
    }
    wiggle
}

/// The searching neighbours that are within `radius_m` and within the flocking angle.
fn in_view(swarm: &SwarmParams, course: DVec2, neighbours: &[Neighbour], radius_m: f64) -> Vec<Neighbour> {
    let view = Cone { radius_m, angle_deg: swarm.flock_angle_deg };
    let searching = neighbours.iter().filter(|neighbour| neighbour.course != DVec2::ZERO);
    searching.filter(|neighbour| view.holds(course, neighbour.offset)).copied().collect()
}

fn centre(neighbours: &[Neighbour]) -> DVec2 {
    let offsets: Vec<DVec2> = neighbours.iter().map(|neighbour| neighbour.offset).collect();
    centroid(&offsets)
}

/// The turn from `course` to `direction`, in radians to the left, and no more than `most_deg` either way.
fn turn_towards(course: DVec2, direction: DVec2, most_deg: f64) -> f64 {
    let angle = course.perp_dot(direction).atan2(course.dot(direction));
    angle.clamp(-most_deg.to_radians(), most_deg.to_radians())
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn neighbour(east_m: f64, north_m: f64, course: DVec2) -> Neighbour {
        Neighbour { offset: DVec2::new(east_m, north_m), course, reserves: true, is_senior: true, radius_m: 1.0 }
    }

    #[test]
    fn the_nearest_zone_with_a_neighbour_in_view_decides_and_limits_the_turn() {
        let swarm = SwarmParams { separate_turn_deg: 40.0, ..SwarmParams::default() };
        let (close, beside, far) =
            (neighbour(5.0, 1.0, DVec2::Y), neighbour(12.0, -5.0, DVec2::Y), neighbour(10.0, -20.0, DVec2::Y));
        let behind = neighbour(-2.0, 0.0, DVec2::Y);
        let turns = [&[close, beside, far][..], &[beside, far, behind], &[far], &[behind]]
            .map(|neighbours| turn(&swarm, DVec2::X, neighbours, 1f64.to_radians()).to_degrees().round());
        assert_eq!(turns, [-40.0, 31.0, -14.0, 1.0]);
    }
}
