//! From above the pads into the shape, wherever the pads are.
//!
//! All fly straight and in step to their assigned slots, around the pads' own centroid. No two
//! come closer than they start, than they end, or than the separation plus a margin, whichever is
//! least: where they would, the whole pattern is opened out first. Each flies no faster than its
//! distance to the nearest other allows.

use std::f64::consts::SQRT_2;

use glam::{DVec2, DVec3};

use super::Layout;
use crate::geometry::{DESCENT_MPS, Leg, Motion, Trajectory, centroid, closest_pair, distance_to_segment, pairs};
use crate::ids::Rank;
use crate::timing::REACTION_S;

/// Kept beyond the separation where pads and slots allow, for two vehicles' GPS errors.
const MARGIN_M: f64 = 2.0;
/// Vehicles whose pads are within this of the separation do not take off together.
const TOGETHER_MARGIN_M: f64 = 1.5;
/// The share of a gap's room that a moment's inattention may use up.
const ROOM_USED: f64 = 0.7;
const CREEP_MPS: f64 = 0.5;
const SPEED_STEPS: usize = 32;

#[derive(Clone, Debug)]
pub struct Assembly {
    waves: Vec<u8>,
    moves: Vec<Morph>,
}

impl Assembly {
    pub fn new(layout: &Layout) -> Self {
        let height_m = layout.route[0].z;
        let centre = centroid(&layout.pads);
        let pads: Vec<DVec2> = layout.pads.iter().map(|pad| *pad - centre).collect();
        let waves = waves(&pads, layout.separation_m + TOGETHER_MARGIN_M);
        let tiers = tiers(&waves, layout);
        let (pad_scale, slot_scale) = opening(&pads, &layout.slots, layout.separation_m + MARGIN_M);

        let pattern = |points: &[DVec2], scale: f64, heights: &[f64]| -> Vec<DVec3> {
            points.iter().zip(heights).map(|(point, z)| (centre + *point * scale).extend(*z)).collect()
        };
        let level = vec![height_m; pads.len()];
        let patterns = [
            pattern(&pads, 1.0, &tiers),
            pattern(&pads, pad_scale, &tiers),
            pattern(&layout.slots, slot_scale, &level),
            pattern(&layout.slots, 1.0, &level),
        ];
        let moves = patterns.windows(2).map(|pair| Morph::new(&pair[0], &pair[1], layout)).collect();
        Self { waves, moves }
    }

    /// The turn, counted from 0, in which `member` takes off.
    pub fn wave(&self, member: Rank) -> u8 {
        self.waves[member]
    }

    pub fn duration_s(&self) -> f64 {
        self.moves.iter().map(|step| step.pace.duration_s()).sum()
    }

    pub fn sample(&self, member: Rank, mut at_s: f64) -> Motion {
        for step in &self.moves {
            if at_s < step.pace.duration_s() {
                return step.sample(member, at_s);
            }
            at_s -= step.pace.duration_s();
        }
        Motion::at_rest(self.moves[self.moves.len() - 1].to[member])
    }
}

/// Everyone in a straight line from one pattern to the next, all arriving together.
#[derive(Clone, Debug)]
struct Morph {
    from: Vec<DVec3>,
    to: Vec<DVec3>,
    /// Runs along x from 0 to 1.
    pace: Trajectory,
}

impl Morph {
    fn new(from: &[DVec3], to: &[DVec3], layout: &Layout) -> Self {
        let steps: Vec<DVec3> = from.iter().zip(to).map(|(from, to)| *to - *from).collect();
        let across_m: Vec<f64> = steps.iter().map(|step| step.truncate().length()).collect();
        let farthest_m = across_m.iter().copied().fold(0.0, f64::max);
        let highest_m = steps.iter().map(|step| step.z.abs()).fold(0.0, f64::max);
        let unhindered_s = (farthest_m / layout.speed_mps).max(highest_m / DESCENT_MPS);

        // How long the whole move would take at the speed that each part of it allows.
        let mut whole_s = [unhindered_s; SPEED_STEPS];
        for (a, b) in pairs(from.len()).filter(|_| unhindered_s > 0.0) {
            let gap = |part: usize| (from[a] - from[b] + (steps[a] - steps[b]) * share(part)).truncate();
            for (part, whole_s) in whole_s.iter_mut().enumerate() {
                let room_m = distance_to_segment(DVec2::ZERO, gap(part), gap(part + 1)) - layout.separation_m;
                let speed_mps = (ROOM_USED * room_m / REACTION_S).max(CREEP_MPS);
                *whole_s = whole_s.max(across_m[a].max(across_m[b]) / speed_mps);
            }
        }
        let legs: Vec<Leg> = (0..SPEED_STEPS)
            .map(|part| Leg { to: DVec3::X * share(part + 1), duration_s: whole_s[part] * share(1) })
            .collect();
        let pace = Trajectory::from_legs(DVec3::ZERO, &legs, layout.ease() * layout.speed_mps);
        Self { from: from.to_vec(), to: to.to_vec(), pace }
    }

    fn sample(&self, member: Rank, at_s: f64) -> Motion {
        let (done, step) = (self.pace.sample(at_s), self.to[member] - self.from[member]);
        Motion { position: self.from[member] + step * done.position.x, velocity: step * done.velocity.x }
    }
}

fn share(parts: usize) -> f64 {
    parts as f64 / SPEED_STEPS as f64
}

/// The first wave for each pad that holds no other pad within `near_m`.
fn waves(pads: &[DVec2], near_m: f64) -> Vec<u8> {
    let mut waves: Vec<u8> = Vec::new();
    for pad in pads {
        let taken =
            |wave: &u8| waves.iter().zip(pads).any(|(other, there)| other == wave && there.distance(*pad) < near_m);
        waves.push((0..u8::MAX).find(|wave| !taken(wave)).unwrap_or(u8::MAX));
    }
    waves
}

/// The height to which each climbs. Earlier waves go higher, so that none passes another.
fn tiers(waves: &[u8], layout: &Layout) -> Vec<f64> {
    let height_m = layout.route[0].z;
    let last = f64::from(waves.iter().copied().max().unwrap_or(0));
    let step_m = layout.separation_m + 1.0;
    let lowest_m = (height_m - last * step_m).max(height_m.min(step_m));
    let step_m = step_m.min((layout.ceiling_m - lowest_m).max(0.0) / last.max(1.0));
    waves.iter().map(|&wave| lowest_m + (last - f64::from(wave)) * step_m).collect()
}

/// The least scaling of pads and slots with which the straight move keeps `clearance_m`.
fn opening(pads: &[DVec2], slots: &[DVec2], clearance_m: f64) -> (f64, f64) {
    // Opened this far, the assignment's 1/√2 bound is proof enough.
    let enough = |points| closest_pair(points).map_or(1.0, |(.., least_m)| (SQRT_2 * clearance_m / least_m).max(1.0));
    let (pads_enough, slots_enough) = (enough(pads), enough(slots));
    [0.0, 0.25, 0.5, 0.75]
        .map(|share| (1.0 + share * (pads_enough - 1.0), 1.0 + share * (slots_enough - 1.0)))
        .into_iter()
        .find(|&(pad_scale, slot_scale)| {
            pairs(pads.len()).all(|(a, b)| {
                let (first, last) = (pads[a] - pads[b], slots[a] - slots[b]);
                let needed_m = clearance_m.min(first.length()).min(last.length());
                distance_to_segment(DVec2::ZERO, first * pad_scale, last * slot_scale) >= needed_m - 1e-3
            })
        })
        .unwrap_or((pads_enough, slots_enough))
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::{Pace, Shape, assign};
    use crate::protocol::End;
    use crate::seeded_cases;

    fn layout(pads: Vec<DVec2>, shape: Shape, spacing_m: f64, forward: DVec2) -> Layout {
        Layout {
            slots: assign(&pads, &shape.slots(pads.len(), spacing_m, forward)),
            pads,
            waypoint_params: Vec::new(),
            route: vec![DVec3::Z * 20.0, DVec3::new(0.0, 50.0, 20.0)],
            speed_mps: spacing_m - 3.0,
            pace: Pace::Flow,
            end: End::Land,
            separation_m: 3.0,
            ceiling_m: 120.0,
        }
    }

    proptest! {
        #![proptest_config(seeded_cases(96))]

        #[test]
        fn pads_placed_anyhow_assemble_apart_and_within_the_speed(
            spots in prop::collection::vec((0.0..18.0, 0.0..18.0), 1..30),
            shape in prop::sample::select(Shape::value_variants()),
            spacing_m in 3.5..12.0,
            angle in 0.0..6.3,
        ) {
            let mut pads: Vec<DVec2> = Vec::new();
            for spot in spots.into_iter().map(DVec2::from) {
                if pads.iter().all(|pad| pad.distance(spot) >= 3.0) {
                    pads.push(spot);
                }
            }
            let layout = layout(pads, shape, spacing_m, DVec2::from_angle(angle));
            let (assembly, count) = (Assembly::new(&layout), layout.pads.len());
            for step in 0..=200 {
                let at_s = assembly.duration_s() * f64::from(step) / 200.0;
                let all: Vec<Motion> = Rank::first(count).map(|member| assembly.sample(member, at_s)).collect();
                for (a, b) in pairs(count) {
                    let needed_m = layout.pads[a].distance(layout.pads[b]).min(spacing_m).min(5.0);
                    prop_assert!((all[a].position - all[b].position).truncate().length() > needed_m - 0.01);
                }
                for (member, motion) in all.iter().enumerate() {
                    prop_assert!(motion.velocity.truncate().length() <= layout.speed_mps + 1e-6);
                    let slot = (centroid(&layout.pads) + layout.slots[member]).extend(20.0);
                    prop_assert!(step > 0 || motion.position.truncate().distance(layout.pads[member]) < 1e-6);
                    prop_assert!(step < 200 || motion.position.distance(slot) < 1e-6);
                }
            }
        }
    }

    #[test]
    fn only_close_pads_take_off_in_turn_and_the_first_climbs_highest() {
        let pads = [0.0, 3.5, 20.0].map(|x| DVec2::new(x, 0.0)).to_vec();
        let assembly = Assembly::new(&layout(pads, Shape::Line, 10.0, DVec2::Y));
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| assembly.wave(member)), [0, 1, 0]);
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| assembly.sample(member, 0.0).position.z), [20.0, 16.0, 20.0]);
    }
}
