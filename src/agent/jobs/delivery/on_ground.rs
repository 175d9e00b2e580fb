//! The stages on the ground: loading, unloading, and the wait before each leg.

use super::clearance_request::{Clearance, ClearanceRequest, RequestContext, promised_spots};
use super::peers::DeliveryPeers;
use super::round_trip::RoundTrip;
use super::routing::{Leg, Router, crowding, owners};
use super::stage::{AssignmentRun, Stage};
use crate::agent::job::{PREARM_WAIT_S, Tick};
use crate::autopilot::Grip;
use crate::geometry::{Corridor, DVec2, pieces_of};
use crate::protocol::{AbortReason, DeliveryWait, HubCommand, Outcome, StopTask};
use crate::time::FlightTime;
use crate::timing::AUTOPILOT_ANSWER_S;

/// A beacon's clock is rounded down to the millisecond, so it may have been sent this much later than it says.
const CLOCK_ROUNDING_S: f64 = 0.001;
/// A vehicle on a round trip waits on the ground for a blocked way while its lease has this much to spare.
const WAITING_SPARE_S: f64 = 45.0;
/// The battery is held against the legs that are left for this long after the wait has begun.
const FIRST_LOOK_S: f64 = 0.5;

impl AssignmentRun {
    pub(super) fn load(&mut self, opened_at: Option<FlightTime>, is_closing: bool, tick: &Tick) -> Stage {
        let is_lease_over = self.lease.left_s(tick.clock) <= 0.0;
        if let Some(reason) = self.called_off(tick).or(is_lease_over.then_some(self.lease_over())) {
            return self.leave_parcel(reason);
        }
        if is_closing && tick.own.grip == Some(Grip::Close) {
            self.laden = true;
            return self.before_next_leg(tick.clock);
        }
        let Some(opened_at) = opened_at.or(opened_now(tick)) else {
            let is_late = tick.clock - self.since > AUTOPILOT_ANSWER_S;
            return if is_late { self.leave_parcel(AbortReason::Payload) } else { Stage::LOADING };
        };
        if is_closing {
            let is_late = tick.clock - self.since > AUTOPILOT_ANSWER_S;
            let closing = Stage::Loading { opened_at: Some(opened_at), is_closing };
            return if is_late { self.leave_parcel(AbortReason::Payload) } else { closing };
        }
        let open_s = tick.clock - opened_at;
        let mut is_closing = open_s >= self.settings.payload_wait_s;
        if let Some(wait_s) = self.assignment.loading_wait_s.filter(|_| !self.is_said_loaded) {
            // Out of contact no word can arrive. The vehicle then takes what it has been given in that time.
            if open_s >= wait_s && self.lease.is_in_contact(tick.clock) {
                return self.leave_parcel(AbortReason::NotLoaded);
            }
            is_closing &= open_s >= wait_s && self.assignment.is_round_trip();
            self.wait_reason = Some(DeliveryWait::NotLoaded);
        }
        if is_closing {
            self.since = tick.clock;
        }
        Stage::Loading { opened_at: Some(opened_at), is_closing }
    }

    /// Gives up what was to be done with the parcel at this stop. A vehicle on a round trip still goes home.
    fn leave_parcel(&mut self, reason: AbortReason) -> Stage {
        if !self.is_under_way() || self.next_task().is_none() {
            return self.end_with(reason);
        }
        self.homeward = Some(reason);
        Stage::Stopover
    }

    pub(super) fn unload(&mut self, opened_at: Option<FlightTime>, tick: &Tick) -> Stage {
        match opened_at {
            Some(at) if tick.clock >= at + self.settings.payload_wait_s => {
                self.delivered = true;
                // What made it hurry to land no longer matters, if this was all that it had to do.
                if self.next_task().is_none() {
                    Stage::Over(Outcome::Finished)
                } else if self.abort_reason.is_some() {
                    self.end()
                } else {
                    self.before_next_leg(tick.clock)
                }
            }
            None if tick.clock - self.since > AUTOPILOT_ANSWER_S => self.leave_parcel(AbortReason::Payload),
            _ => Stage::Unloading { opened_at: opened_at.or(opened_now(tick)) },
        }
    }

    /// The wait for a clearance.
    pub(super) fn wait(
        &mut self,
        mut request: ClearanceRequest,
        ready_at: FlightTime,
        tick: &Tick,
        peers: &DeliveryPeers,
    ) -> Stage {
        let ready_at = if tick.vehicle.passes_prearm { tick.clock } else { ready_at };
        let here = standing_at(tick);
        if let Some(abort_reason) = self.reason_to_stop_waiting(tick, ready_at, here) {
            return self.end_with(abort_reason);
        }
        let lacks_terrain = self.assignment.terrain_origin.is_some() && self.geofence.terrain.is_none();
        let clearance =
            match (here, if peers.sight.is_resting { request.last_rest() } else { request.resting(tick.now) }) {
                (None, _) => self.stand_aside(DeliveryWait::NotReady),
                _ if self.is_held(tick) => self.stand_aside(DeliveryWait::Held),
                _ if self.geofence.is_missing() => self.stand_aside(DeliveryWait::NoGeofence),
                // The hub has been restarted with other terrain, and must plan again.
                _ if lacks_terrain => return self.end_with(AbortReason::NotReady),
                (_, Some(reason)) => Clearance::Waiting(Some(reason)),
                (Some(here), None) => self.poll(&mut request, here, tick, peers),
            };
        match clearance {
            Clearance::Granted(route) => {
                let whole = route.corridor(self.geometry.frame);
                self.trip = self.assignment.is_round_trip().then(|| RoundTrip::new(&whole));
                let first_leg = self.trip.as_ref().and_then(|trip| Some(trip.corridor(trip.legs_from(0).next()?)));
                self.start_leg(first_leg.unwrap_or(whole))
            }
            // Another vehicle can fetch the parcel from beside this one, and the hub can choose another pad.
            Clearance::Waiting(Some(reason))
                if self.is_in_vain(reason) && tick.clock - self.since > self.assignment.lease_s() =>
            {
                self.end_with(AbortReason::WayBlocked)
            }
            Clearance::Waiting(wait_reason) => {
                self.wait_reason = wait_reason;
                Stage::Waiting { request, ready_at }
            }
        }
    }

    fn is_in_vain(&self, reason: DeliveryWait) -> bool {
        let has_marked_pads = !self.geofence.pads.is_empty();
        matches!(reason, DeliveryWait::Crowded(_)) || (has_marked_pads && matches!(reason, DeliveryWait::NoSpot(_)))
    }

    fn poll(&mut self, request: &mut ClearanceRequest, here: DVec2, tick: &Tick, peers: &DeliveryPeers) -> Clearance {
        let legs: Vec<Leg> = (self.stop..self.assignment.stops.len()).map(|stop| self.leg(stop)).collect();
        let (legs, later) = legs.split_at(if self.assignment.is_round_trip() { legs.len() } else { 1 });
        let Self { assignment, geometry, agreement, .. } = self;
        let router = Router {
            from: here,
            ground_m: tick.motion.map_or(0.0, |motion| motion.position.z),
            legs,
            onward: later.first(),
            clearance: assignment.params.clearance_for(self.margins),
            params: &assignment.params,
            course: &self.course,
            geofence: &self.geofence,
            obstacles: &peers.obstacles(),
            promised: &promised_spots(peers, geometry),
        };
        let heard = tick.state.clock.local_time(self.lease.heard_at() + CLOCK_ROUNDING_S);
        request.poll(agreement, &RequestContext { now: tick.now, assignment, geometry, peers, router, heard })
    }

    /// The leg to the stop with this index.
    fn leg(&self, stop: usize) -> Leg {
        let points = self.assignment.leg(stop, self.geometry.frame);
        let last = points.len() - 1;
        let within_m = self.assignment.stops[stop].within_m + self.widened_m();
        Leg { turns: points[1..last].to_vec(), goal: points[last], within_m }
    }

    fn reason_to_stop_waiting(
        &mut self,
        tick: &Tick,
        ready_at: FlightTime,
        here: Option<DVec2>,
    ) -> Option<AbortReason> {
        if let Some(reason) = self.leg_called_off(tick) {
            return Some(reason);
        }
        if self.lease.left_s(tick.clock) <= 0.0 {
            return Some(AbortReason::LeaseOver);
        }
        if tick.own.battery_pct.is_some_and(|pct| f64::from(pct) <= self.settings.reserve_pct)
            && self.next_task() != Some(StopTask::Park)
        {
            return Some(AbortReason::Battery);
        }
        if tick.clock - ready_at > PREARM_WAIT_S {
            return Some(AbortReason::NotReady);
        }
        let is_new_geofence = self.has_new_geofence();
        let legs = || self.assignment.legs(self.geometry.frame).skip(self.stop);
        if is_new_geofence && !legs().all(|leg| self.geofence.allows(&leg)) {
            return Some(AbortReason::NewZone);
        }
        // The hub has checked the first leg. By the later ones the vehicle knows how fast its battery drains.
        if self.stop > 0 && tick.clock - self.since < FIRST_LOOK_S {
            let needed_s = legs().map(|leg| self.leg_s(&leg)).sum::<f64>() + self.assignment.home_s;
            if tick.state.battery.left_s() < needed_s {
                return Some(AbortReason::Range);
            }
        }
        let here = here?;
        (self.course.gap_m((here, here)) > self.widened_m() + self.margin_m() / 2.0).then_some(AbortReason::Moved)
    }

    /// Gives up any request, so that a vehicle which cannot fly keeps nobody waiting.
    fn stand_aside(&mut self, wait_reason: DeliveryWait) -> Clearance {
        self.agreement.give_way(None);
        Clearance::Waiting(Some(wait_reason))
    }

    /// The wait between two legs of a round trip. The lease ends it, if nothing else does.
    pub(super) fn stop_over(&mut self, tick: &Tick, peers: &DeliveryPeers) -> Stage {
        let (corridor, spare_s) = match self.next_flight(tick) {
            Ok(flight) => flight,
            Err(abort_reason) => return self.end_with(abort_reason),
        };
        let params = &self.assignment.params;
        self.wait_reason = match standing_at(tick) {
            None => Some(DeliveryWait::NotReady),
            Some(here) if here.distance(corridor.start()) > self.margin_m() + self.widened_m() => {
                return self.end_with(AbortReason::Moved);
            }
            _ if self.is_held(tick) => Some(DeliveryWait::Held),
            _ if self.geofence.is_missing() && self.lease.is_in_contact(tick.clock) => Some(DeliveryWait::NoGeofence),
            Some(here) => {
                let hazards = peers.hazards(corridor.height_m);
                let in_the_way = owners(&hazards, |volume| corridor.meets(volume));
                let is_worth_waiting = in_the_way.count() > 0 && spare_s > WAITING_SPARE_S;
                crowding(&hazards, here, params).or(is_worth_waiting.then_some(DeliveryWait::Obstructed(in_the_way)))
            }
        };
        if self.wait_reason.is_some() { Stage::Stopover } else { self.start_leg(corridor) }
    }

    /// The next leg of a round trip, or its way home, with the time that the lease has beyond all that is left to fly.
    /// The error is why the vehicle must stay where it is.
    fn next_flight(&mut self, tick: &Tick) -> Result<(Corridor, f64), AbortReason> {
        let Some(trip) = &self.trip else { return Err(AbortReason::WayBlocked) };
        if let Some(reason) = self.commanded_down(tick) {
            return Err(reason);
        }
        let params = &self.assignment.params;
        let lease_s = self.lease.left_s(tick.clock) - params.surely_down_s(params.top_m());
        let battery = &tick.state.battery;
        let mut legs: Vec<Vec<DVec2>> = trip.legs_from(self.stop).collect();
        let mut flying_s: f64 = legs.iter().map(|leg| self.leg_s(leg)).sum();
        let reason_to_go_home = match self.called_off(tick) {
            _ if !legs.iter().all(|leg| self.geofence.allows(leg)) => Some(AbortReason::NewZone),
            _ if legs.len() < 2 => None,
            Some(reason) => Some(reason),
            None if battery.to_reserve_s() < flying_s => Some(AbortReason::Range),
            None => (lease_s < flying_s).then_some(AbortReason::OutOfTime),
        };
        self.homeward = self.homeward.or(reason_to_go_home);
        if self.homeward.is_some() {
            legs = vec![self.way_home(trip, 0.0).ok_or(AbortReason::NewZone)?];
            flying_s = self.leg_s(&legs[0]);
        }
        if battery.left_s() < flying_s {
            return Err(AbortReason::Battery);
        }
        if lease_s < flying_s {
            return Err(AbortReason::OutOfTime);
        }
        Ok((trip.corridor(legs.swap_remove(0)), lease_s - flying_s))
    }

    fn start_leg(&mut self, corridor: Corridor) -> Stage {
        let longest = pieces_of(&corridor.points)
            .map(|(from, to)| to - from)
            .take(2)
            .reduce(|a, b| if b.length() > a.length() { b } else { a });
        self.steering.heading = longest.and_then(DVec2::try_normalize).unwrap_or(self.steering.heading);
        Stage::Launch(corridor)
    }

    /// The stage that follows `stage`, now that the vehicle is disarmed on the ground.
    pub(super) fn after_landing(&mut self, stage: &Stage, tick: &Tick) -> Stage {
        let has_stood_down = matches!(stage, Stage::StandDown) && self.abort_reason.is_none();
        if !self.is_under_way() {
            self.trip = None;
            self.agreement.give_way(None);
        }
        if has_stood_down {
            return self.before_next_leg(tick.clock);
        }
        if self.homeward.is_some() {
            return self.end();
        }
        let leg = self.leg(self.stop);
        // The margin allows for GPS having wandered since the spot was chosen.
        let within_m = leg.within_m + self.margin_m();
        let is_there = tick.motion.is_some_and(|motion| motion.position.truncate().distance(leg.goal) <= within_m);
        let task = self.next_task().filter(|_| is_there && matches!(stage, Stage::Land));
        self.stop += usize::from(task.is_some());
        match task {
            Some(StopTask::Unload) if self.hub_command <= HubCommand::Return => Stage::Unloading { opened_at: None },
            Some(StopTask::Unload) if self.abort_reason.is_none() => self.leave_parcel(AbortReason::Recalled),
            Some(StopTask::Load) if self.abort_reason.is_none() => Stage::LOADING,
            Some(StopTask::Park) => Stage::Over(Outcome::Finished),
            _ => self.end_with(self.called_off(tick).unwrap_or(AbortReason::WayBlocked)),
        }
    }
}

/// Where the vehicle stands. That counts only while its pre-arm checks vouch for its position.
fn standing_at(tick: &Tick) -> Option<DVec2> {
    tick.motion.filter(|_| tick.vehicle.passes_prearm).map(|motion| motion.position.truncate())
}

/// The present time, if the gripper is open.
fn opened_now(tick: &Tick) -> Option<FlightTime> {
    if tick.own.grip == Some(Grip::Open) { Some(tick.clock) } else { None }
}
