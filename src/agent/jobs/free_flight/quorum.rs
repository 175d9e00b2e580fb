//! Who is in touch, and what those that are not may be doing.
//!
//! A vehicle is steered only while a majority has just vouched for it. Any two majorities share a member, so one
//! that none of ours has heard has stopped. It hovers until its patience is over, and then comes down for good.

use super::avoidance::{Obstacle, ObstacleKind, ReachableSet};
use crate::geometry::{DVec2, Frame, Motion, distance_between};
use crate::physics::sunk_m;
use crate::protocol::{
    Beacon, Contact, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus, JobStatus, Ranks, SearchStatus,
};
use crate::timing::{
    DEADLINE_SLACK_S, DESCENT_STARTS_S, FREE_FLIGHT_VOUCH_S, HALT_AFTER_S, LINK_LOSS_WAIT_S, SIDESTEP_S,
    STEERING_LEASE_S,
};

/// One that others hear and we do not, and that was this far off, is out of range.
const FAR_M: f64 = 40.0;
const RISING_MPS: f64 = 0.3;

pub struct Peer {
    pub rank: usize,
    pub status: Option<FreeFlightStatus>,
    /// All times are on the flight's clock.
    heard_s: f64,
    vouched_s: f64,
    /// Until when it may have been steered.
    steered_s: f64,
    placed_s: f64,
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
    pub fn is_halted(&self, clock_s: f64) -> bool {
        let says_so = self.status.is_some_and(|status| status.contact != Contact::InTouch);
        self.phase().is_final()
            || (says_so && clock_s - self.heard_s < FREE_FLIGHT_VOUCH_S)
            || clock_s > self.steered_s + HALT_AFTER_S + DEADLINE_SLACK_S
    }

    /// Its word, if that still says what it wants.
    pub fn lately(&self, clock_s: f64) -> Option<&FreeFlightStatus> {
        self.status
            .as_ref()
            .filter(|_| clock_s - self.heard_s < STEERING_LEASE_S + HALT_AFTER_S && !self.is_halted(clock_s))
    }

    /// Its word, while it searches.
    pub fn searching(&self, clock_s: f64) -> Option<SearchStatus> {
        self.lately(clock_s).filter(|status| status.phase == FreeFlightPhase::Searching)?.search
    }

    /// Where its sensor last was, if it was searching then.
    pub fn looked_from(&self) -> Option<DVec2> {
        let is_searching =
            self.status.is_some_and(|status| status.phase == FreeFlightPhase::Searching && !status.is_paused());
        (is_searching && self.placed_s >= self.heard_s).then(|| self.position())
    }

    /// As last heard.
    pub fn position(&self) -> DVec2 {
        self.motion.position.truncate()
    }

    /// It vouches for nobody any more.
    fn is_out(&self, clock_s: f64) -> bool {
        self.has_left
            || self.status.is_some_and(|status| status.contact == Contact::Out)
            || clock_s > self.steered_s + LINK_LOSS_WAIT_S + DEADLINE_SLACK_S
    }

    fn bound_for(&self, plan: &FreeFlightPlan) -> DVec2 {
        let member = &plan.members[self.rank];
        if self.status.is_some_and(|status| status.is_homeward()) { member.pad } else { member.goal }
    }
}

/// Another member as an obstacle.
#[derive(Clone, Copy)]
pub struct MemberObstacle {
    pub rank: usize,
    pub other: Obstacle,
    pub phase: FreeFlightPhase,
    /// The highest that it may be.
    pub top_m: f64,
    /// It may stay where it is for good.
    pub settles: bool,
}

pub struct Quorum {
    me: usize,
    frame: Frame,
    altitude_m: f64,
    /// By rank, but for our own.
    peers: Vec<Peer>,
    in_touch_s: f64,
    /// When a member last vouched for all the others.
    all_heard_s: f64,
    /// When it last said that it was halted.
    halted_s: f64,
    pub contact: Contact,
}

impl Quorum {
    pub fn new(plan: &FreeFlightPlan, me: usize) -> Self {
        let peer = |rank: usize| Peer {
            rank,
            status: None,
            heard_s: f64::MIN,
            vouched_s: f64::MIN,
            steered_s: 0.0,
            placed_s: 0.0,
            motion: Motion::at_rest(plan.members[rank].pad.extend(0.0)),
            high_m: 0.0,
            was_far: plan.members[rank].pad.distance(plan.members[me].pad) > FAR_M,
            has_left: false,
        };
        Self {
            me,
            frame: plan.frame(),
            altitude_m: plan.altitude_m,
            peers: (0..plan.members.len()).filter(|rank| *rank != me).map(peer).collect(),
            in_touch_s: 0.0,
            all_heard_s: f64::MIN,
            halted_s: f64::MIN,
            contact: Contact::InTouch,
        }
    }

    pub fn peers(&self) -> &[Peer] {
        &self.peers
    }

    pub fn peer(&self, rank: usize) -> &Peer {
        &self.peers[rank - usize::from(rank > self.me)]
    }

    /// From another member, in the session that the plan names.
    pub fn hear(&mut self, flight: FlightId, rank: usize, beacon: &Beacon, here: DVec2) {
        let peer = &mut self.peers[rank - usize::from(rank > self.me)];
        let status = match beacon.job {
            JobStatus::FreeFlight(status) if status.flight == flight && status.clock.secs() > peer.heard_s => status,
            JobStatus::Idle { last: Some((last, _)) } => return peer.has_left |= last == flight && !beacon.armed,
            _ => return,
        };
        let at_s = status.clock.secs();
        (peer.status, peer.heard_s, peer.steered_s) = (Some(status), at_s, peer.steered_s.max(at_s + STEERING_LEASE_S));
        if let Some(place) = beacon.place {
            (peer.placed_s, peer.motion) = (at_s, place.motion(self.frame));
            let (height_m, is_rising) = (peer.motion.position.z, peer.motion.velocity.z > RISING_MPS);
            let climbs = is_rising || matches!(status.phase, FreeFlightPhase::Arming | FreeFlightPhase::TakeOff);
            peer.high_m = if climbs { height_m.max(self.altitude_m) } else { height_m };
            peer.was_far = peer.motion.position.truncate().distance(here) > FAR_M;
        }
        if status.contact == Contact::Out {
            return;
        }
        peer.vouched_s = if status.unheard.contains(self.me) { f64::MIN } else { at_s };
        // Nearly always, many have just said the same.
        if status.unheard == Ranks::default() {
            return self.all_heard_s = self.all_heard_s.max(at_s);
        }
        let vouched = self.peers.iter_mut().filter(|other| !status.unheard.contains(other.rank));
        vouched.for_each(|other| other.steered_s = other.steered_s.max(at_s + FREE_FLIGHT_VOUCH_S));
    }

    /// Once a tick. Until the flight has `started`, nobody's patience runs.
    pub fn update(&mut self, clock_s: f64, started: bool) {
        self.peers
            .iter_mut()
            .for_each(|peer| peer.steered_s = peer.steered_s.max(self.all_heard_s + FREE_FLIGHT_VOUCH_S));
        let voters = || self.peers.iter().filter(|peer| !peer.is_out(clock_s));
        let vouches = |peer: &Peer| clock_s - peer.vouched_s <= FREE_FLIGHT_VOUCH_S;
        let (ours, all) = (1 + voters().filter(|peer| vouches(peer)).count(), 1 + voters().count());
        // Of two equal halves, the one with the first member goes on.
        let has_first = voters().next().is_none_or(|first| first.rank > self.me || vouches(first));
        let has_majority = self.contact != Contact::Out && (2 * ours > all || (2 * ours == all && has_first));
        if has_majority || !started {
            self.in_touch_s = clock_s;
        }
        if !has_majority || !started {
            // The others may have one.
            let running = self.peers.iter_mut().filter(|peer| !started || peer.steered_s >= clock_s);
            running.for_each(|peer| peer.steered_s = peer.steered_s.max(clock_s + FREE_FLIGHT_VOUCH_S));
        }
        self.contact = match clock_s - self.in_touch_s {
            ..HALT_AFTER_S => Contact::InTouch,
            ..LINK_LOSS_WAIT_S => Contact::Halted,
            _ => Contact::Out,
        };
        if self.contact != Contact::InTouch {
            self.halted_s = clock_s;
        }
    }

    pub fn may_steer(&self, clock_s: f64) -> bool {
        self.in_touch_s >= clock_s
    }

    /// Nobody can still be acting on its word that it was halted.
    pub fn may_take_part(&self, clock_s: f64) -> bool {
        clock_s - self.halted_s > FREE_FLIGHT_VOUCH_S + DEADLINE_SLACK_S
    }

    pub fn unheard(&self, clock_s: f64) -> Ranks {
        self.peers.iter().filter(|peer| clock_s - peer.heard_s > FREE_FLIGHT_VOUCH_S).map(|peer| peer.rank).collect()
    }

    pub fn are_all_done(&self, clock_s: f64) -> bool {
        self.contact == Contact::Out
            || self.peers.iter().all(|peer| peer.phase() >= FreeFlightPhase::EmergencyLanding || peer.is_out(clock_s))
    }

    /// Whether the straight way keeps `leeway_m` from that of each member that may still be steered.
    pub fn is_far_from_all(&self, way: (DVec2, DVec2), leeway_m: f64, plan: &FreeFlightPlan) -> bool {
        let theirs = |peer: &Peer| (peer.motion.position.truncate(), peer.bound_for(plan));
        self.peers.iter().all(|peer| peer.phase().is_final() || distance_between(way, theirs(peer)) > leeway_m)
    }

    /// For the guard's last word.
    pub fn traffic(&self, clock_s: f64) -> Vec<Motion> {
        let fresh = self.peers.iter().filter(|peer| clock_s - peer.placed_s < STEERING_LEASE_S);
        fresh.map(|peer| peer.motion.unsteered((clock_s - peer.placed_s).max(0.0))).collect()
    }

    /// With `as_last_heard`, each is taken to have stopped when we lost it, though it may not have.
    pub fn seen(&self, clock_s: f64, plan: &FreeFlightPlan, as_last_heard: bool) -> Vec<MemberObstacle> {
        let is_beyond_range = |peer: &&Peer| {
            peer.was_far
                && !peer.phase().is_final()
                && clock_s - peer.heard_s > STEERING_LEASE_S + HALT_AFTER_S
                && peer.steered_s >= clock_s
        };
        let near = self.peers.iter().filter(|peer| !is_beyond_range(peer));
        near.map(|peer| see(peer, clock_s, plan, as_last_heard)).collect()
    }
}

fn see(peer: &Peer, clock_s: f64, plan: &FreeFlightPlan, as_last_heard: bool) -> MemberObstacle {
    use FreeFlightPhase::*;
    let (phase, age_s) = (peer.phase(), (clock_s - peer.placed_s).max(0.0));
    let Motion { position, velocity } = peer.motion;
    let is_lapsed = clock_s > peer.steered_s || age_s > STEERING_LEASE_S;
    // Without a place of its own, it does not steer.
    let is_bounded = as_last_heard || phase.is_final() || peer.heard_s > peer.placed_s;
    let steered_s =
        (peer.steered_s - peer.placed_s).min(age_s).min(if is_bounded { STEERING_LEASE_S } else { f64::MAX });
    let has_stopped = velocity.truncate().length() < 0.5 && matches!(phase, Land | Down);
    let steered_s =
        if has_stopped || (phase < TakeOff && steered_s < 2.0 * STEERING_LEASE_S) { 0.0 } else { steered_s };
    let mut reach = ReachableSet::heard(position.truncate(), velocity.truncate(), age_s, steered_s, plan.speed_mps);

    let mut sinks_s = peer.steered_s + LINK_LOSS_WAIT_S + SIDESTEP_S + DEADLINE_SLACK_S;
    if is_lapsed && !phase.is_final() && peer.status.is_some_and(|status| status.alone) {
        let goal = peer.bound_for(plan);
        reach = ReachableSet::line(position.truncate(), goal, 1.0);
        sinks_s += 2.0 * goal.distance(position.truncate()) / plan.speed_mps;
    }
    let sunk = |from_m: f64, since_s: f64| (from_m - sunk_m(clock_s - since_s)).max(0.0);
    let top_m = match phase {
        Down => 0.0,
        ReadyToFly | Waiting if !is_lapsed => 0.0,
        TakenOver => peer.high_m,
        Land | EmergencyLanding => sunk(peer.high_m, peer.placed_s + DESCENT_STARTS_S),
        _ => sunk(plan.altitude_m, sinks_s),
    };
    let is_standing = peer.status.is_some_and(|status| status.is_paused() || status.contact != Contact::InTouch);
    let manner = match phase {
        TakenOver => ObstacleKind::Permanent,
        _ if top_m == 0.0 && (is_lapsed || phase == Down) => ObstacleKind::Permanent,
        _ if phase.is_cruise() && !is_lapsed && !is_standing => ObstacleKind::Steering,
        _ => ObstacleKind::Temporary,
    };
    let Motion { position, velocity } = peer.motion.unsteered(age_s);
    let other = Obstacle { reach, position: position.truncate(), velocity: velocity.truncate(), manner };
    MemberObstacle { rank: peer.rank, other, phase, top_m, settles: phase.is_final() || peer.is_halted(clock_s) }
}
