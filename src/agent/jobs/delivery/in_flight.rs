//! The stages in the air: when a vehicle climbs, goes on, turns for home or lands early.

use super::cruise::{Cruise, CruiseContext};
use super::peers::{DeliveryPeers, LEVEL_M};
use super::stage::{AssignmentRun, Stage, leg_times};
use crate::agent::job::Tick;
use crate::agent::lifecycle::State;
use crate::geometry::{Corridor, Motion};
use crate::protocol::{AbortReason, HubCommand, ReservedRoute};

/// A vehicle on a round trip turns for home with this much of its lease in hand. Any vehicle looks for a spot to land then.
const LEASE_SPARE_S: f64 = 20.0;
/// A vehicle that turns back first brakes until it is slower than this.
const TURNING_MPS: f64 = 0.7;

impl AssignmentRun {
    /// From arming until the top of the climb.
    pub(super) fn launch(&mut self, corridor: Corridor, tick: &Tick) -> Stage {
        let is_called_off = self.is_held(tick) || self.leg_called_off(tick).is_some();
        let state = tick.state.lifecycle.state();
        if !tick.own.on_ground && state == State::TakingOff && (self.trip.is_some() || self.is_last_leg()) {
            self.agreement.commit();
        }
        match state {
            // A vehicle that has promised to ask no more cannot wait for another clearance.
            State::Disarming if self.trip.is_none() && self.agreement.has_committed() => Stage::Land,
            State::Disarming => Stage::StandDown,
            State::Landing => Stage::Land,
            State::EmergencyLanding | State::TakenOver => Stage::EmergencyLand,
            _ if tick.own.on_ground && is_called_off && (self.trip.is_some() || !self.agreement.has_committed()) => {
                Stage::StandDown
            }
            State::OnGround | State::Arming | State::Armed => Stage::Launch(corridor),
            State::TakingOff | State::Airborne => match self.reason_to_end_climb(tick) {
                Some(abort_reason) => {
                    self.abort(abort_reason);
                    Stage::Land
                }
                None if state == State::TakingOff => Stage::Launch(corridor),
                None => Stage::Cruise(self.start_cruise(&corridor, tick)),
            },
        }
    }

    fn reason_to_end_climb(&self, tick: &Tick) -> Option<AbortReason> {
        if let Some(abort_reason) = self.commanded_down(tick) {
            return Some(abort_reason);
        }
        if self.lease.left_s(tick.clock) < self.surely_down_s(tick, tick.motion?.position.z) {
            return Some(self.lease_over());
        }
        if tick.vehicle.is_at_tilt_limit && !self.is_away_from_start() {
            return Some(AbortReason::Wind);
        }
        // The reserve is there to get a vehicle home.
        let battery = &tick.state.battery;
        let is_short = if self.leads_home() { battery.left_s() <= 0.0 } else { battery.to_reserve_s() <= 0.0 };
        is_short.then_some(AbortReason::Battery)
    }

    fn is_away_from_start(&self) -> bool {
        self.stop > 0 || self.homeward.is_some()
    }

    /// Why the vehicle stops when its lease ends. One on a round trip was never meant to be heard.
    pub(super) fn lease_over(&self) -> AbortReason {
        if self.is_under_way() { AbortReason::OutOfTime } else { AbortReason::LeaseOver }
    }

    fn leads_home(&self) -> bool {
        self.is_last_leg() && (self.trip.is_some() || self.assignment.home_s == 0.0)
    }

    fn surely_down_s(&self, tick: &Tick, height_m: f64) -> f64 {
        tick.own.airframe.surely_down_s(height_m + self.assignment.params.depth_m)
    }

    fn start_cruise(&mut self, corridor: &Corridor, tick: &Tick) -> Cruise {
        if self.trip.is_some() || self.is_last_leg() {
            self.agreement.commit();
        }
        self.steering.rest();
        self.geofences_checked = 0;
        Cruise::new(corridor, &self.assignment.params, tick.clock)
    }

    pub(super) fn cruise(&mut self, mut cruise: Cruise, tick: &Tick, peers: &DeliveryPeers) -> Stage {
        let Some(own) = tick.motion else { return Stage::EmergencyLand };
        let height_m = own.position.z;
        if self.lease.left_s(tick.clock) < self.surely_down_s(tick, height_m) {
            self.abort(self.lease_over());
            return Stage::Land;
        }
        let stop = tick.needs.airframes.planned.rest(&own);
        self.geofence.adopt(Some([own.position.truncate(), stop.truncate()]));
        let is_barred = self.has_new_geofence() && !self.is_within_geofence(&mut cruise);
        self.abort_reason = self.abort_reason.or(self.commanded_down(tick));
        let is_turning =
            self.abort_reason.is_none() && self.turn_home_if_due(&mut cruise, is_barred, tick, &own, peers);
        if !is_turning {
            let barred = is_barred.then_some(AbortReason::NewZone).filter(|_| !cruise.check_geofence(&self.geofence));
            self.abort_reason = self.abort_reason.or(barred).or(self.shortfall(&cruise, tick, &own));
        }

        let cut_short = self.abort_reason.is_some();
        let held = (self.obeys_hold(tick) || is_turning) && !cut_short;
        let Self { assignment, geometry, geofence, steering, .. } = self;
        let (params, times) = (&assignment.params, leg_times(assignment, geofence));
        let context = CruiseContext { clock: tick.clock, own, params, geometry, peers, times, held, cut_short };
        let trouble = cruise.fly(&context, steering);
        let can_turn = trouble == Some(AbortReason::WayBlocked) && self.open_trip().is_some() && !cut_short;
        self.abort_reason = self.abort_reason.or(trouble.filter(|_| !can_turn));
        self.wait_reason = cruise.wait_reason;
        if cruise.is_shortened() && self.open_trip().is_some() {
            self.abort(AbortReason::WayBlocked);
        }
        if !self.needs_whole_trip() {
            self.agreement.narrow(ReservedRoute::new(&cruise.corridor(), self.geometry.frame));
        }

        let is_battery_flat = tick.state.battery.left_s() < tick.own.airframe.landing_s(height_m) / 2.0;
        if trouble == Some(AbortReason::Lagging) {
            Stage::EmergencyLand
        } else if (cruise.has_arrived(&own) && !held) || is_battery_flat {
            Stage::Land
        } else {
            Stage::Cruise(cruise)
        }
    }

    /// Whether the vehicle may yet fly any part of its round trip, in either direction.
    fn needs_whole_trip(&self) -> bool {
        self.open_trip().is_some() && self.abort_reason.is_none()
    }

    /// Whether all that the vehicle has still to fly on its clearance is within the geofence.
    fn is_within_geofence(&self, cruise: &mut Cruise) -> bool {
        let mut later = self.open_trip().into_iter().flat_map(|trip| trip.legs_from(self.stop + 1));
        cruise.check_geofence(&self.geofence) && later.all(|leg| self.geofence.allows(&leg))
    }

    /// Has a vehicle on a round trip go home, if it must. Returns whether it is still braking in order to.
    fn turn_home_if_due(
        &mut self,
        cruise: &mut Cruise,
        is_barred: bool,
        tick: &Tick,
        own: &Motion,
        peers: &DeliveryPeers,
    ) -> bool {
        let Some(trip) = &self.trip else { return false };
        let ways =
            if self.is_last_leg() { vec![cruise.ahead()] } else { trip.ways_home(self.stop, cruise.at_m).into() };
        let cruise_s = ways.iter().map(|way| self.cruise_s(way)).fold(f64::INFINITY, f64::min);
        let height_m = own.position.z;
        let shortage = if tick.state.battery.to_reserve_s() < cruise_s + tick.own.airframe.landing_s(height_m) {
            Some(AbortReason::Range)
        } else {
            let needed_s = cruise_s + self.surely_down_s(tick, height_m) + LEASE_SPARE_S;
            (self.lease.left_s(tick.clock) < needed_s).then_some(AbortReason::OutOfTime)
        };
        if shortage.is_some() && self.broken_hold.is_none() {
            self.broken_hold = tick.state.commands.taken.newest().filter(|_| tick.state.commands.holds());
        }
        if self.is_last_leg() {
            return false;
        }

        let Self { assignment, geometry, .. } = &*self;
        let (params, times) = (&assignment.params, self.times());
        let context = CruiseContext {
            clock: tick.clock,
            own: *own,
            params,
            geometry,
            peers,
            times,
            held: false,
            cut_short: false,
        };
        // A vehicle that has the parcel finishes its leg, unless it is to keep the parcel.
        let called_off = self.called_off(tick).filter(|_| !self.laden || self.hub_command == HubCommand::Recall);
        let blocked = || cruise.is_hopeless(&context).then_some(AbortReason::WayBlocked);
        let reason = is_barred.then_some(AbortReason::NewZone).or(called_off).or(shortage).or_else(blocked);
        self.turning = self.turning.or(reason);
        if self.turning.is_none() || own.velocity.length() > TURNING_MPS {
            return self.turning.is_some();
        }
        match self.way_home(trip, cruise.at_m) {
            Some(way) => {
                let corridor = trip.corridor(way);
                self.homeward = self.turning;
                *cruise = self.start_cruise(&corridor, tick);
            }
            None => self.abort(AbortReason::NewZone),
        }
        false
    }

    /// The reason to cut the leg short, if the battery or the lease would not last to its end.
    fn shortfall(&self, cruise: &Cruise, tick: &Tick, own: &Motion) -> Option<AbortReason> {
        let battery = &tick.state.battery;
        let flight_s = self.cruise_s(&cruise.ahead());
        let is_held_too_long = self.obeys_hold(tick) && battery.to_reserve_s() <= 0.0;
        // On a round trip, the way home counts instead.
        if self.needs_whole_trip() {
            return None;
        }
        if is_held_too_long || battery.left_s() < flight_s + tick.own.airframe.landing_s(own.position.z) {
            return Some(AbortReason::Battery);
        }
        // The vehicle flies on for as long as it may, since it could be heard again meanwhile.
        let flying_s = self.lease.left_s(tick.clock) - self.surely_down_s(tick, own.position.z);
        (flying_s < flight_s.min(LEASE_SPARE_S)).then_some(self.lease_over())
    }

    /// Acks the air above a vehicle that is landing and will not climb there again, so that others may fly over it.
    pub(super) fn release_air_above(&mut self, tick: &Tick) {
        let (Some(motion), Some(route)) = (tick.motion, self.agreement.reservation().state.route()) else { return };
        if self.needs_whole_trip() || (self.trip.is_some() && tick.own.on_ground) {
            return;
        }
        let height_m = route.height_m().min(motion.position.z.max(0.0) + LEVEL_M / 2.0);
        let clearance = route.corridor(self.geometry.frame).clearance;
        let column = Corridor::aloft(vec![motion.position.truncate(); 2], height_m, clearance);
        self.agreement.narrow(ReservedRoute::new(&column, self.geometry.frame));
    }
}
