//! Where each peer may be now, from its last beacon and from how long it may have been steered since.
//!
//! A prediction errs towards caution: the reachable set covers all that the peer may have done, and the height is the
//! highest that it may be.

use super::avoidance::{Obstacle, ObstacleKind, ReachableSet};
use super::member::Member;
use crate::agent::job::Prediction;
use crate::agent::traffic::Outsider;
use crate::geometry::{DVec2, Persistence, Volume, distance_between};
use crate::ids::Rank;
use crate::physics::wreck_area;
use crate::protocol::{Contact, FreeFlightPhase, FreeFlightPlan};
use crate::time::FlightTime;
use crate::timing::{DEADLINE_SLACK_S, DESCENT_STARTS_S, MAJORITY_WAIT_S, SIDESTEP_S, STEERING_LEASE_S};

/// A peer that is landing or down, and is slower than this, has stopped for good.
const STOPPED_MPS: f64 = 0.5;
/// A peer that was last heard on its pad has not left it, if it may have been steered for less than this.
const LIFT_OFF_S: f64 = 2.0 * STEERING_LEASE_S;
/// How far a silent peer that flies on alone may be from its straight way.
const ALONE_RADIUS_M: f64 = 1.0;
/// A silent peer that flies on alone is allowed this many times the time that its way takes at full speed.
const ALONE_TIME_FACTOR: f64 = 2.0;

/// Another vehicle as an obstacle.
#[derive(Clone, Copy)]
pub struct VehicleObstacle {
    /// `None` for a vehicle that is not in the flight.
    pub rank: Option<Rank>,
    pub obstacle: Obstacle,
    /// The phase that the member was last known to be in.
    pub phase: FreeFlightPhase,
    /// The highest that the member may be.
    pub top_m: f64,
    /// Whether the member may stay where it is for good.
    pub settles: bool,
    /// Whether it is too late for the member to fly on. One that has only lost its link settles, but does not stay yet.
    pub stays: bool,
    /// The ground on which the member lies if it has fallen, or `None` while it is heard.
    pub wreck: Option<Volume>,
}

/// The peers as obstacles, without those that are only out of radio range.
///
/// With `as_last_heard`, each silent peer is taken to have stopped when it fell silent, though it may not have.
pub fn obstacles(
    peers: &[Member],
    clock: FlightTime,
    plan: &FreeFlightPlan,
    as_last_heard: bool,
) -> Vec<VehicleObstacle> {
    let in_range = peers.iter().filter(|peer| !peer.is_out_of_range(clock));
    in_range.map(|peer| MemberPrediction { peer, clock, plan, as_last_heard }.member_obstacle()).collect()
}

/// The vehicles outside the flight that have flown since it began. None of them gives way, so each counts as piloted.
/// The plan itself lists those that are parked.
pub fn outsider_obstacles(outsiders: &[Outsider], plan: &FreeFlightPlan) -> Vec<VehicleObstacle> {
    let mut obstacles = Vec::new();
    for outsider in outsiders.iter().filter(|outsider| outsider.has_flown) {
        for volume in outsider.volumes.iter().filter(|volume| volume.low_m < plan.altitude_m + plan.headroom_m()) {
            let is_permanent = volume.persistence == Persistence::Permanent;
            let obstacle = Obstacle {
                reach: ReachableSet::line(volume.from, volume.to, volume.radius_m),
                position: volume.from,
                velocity: outsider.motion.map_or(DVec2::ZERO, |motion| motion.velocity.truncate()),
                kind: if is_permanent { ObstacleKind::Permanent } else { ObstacleKind::Temporary },
            };
            let phase = if volume.is_aloft() { FreeFlightPhase::TakenOver } else { FreeFlightPhase::Down };
            obstacles.push(VehicleObstacle {
                rank: None,
                obstacle,
                phase,
                top_m: volume.high_m,
                settles: true,
                stays: true,
                wreck: None,
            });
        }
    }
    obstacles
}

/// The members as the guard is to see them. Each silent one is taken to have stopped when it fell silent, which is the
/// least that the avoidance assumes, so that the guard acts only where the avoidance has failed.
pub fn for_guard(peers: &[Member], clock: FlightTime, plan: &FreeFlightPlan) -> Prediction {
    let mut prediction = Prediction::default();
    for peer in peers.iter().filter(|peer| !peer.is_out_of_range(clock)) {
        let member = MemberPrediction { peer, clock, plan, as_last_heard: true };
        if member.age_s() < STEERING_LEASE_S {
            prediction.traffic.push(peer.motion.carried_on(member.age_s()));
            continue;
        }
        let reach = member.reach();
        let (from, to) = reach.swept();
        let column = Volume::column(from, member.top_m(), Persistence::Temporary);
        prediction.volumes.push(Volume { to, radius_m: reach.radius_m, ..column });
    }
    prediction
}

/// Whether the straight `way` keeps `leeway_m` from the straight way of each peer that may still be steered.
pub fn is_far_from_all(peers: &[Member], way: (DVec2, DVec2), leeway_m: f64, plan: &FreeFlightPlan) -> bool {
    let mut steered = peers.iter().filter(|peer| !peer.phase().is_final());
    steered.all(|peer| distance_between(way, (peer.position(), peer.destination(plan))) > leeway_m)
}

/// One peer at one moment.
struct MemberPrediction<'a> {
    peer: &'a Member,
    clock: FlightTime,
    plan: &'a FreeFlightPlan,
    as_last_heard: bool,
}

impl MemberPrediction<'_> {
    fn member_obstacle(&self) -> VehicleObstacle {
        let phase = self.peer.phase();
        let top_m = self.top_m();
        let likely = self.peer.motion.carried_on(self.age_s());
        let obstacle = Obstacle {
            reach: self.reach(),
            position: likely.position.truncate(),
            velocity: likely.velocity.truncate(),
            kind: self.kind(top_m),
        };
        let settles = phase.is_final() || self.peer.is_halted(self.clock);
        let stays = phase.is_final() || self.peer.is_out(self.clock);
        VehicleObstacle { rank: Some(self.peer.rank), obstacle, phase, top_m, settles, stays, wreck: self.wreck() }
    }

    fn wreck(&self) -> Option<Volume> {
        let motion = &self.peer.motion;
        let margin_m = self.plan.landing_m - self.plan.separation_m;
        if self.is_lapsed() {
            Some(wreck_area(motion, self.plan.basis.airframes.planned.rest(motion).truncate(), margin_m))
        } else {
            None
        }
    }

    /// The age of the peer's last position.
    fn age_s(&self) -> f64 {
        (self.clock - self.peer.placed_at).max(0.0)
    }

    /// Whether the peer's steering lease has run out, or its last position is older than a lease.
    fn is_lapsed(&self) -> bool {
        self.clock > self.peer.steered_until || self.age_s() > STEERING_LEASE_S
    }

    /// Whether the peer has lapsed after saying that it needs no majority, and so may be flying on to its destination.
    fn flies_on_alone(&self) -> bool {
        let was_alone = self.peer.status.is_some_and(|status| status.alone);
        was_alone && self.is_lapsed() && !self.peer.phase().is_final()
    }

    /// For how long the peer may have been steered since its last position.
    fn steered_s(&self) -> f64 {
        let peer = self.peer;
        let phase = peer.phase();
        let is_slow = peer.motion.velocity.truncate().length() < STOPPED_MPS;
        if is_slow && matches!(phase, FreeFlightPhase::Land | FreeFlightPhase::Down) {
            return 0.0;
        }
        let mut steered_s = (peer.steered_until - peer.placed_at).min(self.age_s());
        // A vehicle that does not know its own position does not steer.
        let has_lost_position = peer.heard_at > peer.placed_at;
        if self.as_last_heard || phase.is_final() || has_lost_position {
            steered_s = steered_s.min(STEERING_LEASE_S);
        }
        let is_on_pad = phase.is_before_take_off() && steered_s < LIFT_OFF_S;
        if is_on_pad { 0.0 } else { steered_s }
    }

    /// Where the peer may be, seen from above.
    fn reach(&self) -> ReachableSet {
        let position = self.peer.position();
        if self.flies_on_alone() {
            return ReachableSet::line(position, self.peer.destination(self.plan), ALONE_RADIUS_M);
        }
        let velocity = self.peer.motion.velocity.truncate();
        ReachableSet::heard(
            position,
            velocity,
            self.age_s(),
            self.steered_s(),
            self.plan.speed_mps,
            &self.plan.basis.airframes,
        )
    }

    /// The latest that the peer starts to descend, if no member hears it again.
    fn descends_at(&self) -> FlightTime {
        let gives_up_at = self.peer.steered_until + MAJORITY_WAIT_S + SIDESTEP_S + DEADLINE_SLACK_S;
        if !self.flies_on_alone() {
            return gives_up_at;
        }
        let way_m = self.peer.destination(self.plan).distance(self.peer.position());
        gives_up_at + ALONE_TIME_FACTOR * way_m / self.plan.speed_mps
    }

    /// The highest that the peer may be.
    fn top_m(&self) -> f64 {
        match self.peer.phase() {
            FreeFlightPhase::Down => 0.0,
            FreeFlightPhase::ReadyToFly | FreeFlightPhase::Waiting if !self.is_lapsed() => 0.0,
            FreeFlightPhase::TakenOver => self.peer.peak_m,
            FreeFlightPhase::Land | FreeFlightPhase::EmergencyLanding => {
                self.height_in_descent_m(self.peer.peak_m, self.peer.placed_at + DESCENT_STARTS_S)
            }
            _ => self.height_in_descent_m(self.plan.altitude_m, self.descends_at()),
        }
    }

    /// The present height of a vehicle that descends from `from_m`, starting at `starts_at`.
    fn height_in_descent_m(&self, from_m: f64, starts_at: FlightTime) -> f64 {
        (from_m - self.plan.basis.airframes.planned.sunk_m(self.clock - starts_at)).max(0.0)
    }

    /// Whether the peer gives way, goes away in time, or stays.
    fn kind(&self, top_m: f64) -> ObstacleKind {
        let phase = self.peer.phase();
        let is_down_for_good = top_m == 0.0 && (self.is_lapsed() || phase == FreeFlightPhase::Down);
        if phase == FreeFlightPhase::TakenOver || is_down_for_good {
            return ObstacleKind::Permanent;
        }
        let hovers = self.peer.status.is_some_and(|status| status.is_paused() || status.contact != Contact::Connected);
        let is_overdue = self.clock > self.peer.steered_until || self.age_s() > self.peer.usual_age_s();
        let is_steered = phase.is_cruise() && !is_overdue && !hovers;
        if is_steered { ObstacleKind::Steering } else { ObstacleKind::Temporary }
    }
}
