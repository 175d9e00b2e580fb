//! Whether a majority of the flight hears this vehicle, and until when each peer may have been steered.
//!
//! A vehicle is steered only while a majority has just vouched for it. Any two majorities share a member, so a peer
//! that no member of our majority has heard has stopped. Such a peer hovers for [`MAJORITY_WAIT_S`], and then lands.

use super::member::Member;
use super::vouch_time::VouchTimer;
use crate::agent::traffic::Peer;
use crate::geometry::DVec2;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Contact, FlightId, FreeFlightPlan, FreeFlightStatus, JobStatus, VouchTime};
use crate::time::FlightTime;
use crate::timing::{HALT_AFTER_S, MAJORITY_WAIT_S};

/// The other members of the flight, and this vehicle's contact with a majority of them.
pub struct Quorum {
    me: Rank,
    altitude_m: f64,
    /// Every member but this vehicle, in order of rank.
    peers: Vec<Member>,
    /// When this vehicle last had a majority.
    connected_at: FlightTime,
    /// Until when the beacons that vouch for all the members count.
    all_vouched_until: FlightTime,
    vouch_timer: VouchTimer,
    /// Whether this vehicle has a majority, as of the last update.
    pub contact: Contact,
}

impl Quorum {
    pub fn new(plan: &FreeFlightPlan, me: Rank) -> Self {
        Self {
            me,
            altitude_m: plan.altitude_m,
            peers: plan.ranks().filter(|rank| *rank != me).map(|rank| Member::on_pad(plan, rank, me)).collect(),
            connected_at: FlightTime::ZERO,
            all_vouched_until: FlightTime::NEVER,
            vouch_timer: VouchTimer::new(),
            contact: Contact::Connected,
        }
    }

    /// Every member but this vehicle, in order of rank.
    pub fn peers(&self) -> &[Member] {
        &self.peers
    }

    /// The peer of this rank, or `None` if the rank is this vehicle's or is not in the plan.
    pub fn peer(&self, rank: Rank) -> Option<&Member> {
        self.peers.get(self.index_of(rank)?)
    }

    fn index_of(&self, rank: Rank) -> Option<usize> {
        self.peers.binary_search_by_key(&rank, |peer| peer.rank).ok()
    }

    /// Takes another member's entry in the traffic table, each time that it changes. This vehicle is `here`.
    pub fn hear(&mut self, flight: FlightId, rank: Rank, entry: &Peer, here: DVec2) {
        let beacon = entry.beacon();
        let Some(index) = self.index_of(rank) else { return };
        let peer = &mut self.peers[index];
        match beacon.job {
            JobStatus::FreeFlight(status)
                if status.header.flight == flight && status.header.clock.time() > peer.heard_at =>
            {
                peer.record_status(status);
                if let Some(position) = entry.position().filter(|_| beacon.nav.is_some()) {
                    peer.record_motion(&status, position.motion, self.altitude_m, here);
                }
                if status.contact != Contact::Lost {
                    self.record_vouching(index, &status);
                }
            }
            JobStatus::Idle { last: Some((last, _)) } if last == flight && !beacon.armed => peer.has_left = true,
            _ => {}
        }
    }

    /// Records whom the peer at `index` vouches for. Each of those may be steered for a while longer.
    fn record_vouching(&mut self, index: usize, status: &FreeFlightStatus) {
        let sent_at = status.header.clock.time();
        self.peers[index].vouched_at = if status.unheard.contains(self.me) { FlightTime::NEVER } else { sent_at };
        let counts_until = sent_at + status.vouch.secs();
        if status.unheard == RankSet::default() {
            // Nearly every beacon vouches for all, so `update` applies the latest of them once a tick.
            self.all_vouched_until = self.all_vouched_until.max(counts_until);
            return;
        }
        for peer in &mut self.peers {
            if !status.unheard.contains(peer.rank) {
                peer.may_steer_until(counts_until);
            }
        }
    }

    /// Counts the majority, once a tick. Until the flight has `started`, no member's link loss timer runs.
    pub fn update(&mut self, clock: FlightTime, started: bool) {
        self.vouch_timer.update(&self.peers, clock);
        let vouch_s = self.vouch_time().secs();
        for peer in &mut self.peers {
            peer.may_steer_until(self.all_vouched_until);
            if clock - peer.heard_at <= vouch_s {
                peer.may_steer_until(clock + vouch_s);
            }
        }
        if !started {
            self.connected_at = clock;
            for peer in &mut self.peers {
                peer.may_steer_until(clock + vouch_s);
            }
        } else if self.has_majority(clock) {
            self.connected_at = clock;
            for peer in &mut self.peers {
                peer.count_tick(clock);
            }
        } else {
            // The peers that have not stopped yet may have a majority without this vehicle.
            for peer in self.peers.iter_mut().filter(|peer| peer.steered_until >= clock) {
                peer.may_steer_until(clock + vouch_s);
            }
        }
        self.contact = match clock - self.connected_at {
            ..HALT_AFTER_S => Contact::Connected,
            ..MAJORITY_WAIT_S => Contact::Halted,
            _ => Contact::Lost,
        };
    }

    /// Whether most of the members that still count vouch for this vehicle. It vouches for itself.
    fn has_majority(&self, clock: FlightTime) -> bool {
        if self.contact == Contact::Lost {
            return false;
        }
        let votes = 1 + self.voters(clock).filter(|peer| peer.vouches(clock)).count();
        let voters = 1 + self.voters(clock).count();
        if 2 * votes == voters {
            // Of two equal halves, the one with the lowest rank goes on.
            return self.voters(clock).next().is_none_or(|first| first.rank > self.me || first.vouches(clock));
        }
        2 * votes > voters
    }

    /// The peers that count towards a majority, in order of rank.
    fn voters(&self, clock: FlightTime) -> impl Iterator<Item = &Member> {
        self.peers.iter().filter(move |peer| !peer.is_out(clock))
    }

    /// Whether this vehicle has a majority in this tick.
    pub fn may_steer(&self, clock: FlightTime) -> bool {
        self.connected_at >= clock
    }

    /// The peers that have left the flight or given up, or must have by now.
    pub fn out(&self, clock: FlightTime) -> RankSet {
        self.peers.iter().filter(|peer| peer.is_out(clock)).map(|peer| peer.rank).collect()
    }

    /// The time for which this vehicle vouches.
    pub fn vouch_time(&self) -> VouchTime {
        self.vouch_timer.time()
    }

    /// The peers that this vehicle does not vouch for.
    pub fn unheard(&self, clock: FlightTime) -> RankSet {
        let vouch_s = self.vouch_time().secs();
        self.peers.iter().filter(|peer| clock - peer.heard_at > vouch_s).map(|peer| peer.rank).collect()
    }

    /// Whether no peer needs this vehicle to vouch for it any more.
    pub fn are_all_done(&self, clock: FlightTime) -> bool {
        self.contact == Contact::Lost || self.peers.iter().all(|peer| peer.phase().is_done() || peer.is_out(clock))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agent::traffic::{Traffic, TrafficTable};
    use crate::geometry::{Geofence, LatLon};
    use crate::protocol::{CommandNonce, FreeFlightMember, Method, Outcome, Session};
    use crate::protocol::{Envelope, Message};
    use crate::time::Time;
    use crate::vehicle::VehicleId;

    fn plan_of_three() -> FreeFlightPlan {
        let nonce = CommandNonce { session: Session(1), issued_ms: 0 };
        let members = VehicleId::first(3).map(|id| FreeFlightMember { id, nonce, pad: DVec2::ZERO, goal: DVec2::X });
        FreeFlightPlan {
            terrain: None,
            origin: LatLon::from_e7([0, 0]),
            members: members.collect(),
            method: Method::Direct,
            altitude_m: 10.0,
            speed_mps: 4.0,
            separation_m: 2.0,
            keep_m: 3.0,
            landing_m: 3.0,
            clearance_m: 2.0,
            ceiling_m: 50.0,
            fence: Geofence::default(),
            parked: Vec::new(),
            basis: Default::default(),
        }
    }

    #[test]
    fn a_beacon_counts_only_for_a_rank_that_is_a_peers() {
        let flight = FlightId::of(&[]);
        let plan = plan_of_three();
        let farewell = crate::protocol::Beacon {
            id: plan.members[Rank::ZERO].id,
            nav: None,
            control: crate::physics::ControlState::Parked,
            mode: None,
            armed: false,
            battery_pct: None,
            gps: None,
            ready: true,
            job: JobStatus::Idle { last: Some((flight, Outcome::Finished)) },
            delivery_result: None,
            lease_acks: Vec::new(),
            uplink: None,
            airframe: Default::default(),
            corrections_age_s: None,
            warnings: Vec::new(),
        };
        let mut table = TrafficTable::new();
        let envelope = Envelope { session: Session(1), counter: 1, message: Message::Discover };
        table.hear(Time::ZERO, &envelope, &farewell.clone().into(), true);
        let traffic = Traffic {
            terrain: None,
            table: &table,
            frame: plan.frame(),
            flight,
            now: Time::ZERO,
            clock: FlightTime::ZERO,
            datum: Default::default(),
        };
        let farewell = traffic.peer(farewell.id, envelope.session).unwrap();
        let mut quorum = Quorum::new(&plan, Rank::new(1));
        for no_peer in [1, 3, u8::MAX].map(Rank::new) {
            quorum.hear(flight, no_peer, &farewell, DVec2::ZERO);
            assert!(quorum.peer(no_peer).is_none());
        }
        assert!(quorum.peers().iter().all(|peer| !peer.has_left));

        quorum.hear(flight, Rank::new(2), &farewell, DVec2::ZERO);
        assert!(quorum.peer(Rank::new(2)).unwrap().has_left);
        assert!(!quorum.peer(Rank::ZERO).unwrap().has_left);
    }
}
