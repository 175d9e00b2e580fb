//! Where the legs can go: the nearest free landing spots, the way beside parked vehicles, and the layers that are free.
//!
//! Only obstacles count here. Conflicts with other vehicles' routes are for `agreement` to settle.

use super::geofence::OnboardGeofence;
use super::peers::Obstacle;
use crate::geometry::{Clearance, Corridor, DVec2, Disc, Geofence, Volume, detoured, spots_around};
use crate::ids::VehicleSet;
use crate::protocol::{Assignment, Course, DeliveryParams, DeliveryWait};

/// The least height over its own ground that a vehicle climbs to, if it has landed on ground as high as its layers.
const OVER_GROUND_M: f64 = 5.0;
/// A route keeps this much more than its clearance from a marked pad, since a vehicle may land as far beside that.
const PAD_SPARE_M: f64 = 2.0;

/// One flight of an assignment, from the ground to the ground.
#[derive(Clone)]
pub struct Leg {
    /// The corners that the hub has planned.
    pub turns: Vec<DVec2>,
    pub goal: DVec2,
    /// How far from the goal the vehicle may plan to land.
    pub within_m: f64,
}

/// The legs that are to be cleared at once, and all that bears on where they go.
pub struct Router<'a> {
    pub from: DVec2,
    /// The height of the ground there.
    pub ground_m: f64,
    pub legs: &'a [Leg],
    /// The leg that will be cleared after them, if there is one.
    pub onward: Option<&'a Leg>,
    /// What the legs keep from other vehicles.
    pub clearance: Clearance,
    pub params: &'a DeliveryParams,
    pub course: &'a Course,
    pub geofence: &'a OnboardGeofence,
    pub obstacles: &'a [Obstacle],
    /// The spots that peers are about to land on.
    pub promised: &'a [DVec2],
}

impl Router<'_> {
    /// The corridors to the best landing spots, one for each free layer: at least one, and the lowest first. The error
    /// is the reason why the legs cannot be flown.
    pub fn corridors(&self) -> Result<Vec<Corridor>, DeliveryWait> {
        if let Some(crowded) = crowding(self.obstacles, self.from, self.params) {
            return Err(crowded);
        }
        let mut plain: Vec<Vec<DVec2>> = Vec::new();
        let mut from = self.from;
        for leg in self.legs {
            let spot = self.best_spot(from, leg)?;
            plain.push(path(from, leg, spot));
            from = spot;
        }
        let beside: Vec<Vec<DVec2>> = plain.iter().map(|leg| self.beside_parked(leg)).collect();
        let fits = beside.iter().map(Vec::len).sum::<usize>() <= Corridor::MAX_POINTS;
        let in_free_layers = |legs: &[Vec<DVec2>]| {
            let corridors =
                self.heights_m().into_iter().map(|height_m| Corridor::of_legs(legs, height_m, self.clearance));
            Some(corridors.filter(|corridor| self.is_open(corridor)).collect::<Vec<_>>())
                .filter(|free| !free.is_empty())
        };
        let free = fits.then(|| in_free_layers(&beside)).flatten().or_else(|| in_free_layers(&plain));
        free.ok_or(DeliveryWait::Obstructed(VehicleSet::default()))
    }

    /// The heights that can be flown at, from the lowest. There is at least one.
    fn heights_m(&self) -> Vec<f64> {
        let least_m = self.ground_m + OVER_GROUND_M.min(self.params.altitude_m / 2.0);
        let heights_m: Vec<f64> = self.params.heights_m().filter(|height_m| *height_m >= least_m).collect();
        if heights_m.is_empty() { vec![least_m.ceil().min(self.params.ceiling_m)] } else { heights_m }
    }

    /// The nearest free spot that is ideal, or else the nearest that can be reached in the top layer.
    fn best_spot(&self, from: DVec2, leg: &Leg) -> Result<DVec2, DeliveryWait> {
        let clear_m = self.clearance.horizontal_m;
        let is_near_goal = |volume: &Volume| volume.gap_to_point_m(leg.goal) < leg.within_m + clear_m;
        let near_goal: Vec<&Volume> = self.volumes().filter(|volume| is_near_goal(volume)).collect();
        let free = || {
            spots_around(leg.goal, leg.within_m)
                .filter(|spot| near_goal.iter().all(|volume| volume.gap_to_point_m(*spot) >= clear_m))
        };
        let top_m = self.heights_m().into_iter().fold(f64::MIN, f64::max);
        let highest = |from, leg, spot| Corridor::of_legs(&[path(from, leg, spot)], top_m, self.clearance);
        let reachable = || free().filter(|spot| self.is_open(&highest(from, leg, *spot)));
        // No peer is about to land by an ideal spot, and the next leg could be flown from it.
        let is_ideal = |spot: &DVec2| {
            self.promised.iter().all(|promised| promised.distance(*spot) >= clear_m)
                && self.onward.is_none_or(|next| self.is_open(&highest(*spot, next, next.goal)))
        };
        let nearest = free().next().ok_or_else(|| DeliveryWait::NoSpot(owners(self.obstacles, is_near_goal)))?;
        reachable().find(is_ideal).or_else(|| reachable().next()).ok_or_else(|| {
            let corridor = highest(from, leg, nearest);
            DeliveryWait::Obstructed(owners(self.obstacles, |volume| corridor.meets(volume)))
        })
    }

    /// The same leg, with corners round parked vehicles and marked pads. A vehicle whose daemon dies then lands beside
    /// them.
    fn beside_parked(&self, leg: &[DVec2]) -> Vec<DVec2> {
        let clear_m = self.clearance.horizontal_m;
        let parked = self.volumes().filter(|volume| !volume.is_aloft() && volume.radius_m == 0.0);
        let is_own = |pad: DVec2| [leg[0], leg[leg.len() - 1]].iter().any(|end| end.distance(pad) < clear_m);
        let pads = self.geofence.pads.iter().filter(|pad| !is_own(**pad));
        let discs: Vec<Disc> = (parked.map(|volume| Disc { centre: volume.from, radius_m: clear_m }))
            .chain(pads.map(|pad| Disc { centre: *pad, radius_m: clear_m + PAD_SPARE_M }))
            .filter(|disc| self.course.gap_m((disc.centre, disc.centre)) < Assignment::DETOUR_M + disc.radius_m)
            .collect();
        let fence_margin_m = Geofence::MARGIN_M.max((clear_m - self.params.separation_m) / 2.0);
        detoured(leg, &discs, |from, to| {
            [from, to].into_iter().all(|end| self.course.gap_m((end, end)) < Assignment::DETOUR_M)
                && self.geofence.fence.clears(from, to, fence_margin_m)
        })
    }

    fn volumes(&self) -> impl Iterator<Item = &Volume> {
        self.obstacles.iter().map(|Obstacle { volume, .. }| volume)
    }

    /// Whether a corridor meets no obstacle in the air.
    fn is_open(&self, corridor: &Corridor) -> bool {
        !self.volumes().any(|volume| corridor.meets(volume))
    }
}

/// The wait of a vehicle that stands at `here`, if others are too near for it to take off.
pub fn crowding(obstacles: &[Obstacle], here: DVec2, params: &DeliveryParams) -> Option<DeliveryWait> {
    // A volume that stands for several vehicles is far larger than they are, and holds none that crowds this one.
    let crowding = owners(obstacles, |volume| volume.crowds(here, params.separation_m));
    (crowding.count() > 0).then_some(DeliveryWait::Crowded(crowding))
}

fn path(from: DVec2, leg: &Leg, spot: DVec2) -> Vec<DVec2> {
    [&[from], &leg.turns[..], &[spot]].concat()
}

/// The vehicles whose volumes are in the way, as far as they are known.
pub fn owners(obstacles: &[Obstacle], is_in_the_way: impl Fn(&Volume) -> bool) -> VehicleSet {
    obstacles
        .iter()
        .filter(|Obstacle { volume, .. }| is_in_the_way(volume))
        .filter_map(|obstacle| obstacle.by)
        .collect()
}
