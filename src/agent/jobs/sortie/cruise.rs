//! A sortie from the top of its climb to the start of its landing: when the vehicle goes on, waits, turns home or lands.

use super::course::Course;
use super::logbook::Logbook;
use super::lookout::{self, Blockage, Room};
use crate::agent::job::{FlightState, Tick};
use crate::agent::steering::{Line, Steering};
use crate::autopilot::Setpoint;
use crate::geometry::{DVec2, DVec3, Motion, Volume};
use crate::plan::LegTimes;
use crate::plan::Wind;
use crate::protocol::{AbortReason, Action, Command, Finding, FreeFlightWait, SortiePlan};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// How long a vehicle waits for another that stays in its way, before it turns home.
const BLOCKED_S: f64 = 20.0;
/// A vehicle has stalled if it has not got this much further in this time, with nothing in its way.
const PROGRESS_M: f64 = 0.5;
const STALLED_S: f64 = 8.0;
/// One that stalls this near to a waypoint goes on to the next. A geofence keeps it further off once its GPS is worse.
const NEAR_ENOUGH_M: f64 = 8.0;
/// One that stalls elsewhere turns home after this long.
const STUCK_S: f64 = 30.0;
/// What a vehicle keeps in hand, beyond the time that it needs, for its lease and for an empty battery.
const SPARE_S: f64 = 15.0;
/// A vehicle that squeezes past another on its way home keeps this much more than the guard does.
const SQUEEZE_SPARE_M: f64 = 0.5;

/// What the vehicle does at this tick.
pub enum Move {
    Fly(Setpoint),
    LandAtHome,
    LandHere,
}

/// One sortie's flight along its legs.
pub struct Cruise {
    pub course: Course,
    pub steering: Steering,
    /// Why the vehicle has left the lanes early, or lands where it is.
    pub abort_reason: Option<AbortReason>,
    pub wait_reason: Option<FreeFlightWait>,
    /// Where the vehicle is and where it would stop, and what it keeps from volumes, as of the last step.
    pub passing: Option<([DVec3; 2], Room)>,
    /// How long a vehicle that stays has been in the way.
    blocked_s: f64,
    /// The least way that was left on this leg, and when it was.
    progress: (f64, FlightTime),
    /// A hold that the vehicle has broken off in order to get home. It still obeys a newer one.
    broken_hold: Option<Command>,
}

impl Cruise {
    pub fn new(plan: &SortiePlan) -> Self {
        Self {
            course: Course::new(plan, &times(plan)),
            steering: Steering::new(plan.along),
            abort_reason: None,
            wait_reason: None,
            passing: None,
            blocked_s: 0.0,
            progress: (f64::INFINITY, FlightTime::ZERO),
            broken_hold: None,
        }
    }

    pub fn step(&mut self, plan: &SortiePlan, logbook: &mut Logbook, tick: &Tick, own: &Motion) -> Move {
        let times = times(plan);
        let home_s = self.course.home_s(own.position, &times, &self.steering.wind);
        let lease_s = plan.lease_s - tick.clock.secs() - SPARE_S;
        if let Some(reason) = self.reason_to_land(plan, tick, own, lease_s) {
            self.abort_reason = Some(reason);
            return Move::LandHere;
        }
        if !self.course.is_homeward {
            self.turn_home_if_due(plan, logbook, tick, own, [home_s, lease_s]);
        }
        let must_move = tick.state.battery.left_s().min(lease_s) < home_s + SPARE_S;
        if must_move || (self.broken_hold.is_none() && tick.state.battery.to_reserve_s() < home_s) {
            self.broken_hold = tick.state.commands.taken.newest();
        }
        let is_held = tick.state.commands.holds() && !self.has_broken_hold(tick.state);
        let lacks_sensor = logbook.sensor.is_lost() && !self.course.is_homeward;

        let is_paused = is_held || lacks_sensor;
        if !is_paused && !self.move_on(plan, logbook, own, tick.clock) {
            return Move::LandAtHome;
        }
        let line = self.course.line(plan);
        let blockage = self.look_out(plan, tick, &line, own);
        self.wait_reason = lacks_sensor.then_some(FreeFlightWait::Sensor).or(blockage.map(|_| FreeFlightWait::Blocked));
        self.wait_for(blockage, logbook, own, &times);
        let left_m = line.left_m(own.position);
        if is_paused || blockage.is_some() || left_m < self.progress.0 - PROGRESS_M {
            self.progress = (left_m, tick.clock);
        }

        self.steering.turn_towards(self.course.wanted_heading(plan, own.position, self.steering.heading));
        let waits_for_nose = self.course.leads_to_lane(plan) && !self.steering.has_turned();
        let line = Line { then: line.then.filter(|_| !waits_for_nose), ..line };
        let room_m = if is_paused { 0.0 } else { blockage.map_or(f64::INFINITY, |blockage| blockage.room_m) };
        Move::Fly(self.steering.steer(&line, room_m, own, &times))
    }

    /// Whether the vehicle goes home in spite of the operator's hold.
    pub fn has_broken_hold(&self, state: &FlightState) -> bool {
        self.broken_hold.is_some() && self.broken_hold == state.commands.taken.newest()
    }

    /// Why the vehicle must land where it is, if it must.
    fn reason_to_land(&self, plan: &SortiePlan, tick: &Tick, own: &Motion, lease_s: f64) -> Option<AbortReason> {
        if tick.state.commands.ending() == Some(Action::Land) {
            return Some(AbortReason::Commanded(Action::Land));
        }
        let times = times(plan);
        let landing_s = times.airframe.landing_s(own.position.z);
        let left_s = tick.state.battery.left_s();
        // At the height of its lanes, the vehicle has nobody under it.
        let is_at_lanes = plan
            .waypoints
            .iter()
            .any(|waypoint| waypoint.viewpoints > 0 && own.position.z < f64::from(waypoint.position.z) + 1.0);
        if left_s < landing_s
            || (is_at_lanes && left_s + SPARE_S < self.course.home_s(own.position, &times, &Wind::default()))
        {
            return Some(AbortReason::Battery);
        }
        (lease_s < landing_s).then_some(AbortReason::LeaseOver)
    }

    fn turn_home_if_due(
        &mut self,
        plan: &SortiePlan,
        logbook: &Logbook,
        tick: &Tick,
        own: &Motion,
        [home_s, lease_s]: [f64; 2],
    ) {
        let to_reserve_s = tick.state.battery.to_reserve_s();
        let reason = match tick.state.commands.ending() {
            Some(action) => Some(AbortReason::Commanded(action)),
            None if to_reserve_s <= 0.0 => Some(AbortReason::Battery),
            None if to_reserve_s < home_s => Some(AbortReason::Range),
            None if lease_s < home_s + 2.0 * SPARE_S => Some(AbortReason::OutOfTime),
            None if tick.clock - self.progress.1 > STUCK_S && self.progress.0.is_finite() => Some(AbortReason::Wind),
            None => logbook.fault(tick),
        };
        if reason.is_some() || tick.clock.secs() > plan.work_s {
            self.abort_reason = reason;
            self.turn_home(own, &times(plan), reason == Some(AbortReason::Wind));
        }
    }

    fn turn_home(&mut self, own: &Motion, times: &LegTimes, turns_back: bool) {
        self.course.turn_home(own.position, (times, &self.steering.wind), turns_back);
        self.progress.0 = f64::INFINITY;
    }

    /// Deals with the viewpoints, and goes on to the next leg at the end of this one. Returns whether there is a leg to fly.
    fn move_on(&mut self, plan: &SortiePlan, logbook: &mut Logbook, own: &Motion, clock: FlightTime) -> bool {
        let line = self.course.line(plan);
        let has_stalled = self.progress.0.is_finite() && clock - self.progress.1 > STALLED_S;
        let is_at_end =
            self.course.has_reached_end(&line, own) || (has_stalled && own.position.distance(line.to) < NEAR_ENOUGH_M);
        let has_passed_all =
            logbook.pass((&line, self.course.viewpoints(plan)), own, is_at_end, plan.tolerance_m, clock);
        let waits_for_nose = self.course.leads_to_lane(plan) && !self.steering.has_turned();
        if !is_at_end || !has_passed_all || waits_for_nose || logbook.shutter {
            return true;
        }
        logbook.begin_leg();
        self.progress.0 = f64::INFINITY;
        self.course.advance(plan)
    }

    fn look_out(&mut self, plan: &SortiePlan, tick: &Tick, line: &Line, own: &Motion) -> Option<Blockage> {
        let mut room =
            Room { beside_m: tick.needs.beside_m(plan.separation_m), over_m: tick.needs.over_m(plan.separation_m) };
        let way = [own.position, plan.basis.airframes.planned.rest(own)];
        self.passing = Some((way, room));
        // There is no other way home, so the vehicle passes as near as the guard lets it.
        if self.course.is_homeward && self.blocked_s > BLOCKED_S {
            room.beside_m = room.beside_m.min(tick.needs.keep_m(plan.separation_m) + SQUEEZE_SPARE_M);
        }
        let mut volumes: Vec<Volume> = lookout::fellows(tick, plan.survey, own).volumes;
        volumes.extend(tick.outsiders.iter().flat_map(|outsider| &outsider.volumes));
        lookout::blockage(&volumes, line, way, room)
    }

    /// Turns home if a vehicle that will not go away by itself has been in the way for too long.
    fn wait_for(&mut self, blockage: Option<Blockage>, logbook: &mut Logbook, own: &Motion, times: &LegTimes) {
        let Some(Blockage { at, .. }) = blockage.filter(|blockage| !blockage.is_temporary) else {
            if !self.course.is_homeward {
                self.blocked_s = 0.0;
            }
            return;
        };
        self.blocked_s += TICK_S;
        if self.blocked_s > BLOCKED_S && !self.course.is_homeward {
            logbook.add(Finding::Blocked(DVec2::as_vec2(at)));
            self.abort_reason = Some(AbortReason::WayBlocked);
            self.turn_home(own, times, true);
        }
    }
}

fn times(plan: &SortiePlan) -> LegTimes<'_> {
    let terrain = plan.terrain.as_ref().map(|terrain| &terrain.map);
    LegTimes { airframe: &plan.basis.airframes.planned, speed_mps: plan.speed_mps, terrain }
}
