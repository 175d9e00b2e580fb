//! Where a leg can go: the nearest free landing spot, and the layers in which the straight way there is free.
//!
//! Only obstacles count here. Conflicts with other vehicles' routes are for `agreement` to settle.

use super::peers::Obstacle;
use crate::geometry::{Clearance, Corridor, DVec2, Volume, spots_around};
use crate::ids::VehicleSet;
use crate::protocol::{DeliveryParams, DeliveryWait};

/// The least height over its own ground that a vehicle climbs to, if it has landed on ground as high as its layers.
const OVER_GROUND_M: f64 = 5.0;

/// One flight of an assignment: to the parcel, or to the destination.
#[derive(Clone, Copy)]
pub struct Leg {
    pub goal: DVec2,
    /// How far from the goal the vehicle may plan to land.
    pub within_m: f64,
    /// The goal of the next leg, or `None` if this leg is the last.
    pub onward: Option<DVec2>,
    /// What the leg keeps from other vehicles.
    pub clearance: Clearance,
    /// The height of the ground that it starts from.
    pub ground_m: f64,
}

impl Leg {
    /// The corridor of a whole leg, from the ground to the ground.
    fn corridor(&self, from: DVec2, to: DVec2, height_m: f64) -> Corridor {
        Corridor { from, to, height_m, climbs: true, clearance: self.clearance }
    }

    /// The heights that the leg can be flown at, from the lowest. There is at least one.
    fn heights_m(&self, params: &DeliveryParams) -> Vec<f64> {
        let least_m = self.ground_m + OVER_GROUND_M.min(params.altitude_m / 2.0);
        let heights_m: Vec<f64> = params.heights_m().filter(|height_m| *height_m >= least_m).collect();
        if heights_m.is_empty() { vec![least_m.ceil().min(params.ceiling_m)] } else { heights_m }
    }
}

/// The corridors to the best landing spot, one for each free layer: at least one, and the lowest first. `promised` are
/// the spots that peers are about to land on. The error is the reason why the leg cannot be flown.
pub fn corridors(
    from: DVec2,
    leg: &Leg,
    params: &DeliveryParams,
    obstacles: &[Obstacle],
    promised: &[Obstacle],
) -> Result<Vec<Corridor>, DeliveryWait> {
    let crowds_pad = |volume: &Volume| volume.crowds(from, params.separation_m);
    // A volume that stands for several vehicles is far larger than they are, and holds none that crowds this one.
    if obstacles.iter().any(|obstacle| obstacle.by.is_some() && crowds_pad(&obstacle.volume)) {
        return Err(DeliveryWait::Crowded(owners(obstacles, crowds_pad)));
    }
    let router = Router::new(from, leg, params, obstacles, promised);
    let Some(nearest) = router.free_spots().next() else {
        return Err(DeliveryWait::NoSpot(owners(obstacles, |volume| is_near_goal(volume, leg))));
    };
    let Some(spot) = router.best_spot() else {
        let highest = leg.corridor(from, nearest, router.top_m);
        return Err(DeliveryWait::Obstructed(owners(obstacles, |volume| highest.meets(volume))));
    };
    let in_each_layer = leg.heights_m(params).into_iter().map(|height_m| leg.corridor(from, spot, height_m));
    Ok(in_each_layer.filter(|corridor| router.is_open(corridor)).collect())
}

/// One leg, and the obstacles that bear on it.
struct Router<'a> {
    from: DVec2,
    leg: &'a Leg,
    /// The height of the top layer.
    top_m: f64,
    /// The obstacles that are in the air.
    aloft: Vec<&'a Volume>,
    /// The obstacles that may take a landing spot.
    near_goal: Vec<&'a Volume>,
    /// The spots near the goal that peers are about to land on.
    promised: Vec<&'a Volume>,
}

impl<'a> Router<'a> {
    fn new(
        from: DVec2,
        leg: &'a Leg,
        params: &DeliveryParams,
        obstacles: &'a [Obstacle],
        promised: &'a [Obstacle],
    ) -> Self {
        Self {
            from,
            leg,
            top_m: leg.heights_m(params).into_iter().fold(f64::MIN, f64::max),
            aloft: volumes(obstacles).filter(|volume| volume.is_aloft()).collect(),
            near_goal: volumes(obstacles).filter(|volume| is_near_goal(volume, leg)).collect(),
            promised: volumes(promised).filter(|volume| is_near_goal(volume, leg)).collect(),
        }
    }

    /// The landing spots that no obstacle takes, the nearest to the goal first.
    fn free_spots(&self) -> impl Iterator<Item = DVec2> {
        spots_around(self.leg.goal, self.leg.within_m).filter(|spot| self.is_clear_of(*spot, &self.near_goal))
    }

    /// The free spots that can be reached in the top layer, if in no other.
    fn reachable_spots(&self) -> impl Iterator<Item = DVec2> {
        self.free_spots().filter(|spot| self.is_open(&self.leg.corridor(self.from, *spot, self.top_m)))
    }

    /// The nearest reachable spot that is ideal, or else the nearest that is reachable.
    fn best_spot(&self) -> Option<DVec2> {
        self.reachable_spots().find(|spot| self.is_ideal(*spot)).or_else(|| self.reachable_spots().next())
    }

    /// Whether no peer is about to land by a spot, and the next leg could be flown from it.
    fn is_ideal(&self, spot: DVec2) -> bool {
        self.is_clear_of(spot, &self.promised)
            && self.leg.onward.is_none_or(|next| self.is_open(&self.leg.corridor(spot, next, self.top_m)))
    }

    /// Whether a corridor meets no obstacle in the air.
    fn is_open(&self, corridor: &Corridor) -> bool {
        !self.aloft.iter().any(|volume| corridor.meets(volume))
    }

    fn is_clear_of(&self, spot: DVec2, volumes: &[&Volume]) -> bool {
        volumes.iter().all(|volume| volume.gap_to_point_m(spot) >= self.leg.clearance.horizontal_m)
    }
}

/// Whether a volume is within the clearance of any spot on which the leg may end.
fn is_near_goal(volume: &Volume, leg: &Leg) -> bool {
    volume.gap_to_point_m(leg.goal) < leg.within_m + leg.clearance.horizontal_m
}

fn volumes(obstacles: &[Obstacle]) -> impl Iterator<Item = &Volume> {
    obstacles.iter().map(|Obstacle { volume, .. }| volume)
}

/// The vehicles whose volumes are in the way, as far as they are known.
fn owners(obstacles: &[Obstacle], is_in_the_way: impl Fn(&Volume) -> bool) -> VehicleSet {
    obstacles
        .iter()
        .filter(|Obstacle { volume, .. }| is_in_the_way(volume))
        .filter_map(|obstacle| obstacle.by)
        .collect()
}
