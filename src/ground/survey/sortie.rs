//! Joins a share's runs into one sortie: the way out, the lanes, and from each waypoint the quickest way home.

use pathfinding::prelude::dijkstra_all;

use super::airspace::AirLeg;
use super::ways::Ways;
use crate::geometry::{DVec2, DVec3, Run, SurveyGrid};
use crate::protocol::{SortiePlan, SortieWaypoint};

/// A vehicle that stands this near to its home climbs where it is.
const ON_HOME_M: f64 = 0.5;
/// Short cuts home are tried from each waypoint to this many before it. They pass along the ends of the lanes.
const SHORT_CUT_WAYPOINTS: usize = 4;
/// A sortie has its own way back only if that saves this much, since it takes air from the others.
const WORTH_A_WAY_S: f64 = 8.0;
/// Room for one more run with the way to it, and for the way back.
const SPARE_WAYPOINTS: usize = 200;
const MS_PER_S: f64 = 1e3;

/// A sortie that is ready to be leased.
pub struct Sortie {
    pub waypoints: Vec<SortieWaypoint>,
    /// The grid's number of each viewpoint in the order flown, or `None` for one that is only a sensor's run-up.
    pub viewpoints: Vec<Option<u32>>,
    pub air: Vec<AirLeg>,
    pub home: DVec2,
    /// From arming to disarming: with all of the lanes, and with none of them.
    pub planned_s: f64,
    pub shortest_s: f64,
}

/// The waypoints so far, and the legs that a way home may take.
struct Builder<'a> {
    ways: &'a Ways<'a>,
    home: DVec2,
    /// Each position, and the viewpoints of the leg to it.
    points: Vec<(DVec3, u16)>,
    short_cuts: Vec<(usize, usize)>,
}

/// The sortie of a vehicle that stands at `stands_at` and lands at `home`. It leaves out any run that no free way leads
/// to, and is `None` if that leaves none.
pub fn build(ways: &Ways, grid: &SurveyGrid, runs: &[Run], [stands_at, home]: [DVec2; 2]) -> Option<Sortie> {
    let site = ways.site;
    let mut builder = Builder { ways, home, points: Vec::new(), short_cuts: Vec::new() };
    if stands_at.distance(home) > ON_HOME_M {
        builder.points.extend([stands_at, home].map(|point| (point.extend(site.hop_m), 0)));
    }
    let hop_points = builder.points.len();
    let mut viewpoints = Vec::new();
    let mut here = home;
    let mut first_lane = None;
    for &run in runs {
        let (from, to) = grid.ends(run);
        let is_full = builder.points.len() + SPARE_WAYPOINTS > SortiePlan::MAX_WAYPOINTS;
        if is_full || viewpoints.len() + run.count() > SortiePlan::MAX_VIEWPOINTS {
            break;
        }
        let Some(way) = ways.between(here, from).filter(|way| way.len() < SPARE_WAYPOINTS / 2) else {
            // Looking for a way that is not there takes long, and a pad that has none to one lane seldom has one to the next.
            first_lane?;
            continue;
        };
        builder.follow(&way);
        first_lane.get_or_insert(builder.points.len() - 1);
        builder.points.push((site.at_lanes(to), run.count() as u16));
        viewpoints.extend(counted_viewpoints(grid, run));
        here = to;
    }
    let (first_lane, last_lane) = (first_lane?, builder.points.len() - 1);
    builder.add_short_cuts(first_lane);
    builder.add_way_back(here);

    let ways_home = builder.ways_home();
    let positions: Vec<DVec3> = builder.points.iter().map(|(position, _)| *position).collect();
    let flown = positions.windows(2).skip(hop_points).map(|leg| AirLeg::new(leg[0], leg[1]));
    let cut = ways_home.iter().enumerate().filter(|(from, (to, _))| from.abs_diff(*to) > 1);
    let mut air: Vec<AirLeg> =
        flown.chain(cut.map(|(from, (to, _))| AirLeg::new(positions[from], positions[*to]))).collect();
    let over_home_m = positions.iter().filter(|position| position.truncate() == home).map(|position| position.z);
    air.push(AirLeg::column(home, over_home_m.fold(site.altitude_m, f64::max)));

    let up_to_s = |last: usize| site.take_off_s(positions[0].z) + ways.path_s(&positions[..=last]) + ways_home[last].1;
    let waypoint = |(&(position, viewpoints), &(home_by, _)): (&(DVec3, u16), &(usize, f64))| SortieWaypoint {
        position: position.as_vec3(),
        viewpoints,
        home_by: home_by as u16,
    };
    Some(Sortie {
        waypoints: builder.points.iter().zip(&ways_home).map(waypoint).collect(),
        viewpoints,
        air,
        home,
        planned_s: up_to_s(last_lane),
        shortest_s: up_to_s(first_lane),
    })
}

/// A sensor that looks ahead has not seen the ground at the start of a run, unless that is its lane's own run-up.
fn counted_viewpoints(grid: &SurveyGrid, run: Run) -> impl Iterator<Item = Option<u32>> {
    let is_at_end =
        [run.first.wrapping_sub(1), run.first + 1].iter().any(|next| !grid.are_in_one_lane(run.first, *next));
    let uncounted = if is_at_end { 0 } else { grid.run_up_steps() };
    run.viewpoints().enumerate().map(move |(step, viewpoint)| (step >= uncounted).then_some(viewpoint as u32))
}

impl Builder<'_> {
    /// Adds the points of a way. A climb that goes on is one leg.
    fn follow(&mut self, way: &[DVec3]) {
        for &point in way {
            let is_over = |(other, viewpoints): (DVec3, u16)| viewpoints == 0 && other.truncate() == point.truncate();
            match self.points[..] {
                [.., (last, _)] if last == point => continue,
                [only] if is_over(only) => self.points.clear(),
                [.., before, last] if is_over(last) && before.0.truncate() == point.truncate() => _ = self.points.pop(),
                _ => {}
            }
            self.points.push((point, 0));
        }
    }

    /// Adds free legs back to earlier waypoints at the height of the lanes.
    fn add_short_cuts(&mut self, first_lane: usize) {
        let at_lanes = |index: &usize| self.points[*index].0.z == self.ways.site.altitude_m;
        let last_lane = self.points.len() - 1;
        for from in (first_lane..=last_lane).filter(at_lanes) {
            let before = from.saturating_sub(SHORT_CUT_WAYPOINTS).max(first_lane)..from.saturating_sub(1);
            for to in before.chain([first_lane, last_lane]).filter(|to| to.abs_diff(from) > 1).filter(at_lanes) {
                if self.ways.is_free(self.points[from].0, self.points[to].0, true) {
                    self.short_cuts.push((from, to));
                }
            }
        }
    }

    fn add_way_back(&mut self, from: DVec2) {
        let Some(mut way) = self.ways.between(from, self.home).filter(|way| way.len() < SPARE_WAYPOINTS / 2) else {
            return;
        };
        way.truncate(
            way.iter().position(|point| point.truncate() == self.home).map_or(way.len(), |over_home| over_home + 1),
        );
        let way_s = self.ways.path_s(&way) + self.landing_s(way[way.len() - 1]);
        if self.ways_home().last().is_some_and(|(_, home_s)| way_s + WORTH_A_WAY_S < *home_s) {
            self.points.extend(way[1..].iter().map(|point| (*point, 0)));
        }
    }

    fn landing_s(&self, from: DVec3) -> f64 {
        self.ways.site.basis.airframes.planned.landing_s(from.z)
    }

    /// For each waypoint, the next on the way home and the time until the vehicle is down.
    fn ways_home(&self) -> Vec<(usize, f64)> {
        let count = self.points.len();
        let mut neighbours = vec![Vec::new(); count];
        for (a, b) in (1..count).map(|index| (index - 1, index)).chain(self.short_cuts.iter().copied()) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let ground = count;
        let position = |index: usize| self.points[index].0;
        let ms = |seconds: f64| (seconds * MS_PER_S) as u64 + 1;
        let leading_to = |to: &usize| -> Vec<(usize, u64)> {
            let is_over_home = |index: &usize| position(*index).truncate() == self.home;
            if *to == ground {
                return (0..count)
                    .filter(is_over_home)
                    .map(|from| (from, ms(self.landing_s(position(from)))))
                    .collect();
            }
            let from = neighbours[*to].iter().filter(|from| !is_over_home(from));
            from.map(|from| (*from, ms(self.ways.site.times().leg_s(position(*from), position(*to))))).collect()
        };
        let found = dijkstra_all(&ground, leading_to);
        let way_home = |index: usize| {
            let (next, home_ms) = found.get(&index).copied().unwrap_or((ground, 0));
            (if next == ground { index } else { next }, home_ms as f64 / MS_PER_S)
        };
        (0..count).map(way_home).collect()
    }
}
