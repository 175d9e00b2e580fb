//! Leaving the formation in the air: brake with it, climb to a layer, fly home, and land.
//!
//! The others may not hear any of this, so it keeps to what they assume in `departure`. Landing where it
//! stopped is always among that, and is what it does whenever there is no safe way home.

use super::landing::{self, Landing};
use super::stage::TickContext;
use crate::agent::position_control::Segment;
use crate::geometry::{CLIMB_MPS, DESCENT_MPS, DVec3, Geofence, MIN_HEIGHT_M, Motion, Persistence};
use crate::ids::RankSet;
use crate::physics::landing_s;
use crate::plan::RtlPath;
use crate::protocol::{AbortReason, Action, LandReason, MasterCommand, Progress};
use crate::time::FlightTime;
use crate::timing::{FORMATION_HORIZON_S, LINK_LOSS_WAIT_S, RTL_SKEW_S};
use crate::vehicle::BATTERY_SPARE;

/// Time to hear that the others have agreed to go on without it.
const FAREWELL_S: f64 = 1.0;
/// This near, it is home already.
const ON_PAD_M: f64 = 2.0;
const IN_PLACE_M: f64 = 1.5;
/// How late it may be at the top of its climb.
const LATE_CLIMB_S: f64 = 10.0;
/// How many beats it may miss, held up by wind or the guard, before it lands where it is.
const MISSED_BEATS: f64 = 2.0;

/// Following the last promise to its end.
#[derive(Clone, Debug)]
pub struct Braking {
    pub abort_reason: AbortReason,
    pub master_command: MasterCommand,
    since: FlightTime,
    /// Those whose leaving had been agreed before.
    earlier: RankSet,
}

#[derive(Clone, Debug)]
pub struct Rtl {
    climb: Segment,
    cruise: Segment,
    descend_at: FlightTime,
    /// At the operator's word, the time by which it moves runs down to a stop.
    halt: Option<Progress>,
}

pub enum RtlDecision {
    Home(Rtl),
    Here(Landing, LandReason),
}

impl Braking {
    pub fn new(abort_reason: AbortReason, master_command: MasterCommand, now: &TickContext) -> Self {
        Self { abort_reason, master_command, since: now.clock, earlier: now.agreed_before }
    }

    pub fn reference(&self, now: &TickContext, clock: FlightTime) -> Motion {
        let mut motion = now.flight.reference(now.rank, &self.master_command, clock);
        // Without GPS it can steer for a few seconds more, and uses them to get under the others.
        let sunk_m = DESCENT_MPS * (clock - self.since);
        if self.abort_reason == AbortReason::PositionLost && motion.position.z > MIN_HEIGHT_M {
            motion.position.z = (motion.position.z - sunk_m).max(MIN_HEIGHT_M);
            motion.velocity.z = if motion.position.z > MIN_HEIGHT_M { -DESCENT_MPS } else { 0.0 };
        }
        motion
    }

    /// Nothing until it has stopped.
    pub fn part(&self, now: &TickContext) -> Option<RtlDecision> {
        if now.clock < now.flight.stopped_at(&self.master_command).max(self.since + FAREWELL_S) {
            return None;
        }
        let stop = self.reference(now, now.clock).position;
        Some(if self.abort_reason == AbortReason::Lagging || !now.own.navigating {
            RtlDecision::Here(Landing::Down, LandReason::CannotSteer)
        } else if now.command_state.ending() == Some(Action::Land) {
            RtlDecision::Here(Landing::at(stop, now), LandReason::Commanded)
        } else {
            self.way_home(now, stop)
                .map_or_else(|why| RtlDecision::Here(Landing::at(stop, now), why), RtlDecision::Home)
        })
    }

    fn way_home(&self, now: &TickContext, stop: DVec3) -> Result<Rtl, LandReason> {
        let TickContext { flight, rank, clock, .. } = *now;
        if stop.truncate().distance(flight.rtl_plan.pad(rank)) < ON_PAD_M {
            return Err(LandReason::OnPad);
        }
        let alone = flight.plan.members.len() == 1
            || now.membership.succession.membership().agreed == self.earlier.with(RankSet::only(rank));
        let told = |other| {
            now.membership
                .liveness
                .status(other)
                .is_some_and(|status| status.commands.fleet == now.command_state.taken.fleet)
        };
        let others_climb_at = if now.command_state.ends_for_all() && now.membership.members().iter().all(told) {
            Some(clock + RTL_SKEW_S)
        } else {
            (!alone).then(|| self.master_command.all_heard.time() + LINK_LOSS_WAIT_S + RTL_SKEW_S)
        };
        let way = flight.rtl_plan.path(rank, stop, clock, others_climb_at).ok_or(LandReason::NoLayer)?;
        let over_pad = way.path.end();
        let present = flight.plan.ranks().filter(|other| !self.earlier.contains(*other)).collect();
        let overhead = now.peers.volumes().iter().any(|volume| {
            let near = volume.centre.distance(stop.truncate()) < flight.plan.separation_m + volume.radius_m + 1.0;
            near && volume.claim == Persistence::Permanent && volume.low_m > stop.z + 1.0
        });
        // The others may have stopped a whole promise further on than it believes.
        if flight.room_at_pad_m(rank, &self.master_command, present) < FORMATION_HORIZON_S * flight.plan.speed_mps + 0.5
            || landing::is_taken(over_pad, flight.landing_clearance_m(), now.peers.volumes())
        {
            Err(LandReason::PadTaken)
        } else if !flight.plan.fence.clears(stop.truncate(), flight.rtl_plan.pad(rank), Geofence::MARGIN_M / 2.0) {
            Err(LandReason::Fenced)
        } else if overhead || now.peers.is_overflown(flight, rank, self.earlier, stop.truncate(), clock) {
            Err(LandReason::ClimbTaken)
        } else if way.down_at() - clock > now.battery.left_s() {
            Err(LandReason::Battery)
        } else {
            Ok(Rtl::new(stop, way, now))
        }
    }
}

impl Rtl {
    fn new(from: DVec3, way: RtlPath, now: &TickContext) -> Self {
        let climb = Segment::new(from, from.with_z(way.path.end().z), now.flight.plan.speed_mps, now.clock);
        Self {
            climb,
            descend_at: way.descend_at,
            cruise: Segment { path: way.path, start_at: way.depart_at },
            halt: None,
        }
    }

    pub fn reference(&self, clock: FlightTime) -> Motion {
        let halting = self.halt.map(|halt| halt.sample(clock, f64::INFINITY));
        let (at, rate) = halting.map_or((clock, 1.0), |now| (FlightTime::from_secs(now.progress_s), now.rate));
        let planned = if at < self.cruise.start_at { self.climb.sample(at) } else { self.cruise.sample(at) };
        Motion { velocity: planned.velocity * rate, ..planned }
    }

    pub fn next(self, now: &TickContext) -> RtlDecision {
        let TickContext { flight, rank, clock, .. } = *now;
        let (own, wanted) = (now.motion.unwrap_or_default().position, self.reference(clock).position);
        if now.battery.left_s() < landing_s(own.z) {
            return RtlDecision::Here(Landing::Down, LandReason::Battery);
        } else if !now.own.navigating {
            return RtlDecision::Here(Landing::Down, LandReason::CannotSteer);
        }
        let told_to_land = now.command_state.ending() == Some(Action::Land);
        // Others that were held set off again at the same word.
        let onward = || flight.rtl_plan.path(rank, wanted, clock, Some(clock + RTL_SKEW_S));
        // It stops holding while the battery still gets it home, even by the beat after.
        let can_wait = |beats: f64| {
            let needed_s = onward().map_or(0.0, |way| way.down_at() - clock) + beats * flight.rtl_plan.time_slot_s();
            now.battery.left_s() > BATTERY_SPARE * needed_s
        };
        match self.halt {
            None if told_to_land || (now.command_state.holds() && can_wait(2.0)) => RtlDecision::Home(Self {
                halt: Some(Progress::halting(clock, flight.plan.speed_mps.max(CLIMB_MPS))),
                ..self
            }),
            None => self.arrive(now, own),
            Some(halt) if halt.sample(clock, f64::INFINITY).rate > 0.0 => RtlDecision::Home(self),
            Some(_) if told_to_land => RtlDecision::Here(Landing::at(wanted, now), LandReason::Commanded),
            Some(_) if now.command_state.holds() && can_wait(0.0) => RtlDecision::Home(self),
            Some(_) => RtlDecision::Home(onward().map_or(self, |way| Self::new(wanted, way, now))),
        }
    }

    fn arrive(self, now: &TickContext, own: DVec3) -> RtlDecision {
        let (over_pad, late_s, time_slot_s) =
            (self.cruise.path.end(), now.clock - self.descend_at, now.flight.rtl_plan.time_slot_s());
        let stuck_low = now.clock > self.climb.end_at() + LATE_CLIMB_S && own.z < over_pad.z - IN_PLACE_M;
        if late_s >= 0.0 && late_s % time_slot_s < RTL_SKEW_S && own.distance(over_pad) < IN_PLACE_M {
            RtlDecision::Here(Landing::at(over_pad, now), LandReason::OnPad)
        } else if stuck_low || late_s > MISSED_BEATS * time_slot_s {
            RtlDecision::Here(Landing::Down, LandReason::CannotSteer)
        } else {
            RtlDecision::Home(self)
        }
    }
}
