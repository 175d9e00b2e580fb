//! Waiting on the ground: whether to ask for a route now or give way, by the policy. A wrong choice here costs
//! time, never safety.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Geometry};
use super::peers::DeliveryPeers;
use super::priority::{reserves, sort_key};
use super::routing::{self, Leg};
use crate::geometry::{Capsule, Corridor, DVec2};
use crate::protocol::{
    Assignment, AssignmentId, DeliveryStatus, DeliveryWait, Priority, ReservationState, ReservedRoute,
};
use crate::time::Time;
use crate::timing::CLEARANCE_TIMEOUT_S;

/// When a route is free, others that wait are given this long to say whether they come first.
const COURTESY_S: f64 = 0.5;
/// A request stands while its ends are this near to the best ones.
const DRIFT_M: f64 = 1.0;

pub struct RequestContext<'a> {
    pub now: Time,
    pub assignment: &'a Assignment,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers,
    pub here: DVec2,
    pub leg: Leg,
    /// The time of the latest beacon that is known to have been heard.
    pub heard: Time,
}

#[derive(Clone, Debug, Default)]
pub struct ClearanceRequest {
    gave_way: BTreeSet<AssignmentId>,
    collisions: u8,
    starved_at: Option<u32>,
    free_since: Option<Time>,
    asked: Time,
    rest: Option<(Time, DeliveryWait)>,
}

impl ClearanceRequest {
    pub fn priority(&self, assignment: &Assignment) -> Priority {
        Priority { order: assignment.order, collisions: self.collisions, starved_at: self.starved_at }
    }

    /// The route once it is cleared, and else why not, if that is worth saying.
    pub fn take(
        &mut self,
        agreement: &mut Agreement,
        view: &RequestContext,
    ) -> Result<ReservedRoute, Option<DeliveryWait>> {
        let wanted = self.choose(agreement, view).map_err(|(reserved, wait_reason)| {
            agreement.give_way(reserved);
            wait_reason
        })?;
        let asked = match agreement.reservation().state {
            ReservationState::Asking { route, .. } => Some(route.corridor(view.geometry.frame)),
            _ => None,
        };
        let stands = |asked: Corridor| {
            (asked.height_m - wanted.height_m).abs() < DRIFT_M
                && asked.from.distance(wanted.from).max(asked.to.distance(wanted.to)) < DRIFT_M
        };
        if !asked.is_some_and(stands) {
            agreement.ask(ReservedRoute::new(&wanted, view.geometry.frame));
            view.peers.statuses().for_each(|status| agreement.hear(&status.reservation, view.geometry));
            self.asked = view.now;
        }
        // Whoever renews the lease must know where this vehicle may land.
        let is_heard = view.heard >= self.asked;
        if let Some(route) = is_heard.then(|| agreement.clear(view.leg.onward.is_none())).flatten() {
            return Ok(route);
        }
        if view.now.since(self.asked) > CLEARANCE_TIMEOUT_S {
            let why = match agreement.reservation().state {
                ReservationState::Asking { missing, .. } if is_heard => DeliveryWait::Unanswered(missing),
                _ => DeliveryWait::Unheard,
            };
            self.rest = Some((view.now.after(CLEARANCE_TIMEOUT_S), why));
        }
        Err(self.rest.map(|(_, why)| why))
    }

    /// The corridor to ask for, or else any route that it would like kept free.
    fn choose(
        &mut self,
        agreement: &Agreement,
        view: &RequestContext,
    ) -> Result<Corridor, (Option<ReservedRoute>, Option<DeliveryWait>)> {
        let RequestContext { now, assignment, geometry, peers, .. } = *view;
        let free_since = self.free_since.take().unwrap_or(now);
        let corridors = self.open_corridors(agreement, view).map_err(|why| (None, why))?;
        let theirs =
            |status: &DeliveryStatus| status.reservation.state.route().map(|route| route.corridor(geometry.frame));
        let crossing: Vec<(&DeliveryStatus, Corridor)> = peers
            .fresh(now)
            .filter_map(|status| Some((status, theirs(status)?)))
            .filter(|(_, other)| other.crosses(&corridors[0], geometry.clear_m))
            .collect();
        self.collisions = crossing.len().try_into().unwrap_or(u8::MAX);

        let priority = self.priority(assignment);
        let comes_first = |other: &DeliveryStatus| {
            (sort_key(&other.priority), other.reservation.assignment) < (sort_key(&priority), assignment.id)
        };
        let has_way = |other: &&DeliveryStatus| match other.reservation.state {
            ReservationState::Cleared { .. } => true,
            ReservationState::Asking { .. } => comes_first(other),
            _ => comes_first(other) && reserves(&other.priority, &priority, assignment.id.serial),
        };
        let ahead = |&ours: &Corridor| {
            let conflicting = crossing.iter().filter(move |(_, theirs)| theirs.conflicts(&ours, geometry.clear_m));
            conflicting.map(|(other, _)| *other).filter(has_way)
        };
        let before_m = agreement.reservation().state.route().map(|route| route.height_m());
        let is_kept =
            |corridor: &&Corridor| before_m.is_some_and(|before_m| (before_m - corridor.height_m).abs() < DRIFT_M);
        let is_asking = matches!(agreement.reservation().state, ReservationState::Asking { .. });

        let mut free = corridors.iter().filter(|corridor| ahead(corridor).next().is_none());
        if let Some(&corridor) = free.clone().find(|corridor| is_asking && is_kept(corridor)).or(free.next()) {
            self.free_since = Some(free_since);
            let too_soon = now.since(free_since) < COURTESY_S && peers.has_others_waiting(now);
            return if too_soon {
                Err((Some(ReservedRoute::new(&corridor, geometry.frame)), None))
            } else {
                Ok(corridor)
            };
        }
        // One that is starved keeps to its layer, or it could chase the free one for ever.
        let kept = corridors.iter().find(is_kept).filter(|_| self.starved_at.is_some());
        let wanted = kept.or(corridors.iter().min_by_key(|corridor| ahead(corridor).count())).unwrap_or(&corridors[0]);
        if self.starved_at.is_none() {
            let flying =
                ahead(wanted).filter(|other| matches!(other.reservation.state, ReservationState::Cleared { .. }));
            self.gave_way.extend(flying.map(|other| other.reservation.assignment));
            self.starved_at =
                (self.gave_way.len() >= assignment.params.notify_threshold.into()).then(|| peers.serial());
        }
        let ahead = ahead(wanted).map(|other| other.reservation.assignment.vehicle).collect();
        Err((Some(ReservedRoute::new(wanted, geometry.frame)), Some(DeliveryWait::GivingWay(ahead))))
    }

    /// At least one. A vehicle that could not fly if it were its turn has none, and keeps nobody waiting.
    fn open_corridors(
        &self,
        agreement: &Agreement,
        view: &RequestContext,
    ) -> Result<Vec<Corridor>, Option<DeliveryWait>> {
        let RequestContext { now, assignment, geometry, peers, .. } = *view;
        if let Some((_, why)) = self.rest.filter(|(until, _)| now < *until) {
            return Err(Some(why));
        }
        let promise = |status: &DeliveryStatus| match status.reservation.state {
            ReservationState::Cleared { route, .. } => Some((None, Capsule::parked(route.corridor(geometry.frame).to))),
            _ => None,
        };
        let promised: Vec<_> = peers.fresh(now).filter_map(promise).collect();
        let corridors = routing::corridors(view.here, &view.leg, &assignment.params, &peers.obstacles(now), &promised);
        let route = corridors.as_ref().ok().map(|corridors| ReservedRoute::new(&corridors[0], geometry.frame));
        let is_silent = |rival: &&AssignmentId| {
            peers.status_of(now, rival).is_none_or(|(status, fresh)| {
                !fresh && !route.is_some_and(|route| geometry.is_past(&status.reservation.state, &route))
            })
        };
        let mut silent = agreement.rivals().filter(is_silent).map(|rival| rival.vehicle).peekable();
        match silent.peek() {
            Some(_) => Err(Some(DeliveryWait::Silent(silent.collect()))),
            None => corridors.map_err(Some),
        }
    }
}
