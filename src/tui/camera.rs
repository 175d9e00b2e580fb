//! Which part of the ground the map shows.

use super::model::Model;
use crate::geometry::{DVec2, extent};
use crate::log::PlanRecord;

/// The width and height of a character, in columns: it is twice as high as it is wide.
const CELL_SHAPE: DVec2 = DVec2::new(1.0, 2.0);
/// The columns and rows that are left free when everything is fitted, so that labels are not cut off.
const MARGIN_CELLS: DVec2 = DVec2::new(4.0, 1.0);
const MIN_COLUMN_M: f64 = 0.1;
const MAX_COLUMN_M: f64 = 5000.0;
/// A fitted view shows at least this much in each direction.
const LEAST_VIEW_M: f64 = 30.0;
/// How far one key pans.
const PAN_COLUMNS: f64 = 6.0;

/// The centre and the scale of the map.
#[derive(Clone, Copy, Debug)]
pub struct Camera {
    pub centre: DVec2,
    /// The width of ground that one column shows.
    pub column_m: f64,
    /// The camera fits everything in, until the operator zooms or pans.
    pub fits: bool,
    /// The camera stays centred on the selected vehicle.
    pub follows: bool,
}

impl Default for Camera {
    fn default() -> Self {
        Self { centre: DVec2::ZERO, column_m: 1.0, fits: true, follows: false }
    }
}

impl Camera {
    /// A `factor` above 1 zooms in.
    pub fn zoom(&mut self, factor: f64) {
        self.column_m = (self.column_m / factor).clamp(MIN_COLUMN_M, MAX_COLUMN_M);
        self.fits = false;
    }

    pub fn pan(&mut self, towards: DVec2) {
        self.centre += towards * self.column_m * PAN_COLUMNS;
        self.fits = false;
        self.follows = false;
    }

    /// From the centre to the edges of a map of `cells` columns and rows.
    pub fn half_view_m(&self, cells: DVec2) -> DVec2 {
        cells * CELL_SHAPE * self.column_m / 2.0
    }

    /// Fits the plan, the vehicles and the deliveries' routes into `cells` columns and rows.
    pub fn fit(&mut self, model: &Model, cells: DVec2) {
        let mut points = model.plan.as_ref().map(planned_points).unwrap_or_default();
        points.extend(model.vehicles.values().filter_map(|vehicle| vehicle.place));
        points.extend(model.survey.iter().flat_map(|survey| &survey.squares).map(|(place, _)| *place));
        points.extend(model.delivery_routes().flat_map(|route| route.ends));
        let Some((low, high)) = extent(points.into_iter()) else { return };
        let room = ((cells - MARGIN_CELLS) * CELL_SHAPE).max(DVec2::ONE);
        let size_m = (high - low).max(DVec2::splat(LEAST_VIEW_M));
        self.column_m = (size_m / room).max_element().min(MAX_COLUMN_M);
        self.centre = (low + high) / 2.0;
    }
}

/// The points that must be in view to show a whole plan.
fn planned_points(plan: &PlanRecord) -> Vec<DVec2> {
    let mut points: Vec<DVec2> = plan.route.iter().map(|point| point.truncate()).collect();
    points.extend(plan.fence.iter().flatten());
    if let Some(free_flight) = &plan.free_flight {
        points.extend(free_flight.lanes.iter().flat_map(|&(from, to)| [from, to]));
        points.extend(&free_flight.goals);
    }
    if let Some(search) = &plan.search {
        points.extend(&search.area);
    }
    // With room for the shape around the route, the view need not change as the flight goes on.
    let reach = plan.members.iter().map(|member| member.slot.abs()).fold(DVec2::ZERO, DVec2::max);
    points.into_iter().flat_map(|point| [point - reach, point + reach]).collect()
}
