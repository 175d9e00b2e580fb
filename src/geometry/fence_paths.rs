//! The shortest way between two points that keeps clear of the geofence. It turns only beside the geofence's corners.

use std::cell::RefCell;
use std::collections::BTreeMap;

use glam::DVec2;
use pathfinding::prelude::astar;

use super::geofence::Geofence;

/// A turn lies this many times the clearance from its corner, so that the legs to it keep the clearance.
const TURN_SHARE: f64 = 1.5;
/// A turn is left out if another is nearer to it than this share of the clearance, as along a finely drawn circle.
const CROWDED_SHARE: f64 = 0.7;
/// From each point, only this many of the nearest turns are tried.
const MAX_NEIGHBOURS: usize = 60;
/// A leg from a point that is too near to the geofence may come this much nearer still, for rounding.
const ROUNDING_M: f64 = 0.05;
const CM_PER_M: f64 = 100.0;

/// One geofence, and the places where a way may turn.
pub struct FencePaths<'a> {
    fence: &'a Geofence,
    clearance_m: f64,
    turns: Vec<DVec2>,
    /// The turns that each turn has been found to see.
    seen: RefCell<BTreeMap<usize, Vec<usize>>>,
}

impl<'a> FencePaths<'a> {
    pub fn new(fence: &'a Geofence, clearance_m: f64) -> Self {
        let mut turns: Vec<DVec2> = Vec::new();
        for ring in &fence.rings {
            for index in 0..ring.len() {
                let [before, corner, after] = [0, 1, 2].map(|step| ring[(index + step) % ring.len()].as_dvec2());
                let [coming, going] = [corner - before, after - corner].map(DVec2::normalize_or_zero);
                // A way bends round the outside of a corner. Round a sharp one it takes two turns.
                let outward = (coming - going).normalize_or_zero();
                let aside = if coming.dot(going) < -ROUNDING_M { outward.perp() } else { DVec2::ZERO };
                for turn in [outward + aside, outward - aside].map(|way| corner + way * TURN_SHARE * clearance_m) {
                    let is_crowded =
                        turns.iter().rev().take(2).any(|other| other.distance(turn) < CROWDED_SHARE * clearance_m);
                    if !is_crowded && fence.clears(turn, turn, clearance_m) {
                        turns.push(turn);
                    }
                }
            }
        }
        Self { fence, clearance_m, turns, seen: RefCell::default() }
    }

    /// Whether a straight leg keeps the clearance, or at least what its ends have. A pad may stand nearer.
    pub fn is_clear(&self, from: DVec2, to: DVec2) -> bool {
        if !self.fence.is_set() {
            return true;
        }
        let gap_m = |end: DVec2| self.fence.gap_m(end, self.clearance_m) - ROUNDING_M;
        self.fence.clears(from, to, gap_m(from).min(gap_m(to)).max(ROUNDING_M))
    }

    /// Whether a way may turn at a point.
    pub fn has_room(&self, point: DVec2) -> bool {
        self.fence.clears(point, point, self.clearance_m)
    }

    /// The turns between two points, or `None` if no way joins them.
    pub fn turns_between(&self, from: DVec2, to: DVec2) -> Option<Vec<DVec2>> {
        if self.is_clear(from, to) {
            return Some(Vec::new());
        }
        let [start, goal] = [self.turns.len(), self.turns.len() + 1];
        let place = |node: usize| self.turns.get(node).copied().unwrap_or(if node == start { from } else { to });
        let cm = |a: usize, b: usize| (place(a).distance(place(b)) * CM_PER_M) as u64;
        let onward = |node: &usize| {
            let mut next = match *node {
                node if node == start => self.in_sight(from, usize::MAX),
                node => self
                    .seen
                    .borrow_mut()
                    .entry(node)
                    .or_insert_with(|| self.in_sight(place(node), MAX_NEIGHBOURS))
                    .clone(),
            };
            next.extend(self.is_clear(place(*node), to).then_some(goal));
            next.into_iter().map(|next| (next, cm(*node, next))).collect::<Vec<_>>()
        };
        let (nodes, _) = astar(&start, onward, |node| cm(*node, goal), |node| *node == goal)?;
        Some(self.straightened(&nodes.into_iter().map(place).collect::<Vec<_>>()))
    }

    /// Those of the `most` nearest turns to which a leg from `point` is clear.
    fn in_sight(&self, point: DVec2, most: usize) -> Vec<usize> {
        let mut nearest: Vec<usize> = (0..self.turns.len()).collect();
        nearest
            .sort_by(|a, b| self.turns[*a].distance_squared(point).total_cmp(&self.turns[*b].distance_squared(point)));
        nearest.into_iter().take(most).filter(|turn| self.is_clear(point, self.turns[*turn])).collect()
    }

    /// The inner points of a path, without those that a straight leg can pass by.
    fn straightened(&self, path: &[DVec2]) -> Vec<DVec2> {
        let mut turns = Vec::new();
        let mut from = path[0];
        for pair in path[1..].windows(2) {
            if !self.is_clear(from, pair[1]) {
                from = pair[0];
                turns.push(from);
            }
        }
        turns
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Area;

    #[test]
    fn a_way_goes_round_a_wall_a_spike_and_a_circle_and_none_leads_into_a_closed_yard() {
        let ring = |corners: &[(f64, f64)]| corners.iter().copied().map(DVec2::from).collect::<Vec<_>>();
        let circle =
            (0..200).map(|step| DVec2::new(400.0, 0.0) + DVec2::from_angle(f64::from(step) * 0.0314) * 60.0).collect();
        let yard = Area {
            outline: ring(&[(0.0, 500.0), (90.0, 500.0), (90.0, 590.0), (0.0, 590.0)]),
            holes: vec![ring(&[(9.0, 509.0), (81.0, 509.0), (81.0, 581.0), (9.0, 581.0)])],
        };
        let wall = ring(&[(50.0, -80.0), (55.0, -80.0), (55.0, 90.0), (50.0, 90.0)]);
        let spike = ring(&[(200.0, -30.0), (205.0, 300.0), (195.0, 300.0)]);
        let zones: Vec<_> = [wall, spike, circle]
            .map(|outline| Area { outline, holes: Vec::new() })
            .into_iter()
            .chain([yard])
            .collect();
        let fence = Geofence::new(&[], &zones);
        let paths = FencePaths::new(&fence, 4.0);

        let goal = DVec2::new(470.0, 0.0);
        let way: Vec<DVec2> = [vec![DVec2::ZERO], paths.turns_between(DVec2::ZERO, goal).unwrap(), vec![goal]].concat();
        assert!(way.windows(2).all(|leg| fence.clears(leg[0], leg[1], 3.9)), "{way:?}");
        assert!(way.windows(2).map(|leg| leg[0].distance(leg[1])).sum::<f64>() < 600.0 && way.len() < 15, "{way:?}");
        assert_eq!(paths.turns_between(DVec2::ZERO, DVec2::new(45.0, 545.0)), None);
    }
}
