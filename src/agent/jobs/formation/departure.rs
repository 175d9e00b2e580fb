//! Leaving the formation in the air: stop, wait until the climb is safe, and then start an RTL or land.
//!
//! The peers may not hear any of this, so the vehicle keeps to what they assume in `contingency`. They always allow for
//! a landing where it stopped, and that is what it does whenever there is no safe RTL path.

use super::context::TickContext;
use super::course::Course;
use super::landing::Landing;
use super::landing_rules::{LEVEL_M, is_pad_overflown, is_taken};
use super::rtl::{Rtl, RtlDecision};
use crate::geometry::{DVec3, MIN_HEIGHT_M, Motion, Persistence};
use crate::ids::{Rank, RankSet};
use crate::plan::RtlPath;
use crate::protocol::{AbortReason, Action, Conduct, Fate, LandReason, Level};
use crate::time::FlightTime;
use crate::timing::{DROP_AFTER_S, MAX_LEAD_S, PASSING_S, RTL_SKEW_S};

/// How long a leaving vehicle waits to hear that every member knows of it, before it allows for some that do not.
const AGREEMENT_WAIT_S: f64 = 4.0;
/// A vehicle that stops this near to its pad, as seen from above, needs no RTL.
const ON_PAD_M: f64 = 2.0;
/// The least room to spare between the climb and a volume overhead, beyond the separation.
const CLIMB_MARGIN_M: f64 = 1.0;
/// The most progress that a member makes in a second.
const TOP_RATE: f64 = 1.1;

/// A vehicle that has left the formation, and is still on its path.
#[derive(Clone, Debug)]
pub struct Departure {
    pub abort_reason: AbortReason,
    since: FlightTime,
    /// What the paths say of the place where the vehicle has stopped, once it has.
    stop: Option<StopFacts>,
}

#[derive(Clone, Copy, Debug)]
struct StopFacts {
    /// A member may stop over the vehicle's pad.
    is_pad_overflown: bool,
    /// A member may pass over the vehicle itself, and be cut off there.
    may_be_passed: bool,
}

/// When a vehicle may climb, and the latest that others do which do not know of that.
struct Timing {
    climb_at: FlightTime,
    others_climb_at: Option<FlightTime>,
}

impl Departure {
    pub fn new(abort_reason: AbortReason, clock: FlightTime) -> Self {
        Self { abort_reason, since: clock, stop: None }
    }

    /// Where the vehicle should be, `after_s` after this tick.
    pub fn reference(&self, context: &TickContext, course: &Course, after_s: f64) -> Motion {
        let mut motion = course.reference(context, after_s);
        // Without GPS the vehicle can steer for a few seconds more, and uses them to get under the others.
        if self.abort_reason == AbortReason::PositionLost && motion.position.z > MIN_HEIGHT_M {
            let descent_mps = context.flight.airframe().descent_mps;
            let descended_m = descent_mps * (context.clock + after_s - self.since);
            motion.position.z = (motion.position.z - descended_m).max(MIN_HEIGHT_M);
            motion.velocity.z = if motion.position.z > MIN_HEIGHT_M { -descent_mps } else { 0.0 };
        }
        motion
    }

    /// Chooses between RTL and landing here. Returns `None` until the vehicle has stopped, and may do either.
    pub fn decide(&mut self, context: &TickContext, course: &Course) -> Option<RtlDecision> {
        if !course.is_at_rest(context) {
            return None;
        }
        if self.abort_reason == AbortReason::Lagging || !context.own.navigating {
            return Some(RtlDecision::LandHere(Landing::Down, LandReason::CannotSteer));
        }
        let stop = self.reference(context, course, 0.0).position;
        let land = |reason| Some(RtlDecision::LandHere(Landing::at(stop, context), reason));
        if context.command_state.ending() == Some(Action::Land) {
            return land(LandReason::Commanded);
        }
        if stop.truncate().distance(context.flight.rtl_plan.pad(context.rank)) < ON_PAD_M {
            return land(LandReason::OnPad);
        }
        let facts = *self.stop.get_or_insert_with(|| StopFacts::new(context, stop, course.promise.stop_s));
        let timing = self.timing(context, course, facts)?;
        match safe_rtl_path(context, stop, facts, &timing) {
            Ok(_) if context.clock < timing.climb_at => None,
            // A burst of loss makes the ground under any vehicle seem taken, so only the moment of the climb counts.
            Ok(rtl) if is_taken(rtl.path.end(), context.flight.landing_clearance_m(), context.peers.volumes()) => {
                land(LandReason::PadTaken)
            }
            Ok(_) if is_climb_taken(context, stop) => land(LandReason::ClimbTaken),
            Ok(path) => Some(RtlDecision::Fly(Rtl::new(stop, path, context))),
            Err(reason) => land(reason),
        }
    }

    /// Returns `None` while the vehicle may yet hear that all know of its leaving.
    fn timing(&self, context: &TickContext, course: &Course, facts: StopFacts) -> Option<Timing> {
        let TickContext { flight, membership, rank, clock, .. } = *context;
        let dropout = membership.terms().dropout(rank).filter(|dropout| dropout.fate == Fate::GoesHome);
        let is_last = membership.members() == RankSet::only(rank);
        let has_leave = dropout.is_some() || is_last;
        let others = membership.last_company.0.without(RankSet::only(rank));
        let knows = |other: Rank| {
            let has_left_path = matches!(membership.news.of(other).conduct, Conduct::GoingHome | Conduct::Out);
            has_left_path || dropout.is_some_and(|dropout| membership.dated(other) >= dropout.since.time())
        };
        let is_leaving = |other: Rank| membership.news.of(other).conduct.has_left();
        if has_leave && others.iter().all(knows) && !others.iter().any(is_leaving) {
            return Some(Timing { climb_at: clock, others_climb_at: None });
        }
        let gives_up_at = membership.waits_from + flight.patience_s();
        // Nobody passes over a vehicle that is high, and one that is over another cannot stay.
        let is_high = course.level(clock) == Level::High;
        if clock < gives_up_at && clock - self.since < AGREEMENT_WAIT_S && !context.peers.outlook().must_vacate {
            return None;
        }
        let climb_at = match (has_leave || is_high, facts.may_be_passed) {
            (true, _) => clock,
            (false, false) => gives_up_at,
            (false, true) => gives_up_at + flight.overflown_wait_s(),
        };
        // Those that still count this vehicle as a member hold terms of no later date than this allows for.
        let others_climb_at = if context.peers.outlook().must_vacate { clock } else { gives_up_at + DROP_AFTER_S };
        Some(Timing { climb_at: climb_at.max(clock), others_climb_at: Some(others_climb_at + RTL_SKEW_S) })
    }
}

impl StopFacts {
    fn new(context: &TickContext, stop: DVec3, stop_s: f64) -> Self {
        let TickContext { flight, membership, paths, rank, .. } = *context;
        let others = flight.plan.ranks().filter(|other| *other != rank).collect();
        let passing_s = [stop_s, stop_s + MAX_LEAD_S + TOP_RATE * (flight.patience_s() + PASSING_S)];
        Self {
            is_pad_overflown: is_pad_overflown(
                flight,
                membership.is_homeward(rank),
                rank,
                membership.last_company,
                stop_s,
            ),
            may_be_passed: paths.trajectory.passes(others, passing_s, stop.truncate(), flight.path_clearance_m()),
        }
    }
}

/// The RTL path from `stop`, or the reason why there is none to fly.
fn safe_rtl_path(context: &TickContext, stop: DVec3, facts: StopFacts, timing: &Timing) -> Result<RtlPath, LandReason> {
    let TickContext { flight, rank, clock, .. } = *context;
    let rtl = flight.rtl_plan.path(rank, stop, timing.climb_at, timing.others_climb_at).ok_or(LandReason::NoLayer)?;
    if facts.is_pad_overflown {
        return Err(LandReason::PadTaken);
    }
    if !flight.plan.fence.clears(stop.truncate(), flight.rtl_plan.pad(rank), context.fence_spare_m()) {
        return Err(LandReason::Geofence);
    }
    if rtl.down_at - clock > context.battery.left_s() {
        return Err(LandReason::Battery);
    }
    Ok(rtl)
}

/// Whether a vehicle may stay in the air over `stop`, or cross it on an RTL that began before this one left.
fn is_climb_taken(context: &TickContext, stop: DVec3) -> bool {
    let TickContext { flight, rank, traffic, peers, membership, .. } = *context;
    let has_volume_overhead = peers.volumes().iter().any(|volume| {
        let is_near =
            volume.gap_to_point_m(stop.truncate()) < flight.plan.separation_m + CLIMB_MARGIN_M.max(flight.margin_m());
        let is_above = volume.low_m > stop.z + LEVEL_M;
        volume.persistence == Persistence::Permanent && is_near && is_above
    });
    let earlier = flight.plan.ranks().filter(|other| !membership.last_company.0.contains(*other)).collect();
    has_volume_overhead || peers.is_overflown(&context.knowledge(), traffic, rank, earlier, stop.truncate())
}
