//! The sweep: each vehicle flies its share of the transects, and then those of others that it would get to first.
//!
//! A transect is done only once the tracks that were really flown have shown every cell of it, so giving way leaves
//! no gap.

mod choice;
mod transect_run;

use std::collections::BTreeMap;

use self::transect_run::TransectRun;
use super::goal::SearchGoal;
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::agent::jobs::free_flight::context::NavContext;
use crate::agent::jobs::free_flight::prediction::VehicleObstacle;
use crate::geometry::{Coverage, DVec2, SearchGrid};
use crate::protocol::{CoverageMap, Search, TransectClaim};
use crate::time::FlightTime;

/// How often an idle vehicle looks for a transect.
const IDLE_S: f64 = 1.0;
/// A transect that the vehicle could not get at is left for this long, times the number of its failures.
const POSTPONE_S: f64 = 8.0;
/// The sweep is given up once no transect has been finished for this long, plus the time to cross the area twice.
const FUTILE_S: f64 = 90.0;
/// An idle vehicle keeps this much further from those that work than it must.
const ASIDE_M: f64 = 3.0;
/// The speed at which an idle vehicle makes room.
const ASIDE_MPS: f64 = 1.5;
/// A peer's track is counted in steps of this share of the sensor's radius.
const LOOK_STEP: f64 = 0.2;

/// A transect that the vehicle has failed to get at.
#[derive(Default)]
struct Postponement {
    failures: u32,
    until: FlightTime,
}

/// How many transects are done, and since when.
#[derive(Clone, Copy)]
struct Tally {
    done: usize,
    since: FlightTime,
}

/// One vehicle's part in a sweep.
pub struct Sweep {
    /// The cells that this vehicle knows to have been seen.
    coverage: Coverage,
    /// The last position of each peer that has been counted in `coverage`, by rank.
    counted_from: Vec<DVec2>,
    /// The transect that the vehicle flies, or `None` while it is idle.
    run: Option<TransectRun>,
    /// The postponed transects, by their numbers.
    postponed: BTreeMap<usize, Postponement>,
    /// When the vehicle last looked for a transect.
    chosen_at: FlightTime,
    /// This is `None` while the vehicle stands aside, so that a pause does not count towards [`FUTILE_S`].
    tally: Option<Tally>,
}

impl Sweep {
    /// Starts a sweep, and marks the transects that have nothing to show as done.
    pub fn new(grid: &SearchGrid, search: &Search, coverage_map: &mut CoverageMap) -> Self {
        let coverage = Coverage::new(grid, &search.transects);
        for (transect, unseen_m2) in coverage.unseen_m2(grid).into_iter().enumerate() {
            if unseen_m2 == 0.0 {
                coverage_map.insert(transect);
            }
        }
        Self {
            coverage,
            counted_from: Vec::new(),
            run: None,
            postponed: BTreeMap::new(),
            chosen_at: FlightTime::NEVER,
            tally: None,
        }
    }

    /// The transect that the vehicle is at, or on its way to.
    pub fn claim(&self) -> Option<TransectClaim> {
        let run = self.run.as_ref()?;
        Some(TransectClaim { transect: run.transect as u16, away_m: run.away_m.round() as u16 })
    }

    /// Gives up the claim.
    pub fn stand_aside(&mut self) {
        self.run = None;
        self.tally = None;
    }

    /// Sweeps for one tick. Returns `None` once all is swept that can be.
    pub fn fly(
        &mut self,
        context: &NavContext,
        search: &Search,
        grid: &SearchGrid,
        coverage_map: &mut CoverageMap,
        heading: DVec2,
    ) -> Option<SearchGoal> {
        self.look(grid, context.position, heading, coverage_map);
        // Where a peer's sensor points is not known, so its track counts only if the sensor sees all round.
        if search.sensor.is_all_round() {
            self.look_from_peers(context, search, grid, coverage_map, heading);
        }
        let tally = self.update_tally(coverage_map.count(), context.clock);
        let is_futile = context.clock - tally.since > FUTILE_S + 2.0 * grid.across_m() / context.plan.speed_mps;
        if tally.done == search.transects.len() || is_futile {
            return None;
        }
        self.choose_run(context, search, grid, coverage_map);
        if let Some(run) = &mut self.run {
            if let Some(goal) = run.fly(context, search, grid, &self.coverage, heading) {
                return Some(goal);
            }
            let postponement = self.postponed.entry(run.transect).or_default();
            postponement.failures += 1;
            postponement.until = context.clock + POSTPONE_S * f64::from(postponement.failures);
            self.run = None;
        }
        Some(make_room(context))
    }

    /// Counts what a sensor sees from one point, and marks the transects that this finishes.
    fn look(&mut self, grid: &SearchGrid, from: DVec2, heading: DVec2, coverage_map: &mut CoverageMap) {
        for transect in self.coverage.look(grid, from, heading) {
            coverage_map.insert(transect);
        }
    }

    fn look_from_peers(
        &mut self,
        context: &NavContext,
        search: &Search,
        grid: &SearchGrid,
        coverage_map: &mut CoverageMap,
        heading: DVec2,
    ) {
        self.counted_from.resize(context.plan.members.len(), DVec2::MAX);
        for peer in context.quorum.peers() {
            if let Some(from) = peer.sensor_position()
                && from.distance(self.counted_from[peer.rank]) > LOOK_STEP * search.sensor.radius_m
            {
                self.counted_from[peer.rank] = from;
                self.look(grid, from, heading, coverage_map);
            }
        }
    }

    fn update_tally(&mut self, done: usize, clock: FlightTime) -> Tally {
        match self.tally {
            Some(tally) if tally.done == done => tally,
            _ => *self.tally.insert(Tally { done, since: clock }),
        }
    }

    /// Drops a transect that is done or that a peer is nearer to, and looks for another if the vehicle has none.
    fn choose_run(&mut self, context: &NavContext, search: &Search, grid: &SearchGrid, coverage_map: &CoverageMap) {
        if let Some(run) = &self.run
            && (coverage_map.contains(run.transect) || choice::has_nearer_rival(context, run))
        {
            self.run = None;
            self.chosen_at = FlightTime::NEVER;
        }
        if self.run.is_none() && context.clock - self.chosen_at >= IDLE_S {
            let open: Vec<usize> = (0..search.transects.len())
                .filter(|transect| !coverage_map.contains(*transect) && !self.is_postponed(*transect, context.clock))
                .collect();
            self.run = choice::choose(context, search, grid, coverage_map, &open);
            self.chosen_at = context.clock;
        }
    }

    fn is_postponed(&self, transect: usize, clock: FlightTime) -> bool {
        self.postponed.get(&transect).is_some_and(|postponement| clock < postponement.until)
    }
}

/// Keeps an idle vehicle out of the way of those that work. It stays in the air, in case one of them is lost.
fn make_room(context: &NavContext) -> SearchGoal {
    let here = context.position;
    let room_m = context.plan.keep_m + ASIDE_M;
    let working = context.aloft().filter(|member| is_working(member, context));
    let near = working.map(|member| here - member.obstacle.position).filter(|offset| offset.length() < room_m);
    let away = near.map(DVec2::normalize_or_zero).sum::<DVec2>().normalize_or_zero();
    let speed_mps = if away == DVec2::ZERO { 0.0 } else { context.plan.speed_mps.min(ASIDE_MPS) };
    SearchGoal::ahead(context, Goal { towards: here + away * ASIDE_M, speed_mps, swerves: true })
}

/// Whether the member is steered, and is not idle in the sweep.
fn is_working(member: &VehicleObstacle, context: &NavContext) -> bool {
    let is_idle = member.rank.and_then(|rank| context.search_status(rank)).is_some_and(|status| status.claim.is_none());
    member.obstacle.kind == ObstacleKind::Steering && !is_idle
}
