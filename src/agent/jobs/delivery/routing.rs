//! Where a leg can go: the nearest free landing spot, and the layers in which the straight way there is free.

use super::peers::Obstacle;
use crate::geometry::{Capsule, Corridor, DVec2, spots_around};
use crate::ids::VehicleSet;
use crate::protocol::{DeliveryParams, DeliveryWait};

#[derive(Clone, Copy)]
pub struct Leg {
    pub goal: DVec2,
    /// How far from the goal it may plan to land.
    pub within_m: f64,
    /// The goal of the leg after it.
    pub onward: Option<DVec2>,
}

/// The lowest first. `promised` are the spots that others are about to land on.
pub fn corridors(
    from: DVec2,
    leg: &Leg,
    params: &DeliveryParams,
    obstacles: &[Obstacle],
    promised: &[Obstacle],
) -> Result<Vec<Corridor>, DeliveryWait> {
    let clear_m = params.clearance_m();
    let owners = |blames: &dyn Fn(&Capsule) -> bool| -> Option<VehicleSet> {
        let mut blamed = obstacles.iter().filter(|(_, capsule)| blames(capsule)).peekable();
        blamed.peek().is_some().then(|| blamed.filter_map(|(by, _)| *by).collect())
    };
    if let Some(near) = owners(&|capsule| capsule.crowds(from, params.separation_m)) {
        return Err(DeliveryWait::Crowded(near));
    }
    let way = |from, to, height_m| Corridor { from, to, height_m, climbs: true };
    let aloft: Vec<&Capsule> =
        obstacles.iter().map(|(_, capsule)| capsule).filter(|capsule| capsule.is_aloft()).collect();
    let is_open = |corridor: &Corridor| !aloft.iter().any(|capsule| corridor.meets(capsule, clear_m));
    let is_near = |capsule: &Capsule| capsule.gap_m(leg.goal, leg.goal) < leg.within_m + clear_m;
    let [near, promised] = [obstacles, promised]
        .map(|all| all.iter().map(|(_, capsule)| capsule).filter(|capsule| is_near(capsule)).collect::<Vec<_>>());
    let is_clear = |spot: DVec2, of: &[&Capsule]| of.iter().all(|capsule| capsule.gap_m(spot, spot) >= clear_m);
    let free = || spots_around(leg.goal, leg.within_m).filter(|spot| is_clear(*spot, &near));
    let nearest = free().next().ok_or_else(|| DeliveryWait::NoSpot(owners(&is_near).unwrap_or_default()))?;

    let reachable = || free().filter(|spot| is_open(&way(from, *spot, params.top_m())));
    let is_best = |spot: &DVec2| {
        is_clear(*spot, &promised) && leg.onward.is_none_or(|next| is_open(&way(*spot, next, params.top_m())))
    };
    let Some(spot) = reachable().find(is_best).or_else(|| reachable().next()) else {
        let in_the_way = owners(&|capsule| way(from, nearest, params.top_m()).meets(capsule, clear_m));
        return Err(DeliveryWait::Obstructed(in_the_way.unwrap_or_default()));
    };
    Ok(params.heights_m().map(|height_m| way(from, spot, height_m)).filter(is_open).collect())
}
