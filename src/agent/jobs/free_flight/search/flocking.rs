//! Flocking by priority: separate, or else align, or else cohere.

use crate::geometry::{Cone, DVec2, centroid};
use crate::protocol::SwarmParams;

/// Another vehicle, as an offset from ours.
#[derive(Clone, Copy)]
pub struct Neighbour {
    pub offset: DVec2,
    pub course: DVec2,
    /// It holds the cone that it could reach, and has it before us where ours overlaps.
    pub reserves: bool,
    pub is_senior: bool,
    /// What is kept from it.
    pub radius_m: f64,
}

/// Radians to the left, with the `wiggle` where the rule has one.
pub fn turn(swarm: &SwarmParams, course: DVec2, mates: &[Neighbour], wiggle: f64) -> f64 {
    let within = |radius_m: f64| -> Vec<&Neighbour> {
        let view = Cone { radius_m, angle_deg: swarm.flock_angle_deg };
        mates.iter().filter(|mate| mate.course != DVec2::ZERO && view.holds(course, mate.offset)).collect()
    };
    let middle = |mates: &[&Neighbour]| centroid(&mates.iter().map(|mate| mate.offset).collect::<Vec<_>>());
    let towards = |direction: DVec2, most_deg: f64| {
        course.perp_dot(direction).atan2(course.dot(direction)).clamp(-most_deg.to_radians(), most_deg.to_radians())
    };
    match [swarm.separate_m, swarm.align_m, swarm.cohere_m].map(within) {
        [near, ..] if !near.is_empty() => towards(-middle(&near), swarm.separate_turn_deg),
        [_, near, _] if !near.is_empty() => {
            towards(near.iter().map(|mate| mate.course).sum(), swarm.align_turn_deg) + wiggle
        }
        [.., near] if !near.is_empty() => towards(middle(&near), swarm.cohere_turn_deg) + wiggle,
        _ => wiggle,
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn mate(east_m: f64, north_m: f64, course: DVec2) -> Neighbour {
        Neighbour { offset: DVec2::new(east_m, north_m), course, reserves: true, is_senior: true, radius_m: 1.0 }
    }

    #[test]
    fn the_nearest_zone_with_a_mate_in_view_decides_and_limits_the_turn() {
        let swarm = SwarmParams { separate_turn_deg: 40.0, ..SwarmParams::default() };
        let (close, beside, far) = (mate(5.0, 1.0, DVec2::Y), mate(12.0, -5.0, DVec2::Y), mate(10.0, -20.0, DVec2::Y));
        let behind = mate(-2.0, 0.0, DVec2::Y);
        let turns = [&[close, beside, far][..], &[beside, far, behind], &[far], &[behind]]
            .map(|mates| turn(&swarm, DVec2::X, mates, 1f64.to_radians()).to_degrees().round());
        assert_eq!(turns, [-40.0, 31.0, -14.0, 1.0]);
    }
}
