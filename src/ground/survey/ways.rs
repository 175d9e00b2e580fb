//! Finds a free way between two points at the height of the lanes: straight if it can, and else aside or in a layer above.

use std::f64::consts::TAU;

use super::airspace::{AirLeg, Airspace};
use super::site::Site;
use crate::geometry::FencePaths;
use crate::geometry::{DVec2, DVec3};

/// A way may first leave its start for a gate, and likewise reach its end from one. Gates are tried in this many
/// directions, at these multiples of what leases keep apart.
const GATE_DIRECTIONS: u32 = 12;
const GATE_DISTANCES: [f64; 3] = [1.5, 4.0, 12.0];
/// The most pairs of gates that are tried in one layer.
const MAX_TRIES: usize = 250;

/// How a way gets from one of its ends into its layer. The last point is in the layer.
struct Gate {
    points: Vec<DVec3>,
    /// The time to the last point, and from there straight to the next point of the way.
    cost_s: f64,
}

impl Gate {
    fn top(&self) -> DVec3 {
        self.points[self.points.len() - 1]
    }
}

/// What the ways of one sortie must keep clear of.
pub struct Ways<'a> {
    pub site: &'a Site,
    pub paths: &'a FencePaths<'a>,
    /// The air of other leases.
    pub taken: &'a Airspace,
    /// The air that others will want. It is flown through only if there is no other way.
    pub wanted: &'a Airspace,
}

impl Ways<'_> {
    /// Whether a leg keeps clear of everything, and with `is_polite` also of what others will want.
    pub fn is_free(&self, from: DVec3, to: DVec3, is_polite: bool) -> bool {
        let leg = AirLeg::new(from, to);
        self.taken.is_free(&leg) && (!is_polite || self.wanted.is_free(&leg)) && self.paths.is_clear(leg.from, leg.to)
    }

    fn is_path_free(&self, path: &[DVec3], is_polite: bool) -> bool {
        path.windows(2).all(|leg| self.is_free(leg[0], leg[1], is_polite))
    }

    pub fn path_s(&self, path: &[DVec3]) -> f64 {
        path.windows(2).map(|leg| self.site.times().leg_s(leg[0], leg[1])).sum()
    }

    /// A quick way, with both of its ends, or `None` if there is none.
    pub fn between(&self, from: DVec2, to: DVec2) -> Option<Vec<DVec3>> {
        let turns = self.paths.turns_between(from, to)?;
        let mut way = [true, false].into_iter().find_map(|is_polite| self.quickest([from, to], &turns, is_polite))?;
        way.dedup();
        Some(way)
    }

    fn quickest(&self, [from, to]: [DVec2; 2], turns: &[DVec2], is_polite: bool) -> Option<Vec<DVec3>> {
        let [start, end] = [from, to].map(|point| self.site.at_lanes(point));
        let mut best: Option<(f64, Vec<DVec3>)> = None;
        for layer in 0..self.site.layers {
            let height_m = self.site.layer_m(layer);
            let turns: Vec<DVec3> = turns.iter().map(|turn| turn.extend(height_m)).collect();
            let straight = [&[start, start.with_z(height_m)], &turns[..], &[end.with_z(height_m), end]].concat();
            let straight_s = self.path_s(&straight);
            let best_s = best.as_ref().map_or(f64::INFINITY, |(best_s, _)| *best_s);
            if straight_s >= best_s {
                break;
            }
            if self.is_path_free(&straight, is_polite) {
                return Some(straight);
            }
            let way = self.through_gates([start, end], height_m, &turns, is_polite);
            best = way.map(|way| (self.path_s(&way), way)).filter(|(way_s, _)| *way_s < best_s).or(best);
        }
        best.map(|(_, way)| way)
    }

    /// A way in one layer that leaves or reaches its ends by gates.
    fn through_gates(
        &self,
        [start, end]: [DVec3; 2],
        height_m: f64,
        turns: &[DVec3],
        is_polite: bool,
    ) -> Option<Vec<DVec3>> {
        let exits = self.gates(start, height_m, turns.first().unwrap_or(&end).truncate(), is_polite);
        if exits.is_empty() {
            return None;
        }
        let entries = self.gates(end, height_m, turns.last().unwrap_or(&start).truncate(), is_polite);
        let mut pairs: Vec<(&Gate, &Gate)> =
            exits.iter().flat_map(|exit| entries.iter().map(move |entry| (exit, entry))).collect();
        pairs.sort_by(|a, b| (a.0.cost_s + a.1.cost_s).total_cmp(&(b.0.cost_s + b.1.cost_s)));
        // The cheapest pairs differ little from each other, so the tries thin out towards the dearer ones.
        let mut tried = (0..MAX_TRIES)
            .map(|index| index + index.pow(3) * pairs.len() / MAX_TRIES.pow(3))
            .map_while(|index| pairs.get(index));
        let middle = |exit: &Gate, entry: &Gate| [&[exit.top()], turns, &[entry.top()]].concat();
        let (exit, entry) = tried.find(|(exit, entry)| self.is_path_free(&middle(exit, entry), is_polite))?;
        Some(exit.points.iter().chain(turns).chain(entry.points.iter().rev()).copied().collect())
    }

    /// The free ways from an end into a layer. `towards` is the next point of the way.
    fn gates(&self, end: DVec3, height_m: f64, towards: DVec2, is_polite: bool) -> Vec<Gate> {
        let above = end.with_z(height_m);
        let can_climb = above == end || self.is_free(end, above, is_polite);
        let mut ways_up = if can_climb { vec![vec![end, above]] } else { Vec::new() };
        for direction in
            (0..GATE_DIRECTIONS).map(|index| DVec2::from_angle(TAU * f64::from(index) / f64::from(GATE_DIRECTIONS)))
        {
            for keeps in GATE_DISTANCES {
                let low = end + (direction * keeps * self.site.keep.beside_m).extend(0.0);
                let high = low.with_z(height_m);
                if !self.paths.has_room(low.truncate()) {
                    continue;
                }
                if can_climb && self.is_free(above, high, is_polite) {
                    ways_up.push(vec![end, above, high]);
                } else if above != end && self.is_path_free(&[end, low, high], is_polite) {
                    ways_up.push(vec![end, low, high]);
                }
            }
        }
        let gate = |points: Vec<DVec3>| {
            let onward_s = points[points.len() - 1].truncate().distance(towards) / self.site.speed_mps;
            Gate { cost_s: self.path_s(&points) + onward_s, points }
        };
        ways_up.into_iter().map(gate).collect()
    }
}
