//! The grid controller: left, right or forward, from an aircraft's own state and its neighbours' messages.
//!
//! An aircraft enters no cell that another is in or has chosen, so none is shared and none is swapped. Of two that
//! could choose the same cell, the one with fewer steps to go chooses first, and the other keeps out of its
//! way. Alone with one other, an aircraft
//! always has two moves left.

use glam::IVec2;
use pathfinding::prelude::astar;

use crate::ids::Rank;

/// Aircraft this near can want the same cell, in this round or the next.
const NEAR_STEPS: i32 = 3;
const SIGHT_STEPS: i32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Aircraft {
    pub rank: Rank,
    pub cell: IVec2,
    pub goal: IVec2,
    /// What it has chosen in this round. One that has arrived has chosen its own cell.
    pub next: Option<IVec2>,
}

impl Aircraft {
    fn outranks(&self, other: &Self) -> bool {
        (steps(self.cell, self.goal), self.rank) < (steps(other.cell, other.goal), other.rank)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    Left,
    Forward,
    Right,
}

impl Move {
    /// The heading after it, which is also the step.
    pub fn turn(self, heading: IVec2) -> IVec2 {
        match self {
            Self::Left => heading.perp(),
            Self::Forward => heading,
            Self::Right => -heading.perp(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Go(Move),
    Arrived,
    /// A neighbour that chooses first has not said what.
    Wait,
    /// All three cells are taken, which needs three neighbours. It hovers for the round.
    BoxedIn,
}

pub fn steps(from: IVec2, to: IVec2) -> i32 {
    (to - from).abs().element_sum()
}

/// The report's order: by steps to the goal, then by straight distance, then by its table of headings, which
/// turns towards the goal before it goes forward.
pub fn preferences(cell: IVec2, heading: IVec2, goal: IVec2) -> [Move; 3] {
    let mut moves = [Move::Left, Move::Forward, Move::Right];
    if heading.perp_dot(goal - cell) < 0 {
        moves.reverse();
    }
    moves.sort_by_key(|choice| {
        let next = cell + choice.turn(heading);
        (steps(next, goal), (goal - next).as_i64vec2().length_squared())
    });
    moves
}

/// `is_blocked` says whether anything else bars the way from one cell to the next.
pub fn decide(
    own: &Aircraft,
    heading: IVec2,
    others: &[Aircraft],
    is_blocked: impl Fn(IVec2, IVec2) -> bool,
) -> Decision {
    if own.cell == own.goal {
        return Decision::Arrived;
    }
    let seniors = || others.iter().filter(|other| steps(other.cell, own.cell) <= NEAR_STEPS && other.outranks(own));
    if seniors().any(|other| other.next.is_none()) {
        return Decision::Wait;
    }
    let has_arrived = |cell: IVec2| others.iter().any(|other| other.cell == cell && other.goal == cell);
    let is_open = |from: IVec2, to: IVec2| !has_arrived(to) && !is_blocked(from, to);
    let is_free = |next: IVec2| others.iter().all(|other| other.cell != next && other.next != Some(next));
    let wanted_next = |other: &Aircraft| {
        let (next, heading) =
            other.next.map(|next| (next, next - other.cell)).filter(|(next, _)| *next != other.goal)?;
        Some(next + preferences(next, heading, other.goal)[0].turn(heading))
    };
    let cost = |choice: &Move| {
        let (heading, next) = (choice.turn(heading), own.cell + choice.turn(heading));
        let hinders = seniors().any(|other| wanted_next(other) == Some(next));
        (hinders && next != own.goal, steps_round(next, heading, own, &is_open))
    };
    let possible =
        |choice: &Move| is_free(own.cell + choice.turn(heading)) && is_open(own.cell, own.cell + choice.turn(heading));
    let best = preferences(own.cell, heading, own.goal).into_iter().filter(possible).min_by_key(cost);
    best.map_or(Decision::BoxedIn, Decision::Go)
}

/// The fewest steps from `cell` to the goal, never turning back, round what stands within sight of the aircraft.
fn steps_round(cell: IVec2, heading: IVec2, own: &Aircraft, is_open: &impl Fn(IVec2, IVec2) -> bool) -> i32 {
    // Mostly the plain way is open, and nothing need be searched.
    let (mut at, mut along, mut count) = (cell, heading, 0);
    let is_done = |at: IVec2| at == own.goal || steps(at, own.cell) > SIGHT_STEPS;
    while !is_done(at) {
        along = preferences(at, along, own.goal)[0].turn(along);
        if !is_open(at, at + along) {
            let onward = |&(at, along): &(IVec2, IVec2)| {
                let each = [Move::Left, Move::Forward, Move::Right].map(|choice| choice.turn(along));
                each.into_iter()
                    .filter(move |along| is_open(at, at + *along))
                    .map(move |along| ((at + along, along), 1))
            };
            let found = astar(&(cell, heading), onward, |(at, _)| steps(*at, own.goal), |(at, _)| is_done(*at));
            return found.map_or(i32::MAX, |(way, count)| count + steps(way[way.len() - 1].0, own.goal));
        }
        (at, count) = (at + along, count + 1);
    }
    count + steps(at, own.goal)
}

/// Along the axis on which the goal is furthest.
pub fn first_heading(cell: IVec2, goal: IVec2) -> IVec2 {
    let way = goal - cell;
    if way.x.abs() > way.y.abs() { IVec2::X * way.x.signum() } else { IVec2::Y * (way.y.signum() | 1) }
}
