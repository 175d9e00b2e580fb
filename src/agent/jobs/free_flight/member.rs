//! What a vehicle knows of one other member of its flight. All times are on the flight's clock.

use crate::geometry::{DVec2, Motion};
use crate::ids::Rank;
use crate::protocol::{Contact, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus, SearchStatus};
use crate::time::FlightTime;
use crate::timing::{DEADLINE_SLACK_S, FREE_FLIGHT_VOUCH_S, HALT_AFTER_S, MAJORITY_WAIT_S, STEERING_LEASE_S, TICK_S};

/// A peer that was last heard further off than this may be out of radio range.
const FAR_M: f64 = 40.0;
/// Such a peer counts as out of range once others have heard it for this long, and this vehicle has not. A burst of
/// loss is shorter.
const OUT_OF_RANGE_S: f64 = 12.0;
/// A peer that rises faster than this is taken to climb to the flight's height.
const RISING_MPS: f64 = 0.3;

/// Another member of the flight, as last heard.
pub struct Member {
    /// The rank comes from the plan and never from a message, so it indexes any list of the members.
    pub rank: Rank,
    /// The peer's last status, however old, or `None` if it has never been heard.
    pub status: Option<FreeFlightStatus>,
    /// When the peer sent that status.
    pub heard_at: FlightTime,
    /// When the peer vouched for this vehicle, or `NEVER` if its last status does not.
    pub vouched_at: FlightTime,
    /// Until when the peer may have been steered.
    pub steered_until: FlightTime,
    /// The peer's last reported position and velocity.
    pub motion: Motion,
    /// When the peer reported `motion`.
    pub placed_at: FlightTime,
    /// How high the peer gets if no more setpoints reach its autopilot.
    pub peak_m: f64,
    /// Whether the peer was over [`FAR_M`] from this vehicle when it reported `motion`.
    was_far: bool,
    /// For how long since its last status others may have heard the peer, while this vehicle had a majority.
    missed_s: f64,
    /// Whether the peer has said that the flight is over for it.
    pub has_left: bool,
}

impl Member {
    /// A member that has not been heard yet, and is taken to stand on its pad.
    pub fn on_pad(plan: &FreeFlightPlan, rank: Rank, me: Rank) -> Self {
        let pad = plan.members[rank].pad;
        Self {
            rank,
            status: None,
            heard_at: FlightTime::NEVER,
            vouched_at: FlightTime::NEVER,
            steered_until: FlightTime::ZERO,
            motion: Motion::at_rest(pad.extend(0.0)),
            placed_at: FlightTime::ZERO,
            peak_m: 0.0,
            was_far: pad.distance(plan.members[me].pad) > FAR_M,
            missed_s: 0.0,
            has_left: false,
        }
    }

    /// Records a status that is newer than the last.
    pub fn record_status(&mut self, status: FreeFlightStatus) {
        self.status = Some(status);
        self.missed_s = 0.0;
        self.heard_at = status.header.clock.time();
        self.may_steer_until(self.heard_at + STEERING_LEASE_S);
    }

    /// Records the motion that came with `status`. `altitude_m` is the flight's height, and this vehicle is `here`.
    pub fn record_motion(&mut self, status: &FreeFlightStatus, motion: Motion, altitude_m: f64, here: DVec2) {
        self.placed_at = status.header.clock.time();
        self.motion = motion;
        let is_taking_off = matches!(status.phase, FreeFlightPhase::Arming | FreeFlightPhase::TakeOff);
        let climbs = is_taking_off || motion.velocity.z > RISING_MPS;
        self.peak_m = if climbs { motion.position.z.max(altitude_m) } else { motion.position.z };
        self.was_far = self.position().distance(here) > FAR_M;
    }

    /// Records that the peer may be steered until `time`, unless a later time is known.
    pub fn may_steer_until(&mut self, time: FlightTime) {
        self.steered_until = self.steered_until.max(time);
    }

    /// Counts a tick in which this vehicle has a majority.
    pub fn count_tick(&mut self, clock: FlightTime) {
        if self.steered_until >= clock {
            self.missed_s += TICK_S;
        }
    }

    /// Whether the peer was far off when it fell silent, and has long been heard only by others.
    pub fn is_out_of_range(&self, clock: FlightTime) -> bool {
        let may_be_steered = !self.phase().is_final() && self.steered_until >= clock;
        self.was_far && self.missed_s > OUT_OF_RANGE_S && may_be_steered
    }

    /// The phase that the peer was last known to be in.
    pub fn phase(&self) -> FreeFlightPhase {
        if self.has_left {
            return FreeFlightPhase::Down;
        }
        self.status.map_or(FreeFlightPhase::ReadyToFly, |status| status.phase)
    }

    /// Where the peer was last heard.
    pub fn position(&self) -> DVec2 {
        self.motion.position.truncate()
    }

    /// Where the peer means to land.
    pub fn destination(&self, plan: &FreeFlightPlan) -> DVec2 {
        let member = &plan.members[self.rank];
        if self.status.is_some_and(|status| status.is_rtl()) { member.pad } else { member.goal }
    }

    /// The time for which the peer's last status vouches.
    pub fn vouch_s(&self) -> f64 {
        self.status.map_or(FREE_FLIGHT_VOUCH_S, |status| status.vouch.secs())
    }

    /// How old the peer's news may get on this radio, while all is well with the peer.
    pub fn usual_age_s(&self) -> f64 {
        2.0 * self.vouch_s()
    }

    /// Whether the peer's last status is too old to say what it wants.
    fn is_silent(&self, clock: FlightTime) -> bool {
        clock - self.heard_at >= self.usual_age_s() + HALT_AFTER_S
    }

    /// Whether the peer has just vouched for this vehicle.
    pub fn vouches(&self, clock: FlightTime) -> bool {
        clock - self.vouched_at <= self.vouch_s()
    }

    /// Whether the peer is sure to ask for no junction lock, and to take no step on the grid.
    pub fn is_halted(&self, clock: FlightTime) -> bool {
        let is_fresh = clock - self.heard_at < FREE_FLIGHT_VOUCH_S;
        let says_so = is_fresh && self.status.is_some_and(|status| status.contact != Contact::Connected);
        let must_have_halted = clock > self.steered_until + HALT_AFTER_S + DEADLINE_SLACK_S;
        self.phase().is_final() || says_so || must_have_halted
    }

    /// Whether the peer vouches for nobody any more, and so no longer counts towards a majority.
    pub fn is_out(&self, clock: FlightTime) -> bool {
        let says_so = self.status.is_some_and(|status| status.contact == Contact::Lost);
        let must_have_given_up = clock > self.steered_until + MAJORITY_WAIT_S + DEADLINE_SLACK_S;
        self.has_left || says_so || must_have_given_up
    }

    /// The peer's last status, or `None` if it is stale or the peer has halted.
    pub fn current_status(&self, clock: FlightTime) -> Option<&FreeFlightStatus> {
        let is_current = !self.is_silent(clock) && !self.is_halted(clock);
        if is_current { self.status.as_ref() } else { None }
    }

    /// The peer's current search status, or `None` if it is not searching.
    pub fn search_status(&self, clock: FlightTime) -> Option<SearchStatus> {
        let status = self.current_status(clock)?;
        if status.phase == FreeFlightPhase::Searching { status.search } else { None }
    }

    /// Where the peer's sensor last was, or `None` if the peer was not searching then.
    pub fn sensor_position(&self) -> Option<DVec2> {
        let status = self.status?;
        let was_searching = status.phase == FreeFlightPhase::Searching && !status.is_paused();
        let had_position = self.placed_at >= self.heard_at;
        if was_searching && had_position { Some(self.position()) } else { None }
    }
}
