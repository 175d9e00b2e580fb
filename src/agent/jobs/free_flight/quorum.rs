//! Who is in touch, and what those that are not may be doing.
//!
//! A vehicle is steered only while a majority has just vouched for it. Any two majorities share a member, so one
//! that none of ours has heard has stopped. It hovers until its patience is over, and then comes down for good.

use super::avoidance::{Obstacle, ObstacleKind, ReachableSet};
use crate::geometry::{DVec2, Frame, Motion, distance_between};
use crate::ids::{Rank, RankSet};
use crate::physics::sunk_m;
use crate::protocol::{
    Beacon, Contact, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus, JobStatus, SearchStatus,
};
use crate::time::FlightTime;
use crate::timing::{
    DEADLINE_SLACK_S, DESCENT_STARTS_S, FREE_FLIGHT_VOUCH_S, HALT_AFTER_S, LINK_LOSS_WAIT_S, SIDESTEP_S,
    STEERING_LEASE_S,
};

/// One that others hear and we do not, and that was this far off, is out of range.
const FAR_M: f64 = 40.0;
const RISING_MPS: f64 = 0.3;

pub struct Peer {
    pub rank: Rank,
    pub status: Option<FreeFlightStatus>,
    /// All times are on the flight's clock.
    heard_at: FlightTime,
    vouched_at: FlightTime,
    /// Until when it may have been steered.
    steered_until: FlightTime,
    placed_at: FlightTime,
    motion: Motion,
    /// How high it gets if nothing more reaches its autopilot.
    high_m: f64,
    was_far: bool,
    /// It has said that the flight is over for it.
    has_left: bool,
}

impl Peer {
    pub fn phase(&self) -> FreeFlightPhase {
        if self.has_left {
            FreeFlightPhase::Down
        } else {
            self.status.map_or(FreeFlightPhase::ReadyToFly, |status| status.phase)
        }
    }

    /// It holds no turn and takes no step.
    pub fn is_halted(&self, clock: FlightTime) -> bool {
        let says_so = self.status.is_some_and(|status| status.contact != Contact::Connected);
        self.phase().is_final()
            || (says_so && clock - self.heard_at < FREE_FLIGHT_VOUCH_S)
            || clock > self.steered_until + HALT_AFTER_S + DEADLINE_SLACK_S
    }

    /// Its word, if that still says what it wants.
    pub fn lately(&self, clock: FlightTime) -> Option<&FreeFlightStatus> {
        self.status
            .as_ref()
            .filter(|_| clock - self.heard_at < STEERING_LEASE_S + HALT_AFTER_S && !self.is_halted(clock))
    }

    /// Its word, while it searches.
    pub fn searching(&self, clock: FlightTime) -> Option<SearchStatus> {
        self.lately(clock).filter(|status| status.phase == FreeFlightPhase::Searching)?.search
    }

    /// Where its sensor last was, if it was searching then.
    pub fn looked_from(&self) -> Option<DVec2> {
        let is_searching =
            self.status.is_some_and(|status| status.phase == FreeFlightPhase::Searching && !status.is_paused());
        (is_searching && self.placed_at >= self.heard_at).then(|| self.position())
    }

    /// As last heard.
    pub fn position(&self) -> DVec2 {
        self.motion.position.truncate()
    }

    /// It vouches for nobody any more.
    fn is_out(&self, clock: FlightTime) -> bool {
        self.has_left
            || self.status.is_some_and(|status| status.contact == Contact::Lost)
            || clock > self.steered_until + LINK_LOSS_WAIT_S + DEADLINE_SLACK_S
    }

    fn bound_for(&self, plan: &FreeFlightPlan) -> DVec2 {
        let member = &plan.members[self.rank];
        if self.status.is_some_and(|status| status.is_rtl()) { member.pad } else { member.goal }
    }
}

/// Another member as an obstacle.
#[derive(Clone, Copy)]
pub struct MemberObstacle {
    pub rank: Rank,
    pub other: Obstacle,
    pub phase: FreeFlightPhase,
    /// The highest that it may be.
    pub top_m: f64,
    /// It may stay where it is for good.
    pub settles: bool,
}

pub struct Quorum {
    me: Rank,
    frame: Frame,
    altitude_m: f64,
    /// By rank, but for our own.
    peers: Vec<Peer>,
    connected_at: FlightTime,
    /// When a member last vouched for all the others.
    all_heard_at: FlightTime,
    /// When it last said that it was halted.
    halted_at: FlightTime,
    pub contact: Contact,
}

impl Quorum {
    pub fn new(plan: &FreeFlightPlan, me: Rank) -> Self {
        let peer = |rank: Rank| Peer {
            rank,
            status: None,
            heard_at: FlightTime::NEVER,
            vouched_at: FlightTime::NEVER,
            steered_until: FlightTime::ZERO,
            placed_at: FlightTime::ZERO,
            motion: Motion::at_rest(plan.members[rank].pad.extend(0.0)),
            high_m: 0.0,
            was_far: plan.members[rank].pad.distance(plan.members[me].pad) > FAR_M,
            has_left: false,
        };
        Self {
            me,
            frame: plan.frame(),
            altitude_m: plan.altitude_m,
            peers: plan.ranks().filter(|rank| *rank != me).map(peer).collect(),
            connected_at: FlightTime::ZERO,
            all_heard_at: FlightTime::NEVER,
            halted_at: FlightTime::NEVER,
            contact: Contact::Connected,
        }
    }

    pub fn peers(&self) -> &[Peer] {
        &self.peers
    }

    pub fn peer(&self, rank: Rank) -> &Peer {
        &self.peers[rank.index() - usize::from(rank > self.me)]
    }

    /// From another member, in the session that the plan names.
    pub fn hear(&mut self, flight: FlightId, rank: Rank, beacon: &Beacon, here: DVec2) {
        let peer = &mut self.peers[rank.index() - usize::from(rank > self.me)];
        let status = match beacon.job {
            JobStatus::FreeFlight(status) if status.flight == flight && status.clock.time() > peer.heard_at => status,
            JobStatus::Idle { last: Some((last, _)) } => return peer.has_left |= last == flight && !beacon.armed,
            _ => return,
        };
        let at = status.clock.time();
        (peer.status, peer.heard_at, peer.steered_until) =
            (Some(status), at, peer.steered_until.max(at + STEERING_LEASE_S));
        if let Some(place) = beacon.place {
            (peer.placed_at, peer.motion) = (at, place.motion(self.frame));
            let (height_m, is_rising) = (peer.motion.position.z, peer.motion.velocity.z > RISING_MPS);
            let climbs = is_rising || matches!(status.phase, FreeFlightPhase::Arming | FreeFlightPhase::TakeOff);
            peer.high_m = if climbs { height_m.max(self.altitude_m) } else { height_m };
            peer.was_far = peer.motion.position.truncate().distance(here) > FAR_M;
        }
        if status.contact == Contact::Lost {
            return;
        }
        peer.vouched_at = if status.unheard.contains(self.me) { FlightTime::NEVER } else { at };
        // Nearly always, many have just said the same.
        if status.unheard == RankSet::default() {
            return self.all_heard_at = self.all_heard_at.max(at);
        }
        let vouched = self.peers.iter_mut().filter(|other| !status.unheard.contains(other.rank));
        vouched.for_each(|other| other.steered_until = other.steered_until.max(at + FREE_FLIGHT_VOUCH_S));
    }

    /// Once a tick. Until the flight has `started`, nobody's patience runs.
    pub fn update(&mut self, clock: FlightTime, started: bool) {
        self.peers
            .iter_mut()
            .for_each(|peer| peer.steered_until = peer.steered_until.max(self.all_heard_at + FREE_FLIGHT_VOUCH_S));
        let voters = || self.peers.iter().filter(|peer| !peer.is_out(clock));
        let vouches = |peer: &Peer| clock - peer.vouched_at <= FREE_FLIGHT_VOUCH_S;
        let (ours, all) = (1 + voters().filter(|peer| vouches(peer)).count(), 1 + voters().count());
        // Of two equal halves, the one with the first member goes on.
        let has_first = voters().next().is_none_or(|first| first.rank > self.me || vouches(first));
        let has_majority = self.contact != Contact::Lost && (2 * ours > all || (2 * ours == all && has_first));
        if has_majority || !started {
            self.connected_at = clock;
        }
        if !has_majority || !started {
            // The others may have one.
            let running = self.peers.iter_mut().filter(|peer| !started || peer.steered_until >= clock);
            running.for_each(|peer| peer.steered_until = peer.steered_until.max(clock + FREE_FLIGHT_VOUCH_S));
        }
        self.contact = match clock - self.connected_at {
            ..HALT_AFTER_S => Contact::Connected,
            ..LINK_LOSS_WAIT_S => Contact::Halted,
            _ => Contact::Lost,
        };
        if self.contact != Contact::Connected {
            self.halted_at = clock;
        }
    }

    pub fn may_steer(&self, clock: FlightTime) -> bool {
        self.connected_at >= clock
    }

    /// Nobody can still be acting on its word that it was halted.
    pub fn may_take_part(&self, clock: FlightTime) -> bool {
        clock - self.halted_at > FREE_FLIGHT_VOUCH_S + DEADLINE_SLACK_S
    }

    pub fn unheard(&self, clock: FlightTime) -> RankSet {
        self.peers.iter().filter(|peer| clock - peer.heard_at > FREE_FLIGHT_VOUCH_S).map(|peer| peer.rank).collect()
    }

    pub fn are_all_done(&self, clock: FlightTime) -> bool {
        self.contact == Contact::Lost || self.peers.iter().all(|peer| peer.phase().is_done() || peer.is_out(clock))
    }

    /// Whether the straight way keeps `leeway_m` from that of each member that may still be steered.
    pub fn is_far_from_all(&self, way: (DVec2, DVec2), leeway_m: f64, plan: &FreeFlightPlan) -> bool {
        let theirs = |peer: &Peer| (peer.motion.position.truncate(), peer.bound_for(plan));
        self.peers.iter().all(|peer| peer.phase().is_final() || distance_between(way, theirs(peer)) > leeway_m)
    }

    /// For the guard's last word.
    pub fn traffic(&self, clock: FlightTime) -> Vec<Motion> {
        let fresh = self.peers.iter().filter(|peer| clock - peer.placed_at < STEERING_LEASE_S);
        fresh.map(|peer| peer.motion.unsteered((clock - peer.placed_at).max(0.0))).collect()
    }

    /// With `as_last_heard`, each is taken to have stopped when we lost it, though it may not have.
    pub fn seen(&self, clock: FlightTime, plan: &FreeFlightPlan, as_last_heard: bool) -> Vec<MemberObstacle> {
        let is_beyond_range = |peer: &&Peer| {
            peer.was_far
                && !peer.phase().is_final()
                && clock - peer.heard_at > STEERING_LEASE_S + HALT_AFTER_S
                && peer.steered_until >= clock
        };
        let near = self.peers.iter().filter(|peer| !is_beyond_range(peer));
        near.map(|peer| see(peer, clock, plan, as_last_heard)).collect()
    }
}

fn see(peer: &Peer, clock: FlightTime, plan: &FreeFlightPlan, as_last_heard: bool) -> MemberObstacle {
    use FreeFlightPhase::*;
    let (phase, age_s) = (peer.phase(), (clock - peer.placed_at).max(0.0));
    let Motion { position, velocity } = peer.motion;
    let is_lapsed = clock > peer.steered_until || age_s > STEERING_LEASE_S;
    // Without a place of its own, it does not steer.
    let is_bounded = as_last_heard || phase.is_final() || peer.heard_at > peer.placed_at;
    let steering_s =
        (peer.steered_until - peer.placed_at).min(age_s).min(if is_bounded { STEERING_LEASE_S } else { f64::MAX });
    let has_stopped = velocity.truncate().length() < 0.5 && matches!(phase, Land | Down);
    let steering_s = if has_stopped || (phase.is_before_take_off() && steering_s < 2.0 * STEERING_LEASE_S) {
        0.0
    } else {
        steering_s
    };
    let mut reach = ReachableSet::heard(position.truncate(), velocity.truncate(), age_s, steering_s, plan.speed_mps);

    let mut descends_at = peer.steered_until + LINK_LOSS_WAIT_S + SIDESTEP_S + DEADLINE_SLACK_S;
    if is_lapsed && !phase.is_final() && peer.status.is_some_and(|status| status.alone) {
        let goal = peer.bound_for(plan);
        reach = ReachableSet::line(position.truncate(), goal, 1.0);
        descends_at = descends_at + 2.0 * goal.distance(position.truncate()) / plan.speed_mps;
    }
    let sunk = |from_m: f64, since: FlightTime| (from_m - sunk_m(clock - since)).max(0.0);
    let top_m = match phase {
        Down => 0.0,
        ReadyToFly | Waiting if !is_lapsed => 0.0,
        TakenOver => peer.high_m,
        Land | EmergencyLanding => sunk(peer.high_m, peer.placed_at + DESCENT_STARTS_S),
        _ => sunk(plan.altitude_m, descends_at),
    };
    let is_standing = peer.status.is_some_and(|status| status.is_paused() || status.contact != Contact::Connected);
    let manner = match phase {
        TakenOver => ObstacleKind::Permanent,
        _ if top_m == 0.0 && (is_lapsed || phase == Down) => ObstacleKind::Permanent,
        _ if phase.is_cruise() && !is_lapsed && !is_standing => ObstacleKind::Steering,
        _ => ObstacleKind::Temporary,
    };
    let Motion { position, velocity } = peer.motion.unsteered(age_s);
    let other = Obstacle { reach, position: position.truncate(), velocity: velocity.truncate(), manner };
    MemberObstacle { rank: peer.rank, other, phase, top_m, settles: phase.is_final() || peer.is_halted(clock) }
}
