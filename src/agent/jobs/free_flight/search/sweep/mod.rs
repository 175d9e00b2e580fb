//! The sweep: each vehicle flies its share of the strips, and then those of others that it would get to first.
//!
//! A strip is done only once the tracks that were really flown have shown every cell of it, so giving way leaves no gap.

mod choice;
mod transect_run;

use std::collections::BTreeMap;

use self::transect_run::TransectRun;
use super::SearchGoal;
use crate::agent::jobs::free_flight::NavContext;
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::geometry::{Coverage, DVec2, SearchGrid};
use crate::protocol::{CoverageMap, Search, TransectClaim};
use crate::time::FlightTime;

/// How often one that has nothing to do looks for work.
const IDLE_S: f64 = 1.0;
/// A strip that it could not get at is left for this long, and longer each time.
const SHELF_S: f64 = 8.0;
/// What nobody has got at for this long, and the time to cross the area twice, is given up.
const FUTILE_S: f64 = 90.0;
/// One that has nothing to do keeps this much further from those that work.
const ASIDE_M: f64 = 3.0;
/// Another's track is counted in steps of this share of the sensor's radius.
const LOOK_STEP: f64 = 0.2;

pub struct Sweep {
    coverage: Coverage,
    /// By rank, the last place that has been counted.
    looks: Vec<DVec2>,
    task: Option<TransectRun>,
    /// Each with how often it was, and until when.
    shelved: BTreeMap<usize, (f64, FlightTime)>,
    chosen_at: FlightTime,
    /// How many strips are done, and since when.
    tally: Option<(usize, FlightTime)>,
}

impl Sweep {
    pub fn new(field: &SearchGrid, search: &Search, coverage_map: &mut CoverageMap) -> Self {
        let coverage = Coverage::new(field, &search.transects);
        let empty = coverage.unseen_m2(field).into_iter().enumerate().filter(|(_, unseen_m2)| *unseen_m2 == 0.0);
        empty.for_each(|(transect, _)| coverage_map.insert(transect));
        Self {
            coverage,
            looks: Vec::new(),
            task: None,
            shelved: BTreeMap::new(),
            chosen_at: FlightTime::NEVER,
            tally: None,
        }
    }

    pub fn claim(&self) -> Option<TransectClaim> {
        self.task
            .as_ref()
            .map(|task| TransectClaim { transect: task.transect as u16, away_m: task.away_m.round() as u16 })
    }

    pub fn stand_aside(&mut self) {
        (self.task, self.tally) = (None, None);
    }

    /// Nothing once all is swept that can be.
    pub(super) fn fly(
        &mut self,
        view: &NavContext,
        search: &Search,
        field: &SearchGrid,
        coverage_map: &mut CoverageMap,
        heading: DVec2,
    ) -> Option<SearchGoal> {
        self.coverage
            .look(field, view.position, heading)
            .into_iter()
            .for_each(|transect| coverage_map.insert(transect));
        // Where another's sensor points is not known.
        self.looks.resize(view.plan.members.len(), DVec2::MAX);
        for peer in view.quorum.peers().iter().filter(|_| search.sensor.is_all_round()) {
            let is_new = |from: &DVec2| from.distance(self.looks[peer.rank]) > LOOK_STEP * search.sensor.radius_m;
            if let Some(from) = peer.looked_from().filter(is_new) {
                self.looks[peer.rank] = from;
                self.coverage.look(field, from, heading).into_iter().for_each(|transect| coverage_map.insert(transect));
            }
        }
        let (count, clock) = (coverage_map.count(), view.clock);
        let tally = self.tally.filter(|(before, _)| *before == count).unwrap_or((count, clock));
        self.tally = Some(tally);
        if count == search.transects.len() || clock - tally.1 > FUTILE_S + 2.0 * field.across_m() / view.plan.speed_mps
        {
            return None;
        }
        if self.task.take_if(|task| coverage_map.contains(task.transect) || choice::is_outbid(view, task)).is_some() {
            self.chosen_at = FlightTime::NEVER;
        }
        if self.task.is_none() && clock - self.chosen_at >= IDLE_S {
            let is_shelved = |transect| self.shelved.get(&transect).is_some_and(|(_, until)| clock < *until);
            self.task = choice::choose(view, search, field, coverage_map, is_shelved);
            self.chosen_at = clock;
        }
        let Some(task) = &mut self.task else { return Some(make_room(view)) };
        let wish = task.fly(view, search, field, &self.coverage, heading);
        if wish.is_none() {
            let (times, until) = self.shelved.entry(task.transect).or_default();
            (*times, *until) = (*times + 1.0, clock + SHELF_S * (*times + 1.0));
            self.task = None;
        }
        Some(wish.unwrap_or_else(|| make_room(view)))
    }
}

/// It stays up, in case another is lost.
fn make_room(view: &NavContext) -> SearchGoal {
    let (here, room_m) = (view.position, view.plan.keep_m + ASIDE_M);
    let working = view.aloft().filter(|seen| {
        let status = view.quorum.peer(seen.rank).searching(view.clock);
        seen.other.manner == ObstacleKind::Steering && status.is_none_or(|status| status.claim.is_some())
    });
    let near = working.map(|seen| here - seen.other.position).filter(|offset| offset.length() < room_m);
    let away = near.map(DVec2::normalize_or_zero).sum::<DVec2>().normalize_or_zero();
    let speed_mps = if away == DVec2::ZERO { 0.0 } else { view.plan.speed_mps.min(1.5) };
    SearchGoal::ahead(view, Goal { towards: here + away * ASIDE_M, speed_mps, swerves: true })
}
