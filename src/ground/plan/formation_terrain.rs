//! Fits a formation to the terrain: one that follows it is slowed for the slopes, and one that flies level is held to
//! the ground and to the ceiling over it.

use super::terrain::FittedTerrain;
use crate::geometry::{Airframe, DVec2, DVec3, Frame, TerrainMap, WaypointParams, centroid, points_along};
use crate::ground::preflight::formation::sample_times_s;
use crate::ground::preflight::least_height::least_height_m;
use crate::ground::preflight::request_problem::FormationProblem;
use crate::plan::FormationFlight;
use crate::protocol::{FlightTerrain, LevelFlight};

/// The ways home are looked at from about this many points of the route.
const MAX_WAYS_HOME: usize = 60;
/// A formation is looked at in this many of its slots.
const MAX_SLOTS: usize = 12;
/// A speed is rounded down to this many steps for each m/s.
const STEPS_PER_MPS: f64 = 10.0;
/// A level way home keeps as much from the ground as the route does, up to this.
const AMPLE_CLEARANCE_M: f64 = 20.0;

/// Where a formation may fly: along its route, to and from it, and straight home from any part of it.
pub struct Ways<'a> {
    map: &'a TerrainMap,
    /// The middle of the pads, and then the route.
    path: Vec<DVec2>,
    slots: Vec<DVec2>,
}

impl<'a> Ways<'a> {
    pub fn new(map: &'a TerrainMap, route: &[DVec3], pads: &[DVec2], slots: &[DVec2]) -> Self {
        let path = [centroid(pads)].into_iter().chain(route.iter().map(|point| point.truncate())).collect();
        let some_slots = slots.iter().step_by(slots.len().div_ceil(MAX_SLOTS).max(1)).chain(slots.last());
        Self { map, path, slots: some_slots.copied().collect() }
    }

    /// The points that the members pass over, while the formation's centre flies a straight line.
    fn under(&self, from: DVec2, to: DVec2) -> impl Iterator<Item = DVec2> {
        points_along(from, to, self.map.spacing_m() / 2.0)
            .flat_map(|centre| self.slots.iter().map(move |slot| centre + *slot))
    }

    /// The two ends of each way home.
    fn home(&self) -> impl Iterator<Item = (DVec2, DVec2)> {
        let length_m: f64 = self.path.windows(2).map(|leg| leg[0].distance(leg[1])).sum();
        let step_m = (length_m / MAX_WAYS_HOME as f64).max(self.map.spacing_m());
        let starts: Vec<DVec2> = self.path.windows(2).flat_map(|leg| points_along(leg[0], leg[1], step_m)).collect();
        let every = starts.len().div_ceil(2 * MAX_WAYS_HOME).max(1);
        starts.into_iter().step_by(every).map(|start| (start, self.path[0]))
    }

    fn line_mps(&self, from: DVec2, to: DVec2, airframe: &Airframe) -> f64 {
        let along = (to - from).normalize_or_zero();
        self.under(from, to).map(|point| self.map.followable_mps(point, along, airframe)).fold(f64::INFINITY, f64::min)
    }

    /// The greatest speed, up to `top_mps`, at which the members can follow the terrain on all of these ways.
    pub fn followable_mps(&self, top_mps: f64, airframe: &Airframe) -> f64 {
        // A formation may have to fly back along its route.
        let route = self.path.windows(2).flat_map(|leg| [(leg[0], leg[1]), (leg[1], leg[0])]);
        let least_mps =
            route.chain(self.home()).map(|(from, to)| self.line_mps(from, to, airframe)).fold(top_mps, f64::min);
        if least_mps < top_mps { (least_mps * STEPS_PER_MPS).floor() / STEPS_PER_MPS } else { top_mps }
    }

    /// The waypoints' parameters, with each leg slowed whose own climb or descent comes on top of the terrain's.
    pub fn slowed(
        &self,
        route: &[DVec3],
        given: &[WaypointParams],
        speed_mps: f64,
        airframe: &Airframe,
    ) -> Vec<WaypointParams> {
        if route.iter().all(|point| point.z == route[0].z) {
            return given.into();
        }
        let mut params =
            if given.is_empty() { vec![WaypointParams::at_speed(speed_mps); route.len()] } else { given.into() };
        for (leg, params) in route.windows(2).zip(&mut params[1..]) {
            let [from, to] = [leg[0].truncate(), leg[1].truncate()];
            let rise_m = leg[1].z - leg[0].z;
            let own_s = (rise_m / airframe.climb_mps).max(-rise_m / airframe.descent_mps);
            if rise_m != 0.0 && from != to {
                let leg_mps = 1.0 / (1.0 / self.line_mps(from, to, airframe) + own_s / from.distance(to));
                params.speed_mps = params.speed_mps.min((leg_mps as f32).max(WaypointParams::MIN_SPEED_MPS));
            }
        }
        params
    }

    /// What the terrain means to a level flight along `route`. `ceiling_m` counts from the ground.
    pub fn level_flight(&self, route: &[DVec3], ceiling_m: f64) -> LevelFlight {
        let over_map_m = route.iter().map(|point| point.z - self.map.height_m(point.truncate()));
        let clearance_m = over_map_m.fold(AMPLE_CLEARANCE_M, f64::min);
        let heights_m = self.home().flat_map(|(from, to)| self.under(from, to)).map(|point| self.map.height_m(point));
        let (low_m, high_m) = heights_m.fold((f64::MAX, f64::MIN), |(low, high), one| (low.min(one), high.max(one)));
        LevelFlight { ceiling_m, ways_home_m: [high_m + clearance_m, low_m + ceiling_m] }
    }
}

/// The least that any member is over the ground between its climb and its landing. A level flight that would come too
/// near to the ground, or be too far over it, is refused.
pub fn least_clearance_m(
    flight: &FormationFlight,
    terrain: &FittedTerrain,
    frame: Frame,
) -> Result<f64, FormationProblem> {
    let plan = &flight.plan;
    let is_followed = plan.terrain.as_ref().is_some_and(|terrain| terrain.level.is_none());
    let needed_m = least_height_m(plan.basis.accuracy, 0.0);
    let mut least_m = f64::INFINITY;
    let mut worst: Option<(f64, DVec2)> = None;
    for at_s in sample_times_s(flight.trajectory.duration_s()) {
        for rank in plan.ranks() {
            let position = flight.trajectory.sample(rank, at_s).position;
            let point = position.truncate();
            let [map_m, top_m] = FlightTerrain::air_m(plan.terrain.as_ref(), point, f64::INFINITY);
            if position.z > top_m {
                let (height_m, ceiling_m) = (position.z - map_m, top_m - map_m);
                return Err(FormationProblem::HighOverGround { place: frame.to_lat_lon(point), height_m, ceiling_m });
            }
            if !is_followed && position.z - map_m < worst.map_or(needed_m, |(worst_m, _)| worst_m) {
                worst = Some((position.z - map_m, point));
            }
            let height_m = position.z + if is_followed { terrain.map.height_m(point) } else { 0.0 };
            least_m = least_m.min(height_m - terrain.ground_m(point));
        }
    }
    match worst {
        Some((clearance_m, point)) => Err(FormationProblem::NearGround { place: frame.to_lat_lon(point), clearance_m }),
        None => Ok(least_m),
    }
}
