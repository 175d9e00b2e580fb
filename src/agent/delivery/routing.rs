//! Where a leg can go: the nearest free landing spot, and the layers in which the straight way there is free.

use super::sky::Obstacle;
use crate::space::{Blot, Corridor, DVec2, spots_around};
use crate::wire::{Hindrance, Ranks, Terms};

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
    terms: &Terms,
    obstacles: &[Obstacle],
    promised: &[Obstacle],
) -> Result<Vec<Corridor>, Hindrance> {
    let clear_m = terms.clearance_m();
    let owners = |blames: &dyn Fn(&Blot) -> bool| -> Option<Ranks> {
        let mut blamed = obstacles.iter().filter(|(_, blot)| blames(blot)).peekable();
        blamed.peek().is_some().then(|| blamed.filter_map(|(by, _)| *by).collect())
    };
    if let Some(near) = owners(&|blot| blot.crowds(from, terms.separation_m)) {
        return Err(Hindrance::Crowded(near));
    }
    let way = |from, to, height_m| Corridor { from, to, height_m, climbs: true };
    let aloft: Vec<&Blot> = obstacles.iter().map(|(_, blot)| blot).filter(|blot| blot.is_aloft()).collect();
    let is_open = |corridor: &Corridor| !aloft.iter().any(|blot| corridor.meets(blot, clear_m));
    let is_near = |blot: &Blot| blot.gap_m(leg.goal, leg.goal) < leg.within_m + clear_m;
    let [near, promised] = [obstacles, promised]
        .map(|all| all.iter().map(|(_, blot)| blot).filter(|blot| is_near(blot)).collect::<Vec<_>>());
    let is_clear = |spot: DVec2, of: &[&Blot]| of.iter().all(|blot| blot.gap_m(spot, spot) >= clear_m);
    let free = || spots_around(leg.goal, leg.within_m).filter(|spot| is_clear(*spot, &near));
    let nearest = free().next().ok_or_else(|| Hindrance::NoSpot(owners(&is_near).unwrap_or_default()))?;

    let reachable = || free().filter(|spot| is_open(&way(from, *spot, terms.top_m())));
    let is_best = |spot: &DVec2| {
        is_clear(*spot, &promised) && leg.onward.is_none_or(|next| is_open(&way(*spot, next, terms.top_m())))
    };
    let Some(spot) = reachable().find(is_best).or_else(|| reachable().next()) else {
        let in_the_way = owners(&|blot| way(from, nearest, terms.top_m()).meets(blot, clear_m));
        return Err(Hindrance::Obstructed(in_the_way.unwrap_or_default()));
    };
    Ok(terms.heights_m().map(|height_m| way(from, spot, height_m)).filter(is_open).collect())
}
