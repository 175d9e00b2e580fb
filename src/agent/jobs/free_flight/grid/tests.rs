//! The report's test bench: every start, goal and heading of two aircraft. Seeded crowds, and steps that no
//! sound peer sends, follow it.
//!
//! As in the report, starts and goals lie on the points, and an aircraft may leave them on its way.

use std::collections::HashSet;

use glam::IVec2;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::controller::*;
use super::{is_valid, round_after, round_to_join};
use crate::ids::Rank;
use crate::protocol::GridStep;

const HEADINGS: [IVec2; 4] = [IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y];
/// In a crowd, a vehicle that has arrived frees its cell after this many rounds. In a pair, it never does.
const LANDING_ROUNDS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Vehicle {
    cell: IVec2,
    heading: IVec2,
    goal: IVec2,
}

impl Vehicle {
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

    /// The steps to the goal with no other aircraft about, never turning back.
    fn shortest(self) -> u32 {
        std::iter::successors(Some(self), |vehicle| Some(vehicle.options()[0])).position(|f| f.has_arrived()).unwrap()
            as u32
    }
}

/// One round of the controller, in which each aircraft asks until it has its answer, as over the radio.
/// Returns how many were boxed in.
fn mended(vehicles: &mut [Vehicle]) -> u32 {
    let mut all = [Aircraft { rank: Rank::ZERO, cell: IVec2::ZERO, goal: IVec2::ZERO, next: None }; 10];
    let (all, mut boxed_in) = (&mut all[..vehicles.len()], 0);
    for (rank, vehicle) in Rank::first(vehicles.len()).zip(vehicles.iter()) {
        all[rank] = Aircraft { rank, cell: vehicle.cell, goal: vehicle.goal, next: None };
    }
    while all.iter().any(|aircraft| aircraft.next.is_none()) {
        // All decide at once, from the same messages.
        let mut chosen = [None; 10];
        for (rank, vehicle) in vehicles.iter_mut().enumerate().filter(|(rank, _)| all[*rank].next.is_none()) {
            match decide(&all[rank], vehicle.heading, all, |_, _| false) {
                Decision::Wait => continue,
                Decision::Go(choice) => *vehicle = vehicle.after(choice),
                Decision::BoxedIn => boxed_in += 1,
                Decision::Arrived => {}
            }
            chosen[rank] = Some(vehicle.cell);
        }
        all.iter_mut().zip(chosen).for_each(|(aircraft, chosen)| aircraft.next = aircraft.next.or(chosen));
    }
    boxed_in
}

/// Section 5 of the report, to the letter.
fn as_written(vehicles: &mut [Vehicle]) -> u32 {
    let choose = |own: Vehicle, other: Vehicle| {
        let (ours, theirs) = (own.options(), other.options());
        let swaps = |next: &Vehicle| next.cell == other.cell && theirs[0].cell == own.cell;
        if ours[0].has_arrived() || (ours[0].cell != theirs[0].cell && !swaps(&ours[0])) {
            return Some(ours[0]);
        }
        ours.into_iter().find(|next| !swaps(next) && theirs.iter().all(|option| option.cell != next.cell))
    };
    let chosen = [choose(vehicles[0], vehicles[1]), choose(vehicles[1], vehicles[0])];
    vehicles.iter_mut().zip(chosen).for_each(|(vehicle, chosen)| *vehicle = chosen.unwrap_or(*vehicle));
    chosen.iter().filter(|chosen| chosen.is_none()).count() as u32
}

fn collide(before: &[Vehicle], after: &[Vehicle]) -> bool {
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
fn fate(
    pair: [Vehicle; 2],
    side: i32,
    round: fn(&mut [Vehicle]) -> u32,
    known: &mut [Option<Fate>],
    depth: u32,
) -> Fate {
    let index = pair.iter().try_fold(0, |index, Vehicle { cell, heading, .. }| {
        let heading = HEADINGS.iter().position(|other| other == heading)? as i32;
        (cell.min_element() >= 0 && cell.max_element() < side)
            .then_some(((index * side + cell.x) * side + cell.y) * 4 + heading)
    });
    if let Some(fate) = index.and_then(|index| known[index as usize]) {
        return fate;
    }
    let mut next = pair;
    let fate = if pair.iter().all(Vehicle::has_arrived) {
        Fate::Arrive([0; 2])
    } else if depth > 200 {
        Fate::Late
    } else if round(&mut next) > 0 {
        Fate::Stand
    } else if collide(&pair, &next) {
        Fate::Collide
    } else {
        match fate(next, side, round, known, depth + 1) {
            Fate::Arrive(steps) => Fate::Arrive([0, 1].map(|own| steps[own] + u32::from(!pair[own].has_arrived()))),
            other => other,
        }
    };
    if let Some(index) = index {
        known[index as usize] = Some(fate);
    }
    fate
}

fn every_case(side: i32, limit: u32, round: fn(&mut [Vehicle]) -> u32) -> Tally {
    let (points, mut tally) = (points(side), Tally::default());
    let vehicles = |goal: IVec2| -> Vec<(Vehicle, u32)> {
        let each = points.iter().flat_map(|&cell| HEADINGS.map(|heading| Vehicle { cell, heading, goal }));
        each.map(|vehicle| (vehicle, vehicle.shortest())).collect()
    };
    for (first, second) in points.iter().flat_map(|a| points.iter().map(move |b| (*a, *b))).filter(|(a, b)| a != b) {
        let (mut known, seconds) = (vec![None; (points.len() * 4).pow(2)], vehicles(second));
        for (a, a_shortest) in vehicles(first) {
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
        let vehicle = |index: usize| Vehicle {
            cell: starts[index],
            heading: HEADINGS[random.random_range(0..4)],
            goal: goals[index],
        };
        let mut vehicles: Vec<Vehicle> = (0..count).map(vehicle).collect();
        shortest += vehicles.iter().map(|vehicle| vehicle.shortest()).sum::<u32>();
        let mut landing: Vec<(u32, IVec2)> = Vec::new();
        for round in 0.. {
            landing
                .extend(vehicles.iter().filter(|vehicle| vehicle.has_arrived()).map(|vehicle| (round, vehicle.goal)));
            let down: HashSet<IVec2> =
                landing.iter().filter(|(since, _)| round >= since + LANDING_ROUNDS).map(|(_, goal)| *goal).collect();
            vehicles.retain(|vehicle| !down.contains(&vehicle.goal));
            let (before, moving) = (vehicles.clone(), vehicles.iter().filter(|vehicle| !vehicle.has_arrived()).count());
            if moving == 0 {
                most_rounds = most_rounds.max(round);
                break;
            }
            flown += moving as u32;
            boxed_in += mended(&mut vehicles);
            assert!(round < 60 && !collide(&before, &vehicles), "seed {seed}, round {round}");
        }
    }
    println!("{flown} steps for {shortest}, {boxed_in} of them boxed in; at most {most_rounds} rounds");
}

const STEP: GridStep = GridStep { round: 3, before: IVec2::ZERO, cell: IVec2::X, next: Some(IVec2::ONE) };

#[test]
fn a_peers_step_is_ignored_if_it_leaps_or_lies_where_distances_would_overflow() {
    assert!(is_valid(&STEP));
    assert!(is_valid(&GridStep { before: STEP.cell, next: None, ..STEP }));
    for far in [IVec2::MIN, IVec2::MAX, IVec2::new(3, 0)] {
        assert!(!is_valid(&GridStep { before: far, ..STEP }));
        assert!(!is_valid(&GridStep { cell: far, ..STEP }));
        assert!(!is_valid(&GridStep { next: Some(far), ..STEP }));
    }
    assert!(!is_valid(&GridStep { round: 0, before: IVec2::MIN, cell: IVec2::MIN, next: None }));
}

#[test]
fn rounds_follow_the_peers_latest_and_do_not_overflow() {
    let peer = |round, next| std::iter::once(GridStep { round, next, ..STEP });
    assert_eq!(round_to_join(peer(0, None)), 0);
    assert_eq!(round_to_join(peer(0, STEP.next)), 1);
    assert_eq!(round_to_join(peer(u32::MAX, None)), u32::MAX);
    assert_eq!(round_after(3, peer(3, None)), 4);
    assert_eq!(round_after(3, peer(9, None)), 9);
    assert_eq!(round_after(u32::MAX, peer(0, None)), u32::MAX);
}
