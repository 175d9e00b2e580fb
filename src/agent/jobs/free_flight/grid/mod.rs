//! Flies the grid controller's moves in rounds. A vehicle chooses once it has every other's message of that round,
//! and hovers until then. One that has halted leaves the rounds, and is an obstacle until it joins them again.

mod controller;
#[cfg(test)]
mod tests;

use glam::IVec2;

use self::controller::{Aircraft, Decision, decide, first_heading, steps};
use super::avoidance::{Goal, ObstacleKind, gentle_mps};
use super::{Guidance, NavContext};
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{FreeFlightPhase, FreeFlightWait, GridStep};
use crate::time::FlightTime;

/// It counts as in its cell this near, where the cells are wide enough, so that it need not stop there.
const IN_CELL_M: [f64; 2] = [0.5, 2.0];
/// After this many rounds without getting nearer, it leaves the grid and flies on directly.
const FRUITLESS_ROUNDS: u32 = 16;
/// So it does after one round that lasts this long, which is longer than a take-off.
const LONGEST_ROUND_S: f64 = 60.0;
/// If a step takes this much longer than it should, something is in its way, and it may go round that.
const HINDERED_S: f64 = 6.0;

pub struct Grid {
    cell_m: f64,
    /// By rank.
    goals: Vec<IVec2>,
    cell: IVec2,
    heading: IVec2,
    /// While it takes part in the rounds.
    pub step: Option<GridStep>,
    since: Option<FlightTime>,
    /// The fewest steps that it has had to go, and the rounds since.
    best: (i32, u32),
}

impl Grid {
    pub fn new(cell_m: f64, first_and_last: &[[IVec2; 2]], me: Rank) -> Self {
        let [cell, goal] = first_and_last[me];
        let goals = first_and_last.iter().map(|[_, goal]| *goal).collect();
        let (heading, best) = (first_heading(cell, goal), (steps(cell, goal), 0));
        Self { cell_m, goals, cell, heading, step: None, since: None, best }
    }

    pub fn leave_rounds(&mut self) {
        self.cell = self.step.take().and_then(|step| step.next).unwrap_or(self.cell);
        self.since = None;
    }

    /// Nothing once the grid is behind it.
    pub fn guide(&mut self, view: &NavContext) -> Option<Guidance> {
        let spent_s = view.clock - *self.since.get_or_insert(view.clock);
        let step_s = self.cell_m / view.plan.speed_mps;
        if self.cell == self.goals[view.me] || self.best.1 > FRUITLESS_ROUNDS || spent_s > LONGEST_ROUND_S + step_s {
            return None;
        }
        let rounds = || view.quorum.peers().iter().filter_map(|peer| peer.lately(view.clock)?.step);
        let latest = rounds().map(|step| step.round).max();
        let in_cell_m = ((self.cell_m - view.plan.keep_m) / 2.0).clamp(IN_CELL_M[0], IN_CELL_M[1]);
        let is_in = |cell: IVec2| view.position.distance(cell.as_dvec2() * self.cell_m) < in_cell_m;
        let entered = match self.step {
            None if is_in(self.cell) => {
                let have_begun = rounds().any(|step| step.round > 0 || step.next.is_some());
                Some((latest.filter(|_| have_begun).map_or(0, |round| round + 1), self.cell))
            }
            Some(GridStep { round, next: Some(next), .. }) if is_in(next) => {
                Some(((round + 1).max(latest.unwrap_or(0)), next))
            }
            _ => None,
        };
        if let Some((round, cell)) = entered {
            self.step = Some(GridStep { round, before: self.cell, cell, next: None });
            let to_go = steps(cell, self.goals[view.me]);
            self.best = if to_go < self.best.0 { (to_go, 0) } else { (self.best.0, self.best.1 + 1) };
            (self.cell, self.since) = (cell, Some(view.clock));
        }
        self.step = self.step.map(|step| self.choose(step, view));

        let next = self.step.and_then(|step| step.next);
        let swerves = self.step.is_none() || (next.is_some() && spent_s > HINDERED_S + step_s);
        let target = self.centre(next.unwrap_or(self.cell));
        let onward_m = f64::from(steps(next.unwrap_or(self.cell), self.goals[view.me])) * self.cell_m;
        // A step ends at the edge of its cell, with speed in hand for the next.
        let room_m = view.position.distance(target) + if next.is_some() { in_cell_m } else { 0.0 };
        Some(Guidance {
            aim: Goal { towards: target, speed_mps: gentle_mps(room_m).min(view.plan.speed_mps), swerves },
            phase: if self.step.is_some() { FreeFlightPhase::OnGrid } else { FreeFlightPhase::Joining },
            wait_reason: (self.step.is_some() && next.is_none()).then_some(FreeFlightWait::Round),
            left_m: view.position.distance(target) + onward_m,
        })
    }

    fn centre(&self, cell: IVec2) -> DVec2 {
        cell.as_dvec2() * self.cell_m
    }

    fn choose(&mut self, step: GridStep, view: &NavContext) -> GridStep {
        let (mut others, mut is_complete) = (Vec::new(), true);
        for peer in view.quorum.peers().iter().filter(|peer| !peer.is_halted(view.clock)) {
            let (rank, goal) = (peer.rank, self.goals[peer.rank]);
            match peer.status.and_then(|status| status.step) {
                Some(theirs) if theirs.round == step.round => {
                    others.push(Aircraft { rank, cell: theirs.cell, goal, next: theirs.next });
                }
                Some(theirs) if theirs.round > step.round => {
                    others.push(Aircraft { rank, cell: theirs.before, goal, next: Some(theirs.cell) });
                }
                Some(_) => is_complete = false,
                // The first round waits for all that are on their way up.
                None => {
                    is_complete &= step.round > 0 || !peer.phase().is_setting_off();
                }
            }
        }
        if let Some(next) = step.next {
            // Two can choose one cell if either took the other for halted.
            let is_contested = others.iter().any(|other| other.next == Some(next) && other.rank < view.me);
            return GridStep { next: Some(if is_contested { step.cell } else { next }), ..step };
        }
        let is_blocked = |from: IVec2, to: IVec2| {
            let way = (self.centre(from).midpoint(self.centre(to)), self.centre(to));
            let mut rest = view
                .aloft()
                .filter(|seen| seen.phase != FreeFlightPhase::OnGrid || seen.other.manner != ObstacleKind::Steering);
            rest.any(|seen| seen.other.reach.gap_m(way) < view.plan.keep_m) || !view.is_within_fence(way)
        };
        let own = Aircraft { rank: view.me, cell: step.cell, goal: self.goals[view.me], next: None };
        let next = match is_complete.then(|| decide(&own, self.heading, &others, is_blocked)) {
            Some(Decision::Go(choice)) => {
                self.heading = choice.turn(self.heading);
                Some(step.cell + self.heading)
            }
            Some(Decision::Arrived | Decision::BoxedIn) => Some(step.cell),
            Some(Decision::Wait) | None => None,
        };
        GridStep { next, ..step }
    }
}
