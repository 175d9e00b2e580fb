//! A trip along lanes: the vehicle joins them, queues, takes the lock of each junction, and goes round what is blocked.
//!
//! `priority` says which head of a queue should request the lock, and `lock` keeps two from holding the same node.

mod joining;
mod lane;
mod lock;
mod priority;

use self::joining::{JoinStep, Joining};
use self::lane::InLane;
use self::lock::JunctionLock;
use self::priority::Head;
use super::avoidance::Zone;
use super::context::{Guidance, NavContext};
use crate::geometry::{DVec2, LaneRoute, Lanes, NodeSet, Passage};
use crate::ids::{Rank, RankSet};
use crate::protocol::{FreeFlightWait, JunctionRequest, JunctionStatus, LaneTrip};
use crate::time::FlightTime;

/// Where one vehicle crosses at a time, heads that are about to arrive get this long to make their requests before
/// the next is chosen.
const GATHER_S: f64 = 1.0;

/// How far a trip has got.
enum TripProgress {
    Joining(Joining),
    InLane(InLane),
    /// The vehicle has passed the end of its route.
    Past,
}

/// One vehicle's trip along the lanes, and its part in the junction lock.
pub struct Crossing {
    lanes: Lanes,
    /// Whether vehicles whose paths share no node may cross together.
    concurrent: bool,
    /// Every member's trip, by rank.
    trips: Vec<LaneTrip>,
    route: LaneRoute,
    progress: TripProgress,
    lock: JunctionLock,
    /// When the vehicle last saw a ballot that was open.
    ballot_open_at: FlightTime,
    /// The arm by which the vehicle enters its next junction.
    queue: Option<u16>,
    /// What the vehicle wants, while it is the head of its queue and its way is clear.
    request: Option<JunctionRequest>,
    zones: Vec<Zone>,
}

impl Crossing {
    /// Returns `None` if no route that can be flown joins the ends of this vehicle's trip.
    pub fn new(lanes: &Lanes, concurrent: bool, trips: &[LaneTrip], me: Rank, keep_m: f64) -> Option<Self> {
        let nodes = lanes.route(trips[me].from, trips[me].to, |_| true)?;
        Some(Self {
            lanes: lanes.clone(),
            concurrent,
            trips: trips.to_vec(),
            route: lanes.lane_route(nodes, keep_m, concurrent).ok()?,
            progress: TripProgress::Joining(Joining::default()),
            lock: JunctionLock::new(me, Rank::first(trips.len()).collect()),
            ballot_open_at: FlightTime::NEVER,
            queue: None,
            request: None,
            zones: lanes.boxes().into_iter().map(|(low, high)| zone_round(low, high, keep_m)).collect(),
        })
    }

    /// A zone for each junction, which a vehicle goes round when it is not in a lane.
    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// Takes a peer's junction status, however old.
    pub fn hear(&mut self, peer: Rank, theirs: &JunctionStatus) {
        if let Some(vote) = &theirs.vote {
            self.lock.hear(peer, vote, theirs.holds);
        }
    }

    /// Notes which members will never fly along a lane again.
    pub fn set_gone(&mut self, gone: RankSet) {
        self.lock.set_gone(gone);
    }

    pub fn status(&self) -> JunctionStatus {
        JunctionStatus {
            vote: self.lock.vote(),
            holds: self.lock.holds(),
            is_next: self.lock.asks().is_some(),
            queue: self.queue,
            request: self.request,
        }
    }

    /// Gives up the vehicle's place in its queue while it hovers. It keeps the lock unless it has stopped short of the
    /// junction.
    pub fn pause(&mut self, context: &NavContext) {
        self.lock.withdraw();
        self.queue = None;
        self.request = None;
        let TripProgress::InLane(lane) = &mut self.progress else { return };
        lane.advance(&self.route, context);
        let needed = match lane.passage(&self.route) {
            Some(passage) if !lane.stands_short_of(passage, context) => passage.needs(lane.at_m),
            _ => NodeSet::NONE,
        };
        self.lock.narrow(needed);
    }

    /// Gives up the lock and the vehicle's place in its queue, on leaving the lanes. The vehicle still votes.
    pub fn stand_aside(&mut self) {
        self.lock.renounce();
        self.queue = None;
        self.request = None;
    }

    /// Returns `None` once the vehicle has passed the end of its route.
    pub fn guide(&mut self, context: &NavContext) -> Option<Guidance> {
        let mut lane = match &mut self.progress {
            TripProgress::Joining(joining) => match joining.guide(&self.lanes, &self.trips, &self.route, context) {
                JoinStep::Fly(guidance) => return Some(guidance),
                JoinStep::Joined { at_m } => InLane::new(at_m),
            },
            TripProgress::InLane(lane) => *lane,
            TripProgress::Past => return None,
        };
        if !lane.advance(&self.route, context) {
            self.progress = TripProgress::Past;
            return None;
        }
        if let Some(route) = lane.reroute(&self.lanes, &self.route, self.concurrent, context)
            && self.may_change_to(&route, &lane, context)
        {
            self.route = route;
        }
        self.progress = TripProgress::InLane(lane);
        Some(self.guide_in_lane(&lane, context))
    }

    /// A vehicle that may be in a junction turns off only onto nodes that it holds, since it could not wait for others.
    fn may_change_to(&self, route: &LaneRoute, lane: &InLane, context: &NavContext) -> bool {
        let Some(passage) = lane.passage(route) else { return true };
        !self.holds_lock()
            || lane.stands_short_of(passage, context)
            || self.lock.holds().covers(passage.needs(lane.at_m))
    }

    /// Follows the route, and stops at the next junction's line unless the vehicle holds its lock.
    fn guide_in_lane(&mut self, lane: &InLane, context: &NavContext) -> Guidance {
        let passage = lane.passage(&self.route).cloned();
        self.queue = passage.as_ref().map(|passage| passage.arm);
        self.keep_only(passage.as_ref().map_or(NodeSet::NONE, |passage| passage.needs(lane.at_m)));
        if self.holds_lock() && passage.as_ref().is_some_and(|passage| lane.is_held_up(&self.route, passage, context)) {
            self.lock.renounce();
        }

        let awaited = if self.holds_lock() { None } else { passage };
        let obstruction = awaited.as_ref().and_then(|passage| lane.obstruction(&self.route, passage, context));
        self.request = match &awaited {
            Some(passage) if obstruction.is_none() => self.request_for(passage, lane, context),
            _ => None,
        };
        self.contend(context);

        let stop_line_m = if self.holds_lock() { None } else { awaited.map(|passage| passage.stop_m) };
        let mut guidance = lane.guide(&self.route, stop_line_m, context);
        if guidance.wait_reason == Some(FreeFlightWait::JunctionLock) && obstruction.is_some() {
            guidance.wait_reason = obstruction;
        }
        guidance
    }

    fn holds_lock(&self) -> bool {
        self.lock.holds() != NodeSet::NONE
    }

    /// Lets go of the nodes that are not `needed`. If the lock lacks any that are, the vehicle lets go of all.
    fn keep_only(&mut self, needed: NodeSet) {
        let kept = if self.lock.holds().covers(needed) { needed } else { NodeSet::NONE };
        self.lock.narrow(kept);
    }

    /// The request of a vehicle whose way is clear, or `None` if it is too early for one.
    fn request_for(&self, passage: &Passage, lane: &InLane, context: &NavContext) -> Option<JunctionRequest> {
        if !lane.is_near(&self.route, passage, context) {
            return None;
        }
        Some(JunctionRequest {
            arm: passage.arm,
            nodes: passage.needs(lane.at_m),
            urgent: self.is_urgent(passage.arm, context),
            stranded: lane.is_past_the_line(passage),
        })
    }

    /// Whether this vehicle has priority, or any other that queues in the same arm.
    fn is_urgent(&self, arm: u16, context: &NavContext) -> bool {
        let mut queued = peer_statuses(context).filter(|(_, theirs)| theirs.queue == Some(arm) && !theirs.is_leader());
        self.trips[context.me].priority || queued.any(|(rank, _)| self.trips[rank].priority)
    }

    /// Opens a ballot for the request if this vehicle is next, and takes the lock once enough have agreed.
    fn contend(&mut self, context: &NavContext) {
        if self.lock.asks() != self.request.map(|request| request.nodes) {
            self.lock.withdraw();
        }
        let active = context.quorum.peers().iter().filter(|peer| !peer.is_halted(context.clock));
        let active: RankSet = active.map(|peer| peer.rank).collect();
        let has_gathered = self.concurrent || context.clock - self.ballot_open_at > GATHER_S;
        if self.is_ballot_open(active) {
            // An open ballot is the next leader's, and no newcomer stands against it.
            self.ballot_open_at = context.clock;
        } else if has_gathered && let Some(request) = self.request {
            self.ask_if_next(request, context);
        }
        if context.needs_agreement {
            self.lock.take();
        } else {
            self.lock.seize();
        }
        if self.holds_lock() {
            self.request = None;
        }
    }

    /// Whether this vehicle or one of the `active` peers has a ballot open.
    fn is_ballot_open(&self, active: RankSet) -> bool {
        let is_peers = self.lock.vote().is_some_and(|vote| !vote.closed && active.contains(vote.ballot.rank));
        is_peers || self.lock.asks().is_some()
    }

    fn ask_if_next(&mut self, request: JunctionRequest, context: &NavContext) {
        let mut heads: Vec<Head> =
            peer_statuses(context).filter_map(|(rank, theirs)| Some(Head { rank, request: theirs.request? })).collect();
        heads.push(Head { rank: context.me, request });
        // A silent peer keeps what it held.
        let present = context.quorum.peers().iter().filter(|peer| !peer.is_out(context.clock));
        let busy = present.filter_map(|peer| Some(peer.status?.junction?.holds)).collect();
        let last = self.lock.vote().map(|vote| vote.ballot.round_robin);
        if let Some(next) = priority::next(&heads, last, busy)
            && next.rank == context.me
        {
            self.lock.ask(request.nodes, next.round_robin);
        }
    }
}

/// The current junction status of each peer that has one.
fn peer_statuses<'a>(context: &'a NavContext) -> impl Iterator<Item = (Rank, JunctionStatus)> + 'a {
    context.quorum.peers().iter().filter_map(|peer| Some((peer.rank, peer.current_status(context.clock)?.junction?)))
}

/// The zone that keeps `keep_m` from a junction's bounding box.
fn zone_round(low: DVec2, high: DVec2, keep_m: f64) -> Zone {
    Zone { centre: low.midpoint(high), radius_m: low.distance(high) / 2.0 + keep_m }
}
