//! The grid controller: left, right or forward, from an aircraft's own state and its neighbours' messages.
//!
//! An aircraft enters no cell that another is in or has chosen, so no cell is shared and no two are swapped. Of two
//! aircraft that could choose the same cell, the one with fewer steps to go chooses first, and the other keeps out of
//! its way. With only one other nearby, an aircraft always has two moves left.

use glam::IVec2;
use pathfinding::prelude::astar;

use crate::ids::Rank;

/// Aircraft this near can want the same cell, in this round or the next.
const NEAR_STEPS: i32 = 3;
/// An aircraft plans round what stands within this many steps of it.
const SIGHT_STEPS: i32 = 6;

/// One vehicle in one round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Aircraft {
    pub rank: Rank,
    pub cell: IVec2,
    pub goal: IVec2,
    /// The cell that the aircraft has chosen in this round. One that has arrived has chosen its own cell.
    pub next: Option<IVec2>,
}

impl Aircraft {
    /// Whether this aircraft chooses before the other: it has fewer steps to go, or as many and a lower rank.
    fn outranks(&self, other: &Self) -> bool {
        (steps(self.cell, self.goal), self.rank) < (steps(other.cell, other.goal), other.rank)
    }

    /// The cell that the aircraft will want in the next round, or `None` if it has not chosen or will have arrived.
    fn wanted_after_next(&self) -> Option<IVec2> {
        let next = self.next.filter(|next| *next != self.goal)?;
        Some(next + best_step(next, next - self.cell, self.goal))
    }
}

/// A step to a neighbouring cell. An aircraft never turns back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    Left,
    Forward,
    Right,
}

impl Move {
    const ALL: [Self; 3] = [Self::Left, Self::Forward, Self::Right];

    /// The heading after the move, which is also the step.
    pub fn turn(self, heading: IVec2) -> IVec2 {
        match self {
            Self::Left => heading.perp(),
            Self::Forward => heading,
            Self::Right => -heading.perp(),
        }
    }
}

/// What an aircraft does in one round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Go(Move),
    Arrived,
    /// A neighbour that chooses first has not sent its choice.
    Wait,
    /// All three cells are taken, which needs three neighbours. The aircraft hovers for the round.
    BoxedIn,
}

/// The Manhattan distance between two cells.
pub fn steps(from: IVec2, to: IVec2) -> i32 {
    (to - from).abs().element_sum()
}

/// The moves in the report's order, the best first: by steps to the goal, then by straight distance, then by the
/// report's table of headings, which turns towards the goal before it goes forward.
pub fn preferences(cell: IVec2, heading: IVec2, goal: IVec2) -> [Move; 3] {
    let mut moves = Move::ALL;
    if heading.perp_dot(goal - cell) < 0 {
        moves.reverse();
    }
    moves.sort_by_key(|choice| {
        let next = cell + choice.turn(heading);
        (steps(next, goal), (goal - next).as_i64vec2().length_squared())
    });
    moves
}

/// The step of the move that an aircraft prefers when nothing is in its way.
fn best_step(cell: IVec2, heading: IVec2, goal: IVec2) -> IVec2 {
    preferences(cell, heading, goal)[0].turn(heading)
}

/// Decides one round. `is_blocked` says whether anything but the `others` bars the way from one cell to the next.
pub fn decide(
    own: &Aircraft,
    heading: IVec2,
    others: &[Aircraft],
    is_blocked: impl Fn(IVec2, IVec2) -> bool,
) -> Decision {
    if own.cell == own.goal {
        return Decision::Arrived;
    }
    let neighbourhood = Neighbourhood { own, others, is_blocked };
    if neighbourhood.seniors().any(|other| other.next.is_none()) {
        return Decision::Wait;
    }
    let best = preferences(own.cell, heading, own.goal)
        .into_iter()
        .filter(|choice| neighbourhood.may_enter(own.cell + choice.turn(heading)))
        .min_by_key(|choice| neighbourhood.cost(choice.turn(heading)));
    best.map_or(Decision::BoxedIn, Decision::Go)
}

/// What a move costs. Costs are compared field by field, from the first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    /// Whether the move takes the cell that an aircraft which chooses first will want in the next round.
    hinders: bool,
    steps_to_goal: i32,
}

/// What one aircraft sees around it in one round.
struct Neighbourhood<'a, F> {
    own: &'a Aircraft,
    others: &'a [Aircraft],
    is_blocked: F,
}

impl<F: Fn(IVec2, IVec2) -> bool> Neighbourhood<'_, F> {
    /// The near aircraft that choose before this one.
    fn seniors(&self) -> impl Iterator<Item = &Aircraft> {
        self.others.iter().filter(|other| steps(other.cell, self.own.cell) <= NEAR_STEPS && other.outranks(self.own))
    }

    /// Whether a step is clear of all that stands still, which includes the aircraft that have arrived.
    fn is_open(&self, from: IVec2, to: IVec2) -> bool {
        let has_arrived_there = self.others.iter().any(|other| other.cell == to && other.goal == to);
        !has_arrived_there && !(self.is_blocked)(from, to)
    }

    /// Whether the aircraft may enter a neighbouring cell in this round.
    fn may_enter(&self, cell: IVec2) -> bool {
        let is_free = self.others.iter().all(|other| other.cell != cell && other.next != Some(cell));
        is_free && self.is_open(self.own.cell, cell)
    }

    fn cost(&self, step: IVec2) -> Cost {
        let next = self.own.cell + step;
        let is_wanted = self.seniors().any(|other| other.wanted_after_next() == Some(next));
        Cost { hinders: is_wanted && next != self.own.goal, steps_to_goal: self.steps_to_goal(next, step) }
    }

    /// Whether planning stops at this cell, because it is the goal or is out of sight.
    fn ends_plan(&self, cell: IVec2) -> bool {
        cell == self.own.goal || steps(cell, self.own.cell) > SIGHT_STEPS
    }

    /// The fewest steps from `cell` to the goal, never turning back, round what stands within sight of the aircraft.
    fn steps_to_goal(&self, cell: IVec2, heading: IVec2) -> i32 {
        // Mostly the preferred way is open, and no search is needed.
        let mut at = cell;
        let mut along = heading;
        let mut count = 0;
        while !self.ends_plan(at) {
            along = best_step(at, along, self.own.goal);
            if !self.is_open(at, at + along) {
                return self.search_steps(cell, heading).unwrap_or(i32::MAX);
            }
            at += along;
            count += 1;
        }
        count + steps(at, self.own.goal)
    }

    /// Finds the fewest steps by A* over cells and headings, or `None` if no way leads out.
    fn search_steps(&self, cell: IVec2, heading: IVec2) -> Option<i32> {
        let goal = self.own.goal;
        let (way, count) = astar(
            &(cell, heading),
            |&(at, along)| self.open_steps(at, along).map(move |step| ((at + step, step), 1)),
            |(at, _)| steps(*at, goal),
            |(at, _)| self.ends_plan(*at),
        )?;
        let (last_cell, _) = way.last()?;
        Some(count + steps(*last_cell, goal))
    }

    /// The steps that are open from a cell, for an aircraft with this heading.
    fn open_steps(&self, cell: IVec2, heading: IVec2) -> impl Iterator<Item = IVec2> {
        let all = Move::ALL.map(|choice| choice.turn(heading));
        all.into_iter().filter(move |step| self.is_open(cell, cell + *step))
    }
}

/// The heading along the axis on which the goal is furthest. It is north for an aircraft that is at its goal.
pub fn first_heading(cell: IVec2, goal: IVec2) -> IVec2 {
    let way = goal - cell;
    if way.x.abs() > way.y.abs() {
        return IVec2::X * way.x.signum();
    }
    if way.y < 0 { IVec2::NEG_Y } else { IVec2::Y }
}
