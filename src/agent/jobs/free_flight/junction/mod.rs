//! A trip along lanes: join them, queue, get the turn at each junction, and go round what is blocked.

mod joining;
mod lane;
mod lock;
mod priority;

use self::joining::Joining;
use self::lane::InLane;
use self::lock::JunctionLock;
use super::{Guidance, NavContext};
use crate::geometry::{DVec2, LaneRoute, Lanes, Nodes};
use crate::ids::{Rank, RankSet};
use crate::protocol::{FreeFlightWait, JunctionRequest, JunctionStatus, LaneTrip};
use crate::time::FlightTime;

/// Where one crosses at a time, heads that are about to arrive get this long to speak before the next is chosen.
const GATHER_S: f64 = 1.0;

enum JunctionProgress {
    Joining(Joining),
    InLane(InLane),
    Past,
}

pub struct Crossing {
    lanes: Lanes,
    concurrent: bool,
    /// By rank.
    trips: Vec<LaneTrip>,
    course: LaneRoute,
    progress: JunctionProgress,
    turn: JunctionLock,
    /// When it last saw a ballot open.
    open_at: FlightTime,
    queue: Option<u16>,
    request: Option<JunctionRequest>,
    /// Free flight goes round these.
    pub zones: Vec<(DVec2, f64)>,
}

impl Crossing {
    pub fn new(lanes: &Lanes, concurrent: bool, trips: &[LaneTrip], me: Rank, keep_m: f64) -> Option<Self> {
        let zone = |(low, high): (DVec2, DVec2)| (low.midpoint(high), low.distance(high) / 2.0 + keep_m);
        Some(Self {
            course: lanes.course(lanes.route(trips[me].from, trips[me].to, |_| true)?, keep_m, concurrent).ok()?,
            lanes: lanes.clone(),
            concurrent,
            trips: trips.to_vec(),
            progress: JunctionProgress::Joining(Joining::default()),
            turn: JunctionLock::new(me),
            open_at: FlightTime::NEVER,
            queue: None,
            request: None,
            zones: lanes.boxes().into_iter().map(zone).collect(),
        })
    }

    pub fn hear(&mut self, theirs: &JunctionStatus) {
        theirs.vote.iter().for_each(|vote| self.turn.hear(vote));
    }

    pub fn status(&self) -> JunctionStatus {
        let Self { turn, queue, request, .. } = self;
        JunctionStatus {
            vote: turn.vote(),
            holds: turn.holds(),
            is_next: turn.asks().is_some(),
            queue: *queue,
            request: *request,
        }
    }

    pub fn stand_aside(&mut self) {
        self.turn.renounce();
        (self.queue, self.request) = (None, None);
    }

    /// Nothing once the lanes are behind it.
    pub fn guide(&mut self, view: &NavContext) -> Option<Guidance> {
        if let JunctionProgress::Joining(joining) = &mut self.progress {
            match joining.guide(&self.lanes, &self.trips, &self.course, view) {
                Ok(guidance) => return Some(guidance),
                Err(at_m) => self.progress = JunctionProgress::InLane(InLane::new(at_m)),
            }
        }
        let JunctionProgress::InLane(mut lane) = self.progress else { return None };
        if !lane.advance(&self.course, view) {
            self.progress = JunctionProgress::Past;
            return None;
        }
        if let Some(course) = lane.way_round(&self.lanes, &self.course, self.concurrent, view) {
            self.course = course;
        }
        self.progress = JunctionProgress::InLane(lane);

        let passage = self.course.passages.iter().find(|passage| lane.at_m < passage.through_m).cloned();
        let needs = passage.as_ref().map_or(Nodes::NONE, |passage| passage.needs(lane.at_m));
        self.turn.narrow(if self.turn.holds().covers(needs) { needs } else { Nodes::NONE });
        self.queue = passage.as_ref().map(|passage| passage.arm);
        let awaited = passage.filter(|_| self.turn.holds() == Nodes::NONE);
        let wait_reason = awaited.as_ref().and_then(|passage| lane.wait_reason(&self.course, passage, view));
        let is_head = wait_reason.is_none() && view.quorum.may_take_part(view.clock);
        self.request =
            awaited.as_ref().filter(|passage| is_head && lane.is_near(&self.course, passage, view)).map(|passage| {
                JunctionRequest {
                    arm: passage.arm,
                    nodes: needs,
                    urgent: self.is_urgent(passage.arm, view),
                    stranded: lane.is_past_the_line(passage),
                }
            });
        self.contend(view);

        let stop_m = awaited.filter(|_| self.turn.holds() == Nodes::NONE).map(|passage| passage.stop_m);
        let mut guidance = lane.guide(&self.course, stop_m, view);
        guidance.wait_reason = guidance
            .wait_reason
            .map(|delay| wait_reason.filter(|_| delay == FreeFlightWait::JunctionLock).unwrap_or(delay));
        Some(guidance)
    }

    fn others<'a>(view: &'a NavContext) -> impl Iterator<Item = (Rank, JunctionStatus)> + 'a {
        view.quorum.peers().iter().filter_map(|peer| Some((peer.rank, peer.lately(view.clock)?.junction?)))
    }

    fn is_urgent(&self, arm: u16, view: &NavContext) -> bool {
        let in_this_queue =
            Self::others(view).filter(|(_, theirs)| theirs.queue == Some(arm) && theirs.holds == Nodes::NONE);
        in_this_queue.map(|(rank, _)| rank).chain([view.me]).any(|rank| self.trips[rank].priority)
    }

    fn contend(&mut self, view: &NavContext) {
        if self.turn.asks() != self.request.map(|request| request.nodes) {
            self.turn.withdraw();
        }
        let active = view.quorum.peers().iter().filter(|peer| !peer.is_halted(view.clock));
        let active: RankSet = active.map(|peer| peer.rank).collect();
        let vote = self.turn.vote();
        // An open ballot is the next leader's, and no newcomer stands against it.
        if self.turn.asks().is_some() || vote.is_some_and(|vote| !vote.closed && active.contains(vote.ballot.rank)) {
            self.open_at = view.clock;
        } else if let Some(request) = self.request.filter(|_| self.concurrent || view.clock - self.open_at > GATHER_S) {
            let heads = Self::others(view).filter_map(|(rank, theirs)| Some((rank, theirs.request?)));
            let heads: Vec<(Rank, JunctionRequest)> = heads.chain([(view.me, request)]).collect();
            let busy = Self::others(view).map(|(_, theirs)| theirs.holds).collect();
            let next = priority::next(&heads, vote.map(|vote| vote.ballot.round_robin), busy);
            next.into_iter()
                .filter(|(rank, _)| *rank == view.me)
                .for_each(|(_, round_robin)| self.turn.ask(request.nodes, round_robin));
        }
        if view.quorum.may_steer(view.clock) {
            self.turn.take(if view.agrees { active } else { RankSet::default() });
        }
        self.request = self.request.filter(|_| self.turn.holds() == Nodes::NONE);
    }
}
