//! How a formation gets from above its pads into its shape, wherever the pads are.
//!
//! All fly straight and in step to their assigned slots, around the pads' own centroid. No two
//! come closer than they start, than they end, or than the separation plus a margin, whichever is
//! least: where they would, the whole pattern is opened out first. Each flies no faster than its
//! distance to the nearest other allows.

use std::f64::consts::SQRT_2;

use glam::{DVec2, DVec3};

use super::layout::Layout;
use crate::geometry::{Leg, Motion, Trajectory, centroid, closest_pair, distance_to_segment, pairs};
use crate::ids::Rank;
use crate::timing::REACTION_S;

/// The least that is kept beyond the separation where pads and slots allow, for two vehicles' GPS errors. It is five
/// standard deviations of their difference, if each errs by 1 m.
pub const GPS_ALLOWANCE_M: f64 = 7.0;
/// Vehicles whose pads are within this of the separation, or within their margin, do not take off together.
const TOGETHER_MARGIN_M: f64 = 1.5;
/// The share of a gap's room that a moment's inattention may use up.
const ROOM_USED: f64 = 0.7;
/// The speed of a member that has no room beyond the separation.
const CREEP_MPS: f64 = 0.5;
/// The number of equal parts of a move, each of which has its own speed.
const SPEED_STEPS: usize = 32;
/// The least height between the tiers of two waves, beyond the separation.
const TIER_MARGIN_M: f64 = 1.0;
/// The openings that are tried, as shares of the one that is sure to be enough.
const OPENING_SHARES: [f64; 4] = [0.0, 0.25, 0.5, 0.75];
/// A pair that keeps exactly the distance needed must not fail for an error of floating point.
const TOLERANCE_M: f64 = 1e-3;

/// The take-off waves, and the moves from the top of the climb into the shape.
#[derive(Clone, Debug)]
pub struct Assembly {
    /// Each member's wave, by rank.
    waves: Vec<u8>,
    moves: Vec<Morph>,
}

impl Assembly {
    /// The assembly from over `pads`.
    pub fn new(layout: &Layout, pads: &[DVec2]) -> Self {
        let height_m = layout.route[0].z;
        let centre = centroid(&layout.pads);
        let pads: Vec<DVec2> = pads.iter().map(|pad| *pad - centre).collect();
        let waves = waves(&pads, layout.separation_m + TOGETHER_MARGIN_M.max(layout.margins.horizontal_m));
        let tiers = tiers(&waves, layout);
        let Opening { pad_scale, slot_scale } = Opening::least(
            &pads,
            &layout.slots,
            layout.separation_m + GPS_ALLOWANCE_M.max(layout.margins.horizontal_m),
        );

        let level = vec![height_m; pads.len()];
        let patterns = [
            pattern(centre, &pads, 1.0, &tiers),
            pattern(centre, &pads, pad_scale, &tiers),
            pattern(centre, &layout.slots, slot_scale, &level),
            pattern(centre, &layout.slots, 1.0, &level),
        ];
        let moves = patterns.windows(2).map(|pair| Morph::new(&pair[0], &pair[1], layout)).collect();
        Self { waves, moves }
    }

    /// The wave, counted from 0, in which `member` takes off.
    pub fn wave(&self, member: Rank) -> u8 {
        self.waves[member]
    }

    pub fn duration_s(&self) -> f64 {
        self.moves.iter().map(|step| step.pace.duration_s()).sum()
    }

    /// A member's motion `at_s` after the start of the assembly.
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

/// A move in which every member flies straight from one pattern to the next, and all arrive together.
#[derive(Clone, Debug)]
struct Morph {
    from: Vec<DVec3>,
    to: Vec<DVec3>,
    /// The share of the move that is done, as an x that runs from 0 to 1.
    pace: Trajectory,
}

impl Morph {
    fn new(from: &[DVec3], to: &[DVec3], layout: &Layout) -> Self {
        let steps: Vec<DVec3> = from.iter().zip(to).map(|(from, to)| *to - *from).collect();
        let across_m: Vec<f64> = steps.iter().map(|step| step.truncate().length()).collect();
        let farthest_m = across_m.iter().copied().fold(0.0, f64::max);
        let highest_m = steps.iter().map(|step| step.z.abs()).fold(0.0, f64::max);
        let unhindered_s =
            (farthest_m / layout.speed_mps).max(highest_m / layout.airframe.descent_mps.min(layout.airframe.climb_mps));

        // How long the whole move would take at the speed that each part of it allows.
        let mut whole_s = [unhindered_s; SPEED_STEPS];
        let moving_members = if unhindered_s > 0.0 { from.len() } else { 0 };
        for (a, b) in pairs(moving_members) {
            let first_gap = from[a] - from[b];
            let gap_change = steps[a] - steps[b];
            for (part, whole_s) in whole_s.iter_mut().enumerate() {
                let gap_before = (first_gap + gap_change * share(part)).truncate();
                let gap_after = (first_gap + gap_change * share(part + 1)).truncate();
                let room_m = distance_to_segment(DVec2::ZERO, gap_before, gap_after) - layout.separation_m;
                let speed_mps = (ROOM_USED * room_m / REACTION_S).max(CREEP_MPS);
                *whole_s = whole_s.max(across_m[a].max(across_m[b]) / speed_mps);
            }
        }
        // Parts of one speed make one leg, which is quicker to sample.
        let mut legs = Vec::new();
        let mut parts_done = 0;
        for parts in whole_s.chunk_by(|a, b| a == b) {
            parts_done += parts.len();
            legs.push(Leg { to: DVec3::X * share(parts_done), duration_s: parts[0] * share(parts.len()) });
        }
        let pace = Trajectory::from_legs(DVec3::ZERO, &legs, layout.ease() * layout.speed_mps, &layout.airframe);
        Self { from: from.to_vec(), to: to.to_vec(), pace }
    }

    fn sample(&self, member: Rank, at_s: f64) -> Motion {
        let done = self.pace.sample(at_s);
        let step = self.to[member] - self.from[member];
        Motion { position: self.from[member] + step * done.position.x, velocity: step * done.velocity.x }
    }
}

/// The `points` scaled around `centre`, each at its height.
fn pattern(centre: DVec2, points: &[DVec2], scale: f64, heights_m: &[f64]) -> Vec<DVec3> {
    points.iter().zip(heights_m).map(|(point, z)| (centre + *point * scale).extend(*z)).collect()
}

/// The share of a move that so many of its parts make up.
fn share(parts: usize) -> f64 {
    parts as f64 / SPEED_STEPS as f64
}

/// Gives each pad the first wave that has no other pad within `near_m` of it.
fn waves(pads: &[DVec2], near_m: f64) -> Vec<u8> {
    let mut waves: Vec<u8> = Vec::new();
    for pad in pads {
        let neighbours = waves.iter().zip(pads).filter(|(_, other)| other.distance(*pad) < near_m);
        let taken: Vec<u8> = neighbours.map(|(wave, _)| *wave).collect();
        waves.push((0..u8::MAX).find(|wave| !taken.contains(wave)).unwrap_or(u8::MAX));
    }
    waves
}

/// The height to which each member climbs. Earlier waves go higher, so that none passes another.
fn tiers(waves: &[u8], layout: &Layout) -> Vec<f64> {
    let height_m = layout.route[0].z;
    let last = f64::from(waves.iter().copied().max().unwrap_or(0));
    let full_step_m = layout.separation_m + TIER_MARGIN_M.max(layout.margins.vertical_m);
    let lowest_m = (height_m - last * full_step_m).max(height_m.min(full_step_m));
    // The tiers close up where the ceiling leaves no room for full steps.
    let step_m = full_step_m.min((layout.ceiling_m - lowest_m).max(0.0) / last.max(1.0));
    waves.iter().map(|&wave| lowest_m + (last - f64::from(wave)) * step_m).collect()
}

/// How far the pads' pattern and the slots' are opened out for the move between them.
#[derive(Clone, Copy)]
struct Opening {
    pad_scale: f64,
    slot_scale: f64,
}

impl Opening {
    /// The least opening with which the straight move keeps `clearance_m`.
    fn least(pads: &[DVec2], slots: &[DVec2], clearance_m: f64) -> Self {
        let sure = Self { pad_scale: sure_scale(pads, clearance_m), slot_scale: sure_scale(slots, clearance_m) };
        let mut tried = OPENING_SHARES.into_iter().map(|share| sure.partly(share));
        tried.find(|opening| opening.keeps_clear(pads, slots, clearance_m)).unwrap_or(sure)
    }

    fn partly(self, share: f64) -> Self {
        Self { pad_scale: 1.0 + share * (self.pad_scale - 1.0), slot_scale: 1.0 + share * (self.slot_scale - 1.0) }
    }

    /// Whether each pair keeps `clearance_m`, or the distance at which it starts or ends if that is less.
    fn keeps_clear(self, pads: &[DVec2], slots: &[DVec2], clearance_m: f64) -> bool {
        pairs(pads.len()).all(|(a, b)| {
            let first_gap = pads[a] - pads[b];
            let last_gap = slots[a] - slots[b];
            let needed_m = clearance_m.min(first_gap.length()).min(last_gap.length());
            let least_m = distance_to_segment(DVec2::ZERO, first_gap * self.pad_scale, last_gap * self.slot_scale);
            least_m >= needed_m - TOLERANCE_M
        })
    }
}

/// A scale that is sure to keep `clearance_m`. With slots assigned as they are, no pair comes closer on the way than
/// 1/√2 of the least distance at either end.
fn sure_scale(points: &[DVec2], clearance_m: f64) -> f64 {
    closest_pair(points).map_or(1.0, |(.., least_m)| (SQRT_2 * clearance_m / least_m).max(1.0))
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
            way_home_m: 0.0,
            slots: assign(&pads, &shape.slots(pads.len(), spacing_m, forward)),
            pads,
            waypoint_params: Vec::new(),
            route: vec![DVec3::Z * 20.0, DVec3::new(0.0, 50.0, 20.0)],
            speed_mps: spacing_m - 3.0,
            pace: Pace::Flow,
            end: End::Land,
            separation_m: 3.0,
            ceiling_m: 120.0,
            airframe: Default::default(),
            margins: Default::default(),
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
            let (assembly, count) = (Assembly::new(&layout, &layout.pads), layout.pads.len());
            for step in 0..=200 {
                let at_s = assembly.duration_s() * f64::from(step) / 200.0;
                let all: Vec<Motion> = Rank::first(count).map(|member| assembly.sample(member, at_s)).collect();
                for (a, b) in pairs(count) {
                    let needed_m = layout.pads[a].distance(layout.pads[b]).min(spacing_m).min(10.0);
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
    fn only_close_pads_take_off_in_waves_and_the_first_climbs_highest() {
        let pads = [0.0, 3.5, 20.0].map(|x| DVec2::new(x, 0.0)).to_vec();
        let layout = layout(pads, Shape::Line, 10.0, DVec2::Y);
        let assembly = Assembly::new(&layout, &layout.pads);
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| assembly.wave(member)), [0, 1, 0]);
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| assembly.sample(member, 0.0).position.z), [20.0, 16.0, 20.0]);
    }
}
