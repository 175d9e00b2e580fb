//! Waiting on the ground for a clearance: whether to ask for a route or to give way, by the order of `priority`.
//!
//! A wrong choice here costs time, never safety. Only `agreement` clears a route.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Geometry};
use super::peers::{DeliveryPeers, HeardStatus};
use super::priority::{must_leave_route_free, sort_key};
use super::routing::Router;
use crate::geometry::{Corridor, DVec2};
use crate::ids::VehicleSet;
use crate::protocol::{
    Assignment, AssignmentId, DeliveryStatus, DeliveryWait, Priority, ReservationState, ReservedRoute,
};
use crate::time::Time;
use crate::timing::CLEARANCE_TIMEOUT_S;

/// When a route is free, other waiting vehicles are given this long to say whether they come first.
const COURTESY_S: f64 = 0.5;
/// A vehicle that must wait looks again after this long.
const RETHINK_S: f64 = 0.45;
/// A request stands while its stops and its height are this near to those of the best route.
const DRIFT_M: f64 = 1.0;

/// All that a waiting vehicle decides by at one tick.
pub struct RequestContext<'a> {
    pub now: Time,
    pub assignment: &'a Assignment,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers<'a>,
    pub router: Router<'a>,
    /// The time of this vehicle's latest beacon that the hub, or a quorum of witnesses, is known to have heard.
    pub heard: Time,
}

/// Whether a vehicle may fly its leg.
pub enum Clearance {
    /// The vehicle may fly this route.
    Granted(ReservedRoute),
    /// The vehicle stays on the ground. The reason is `None` for a wait that is too ordinary to report.
    Waiting(Option<DeliveryWait>),
}

/// What a waiting vehicle should tell its rivals.
enum Choice {
    /// The vehicle asks for this corridor.
    Ask(Corridor),
    /// This corridor is free, but other waiting vehicles may yet say that they come first.
    Defer(Corridor),
    /// The vehicle would like the corridor `wanted`, and gives way to the vehicles `ahead` on it.
    GiveWay { wanted: Corridor, ahead: VehicleSet },
    /// The vehicle could not fly even if it came first, so it keeps nobody waiting.
    StandAside(DeliveryWait),
}

/// One vehicle's effort to get one leg cleared.
#[derive(Clone, Debug, Default)]
pub struct ClearanceRequest {
    /// The cleared assignments to which this vehicle has given way, until it starved.
    gave_way: BTreeSet<AssignmentId>,
    /// How many peers' routes cross this vehicle's. The paper calls these collisions.
    collisions: u8,
    /// The hub's latest serial when this vehicle had given way `notify_threshold` times, or `None` until it has.
    starved_at: Option<u32>,
    /// Since when a corridor has been free without a break.
    free_since: Option<Time>,
    /// When the present request was made.
    asked_at: Time,
    /// The pause after the last request that timed out. Its reason is still reported during the next request.
    backoff: Option<Backoff>,
    /// The last reason to wait that was no request, and until when it is taken to hold.
    rest: Option<Backoff>,
}

/// A time for which a vehicle asks for nothing.
#[derive(Clone, Copy, Debug)]
struct Backoff {
    until: Time,
    reason: DeliveryWait,
}

impl ClearanceRequest {
    /// This vehicle's priority, as its beacons state it.
    pub fn priority(&self, assignment: &Assignment) -> Priority {
        Priority { order: assignment.order, collisions: self.collisions, starved_at: self.starved_at }
    }

    /// The reason to wait, while it is too soon to [poll](Self::poll) again.
    pub fn resting(&self, now: Time) -> Option<DeliveryWait> {
        self.rest.filter(|rest| now < rest.until).map(|rest| rest.reason)
    }

    /// The reason for the last such wait.
    pub fn last_rest(&self) -> Option<DeliveryWait> {
        self.rest.map(|rest| rest.reason)
    }

    /// Asks for a route or gives way, and says whether the vehicle may fly.
    pub fn poll(&mut self, agreement: &mut Agreement, context: &RequestContext) -> Clearance {
        let frame = context.geometry.frame;
        let (wanted, reason) = match self.choose(agreement, context) {
            Choice::Ask(corridor) => {
                self.ask(&corridor, agreement, context);
                return self.await_notifies(agreement, context);
            }
            Choice::Defer(corridor) => (Some(corridor), None),
            Choice::GiveWay { wanted, ahead } => {
                self.backoff = None;
                (Some(wanted), Some(DeliveryWait::GivingWay(ahead)))
            }
            Choice::StandAside(reason) => (None, Some(reason)),
        };
        agreement.give_way(wanted.map(|corridor| ReservedRoute::new(&corridor, frame)));
        self.rest = reason.map(|reason| Backoff { until: context.now.after(RETHINK_S), reason });
        Clearance::Waiting(reason)
    }

    /// Starts a new round for `wanted`, unless that is what the vehicle asks for already.
    fn ask(&mut self, wanted: &Corridor, agreement: &mut Agreement, context: &RequestContext) {
        let RequestContext { now, geometry, peers, .. } = *context;
        if asked_corridor(agreement, geometry).as_ref() == Some(wanted) {
            return;
        }
        agreement.ask(ReservedRoute::new(wanted, geometry.frame));
        for status in peers.statuses() {
            agreement.hear(&status.reservation, geometry);
        }
        for (rival, left) in peers.round_trips {
            agreement.hear_last_route(rival, left, geometry);
        }
        self.asked_at = now;
    }

    /// Takes the clearance once every rival has notified this vehicle, or backs off if that takes too long.
    fn await_notifies(&mut self, agreement: &mut Agreement, context: &RequestContext) -> Clearance {
        // Whoever renews the lease must know where this vehicle may land.
        let is_request_heard = context.heard >= self.asked_at;
        if is_request_heard && let Some(route) = agreement.try_clear() {
            return Clearance::Granted(route);
        }
        if context.now.since(self.asked_at) > CLEARANCE_TIMEOUT_S {
            let reason = match agreement.reservation().state {
                ReservationState::Asking { missing, .. } if is_request_heard => DeliveryWait::Unanswered(missing),
                _ => DeliveryWait::Unheard,
            };
            self.backoff = Some(Backoff { until: context.now.after(CLEARANCE_TIMEOUT_S), reason });
        }
        Clearance::Waiting(self.backoff.map(|backoff| backoff.reason))
    }

    /// Decides what to tell the rivals, and brings this vehicle's priority up to date.
    fn choose(&mut self, agreement: &Agreement, context: &RequestContext) -> Choice {
        let RequestContext { now, assignment, peers, .. } = *context;
        // The time is put back only if a corridor is still free.
        let free_since = self.free_since.take().unwrap_or(now);
        if let Some(backoff) = self.backoff
            && now < backoff.until
        {
            return Choice::StandAside(backoff.reason);
        }
        let corridors = match flyable_corridors(agreement, context) {
            Ok(corridors) => corridors,
            Err(reason) => return Choice::StandAside(reason),
        };
        let crossing = crossing_peers(&corridors, context);
        self.collisions = crossing.len().try_into().unwrap_or(u8::MAX);
        let queue = Queue::new(crossing, &self.priority(assignment), context);

        let state = &agreement.reservation().state;
        if let Some(corridor) = queue.free_corridor(&corridors, state) {
            self.free_since = Some(free_since);
            let is_too_soon = now.since(free_since) < COURTESY_S && peers.has_others_waiting();
            return if is_too_soon { Choice::Defer(corridor) } else { Choice::Ask(corridor) };
        }
        let wanted = self.corridor_to_wait_for(&corridors, &queue, state);
        self.note_giving_way(&wanted, &queue, context);
        let ahead = queue.ahead_on(&wanted).map(|peer| peer.reservation.assignment.vehicle).collect();
        Choice::GiveWay { wanted, ahead }
    }

    /// The corridor with the fewest vehicles ahead. A starved vehicle keeps to its layer instead, or it could chase
    /// the free one for ever.
    fn corridor_to_wait_for(&self, corridors: &[Corridor], queue: &Queue, state: &ReservationState) -> Corridor {
        if self.starved_at.is_some()
            && let Some(kept) = corridors.iter().find(|corridor| keeps_layer(corridor, state))
        {
            return kept.clone();
        }
        corridors.iter().min_by_key(|corridor| queue.ahead_on(corridor).count()).unwrap_or(&corridors[0]).clone()
    }

    /// Counts the cleared vehicles that keep this one from `wanted`. It starves at `notify_threshold` of them.
    fn note_giving_way(&mut self, wanted: &Corridor, queue: &Queue, context: &RequestContext) {
        if self.starved_at.is_some() {
            return;
        }
        for peer in queue.ahead_on(wanted) {
            if matches!(peer.reservation.state, ReservationState::Cleared { .. }) {
                self.gave_way.insert(peer.reservation.assignment);
            }
        }
        if self.gave_way.len() >= context.assignment.params.notify_threshold.into() {
            self.starved_at = Some(context.peers.serial());
        }
    }
}

/// A peer, and the corridor that it holds or would like.
struct PeerRoute<'a> {
    status: &'a DeliveryStatus,
    corridor: Corridor,
}

/// The peers whose routes cross this vehicle's, and that have right of way over it.
struct Queue<'a> {
    ahead: Vec<PeerRoute<'a>>,
}

impl<'a> Queue<'a> {
    fn new(mut crossing: Vec<PeerRoute<'a>>, ours: &Priority, context: &RequestContext) -> Self {
        crossing.retain(|peer| has_right_of_way(peer.status, ours, context.assignment.id));
        Self { ahead: crossing }
    }

    /// The peers that go before this vehicle, if it is to fly `corridor`.
    fn ahead_on(&self, corridor: &Corridor) -> impl Iterator<Item = &'a DeliveryStatus> {
        self.ahead.iter().filter(move |peer| peer.corridor.conflicts(corridor)).map(|peer| peer.status)
    }

    /// A corridor with nobody ahead: the one in the layer that is being asked for, or else the lowest.
    fn free_corridor(&self, corridors: &[Corridor], state: &ReservationState) -> Option<Corridor> {
        let mut free = corridors.iter().filter(|corridor| self.ahead_on(corridor).next().is_none());
        if matches!(state, ReservationState::Asking { .. })
            && let Some(asked) = free.clone().find(|corridor| keeps_layer(corridor, state))
        {
            return Some(asked.clone());
        }
        free.next().cloned()
    }
}

/// Whether the assignment `us`, which has the priority `ours`, gives way to `peer` where their routes conflict.
fn has_right_of_way(peer: &DeliveryStatus, ours: &Priority, us: AssignmentId) -> bool {
    let comes_first = (sort_key(&peer.priority), peer.reservation.assignment) < (sort_key(ours), us);
    match peer.reservation.state {
        ReservationState::Cleared { .. } => true,
        ReservationState::Asking { .. } => comes_first,
        ReservationState::Yielding(_) | ReservationState::NoRoute => {
            comes_first && must_leave_route_free(&peer.priority, ours, us.serial)
        }
    }
}

/// The freshly heard peers whose routes cross any of `ours` as seen from above, in any layer.
fn crossing_peers<'a>(ours: &[Corridor], context: &RequestContext<'a>) -> Vec<PeerRoute<'a>> {
    let RequestContext { geometry, peers, .. } = *context;
    let mut crossing = Vec::new();
    for status in peers.fresh() {
        let Some(route) = status.reservation.state.route() else { continue };
        let corridor = route.corridor(geometry.frame);
        if ours.iter().any(|ours| corridor.crosses(ours)) {
            crossing.push(PeerRoute { status, corridor });
        }
    }
    crossing
}

/// The corridors that the vehicle could fly if it came first: at least one, and the lowest first. The error is the
/// reason why there is none. A silent rival is reported before any other reason.
fn flyable_corridors(agreement: &Agreement, context: &RequestContext) -> Result<Vec<Corridor>, DeliveryWait> {
    let RequestContext { geometry, peers, .. } = *context;
    let routed = context.router.corridors();
    let mut corridors = routed.clone().unwrap_or_default();
    // The route that is asked for stays, since it is that which the rivals hold against their own.
    if let Some(asked) = asked_corridor(agreement, geometry)
        && let Some(alike) = corridors.iter_mut().find(|corridor| is_much_the_same(&asked, corridor))
        && context.router.geofence.allows(&asked.points)
    {
        *alike = asked;
    }
    let [mut silent, mut away] = [VehicleSet::default(); 2];
    for rival in agreement.rivals() {
        let heard = peers.status_of(rival);
        if heard.as_ref().is_some_and(|heard| heard.is_fresh) {
            continue;
        }
        let round_trip = peers.round_trips.get(rival);
        let last_heard = heard.and_then(|HeardStatus { status, .. }| status.reservation.state.last_route());
        let before = corridors.len();
        corridors.retain(|ours| round_trip.into_iter().chain(last_heard).any(|left| geometry.is_past(left, ours)));
        if corridors.len() < before || (routed.is_err() && round_trip.is_none()) {
            if round_trip.is_some() { &mut away } else { &mut silent }.insert(rival.vehicle);
        }
    }
    match routed {
        _ if !corridors.is_empty() => Ok(corridors),
        _ if silent.count() > 0 => Err(DeliveryWait::Silent(silent)),
        Err(DeliveryWait::NoSpot(by)) if will_leave(by, peers) => Err(DeliveryWait::GivingWay(by)),
        Err(reason) => Err(reason),
        Ok(_) => Err(DeliveryWait::GivingWay(away)),
    }
}

/// Whether one of these vehicles is about to take off, and so to free the ground that it stands on.
fn will_leave(vehicles: VehicleSet, peers: &DeliveryPeers) -> bool {
    peers.fresh().any(|status| {
        let waits_for_others = status.wait_reason.is_some() && status.reservation.state.route().is_none();
        vehicles.contains(status.reservation.assignment.vehicle) && !waits_for_others
    })
}

fn asked_corridor(agreement: &Agreement, geometry: &Geometry) -> Option<Corridor> {
    let ReservationState::Asking { route, .. } = &agreement.reservation().state else { return None };
    Some(route.corridor(geometry.frame))
}

/// The spots on which cleared peers are about to land.
pub fn promised_spots(peers: &DeliveryPeers, geometry: &Geometry) -> Vec<DVec2> {
    let mut spots = Vec::new();
    for status in peers.fresh() {
        if let ReservationState::Cleared { route, .. } = &status.reservation.state {
            let corridor = route.corridor(geometry.frame);
            spots.extend(corridor.column_indices().filter(|index| *index > 0).map(|index| corridor.points[index]));
        }
    }
    spots
}

/// Whether `corridor` is in the layer of the route that this vehicle's reservation names.
fn keeps_layer(corridor: &Corridor, state: &ReservationState) -> bool {
    state.route().is_some_and(|route| (route.height_m() - corridor.height_m).abs() < DRIFT_M)
}

fn is_much_the_same(asked: &Corridor, wanted: &Corridor) -> bool {
    let is_same_layer = (asked.height_m - wanted.height_m).abs() < DRIFT_M;
    is_same_layer && asked.column_points().zip(wanted.column_points()).all(|(a, b)| a.distance(b) < DRIFT_M)
}
