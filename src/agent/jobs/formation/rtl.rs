//! One vehicle's own return to launch: climb to its RTL layer, fly to its pad, and descend in a time slot.

use super::context::TickContext;
use super::landing::Landing;
use super::ramp::{ProgressSample, steepest};
use crate::agent::position_control::Segment;
use crate::geometry::{DVec3, Motion};
use crate::plan::RtlPath;
use crate::protocol::{Action, LandReason};
use crate::time::FlightTime;
use crate::timing::RTL_SKEW_S;
use crate::vehicle::BATTERY_SPARE;

/// A vehicle this near to a point of its RTL path has reached it.
const IN_PLACE_M: f64 = 1.5;
/// How late a vehicle may be at the top of its climb.
const LATE_CLIMB_S: f64 = 10.0;
/// How many time slots a vehicle may miss, held up by wind or the guard, before it lands where it is.
const MAX_MISSED_SLOTS: f64 = 2.0;
/// A vehicle starts a hold only if its battery would last for the RTL and this many time slots more.
const HOLD_SPARE_SLOTS: f64 = 2.0;

/// A vehicle's return to launch, from its stop until it descends over its pad.
#[derive(Clone, Debug)]
pub struct Rtl {
    climb: Segment,
    cruise: Segment,
    /// The start of the time slot in which the vehicle is to descend.
    descend_at: FlightTime,
    /// Set while the operator's command halts the RTL.
    halt: Option<Halt>,
}

/// What a vehicle that has left the formation does next.
pub enum RtlDecision {
    /// The vehicle starts this RTL, or goes on with it.
    Fly(Rtl),
    /// The vehicle lands where it is, which may be over its pad.
    LandHere(Landing, LandReason),
}

/// The stop of an RTL. It takes the place of the clock, and runs down.
#[derive(Clone, Copy, Debug)]
struct Halt {
    since: FlightTime,
    /// The greatest slope of its rate.
    steepest: f64,
}

impl Halt {
    fn sample(&self, clock: FlightTime) -> ProgressSample {
        let running = ProgressSample { progress_s: self.since.secs(), rate: 1.0, slope: 0.0 };
        running.ramp(0.0, self.steepest, clock - self.since)
    }
}

impl Rtl {
    pub fn new(from: DVec3, rtl: RtlPath, context: &TickContext) -> Self {
        let top_of_climb = from.with_z(rtl.path.end().z);
        Self {
            climb: Segment::new(
                from,
                top_of_climb,
                context.flight.plan.speed_mps,
                context.flight.airframe(),
                context.clock,
            ),
            descend_at: rtl.descend_at,
            cruise: Segment { path: rtl.path, start_at: rtl.depart_at },
            halt: None,
        }
    }

    /// Where the vehicle should be at `clock`.
    pub fn reference(&self, clock: FlightTime) -> Motion {
        let Some(halt) = self.halt else { return self.planned(clock) };
        let slowed = halt.sample(clock);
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
        if context.battery.left_s() < context.own.airframe.landing_s(position.z) {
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
            let airframe = context.flight.airframe();
            let halt = Halt {
                since: context.clock,
                steepest: steepest(context.flight.plan.speed_mps.max(airframe.climb_mps), airframe),
            };
            return RtlDecision::Fly(Self { halt: Some(halt), ..self });
        }
        self.next_under_way(position, context)
    }

    /// Brakes to a stop, and from there lands, holds or sets off on a new path.
    fn next_while_halted(self, halt: Halt, context: &TickContext) -> RtlDecision {
        let is_braking = halt.sample(context.clock).rate > 0.0;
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
        let rtl_s = self.path_from_here(context).map_or(0.0, |path| path.down_at - context.clock);
        let needed_s = rtl_s + spare_slots * context.flight.rtl_plan.time_slot_s();
        context.battery.left_s() > BATTERY_SPARE * needed_s
    }
}
