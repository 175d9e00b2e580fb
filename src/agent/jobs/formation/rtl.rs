//! Leaving the formation in the air: brake with it, climb to an RTL layer, fly to the pad, and land.
//!
//! The peers may not hear any of this, so the vehicle keeps to what they assume in `contingency`. They always allow for
//! a landing where it stopped, and that is what it does whenever there is no safe RTL path.

use super::context::TickContext;
use super::landing::Landing;
use super::landing_rules::{LEVEL_M, is_taken};
use crate::agent::position_control::Segment;
use crate::geometry::{CLIMB_MPS, DESCENT_MPS, DVec3, Geofence, MIN_HEIGHT_M, Motion, Persistence};
use crate::ids::RankSet;
use crate::physics::landing_s;
use crate::plan::RtlPath;
use crate::protocol::{AbortReason, Action, LandReason, MasterCommand, Progress};
use crate::time::FlightTime;
use crate::timing::{FORMATION_HORIZON_S, LINK_LOSS_WAIT_S, RTL_SKEW_S};
use crate::vehicle::BATTERY_SPARE;

/// How long a leaving vehicle waits to hear that the members have agreed to go on without it.
const AGREEMENT_WAIT_S: f64 = 1.0;
/// A vehicle that stops this near to its pad, as seen from above, needs no RTL.
const ON_PAD_M: f64 = 2.0;
/// A vehicle this near to a point of its RTL path has reached it.
const IN_PLACE_M: f64 = 1.5;
/// The room to spare between the pad and the members' stops, beyond what a promise can add.
const PAD_MARGIN_M: f64 = 0.5;
/// The room to spare between the climb and a volume overhead, beyond the separation.
const CLIMB_MARGIN_M: f64 = 1.0;
/// How late a vehicle may be at the top of its climb.
const LATE_CLIMB_S: f64 = 10.0;
/// How many time slots a vehicle may miss, held up by wind or the guard, before it lands where it is.
const MAX_MISSED_SLOTS: f64 = 2.0;
/// A vehicle starts a hold only if its battery would last for the RTL and this many time slots more.
const HOLD_SPARE_SLOTS: f64 = 2.0;

/// A vehicle that has left the formation, and follows the master's last promise to its end.
#[derive(Clone, Debug)]
pub struct Braking {
    pub abort_reason: AbortReason,
    /// The last command that the vehicle took as a member.
    pub master_command: MasterCommand,
    since: FlightTime,
    /// The vehicles whose leaving had been agreed before this one left.
    earlier: RankSet,
}

/// A vehicle's return to launch, from its stop until it descends over its pad.
#[derive(Clone, Debug)]
pub struct Rtl {
    climb: Segment,
    cruise: Segment,
    /// The start of the time slot in which the vehicle is to descend.
    descend_at: FlightTime,
    /// Set while the operator's command halts the RTL. It takes the place of the clock, and runs down to a stop.
    halt: Option<Progress>,
}

/// What a vehicle that has left the formation does next.
pub enum RtlDecision {
    /// The vehicle starts this RTL, or goes on with it.
    Fly(Rtl),
    /// The vehicle lands where it is, which may be over its pad.
    LandHere(Landing, LandReason),
}

impl Braking {
    pub fn new(abort_reason: AbortReason, master_command: MasterCommand, context: &TickContext) -> Self {
        Self { abort_reason, master_command, since: context.clock, earlier: context.agreed_before }
    }

    /// Where the vehicle should be at `clock`.
    pub fn reference(&self, context: &TickContext, clock: FlightTime) -> Motion {
        let mut motion = context.flight.reference(context.rank, &self.master_command, clock);
        // Without GPS the vehicle can steer for a few seconds more, and uses them to get under the others.
        if self.abort_reason == AbortReason::PositionLost && motion.position.z > MIN_HEIGHT_M {
            let descended_m = DESCENT_MPS * (clock - self.since);
            motion.position.z = (motion.position.z - descended_m).max(MIN_HEIGHT_M);
            motion.velocity.z = if motion.position.z > MIN_HEIGHT_M { -DESCENT_MPS } else { 0.0 };
        }
        motion
    }

    /// Chooses between RTL and landing here. Returns `None` until the vehicle has stopped.
    pub fn decide(&self, context: &TickContext) -> Option<RtlDecision> {
        let decides_at = context.flight.stopped_at(&self.master_command).max(self.since + AGREEMENT_WAIT_S);
        if context.clock < decides_at {
            return None;
        }
        if self.abort_reason == AbortReason::Lagging || !context.own.navigating {
            return Some(RtlDecision::LandHere(Landing::Down, LandReason::CannotSteer));
        }
        let stop = self.reference(context, context.clock).position;
        if context.command_state.ending() == Some(Action::Land) {
            return Some(RtlDecision::LandHere(Landing::at(stop, context), LandReason::Commanded));
        }
        Some(match self.safe_rtl_path(context, stop) {
            Ok(path) => RtlDecision::Fly(Rtl::new(stop, path, context)),
            Err(land_reason) => RtlDecision::LandHere(Landing::at(stop, context), land_reason),
        })
    }

    /// The RTL path from `stop`, or the reason why there is none to fly.
    fn safe_rtl_path(&self, context: &TickContext, stop: DVec3) -> Result<RtlPath, LandReason> {
        let TickContext { flight, rank, clock, .. } = *context;
        let pad = flight.rtl_plan.pad(rank);
        if stop.truncate().distance(pad) < ON_PAD_M {
            return Err(LandReason::OnPad);
        }
        let rtl = flight.rtl_plan.path(rank, stop, clock, self.others_climb_at(context)).ok_or(LandReason::NoLayer)?;
        if self.is_pad_taken(context, rtl.path.end()) {
            return Err(LandReason::PadTaken);
        }
        if !flight.plan.fence.clears(stop.truncate(), pad, Geofence::MARGIN_M / 2.0) {
            return Err(LandReason::Geofence);
        }
        if self.is_climb_taken(context, stop) {
            return Err(LandReason::ClimbTaken);
        }
        if rtl.down_at() - clock > context.battery.left_s() {
            return Err(LandReason::Battery);
        }
        Ok(rtl)
    }

    /// The latest that others which leave with this vehicle start to climb, or `None` if it is known to leave alone.
    fn others_climb_at(&self, context: &TickContext) -> Option<FlightTime> {
        if context.command_state.ends_for_all() && all_have_fleet_command(context) {
            return Some(context.clock + RTL_SKEW_S);
        }
        let agreed = context.membership.succession.member_list().agreed;
        let others_fly_on = agreed == self.earlier.with(RankSet::only(context.rank));
        if context.flight.plan.members.len() == 1 || others_fly_on {
            return None;
        }
        Some(self.master_command.all_heard.time() + LINK_LOSS_WAIT_S + RTL_SKEW_S)
    }

    /// Whether a member may have stopped over this vehicle's pad, or a vehicle that has left may stay on it.
    fn is_pad_taken(&self, context: &TickContext, over_pad: DVec3) -> bool {
        let TickContext { flight, rank, peers, .. } = *context;
        let present = flight.plan.ranks().filter(|other| !self.earlier.contains(*other)).collect();
        // The members may have stopped a whole promise further on than this vehicle believes.
        let needed_m = FORMATION_HORIZON_S * flight.plan.speed_mps + PAD_MARGIN_M;
        flight.room_at_pad_m(rank, &self.master_command, present) < needed_m
            || is_taken(over_pad, flight.landing_clearance_m(), peers.volumes())
    }

    /// Whether a vehicle may stay in the air over `stop`, or cross it on an earlier RTL.
    fn is_climb_taken(&self, context: &TickContext, stop: DVec3) -> bool {
        let TickContext { flight, rank, traffic, peers, .. } = *context;
        let has_volume_overhead = peers.volumes().iter().any(|volume| {
            let needed_m = flight.plan.separation_m + CLIMB_MARGIN_M;
            let is_near = volume.gap_to_point_m(stop.truncate()) < needed_m;
            let is_above = volume.low_m > stop.z + LEVEL_M;
            volume.persistence == Persistence::Permanent && is_near && is_above
        });
        has_volume_overhead || peers.is_overflown(flight, rank, self.earlier, stop.truncate(), traffic)
    }
}

/// Whether every member has reported the same command to the fleet that this vehicle has taken.
fn all_have_fleet_command(context: &TickContext) -> bool {
    let ours = context.command_state.taken.fleet;
    let mut members = context.membership.members().iter();
    members
        .all(|rank| context.membership.liveness.status(rank).is_some_and(|status| status.header.commands.fleet == ours))
}

impl Rtl {
    fn new(from: DVec3, rtl: RtlPath, context: &TickContext) -> Self {
        let top_of_climb = from.with_z(rtl.path.end().z);
        Self {
            climb: Segment::new(from, top_of_climb, context.flight.plan.speed_mps, context.clock),
            descend_at: rtl.descend_at,
            cruise: Segment { path: rtl.path, start_at: rtl.depart_at },
            halt: None,
        }
    }

    /// Where the vehicle should be at `clock`.
    pub fn reference(&self, clock: FlightTime) -> Motion {
        let Some(halt) = self.halt else { return self.planned(clock) };
        let slowed = halt.sample(clock, f64::INFINITY);
        let planned = self.planned(FlightTime::from_secs(slowed.progress_s));
        Motion { velocity: planned.velocity * slowed.rate, ..planned }
    }

    /// Where the vehicle should be at `clock`, if it is never halted.
    fn planned(&self, clock: FlightTime) -> Motion {
        if clock < self.cruise.start_at { self.climb.sample(clock) } else { self.cruise.sample(clock) }
    }

    /// What the vehicle does after this tick.
    pub fn next(self, context: &TickContext) -> RtlDecision {
        let position = context.motion.unwrap_or_default().position;
        if context.battery.left_s() < landing_s(position.z) {
            return RtlDecision::LandHere(Landing::Down, LandReason::Battery);
        }
        if !context.own.navigating {
            return RtlDecision::LandHere(Landing::Down, LandReason::CannotSteer);
        }
        if let Some(halt) = self.halt {
            return self.next_while_halted(halt, context);
        }
        let must_land = context.command_state.ending() == Some(Action::Land);
        let must_hold = context.command_state.holds() && self.can_wait(context, HOLD_SPARE_SLOTS);
        if must_land || must_hold {
            let halt = Progress::halting(context.clock, context.flight.plan.speed_mps.max(CLIMB_MPS));
            return RtlDecision::Fly(Self { halt: Some(halt), ..self });
        }
        self.next_under_way(position, context)
    }

    /// Brakes to a stop, and from there lands, holds or sets off on a new path.
    fn next_while_halted(self, halt: Progress, context: &TickContext) -> RtlDecision {
        let is_braking = halt.sample(context.clock, f64::INFINITY).rate > 0.0;
        if is_braking {
            return RtlDecision::Fly(self);
        }
        let stop = self.reference(context.clock).position;
        if context.command_state.ending() == Some(Action::Land) {
            return RtlDecision::LandHere(Landing::at(stop, context), LandReason::Commanded);
        }
        // A hold ends while the battery still lasts for the RTL.
        if context.command_state.holds() && self.can_wait(context, 0.0) {
            return RtlDecision::Fly(self);
        }
        match self.path_from_here(context) {
            Some(path) => RtlDecision::Fly(Self::new(stop, path, context)),
            None => RtlDecision::Fly(self),
        }
    }

    /// Descends if the vehicle is over its pad at the start of a time slot. Gives up if it is too far behind.
    fn next_under_way(self, position: DVec3, context: &TickContext) -> RtlDecision {
        let over_pad = self.cruise.path.end();
        let time_slot_s = context.flight.rtl_plan.time_slot_s();
        let late_s = context.clock - self.descend_at;
        let is_start_of_slot = late_s >= 0.0 && late_s % time_slot_s < RTL_SKEW_S;
        if is_start_of_slot && position.distance(over_pad) < IN_PLACE_M {
            return RtlDecision::LandHere(Landing::at(over_pad, context), LandReason::OnPad);
        }
        let is_stuck_low = context.clock > self.climb.end_at() + LATE_CLIMB_S && position.z < over_pad.z - IN_PLACE_M;
        if is_stuck_low || late_s > MAX_MISSED_SLOTS * time_slot_s {
            return RtlDecision::LandHere(Landing::Down, LandReason::CannotSteer);
        }
        RtlDecision::Fly(self)
    }

    /// The RTL path that starts here at this tick. It allows for other held vehicles, which resume on the same command.
    fn path_from_here(&self, context: &TickContext) -> Option<RtlPath> {
        let TickContext { flight, rank, clock, .. } = *context;
        flight.rtl_plan.path(rank, self.reference(clock).position, clock, Some(clock + RTL_SKEW_S))
    }

    /// Whether the battery would last for an RTL from here, and for `spare_slots` time slots more.
    fn can_wait(&self, context: &TickContext, spare_slots: f64) -> bool {
        let rtl_s = self.path_from_here(context).map_or(0.0, |path| path.down_at() - context.clock);
        let needed_s = rtl_s + spare_slots * context.flight.rtl_plan.time_slot_s();
        context.battery.left_s() > BATTERY_SPARE * needed_s
    }
}
