//! Plans a search of an area, for the fleet as it stands.

use glam::IVec2;

use super::partition::{self, Partition};
use super::proposal::{FreeFlightProposal, SLOWED_NOTE, check_member, member_flight, up_and_down_s};
use crate::geometry::{Area, Cone, Coverage, DVec2, Frame, Geofence, LatLon, SearchGrid, SearchSite, Transect, extent};
use crate::ground::preflight::area::{check_area_distance, vet_area};
use crate::ground::preflight::findings::{Findings, OnShortBattery};
use crate::ground::preflight::refusal::Refusal;
use crate::ground::preflight::request_problem::SearchProblem;
use crate::protocol::{Basis, End, FreeFlightPlan, Hello, MAX_PLAN_BYTES, Method, Search, Strategy, SwarmParams};
use crate::vehicle::{VehicleId, name_all};

/// A share of the area that is out of the sensor's reach is worth a note only above this.
const NOTABLE_HIDDEN_SHARE: f64 = 0.002;
/// A transect is a remainder if it shows less than this share of a square as wide as a lane.
const REMAINDER_SHARE: f64 = 0.5;
/// The shortest tour of n scattered points in an area A is about this times the square root of n A.
const TOUR_FACTOR: f64 = 0.71;
/// The most that a tour of the remainders may add to the lanes' length, as a share of it.
const MAX_REMAINDER_TOUR_SHARE: f64 = 0.3;
/// The area's diagonal is planned as at least this many sensor radii. A sensor that sees most of the area at once
/// would make the cells too coarse to fly by.
const MIN_RADII_ACROSS: f64 = 3.0;
/// How far the geofence lies beyond what a vehicle at the edge of the area needs to give way.
const GEOFENCE_SPARE_M: f64 = 1.0;
/// The least overlap, as a multiple of the accuracy. It is two and a half standard deviations across a lane.
const OVERLAP_SHARE: f64 = 1.8;

/// The search that an operator asks for.
#[derive(Clone, Debug)]
pub struct SearchRequest {
    pub vehicles: Vec<VehicleId>,
    /// The corners of the area to search.
    pub area: Vec<LatLon>,
    /// The corners of each other area. Only a sweep searches those.
    pub further_areas: Vec<Vec<LatLon>>,
    pub obstacles: Vec<Area<LatLon>>,
    pub strategy: Strategy,
    pub sensor: Cone,
    /// How much is taken off the sensor's reach, because a vehicle may not be quite where it believes.
    pub overlap_m: f64,
    /// The distance that vehicles keep from obstacles and from the geofence.
    pub clearance_m: f64,
    /// The longest that the search may last.
    pub duration_s: f64,
    pub end: End,
    /// Detections with one label that are within this distance are of one target.
    pub merge_m: f64,
    pub swarm: SwarmParams,
    /// How far two vehicles hear each other.
    pub radio_range_m: f64,
    /// Whether a vehicle goes on after a swap without being resumed.
    pub resumes_by_itself: bool,
}

/// Which transects each member flies, and for how long the members search.
struct Workload {
    /// Each member's transects in order, by rank.
    tours: Vec<Vec<Transect>>,
    /// The transects that are in no tour, and are left to the end.
    remainders: Vec<Transect>,
    /// The time that the search needs, which may be more than it is allowed.
    needed_s: f64,
}

impl SearchRequest {
    /// All the ground to search.
    pub fn areas(&self) -> Vec<Area<LatLon>> {
        [&self.area]
            .into_iter()
            .chain(&self.further_areas)
            .map(|outline| Area { outline: outline.clone(), holes: Vec::new() })
            .collect()
    }

    /// Runs the checks that need no fleet.
    pub(super) fn vet(&self) -> Result<(), SearchProblem> {
        vet_area(&self.areas(), &self.obstacles)
    }

    /// Raises the clearance and the overlap to what the fleet's accuracy needs.
    pub(super) fn widen(&mut self, basis: &Basis) {
        self.clearance_m = self.clearance_m.max((basis.clearance_m() * 10.0).ceil() / 10.0);
        self.overlap_m = self.overlap_m.max(OVERLAP_SHARE * basis.accuracy.horizontal_m);
    }

    /// Checks that each pad is in the area, or within `limit_m` of it.
    pub(super) fn check_distance(&self, frame: Frame, pads: &[DVec2], limit_m: f64) -> Result<(), SearchProblem> {
        check_area_distance(&self.areas()[..1], frame, (&self.vehicles, pads), limit_m)
    }

    /// The search's geofence, within the operator's. What lies beyond the area is unknown, so vehicles get only the
    /// room there that they need to give way.
    pub(super) fn geofence(
        &self,
        frame: Frame,
        pads: &[DVec2],
        keep_m: f64,
        operator_inside: &[Area<LatLon>],
        operator_keep_out: &[Area<LatLon>],
    ) -> Result<Geofence, SearchProblem> {
        let area = to_local(frame, &self.area);
        let range = Area { outline: SearchGrid::range(&area, pads, self.clearance_m), holes: Vec::new() };
        let mut inside = range.widened(self.clearance_m + keep_m + GEOFENCE_SPARE_M);
        if !operator_inside.is_empty() {
            inside = Area::common(&inside, &frame.areas(operator_inside));
        }
        if inside.is_empty() {
            return Err(SearchProblem::OutsideGeofence);
        }
        Ok(Geofence::new(&inside, &[frame.areas(operator_keep_out), frame.areas(&self.obstacles)].concat()))
    }

    /// Completes a `plan` that lacks only its method. `hellos` are by rank.
    pub(super) fn propose(
        &self,
        mut plan: FreeFlightPlan,
        hellos: &[&Hello],
        asked_speed_mps: f64,
    ) -> Result<FreeFlightProposal, Refusal> {
        let area = to_local(plan.frame(), &self.area);
        let pads: Vec<DVec2> = plan.members.iter().map(|member| member.pad).collect();
        let sensor = self.planned_sensor(&area);
        let site = SearchSite { area: &area, fence: &plan.fence, clearance_m: plan.clearance_m, pads: &pads, sensor };
        let grid = SearchGrid::new(&site)
            .map_err(|excess| SearchProblem::AreaTooLarge { excess, half_swath_m: sensor.half_swath_m() })?;
        let starts = start_cells(&plan, &grid)?;
        let transects = grid.transects();
        if transects.len() > Transect::MAX {
            return Err(SearchProblem::TooManyTransects(transects.len()).into());
        }
        let shown_m2 = Coverage::new(&grid, &transects).unseen_m2(&grid);
        let hidden = 1.0 - shown_m2.iter().sum::<f64>() / grid.wanted_m2();
        let workload = self.workload(&grid, &transects, &shown_m2, &starts, plan.speed_mps);
        let searching_s = workload.needed_s.min(self.duration_s);
        let rtl_s = if self.end == End::Return { reach_m(&site, pads[0]) / plan.speed_mps } else { 0.0 };
        let total_s = up_and_down_s(&plan) + searching_s + rtl_s;

        let mut notes = self.notes(&site, hidden, workload.needed_s, hellos);
        if plan.speed_mps < asked_speed_mps {
            notes.push(SLOWED_NOTE.to_owned());
        }
        notes.append(&mut preflight(&plan, &site, hellos, total_s)?);

        let Self { strategy, duration_s, end, merge_m, swarm, .. } = *self;
        let shares = workload.tours.iter().map(|tour| tour.len() as u16).collect();
        let transects = [workload.tours.concat(), workload.remainders].concat();
        let search = Search { area, strategy, sensor, duration_s, end, merge_m, swarm, hidden, transects, shares };
        plan.method = Method::Search(Box::new(search));
        if plan.encode().len() > MAX_PLAN_BYTES {
            return Err(SearchProblem::PlanTooLarge.into());
        }
        Ok(FreeFlightProposal { longest_m: searching_s * plan.speed_mps, plan, total_s, notes })
    }

    /// The sensor with the reach that the plan counts on. The overlap takes at most half of the true reach.
    fn planned_sensor(&self, area: &[DVec2]) -> Cone {
        let sure_m = self.sensor.less(self.overlap_m).radius_m;
        let diagonal_m = extent(area.iter().copied()).map_or(0.0, |(low, high)| low.distance(high));
        Cone { radius_m: sure_m.min(diagonal_m / MIN_RADII_ACROSS), ..self.sensor }
    }

    /// Only a sweep has tours. `shown_m2` is the ground that each transect shows.
    fn workload(
        &self,
        grid: &SearchGrid,
        transects: &[Transect],
        shown_m2: &[f64],
        starts: &[IVec2],
        speed_mps: f64,
    ) -> Workload {
        if self.strategy != Strategy::Sweep {
            let tours = vec![Vec::new(); starts.len()];
            return Workload { tours, remainders: Vec::new(), needed_s: self.duration_s };
        }
        let mut toured = Vec::new();
        let mut remainders = Vec::new();
        for (transect, shown_m2) in transects.iter().zip(shown_m2).filter(|(_, shown_m2)| **shown_m2 > 0.0) {
            if *shown_m2 < REMAINDER_SHARE * grid.lane_m().powi(2) {
                remainders.push(*transect);
            } else {
                toured.push(*transect);
            }
        }
        // Remainders are left to the end, unless going back for them is a long way.
        let wanted_m2 = grid.wanted_m2();
        let remainder_tour_m = TOUR_FACTOR * (remainders.len() as f64 * wanted_m2).sqrt();
        if remainder_tour_m > MAX_REMAINDER_TOUR_SHARE * wanted_m2 / grid.lane_m() {
            toured.append(&mut remainders);
        }
        let Partition { tours, longest_s } = partition::divide(grid, &toured, starts, speed_mps);
        Workload { tours, remainders, needed_s: longest_s }
    }

    /// What the operator should know of the area and the sensors. `hidden` is the share that cannot be seen.
    fn notes(&self, site: &SearchSite, hidden: f64, needed_s: f64, hellos: &[&Hello]) -> Vec<String> {
        let mut notes = vec![format!("obstacles: {}, kept {} m off", self.obstacles.len(), site.clearance_m)];
        if hidden > NOTABLE_HIDDEN_SHARE {
            let pct = 100.0 * hidden;
            notes.push(format!("{pct:.1}% of the area is out of the sensor's reach from wherever a vehicle can fly"));
        }
        if SearchGrid::range(site.area, site.pads, site.clearance_m) != site.area {
            notes.push(
                "a pad is outside the area, so they may fly anywhere between it and the area, and over the area's bays"
                    .into(),
            );
        }
        if needed_s > self.duration_s {
            notes.push(format!(
                "the sweep needs about {needed_s:.0} s, and is ended after {} s. Raise --duration to finish it",
                self.duration_s
            ));
        }
        let blind: Vec<VehicleId> =
            hellos.iter().filter(|hello| !hello.has_sensor).map(|hello| hello.beacon.id).collect();
        if !blind.is_empty() {
            let names = name_all(&blind);
            notes.push(format!("no sensor program is connected to {names}, so what is there will not be found"));
        }
        notes
    }
}

/// Holds each member to the preflight's rules, and returns the warnings. `hellos` are by rank.
fn preflight(
    plan: &FreeFlightPlan,
    site: &SearchSite,
    hellos: &[&Hello],
    total_s: f64,
) -> Result<Vec<String>, Refusal> {
    let mut findings = Findings::default();
    for (hello, pad) in hellos.iter().zip(site.pads) {
        // A searcher has no fixed path. It may get anywhere in the area, and keeps the clearance by itself.
        let mut flight = member_flight(plan, hello, &[*pad], total_s);
        flight.leeway_m += reach_m(site, *pad);
        flight.roams = true;
        // The clearance allows for the accuracy already.
        flight.fence_margin_m = plan.clearance_m - plan.basis.fence_error_m();
        check_member(&mut findings, &flight, &plan.fence)?;
    }
    findings.into_notes(OnShortBattery::Warn)
}

fn to_local(frame: Frame, ring: &[LatLon]) -> Vec<DVec2> {
    ring.iter().map(|corner| frame.to_local(*corner)).collect()
}

/// The furthest that a search can take a vehicle from its `pad`.
fn reach_m(site: &SearchSite, pad: DVec2) -> f64 {
    site.area.iter().chain(site.pads).map(|corner| corner.distance(pad)).fold(0.0, f64::max)
}

/// The cell at which each member enters the search grid, by rank.
fn start_cells(plan: &FreeFlightPlan, grid: &SearchGrid) -> Result<Vec<IVec2>, SearchProblem> {
    let clearance_m = plan.clearance_m;
    let mut cells = Vec::new();
    for member in &plan.members {
        if !plan.fence.clears(member.pad, member.pad, clearance_m) {
            return Err(SearchProblem::PadNearObstacle { id: member.id, clearance_m });
        }
        let cell = grid.open_cell(member.pad, &plan.fence, clearance_m).filter(|cell| grid.way_in(*cell).is_some());
        cells.push(cell.ok_or(SearchProblem::NoWayIn(member.id))?);
    }
    Ok(cells)
}
