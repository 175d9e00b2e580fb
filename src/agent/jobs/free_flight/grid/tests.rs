//! The report's test bench: every start, goal and heading of two aircraft. Then seeded crowds.
//!
//! As in the report, starts and goals lie on the points, and an aircraft may leave them on its way.

use std::collections::HashSet;

use glam::IVec2;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::controller::*;
use crate::ids::Rank;

const HEADINGS: [IVec2; 4] = [IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y];
/// One that has arrived in a crowd takes this many rounds to land. Of two, it stays for good.
const LANDING_ROUNDS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Flier {
    cell: IVec2,
    heading: IVec2,
    goal: IVec2,
}

impl Flier {
    fn after(self, choice: Move) -> Self {
        Self { cell: self.cell + choice.turn(self.heading), heading: choice.turn(self.heading), ..self }
    }

    fn has_arrived(&self) -> bool {
        self.cell == self.goal
    }

    fn options(self) -> [Self; 3] {
        if self.has_arrived() {
            [self; 3]
        } else {
            preferences(self.cell, self.heading, self.goal).map(|m| self.after(m))
        }
    }

    /// With the sky to itself, never turning back.
    fn shortest(self) -> u32 {
        std::iter::successors(Some(self), |flier| Some(flier.options()[0])).position(|f| f.has_arrived()).unwrap()
            as u32
    }
}

/// Each asks until it has its answer, as over the radio. Returns how many were boxed in.
fn mended(fliers: &mut [Flier]) -> u32 {
    let mut all = [Aircraft { rank: Rank::ZERO, cell: IVec2::ZERO, goal: IVec2::ZERO, next: None }; 10];
    let (all, mut boxed_in) = (&mut all[..fliers.len()], 0);
    for (rank, flier) in Rank::first(fliers.len()).zip(fliers.iter()) {
        all[rank] = Aircraft { rank, cell: flier.cell, goal: flier.goal, next: None };
    }
    while all.iter().any(|aircraft| aircraft.next.is_none()) {
        // All decide at once, from the same messages.
        let mut chosen = [None; 10];
        for (rank, flier) in fliers.iter_mut().enumerate().filter(|(rank, _)| all[*rank].next.is_none()) {
            match decide(&all[rank], flier.heading, all, |_, _| false) {
                Decision::Wait => continue,
                Decision::Go(choice) => *flier = flier.after(choice),
                Decision::BoxedIn => boxed_in += 1,
                Decision::Arrived => {}
            }
            chosen[rank] = Some(flier.cell);
        }
        all.iter_mut().zip(chosen).for_each(|(aircraft, chosen)| aircraft.next = aircraft.next.or(chosen));
    }
    boxed_in
}

/// Section 5 of the report, to the letter.
fn as_written(fliers: &mut [Flier]) -> u32 {
    let choose = |own: Flier, other: Flier| {
        let (ours, theirs) = (own.options(), other.options());
        let swaps = |next: &Flier| next.cell == other.cell && theirs[0].cell == own.cell;
        if ours[0].has_arrived() || (ours[0].cell != theirs[0].cell && !swaps(&ours[0])) {
            return Some(ours[0]);
        }
        ours.into_iter().find(|next| !swaps(next) && theirs.iter().all(|option| option.cell != next.cell))
    };
    let chosen = [choose(fliers[0], fliers[1]), choose(fliers[1], fliers[0])];
    fliers.iter_mut().zip(chosen).for_each(|(flier, chosen)| *flier = chosen.unwrap_or(*flier));
    chosen.iter().filter(|chosen| chosen.is_none()).count() as u32
}

fn collide(before: &[Flier], after: &[Flier]) -> bool {
    crate::geometry::pairs(before.len()).any(|(a, b)| {
        after[a].cell == after[b].cell || (after[a].cell == before[b].cell && after[b].cell == before[a].cell)
    })
}

fn points(side: i32) -> Vec<IVec2> {
    (0..side * side).map(|index| IVec2::new(index % side, index / side)).collect()
}

#[derive(Debug, Default)]
struct Tally {
    cases: u64,
    collided: u64,
    stood: u64,
    late: u64,
    most_steps: u32,
    /// Sums over all aircraft of the good cases.
    steps: u64,
    shortest: u64,
    manhattan: u64,
}

#[derive(Clone, Copy)]
enum Fate {
    Arrive([u32; 2]),
    Collide,
    Stand,
    Late,
}

/// Many cases pass through the start of another, whose fate is kept.
fn fate(pair: [Flier; 2], side: i32, round: fn(&mut [Flier]) -> u32, known: &mut [Option<Fate>], depth: u32) -> Fate {
    let index = pair.iter().try_fold(0, |index, Flier { cell, heading, .. }| {
        let heading = HEADINGS.iter().position(|other| other == heading)? as i32;
        (cell.min_element() >= 0 && cell.max_element() < side)
            .then_some(((index * side + cell.x) * side + cell.y) * 4 + heading)
    });
    if let Some(fate) = index.and_then(|index| known[index as usize]) {
        return fate;
    }
    let mut next = pair;
    let fate = match () {
        () if pair.iter().all(Flier::has_arrived) => Fate::Arrive([0; 2]),
        () if depth > 200 => Fate::Late,
        () if round(&mut next) > 0 => Fate::Stand,
        () if collide(&pair, &next) => Fate::Collide,
        () => match fate(next, side, round, known, depth + 1) {
            Fate::Arrive(steps) => Fate::Arrive([0, 1].map(|own| steps[own] + u32::from(!pair[own].has_arrived()))),
            other => other,
        },
    };
    index.into_iter().for_each(|index| known[index as usize] = Some(fate));
    fate
}

fn every_case(side: i32, limit: u32, round: fn(&mut [Flier]) -> u32) -> Tally {
    let (points, mut tally) = (points(side), Tally::default());
    let fliers = |goal: IVec2| -> Vec<(Flier, u32)> {
        let each = points.iter().flat_map(|&cell| HEADINGS.map(|heading| Flier { cell, heading, goal }));
        each.map(|flier| (flier, flier.shortest())).collect()
    };
    for (first, second) in points.iter().flat_map(|a| points.iter().map(move |b| (*a, *b))).filter(|(a, b)| a != b) {
        let (mut known, seconds) = (vec![None; (points.len() * 4).pow(2)], fliers(second));
        for (a, a_shortest) in fliers(first) {
            for &(b, b_shortest) in seconds.iter().filter(|(b, _)| b.cell != a.cell) {
                tally.cases += 1;
                match fate([a, b], side, round, &mut known, 0) {
                    Fate::Arrive([x, y]) if x.max(y) <= limit => {
                        tally.most_steps = tally.most_steps.max(x.max(y));
                        tally.steps += u64::from(x + y);
                        tally.shortest += u64::from(a_shortest + b_shortest);
                        tally.manhattan += (steps(a.cell, a.goal) + steps(b.cell, b.goal)) as u64;
                    }
                    Fate::Collide => tally.collided += 1,
                    Fate::Stand => tally.stood += 1,
                    Fate::Arrive(_) | Fate::Late => tally.late += 1,
                }
            }
        }
    }
    let each = |sum: u64| sum as f64 / (2 * tally.cases) as f64;
    println!(
        "{side}x{side}: {tally:?}; mean detour {:.3} steps on {:.3}, and {:.3} on the {:.3} with turning back allowed",
        each(tally.steps - tally.shortest),
        each(tally.shortest),
        each(tally.steps - tally.manhattan),
        each(tally.manhattan)
    );
    tally
}

#[test]
fn two_aircraft_always_arrive_and_never_meet_swap_or_stand() {
    for (side, limit, cases) in [(4, 25, 921_600), (5, 40, 5_760_000)] {
        let tally = every_case(side, limit, mended);
        assert_eq!([tally.cases, tally.collided, tally.stood, tally.late], [cases, 0, 0, 0]);
    }
}

#[test]
fn the_rules_as_written_fail() {
    let tally = every_case(4, 25, as_written);
    assert!(tally.collided > 0 && tally.late > 0);
}

#[test]
fn ties_go_by_straight_distance_and_then_turn_towards_the_goal() {
    let first = |heading, goal: [i32; 2]| preferences(IVec2::ZERO, heading, goal.into())[0];
    assert_eq!([first(IVec2::X, [5, 2]), first(IVec2::X, [2, 5])], [Move::Forward, Move::Left]);
    for (heading, left, right) in [(IVec2::X, [3, 3], [3, -3]), (IVec2::Y, [-3, 3], [3, 3])] {
        assert_eq!([first(heading, left), first(heading, right)], [Move::Left, Move::Right]);
    }
    assert_eq!(first(IVec2::X, [-3, 0]), Move::Left);
}

#[test]
fn crowds_of_up_to_ten_all_arrive_and_never_meet_or_swap() {
    let (mut flown, mut shortest, mut boxed_in, mut most_rounds) = (0, 0, 0, 0);
    for seed in 0..8000 {
        let (random, count) = (&mut ChaCha8Rng::seed_from_u64(seed), 3 + seed as usize % 8);
        let [mut starts, mut goals] = [points(12), points(12)];
        starts.shuffle(random);
        goals.shuffle(random);
        let flier = |index: usize| Flier {
            cell: starts[index],
            heading: HEADINGS[random.random_range(0..4)],
            goal: goals[index],
        };
        let mut fliers: Vec<Flier> = (0..count).map(flier).collect();
        shortest += fliers.iter().map(|flier| flier.shortest()).sum::<u32>();
        let mut landing: Vec<(u32, IVec2)> = Vec::new();
        for round in 0.. {
            landing.extend(fliers.iter().filter(|flier| flier.has_arrived()).map(|flier| (round, flier.goal)));
            let down: HashSet<IVec2> =
                landing.iter().filter(|(since, _)| round >= since + LANDING_ROUNDS).map(|(_, goal)| *goal).collect();
            fliers.retain(|flier| !down.contains(&flier.goal));
            let (before, moving) = (fliers.clone(), fliers.iter().filter(|flier| !flier.has_arrived()).count());
            if moving == 0 {
                most_rounds = most_rounds.max(round);
                break;
            }
            (flown, boxed_in) = (flown + moving as u32, boxed_in + mended(&mut fliers));
            assert!(round < 60 && !collide(&before, &fliers), "seed {seed}, round {round}");
        }
    }
    println!("{flown} steps for {shortest}, {boxed_in} of them boxed in; at most {most_rounds} rounds");
}
