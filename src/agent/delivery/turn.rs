//! Waiting on the ground: whether to ask for a route now or give way, by the policy. A wrong choice here costs
//! time, never safety.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Geometry};
use super::policy::{priority, reserves};
use super::routing::{self, Leg};
use super::sky::Sky;
use crate::space::{Blot, Corridor, DVec2};
use crate::time::Time;
use crate::wire::{Errand, ErrandId, ErrandStatus, Hindrance, Route, Stance, Standing};

/// When a route is free, others that wait are given this long to say whether they come first.
const COURTESY_S: f64 = 0.5;
/// A request that nobody answers keeps others waiting, so it is dropped after this, for as long again.
const ANSWER_S: f64 = 5.0;
/// A request stands while its ends are this near to the best ones.
const DRIFT_M: f64 = 1.0;

pub struct View<'a> {
    pub now: Time,
    pub errand: &'a Errand,
    pub geometry: &'a Geometry,
    pub sky: &'a Sky,
    pub here: DVec2,
    pub leg: Leg,
    /// The time of the latest beacon that is known to have been heard.
    pub heard: Time,
}

#[derive(Clone, Debug, Default)]
pub struct Turn {
    gave_way: BTreeSet<ErrandId>,
    collisions: u8,
    starved_at: Option<u32>,
    free_since: Option<Time>,
    asked: Time,
    rest: Option<(Time, Hindrance)>,
}

impl Turn {
    pub fn standing(&self, errand: &Errand) -> Standing {
        Standing { order: errand.order, collisions: self.collisions, starved_at: self.starved_at }
    }

    /// The route once it is cleared, and else why not, if that is worth saying.
    pub fn take(&mut self, agreement: &mut Agreement, view: &View) -> Result<Route, Option<Hindrance>> {
        let wanted = self.choose(agreement, view).map_err(|(reserved, hindrance)| {
            agreement.give_way(reserved);
            hindrance
        })?;
        let asked = match agreement.bid().stance {
            Stance::Asking { route, .. } => Some(route.corridor(view.geometry.frame)),
            _ => None,
        };
        let stands = |asked: Corridor| {
            (asked.height_m - wanted.height_m).abs() < DRIFT_M
                && asked.from.distance(wanted.from).max(asked.to.distance(wanted.to)) < DRIFT_M
        };
        if !asked.is_some_and(stands) {
            agreement.ask(Route::new(&wanted, view.geometry.frame));
            view.sky.statuses().for_each(|status| agreement.hear(&status.bid, view.geometry));
            self.asked = view.now;
        }
        // Whoever renews the lease must know where this vehicle may land.
        let is_heard = view.heard >= self.asked;
        if let Some(route) = is_heard.then(|| agreement.clear(view.leg.onward.is_none())).flatten() {
            return Ok(route);
        }
        if view.now.since(self.asked) > ANSWER_S {
            let why = match agreement.bid().stance {
                Stance::Asking { missing, .. } if is_heard => Hindrance::Unanswered(missing),
                _ => Hindrance::Unheard,
            };
            self.rest = Some((view.now.after(ANSWER_S), why));
        }
        Err(self.rest.map(|(_, why)| why))
    }

    /// The corridor to ask for, or else any route that it would like kept free.
    fn choose(&mut self, agreement: &Agreement, view: &View) -> Result<Corridor, (Option<Route>, Option<Hindrance>)> {
        let View { now, errand, geometry, sky, .. } = *view;
        let free_since = self.free_since.take().unwrap_or(now);
        let corridors = self.open_corridors(agreement, view).map_err(|why| (None, why))?;
        let theirs = |status: &ErrandStatus| status.bid.stance.route().map(|route| route.corridor(geometry.frame));
        let crossing: Vec<(&ErrandStatus, Corridor)> = sky
            .fresh(now)
            .filter_map(|status| Some((status, theirs(status)?)))
            .filter(|(_, other)| other.crosses(&corridors[0], geometry.clear_m))
            .collect();
        self.collisions = crossing.len().try_into().unwrap_or(u8::MAX);

        let standing = self.standing(errand);
        let comes_first =
            |other: &ErrandStatus| (priority(&other.standing), other.bid.errand) < (priority(&standing), errand.id);
        let has_way = |other: &&ErrandStatus| match other.bid.stance {
            Stance::Cleared { .. } => true,
            Stance::Asking { .. } => comes_first(other),
            _ => comes_first(other) && reserves(&other.standing, &standing, errand.id.serial),
        };
        let ahead = |&ours: &Corridor| {
            let conflicting = crossing.iter().filter(move |(_, theirs)| theirs.conflicts(&ours, geometry.clear_m));
            conflicting.map(|(other, _)| *other).filter(has_way)
        };
        let before_m = agreement.bid().stance.route().map(|route| route.height_m());
        let is_kept =
            |corridor: &&Corridor| before_m.is_some_and(|before_m| (before_m - corridor.height_m).abs() < DRIFT_M);
        let is_asking = matches!(agreement.bid().stance, Stance::Asking { .. });

        let mut free = corridors.iter().filter(|corridor| ahead(corridor).next().is_none());
        if let Some(&corridor) = free.clone().find(|corridor| is_asking && is_kept(corridor)).or(free.next()) {
            self.free_since = Some(free_since);
            let too_soon = now.since(free_since) < COURTESY_S && sky.has_others_waiting(now);
            return if too_soon { Err((Some(Route::new(&corridor, geometry.frame)), None)) } else { Ok(corridor) };
        }
        // One that is starved keeps to its layer, or it could chase the free one for ever.
        let kept = corridors.iter().find(is_kept).filter(|_| self.starved_at.is_some());
        let wanted = kept.or(corridors.iter().min_by_key(|corridor| ahead(corridor).count())).unwrap_or(&corridors[0]);
        if self.starved_at.is_none() {
            let flying = ahead(wanted).filter(|other| matches!(other.bid.stance, Stance::Cleared { .. }));
            self.gave_way.extend(flying.map(|other| other.bid.errand));
            self.starved_at = (self.gave_way.len() >= errand.terms.notify_threshold.into()).then(|| sky.serial());
        }
        let ahead = ahead(wanted).map(|other| other.bid.errand.vehicle).collect();
        Err((Some(Route::new(wanted, geometry.frame)), Some(Hindrance::GivingWay(ahead))))
    }

    /// At least one. A vehicle that could not fly if it were its turn has none, and keeps nobody waiting.
    fn open_corridors(&self, agreement: &Agreement, view: &View) -> Result<Vec<Corridor>, Option<Hindrance>> {
        let View { now, errand, geometry, sky, .. } = *view;
        if let Some((_, why)) = self.rest.filter(|(until, _)| now < *until) {
            return Err(Some(why));
        }
        let promise = |status: &ErrandStatus| match status.bid.stance {
            Stance::Cleared { route, .. } => Some((None, Blot::parked(route.corridor(geometry.frame).to))),
            _ => None,
        };
        let promised: Vec<_> = sky.fresh(now).filter_map(promise).collect();
        let corridors = routing::corridors(view.here, &view.leg, &errand.terms, &sky.obstacles(now), &promised);
        let route = corridors.as_ref().ok().map(|corridors| Route::new(&corridors[0], geometry.frame));
        let is_silent = |rival: &&ErrandId| {
            sky.status_of(now, rival).is_none_or(|(status, fresh)| {
                !fresh && !route.is_some_and(|route| geometry.is_past(&status.bid.stance, &route))
            })
        };
        let mut silent = agreement.rivals().filter(is_silent).map(|rival| rival.vehicle).peekable();
        match silent.peek() {
            Some(_) => Err(Some(Hindrance::Silent(silent.collect()))),
            None => corridors.map_err(Some),
        }
    }
}
