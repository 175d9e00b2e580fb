//! Flies the grid controller's moves in rounds.
//!
//! A vehicle chooses once it has every peer's step of that round, and hovers until then. A vehicle that has halted
//! leaves the rounds, and is an obstacle until it joins them again.

mod controller;
#[cfg(test)]
mod tests;

use glam::IVec2;

use self::controller::{Aircraft, Decision, decide, first_heading, steps};
use super::avoidance::{Goal, ObstacleKind};
use super::context::{Guidance, NavContext};
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{FreeFlightPhase, FreeFlightStatus, FreeFlightWait, GridStep};
use crate::time::FlightTime;

/// A vehicle this near a cell's centre is always in the cell.
const MIN_IN_CELL_M: f64 = 0.5;
/// Where the cells are wide enough, a vehicle is in one from this far, so that it need not stop there.
const MAX_IN_CELL_M: f64 = 2.0;
/// After this many rounds without getting nearer, a vehicle leaves the grid and flies on directly.
const FRUITLESS_ROUNDS: u32 = 16;
/// A vehicle leaves the grid after a round that lasts this long, which is longer than a take-off.
const LONGEST_ROUND_S: f64 = 60.0;
/// If a step takes this much longer than it should, something is in the way, and the vehicle may go round that.
const HINDERED_S: f64 = 6.0;
/// No real cell is further than this many cells from the origin, along either axis.
const MAX_CELL: i32 = 1 << 24;

/// One vehicle's way across the grid.
pub struct Grid {
    cell_m: f64,
    /// Each member's last cell, by rank.
    goals: Vec<IVec2>,
    /// The cell that the vehicle is in, or at which it joins the rounds.
    cell: IVec2,
    heading: IVec2,
    /// The vehicle's step in the present round, or `None` while it takes no part in the rounds.
    step: Option<GridStep>,
    /// When the vehicle entered its round, or set off to join the rounds.
    since: Option<FlightTime>,
    /// The fewest steps that the vehicle has had to go.
    fewest_steps: i32,
    /// The rounds since `fewest_steps` last shrank.
    fruitless_rounds: u32,
}

impl Grid {
    pub fn new(cell_m: f64, first_and_last: &[[IVec2; 2]], me: Rank) -> Self {
        let [cell, goal] = first_and_last[me];
        Self {
            cell_m,
            goals: first_and_last.iter().map(|[_, goal]| *goal).collect(),
            cell,
            heading: first_heading(cell, goal),
            step: None,
            since: None,
            fewest_steps: steps(cell, goal),
            fruitless_rounds: 0,
        }
    }

    /// The step to report, or `None` while the vehicle takes no part in the rounds.
    pub fn step(&self) -> Option<GridStep> {
        self.step
    }

    /// Leaves the rounds. The vehicle joins them again at the cell that it last chose.
    pub fn leave_rounds(&mut self) {
        self.cell = self.next_cell().unwrap_or(self.cell);
        self.step = None;
        self.since = None;
    }

    /// Returns `None` once the vehicle has reached its last cell, or has given up on the grid.
    pub fn guide(&mut self, context: &NavContext) -> Option<Guidance> {
        let spent_s = context.clock - *self.since.get_or_insert(context.clock);
        let step_s = self.cell_m / context.plan.speed_mps;
        let gives_up = self.fruitless_rounds > FRUITLESS_ROUNDS || spent_s > LONGEST_ROUND_S + step_s;
        if self.cell == self.goals[context.me] || gives_up {
            return None;
        }
        self.advance_round(context);
        if let Some(step) = self.step {
            let next = self.choose(step, context);
            self.step = Some(GridStep { next, ..step });
        }
        let is_hindered = spent_s > HINDERED_S + step_s;
        Some(self.guidance(is_hindered, context))
    }

    fn guidance(&self, is_hindered: bool, context: &NavContext) -> Guidance {
        let is_joining = self.step.is_none();
        let is_stepping = self.next_cell().is_some();
        let cell = self.next_cell().unwrap_or(self.cell);
        let towards = self.centre(cell);
        let away_m = context.position.distance(towards);
        // A step ends at the edge of its cell, with speed in hand for the next.
        let room_m = if is_stepping { away_m + self.in_cell_m(context) } else { away_m };
        let speed_mps = context.gentle_mps(room_m).min(context.plan.speed_mps);
        Guidance {
            goal: Goal { towards, speed_mps, swerves: is_joining || (is_stepping && is_hindered) },
            phase: if is_joining { FreeFlightPhase::Joining } else { FreeFlightPhase::OnGrid },
            wait_reason: if is_joining || is_stepping { None } else { Some(FreeFlightWait::Round) },
            left_m: away_m + f64::from(steps(cell, self.goals[context.me])) * self.cell_m,
        }
    }

    /// The cell that the vehicle has chosen in this round.
    fn next_cell(&self) -> Option<IVec2> {
        self.step?.next
    }

    fn centre(&self, cell: IVec2) -> DVec2 {
        cell.as_dvec2() * self.cell_m
    }

    /// How near a cell's centre a vehicle must be, to be in the cell.
    fn in_cell_m(&self, context: &NavContext) -> f64 {
        ((self.cell_m - context.plan.keep_m) / 2.0).clamp(MIN_IN_CELL_M, MAX_IN_CELL_M)
    }

    fn is_in(&self, cell: IVec2, context: &NavContext) -> bool {
        context.position.distance(self.centre(cell)) < self.in_cell_m(context)
    }

    /// Enters a new round, if the vehicle has reached the cell that it was flying to.
    fn advance_round(&mut self, context: &NavContext) {
        match self.step {
            None if self.is_in(self.cell, context) => {
                self.enter(round_to_join(peer_steps(context)), self.cell, context);
            }
            Some(GridStep { round, next: Some(next), .. }) if self.is_in(next, context) => {
                self.enter(round_after(round, peer_steps(context)), next, context);
            }
            _ => {}
        }
    }

    fn enter(&mut self, round: u32, cell: IVec2, context: &NavContext) {
        self.step = Some(GridStep { round, before: self.cell, cell, next: None });
        self.cell = cell;
        self.since = Some(context.clock);
        let to_go = steps(cell, self.goals[context.me]);
        if to_go < self.fewest_steps {
            self.fewest_steps = to_go;
            self.fruitless_rounds = 0;
        } else {
            self.fruitless_rounds += 1;
        }
    }

    /// The vehicle's next cell in this round, or `None` while it waits for a peer.
    fn choose(&mut self, step: GridStep, context: &NavContext) -> Option<IVec2> {
        let round = self.peers_in_round(step.round, context);
        if let Some(next) = step.next {
            // Two vehicles can choose one cell if either took the other for halted. The lower rank keeps it.
            let is_contested = round.others.iter().any(|other| other.next == Some(next) && other.rank < context.me);
            return Some(if is_contested { step.cell } else { next });
        }
        if !round.is_complete {
            return None;
        }
        let own = Aircraft { rank: context.me, cell: step.cell, goal: self.goals[context.me], next: None };
        match decide(&own, self.heading, &round.others, |from, to| self.is_blocked(from, to, context)) {
            Decision::Go(choice) => {
                self.heading = choice.turn(self.heading);
                Some(step.cell + self.heading)
            }
            Decision::Arrived | Decision::BoxedIn => Some(step.cell),
            Decision::Wait => None,
        }
    }

    fn peers_in_round(&self, round: u32, context: &NavContext) -> Round {
        let mut others = Vec::new();
        let mut is_complete = true;
        for peer in context.quorum.peers().iter().filter(|peer| !peer.is_halted(context.clock)) {
            let rank = peer.rank;
            let goal = self.goals[rank];
            match peer.status.as_ref().and_then(sound_step) {
                Some(theirs) if theirs.round == round => {
                    others.push(Aircraft { rank, cell: theirs.cell, goal, next: theirs.next });
                }
                Some(theirs) if theirs.round > round => {
                    others.push(Aircraft { rank, cell: theirs.before, goal, next: Some(theirs.cell) });
                }
                Some(_) => is_complete = false,
                // The first round waits for all that are on their way up.
                None if round == 0 && peer.phase().is_setting_off() => is_complete = false,
                None => {}
            }
        }
        Round { others, is_complete }
    }

    /// Whether the geofence, or a vehicle that takes no part in the rounds, bars the second half of a step.
    fn is_blocked(&self, from: IVec2, to: IVec2, context: &NavContext) -> bool {
        let way = (self.centre(from).midpoint(self.centre(to)), self.centre(to));
        let is_barred = context.aloft().any(|member| {
            let takes_part = member.phase == FreeFlightPhase::OnGrid && member.obstacle.kind == ObstacleKind::Steering;
            !takes_part && member.obstacle.reach.gap_m(way) < context.plan.keep_m
        });
        is_barred || !context.allows_way(way)
    }
}

/// The peers as they stand in one round.
struct Round {
    others: Vec<Aircraft>,
    /// Whether every peer that takes part has reached the round.
    is_complete: bool,
}

/// The current step of each peer that takes part in the rounds.
fn peer_steps<'a>(context: &'a NavContext) -> impl Iterator<Item = GridStep> + 'a {
    context.quorum.peers().iter().filter_map(|peer| sound_step(peer.current_status(context.clock)?))
}

/// The step in a peer's status, or `None` if it has none that a vehicle could take. The velocity planner keeps clear
/// of such a peer all the same.
fn sound_step(status: &FreeFlightStatus) -> Option<GridStep> {
    status.step.filter(is_valid)
}

/// Whether a step joins neighbouring cells that are near enough to the origin for the controller's arithmetic.
fn is_valid(step: &GridStep) -> bool {
    let cells = [step.before, step.cell, step.next.unwrap_or(step.cell)];
    let is_in_range = cells.iter().all(|cell| cell.min_element() >= -MAX_CELL && cell.max_element() <= MAX_CELL);
    is_in_range && cells.iter().all(|cell| steps(*cell, step.cell) <= 1)
}

/// The round in which a vehicle joins: the first if no peer has moved yet, or else the one after the peers' latest.
fn round_to_join(peer_steps: impl Iterator<Item = GridStep>) -> u32 {
    let begun = peer_steps.filter(|step| step.round > 0 || step.next.is_some());
    begun.map(|step| step.round.saturating_add(1)).max().unwrap_or(0)
}

/// The round that follows `round`. A vehicle that has fallen behind skips to the peers' latest.
fn round_after(round: u32, peer_steps: impl Iterator<Item = GridStep>) -> u32 {
    peer_steps.map(|step| step.round).fold(round.saturating_add(1), u32::max)
}
