//! Waiting on the ground for a clearance: whether to ask for a route or to give way, by the order of `priority`.
//!
//! A wrong choice here costs time, never safety. Only `agreement` clears a route.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Geometry};
use super::peers::{DeliveryPeers, HeardStatus, Obstacle};
use super::priority::{must_leave_route_free, sort_key};
use super::routing::{self, Leg};
use crate::geometry::{Corridor, DVec2, Volume};
use crate::ids::VehicleSet;
use crate::protocol::{
    Assignment, AssignmentId, DeliveryStatus, DeliveryWait, Priority, ReservationState, ReservedRoute,
};
use crate::time::Time;
use crate::timing::CLEARANCE_TIMEOUT_S;

/// When a route is free, other waiting vehicles are given this long to say whether they come first.
const COURTESY_S: f64 = 0.5;
/// A request stands while its ends and its height are this near to those of the best route.
const DRIFT_M: f64 = 1.0;

/// All that a waiting vehicle decides by at one tick.
pub struct RequestContext<'a> {
    pub now: Time,
    pub assignment: &'a Assignment,
    pub geometry: &'a Geometry,
    pub peers: &'a DeliveryPeers<'a>,
    /// Where the vehicle stands.
    pub here: DVec2,
    pub leg: Leg,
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
}

/// A time for which a vehicle withdraws a request that has timed out.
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

    /// Asks for a route or gives way, and says whether the vehicle may fly. Call it at each tick of the wait.
    pub fn poll(&mut self, agreement: &mut Agreement, context: &RequestContext) -> Clearance {
        let frame = context.geometry.frame;
        match self.choose(agreement, context) {
            Choice::Ask(corridor) => {
                self.ask(&corridor, agreement, context);
                self.await_notifies(agreement, context)
            }
            Choice::Defer(corridor) => {
                agreement.give_way(Some(ReservedRoute::new(&corridor, frame)));
                Clearance::Waiting(None)
            }
            Choice::GiveWay { wanted, ahead } => {
                agreement.give_way(Some(ReservedRoute::new(&wanted, frame)));
                Clearance::Waiting(Some(DeliveryWait::GivingWay(ahead)))
            }
            Choice::StandAside(reason) => {
                agreement.give_way(None);
                Clearance::Waiting(Some(reason))
            }
        }
    }

    /// Starts a new round for `wanted`, unless the present request is for much the same corridor.
    fn ask(&mut self, wanted: &Corridor, agreement: &mut Agreement, context: &RequestContext) {
        let RequestContext { now, geometry, peers, .. } = *context;
        if let ReservationState::Asking { route, .. } = agreement.reservation().state
            && is_much_the_same(&route.corridor(geometry.frame), wanted)
        {
            return;
        }
        agreement.ask(ReservedRoute::new(wanted, geometry.frame));
        for status in peers.statuses() {
            agreement.hear(&status.reservation, geometry);
        }
        self.asked_at = now;
    }

    /// Takes the clearance once every rival has notified this vehicle, or backs off if that takes too long.
    fn await_notifies(&mut self, agreement: &mut Agreement, context: &RequestContext) -> Clearance {
        // Whoever renews the lease must know where this vehicle may land.
        let is_request_heard = context.heard >= self.asked_at;
        let is_last_leg = context.leg.onward.is_none();
        if is_request_heard && let Some(route) = agreement.try_clear(is_last_leg) {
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
        let crossing = crossing_peers(&corridors[0], context);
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
            return *kept;
        }
        *corridors.iter().min_by_key(|corridor| queue.ahead_on(corridor).count()).unwrap_or(&corridors[0])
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
            return Some(*asked);
        }
        free.next().copied()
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

/// The freshly heard peers whose routes cross `ours` as seen from above, in any layer.
fn crossing_peers<'a>(ours: &Corridor, context: &RequestContext<'a>) -> Vec<PeerRoute<'a>> {
    let RequestContext { geometry, peers, .. } = *context;
    let mut crossing = Vec::new();
    for status in peers.fresh() {
        let Some(route) = status.reservation.state.route() else { continue };
        let corridor = route.corridor(geometry.frame);
        if corridor.crosses(ours) {
            crossing.push(PeerRoute { status, corridor });
        }
    }
    crossing
}

/// The corridors that the vehicle could fly if it came first: at least one, and the lowest first. The error is the
/// reason why there is none. A silent rival is reported before any other reason.
fn flyable_corridors(agreement: &Agreement, context: &RequestContext) -> Result<Vec<Corridor>, DeliveryWait> {
    let RequestContext { assignment, geometry, peers, here, leg, .. } = *context;
    let corridors = routing::corridors(here, &leg, &assignment.params, &peers.obstacles(), &promised_spots(context));
    let route = corridors.as_ref().ok().map(|corridors| ReservedRoute::new(&corridors[0], geometry.frame));
    let silent: VehicleSet = agreement
        .rivals()
        .filter(|rival| blocks_by_silence(rival, route, context))
        .map(|rival| rival.vehicle)
        .collect();
    if silent.count() > 0 {
        return Err(DeliveryWait::Silent(silent));
    }
    corridors
}

/// The spots on which cleared peers are about to land.
fn promised_spots(context: &RequestContext) -> Vec<Obstacle> {
    let mut spots = Vec::new();
    for status in context.peers.fresh() {
        if let ReservationState::Cleared { route, .. } = status.reservation.state {
            spots.push(Obstacle { by: None, volume: Volume::parked(route.corridor(context.geometry.frame).to) });
        }
    }
    spots
}

/// Whether a rival is silent, and is not known to have passed `route` for good.
fn blocks_by_silence(rival: &AssignmentId, route: Option<ReservedRoute>, context: &RequestContext) -> bool {
    let Some(HeardStatus { status, is_fresh }) = context.peers.status_of(rival) else { return true };
    !is_fresh && !route.is_some_and(|route| context.geometry.is_past(&status.reservation.state, &route))
}

/// Whether `corridor` is in the layer of the route that this vehicle's reservation names.
fn keeps_layer(corridor: &Corridor, state: &ReservationState) -> bool {
    state.route().is_some_and(|route| (route.height_m() - corridor.height_m).abs() < DRIFT_M)
}

fn is_much_the_same(asked: &Corridor, wanted: &Corridor) -> bool {
    let is_same_layer = (asked.height_m - wanted.height_m).abs() < DRIFT_M;
    let ends_moved_m = asked.from.distance(wanted.from).max(asked.to.distance(wanted.to));
    is_same_layer && ends_moved_m < DRIFT_M
}
