//! Sends idle vehicles home, and notes which want a fresh battery.

use super::assignment::IdleVehicle;
use super::dispatcher::Dispatcher;
use super::readiness::{FULL_PCT, is_ready, low_battery_pct};
use super::state::DispatchMode;
use crate::ground::Fleet;
use crate::ground::events::hub::HubEvent;
use crate::ground::events::order_wait::Lack;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A daemon that is younger than this may have been given a battery that is not quite full.
const JUST_STARTED_S: f64 = 1.0;

impl Dispatcher {
    /// Whether a vehicle that has no order to fly should go home.
    pub(super) fn is_wanted_home(&self, id: VehicleId) -> bool {
        let Some(member) = self.state.vehicles.get(&id).filter(|member| !member.removed) else { return false };
        let goes_by_itself = self.service_area.depots().next().is_some()
            || self.state.mode == DispatchMode::Returning
            || self.last_seen(id).is_some_and(|last_seen| last_seen.wants_battery.is_some());
        (member.rtl_pending || (goes_by_itself && member.benched.is_none())) && !self.is_at_home(member)
    }

    /// Sends a vehicle home if it is wanted there. One that has no way there is tried again in each round.
    pub(super) fn send_home(&mut self, now: Time, fleet: &Fleet, vehicle: IdleVehicle) {
        let id = vehicle.known.beacon.id;
        if !self.is_wanted_home(id) {
            self.member_mut(id).rtl_pending = false;
            self.last_seen_mut(id).stranded_by = None;
            return;
        }
        match self.draft_assignment(now, fleet, vehicle, None) {
            Ok(draft) => {
                if self.issue(now, draft, vehicle.known).is_ok() {
                    self.report(HubEvent::SentHome(id));
                }
            }
            Err(lack) => {
                let before = self.last_seen_mut(id).stranded_by.replace(lack);
                if before.map(Lack::code) != Some(lack.code()) {
                    self.report(HubEvent::NoWayToPad(id, lack));
                }
                if lack == Lack::Battery {
                    self.want_battery(now, id);
                }
            }
        }
    }

    /// Sends idle vehicles that take up a landing place home.
    pub(super) fn make_room(&mut self, parked: &[VehicleId]) {
        for (id, member) in &mut self.state.vehicles {
            if parked.contains(id) && member.task.is_none() && member.benched.is_none() {
                member.rtl_pending = true;
            }
        }
    }

    /// Notes which of the vehicles without an assignment are low on charge, and which have been given a battery.
    pub(super) fn watch_batteries(&mut self, now: Time, fleet: &Fleet) {
        for vehicle in fleet.fresh_vehicles(now).filter(|vehicle| !vehicle.beacon.armed) {
            let id = vehicle.beacon.id;
            let is_free = self.state.vehicles.get(&id).is_some_and(|member| member.task.is_none());
            match vehicle.beacon.battery_pct {
                Some(pct) if pct >= FULL_PCT || now.since(vehicle.first_heard) < JUST_STARTED_S => {
                    self.last_seen_mut(id).wants_battery = None;
                }
                Some(pct) if is_free && f64::from(pct) < low_battery_pct(&vehicle.hello.value) => {
                    self.want_battery(now, id)
                }
                _ => {}
            }
        }
    }

    pub(super) fn want_battery(&mut self, now: Time, id: VehicleId) {
        if self.last_seen_mut(id).wants_battery.is_none() {
            self.last_seen_mut(id).wants_battery = Some(now);
            self.report(HubEvent::WantsBattery(id));
        }
    }

    /// The vehicles without an assignment that are wanted at home, and that cannot be sent there.
    pub(super) fn stranded(&self, now: Time, fleet: &Fleet) -> Vec<VehicleId> {
        let is_stranded = |id: &VehicleId| {
            let is_at_work = self.state.vehicles[id].task.as_ref().is_some_and(|issued| issued.open);
            let can_go = |vehicle| self.draft_assignment(now, fleet, vehicle, None).is_ok();
            !is_at_work && self.is_wanted_home(*id) && !self.ready_vehicle(now, fleet, *id).is_some_and(can_go)
        };
        self.state.vehicles.keys().copied().filter(is_stranded).collect()
    }

    /// Whether a vehicle is on an assignment, or will be sent home.
    pub fn is_busy(&self, now: Time, fleet: &Fleet) -> bool {
        let will_go = |id: &VehicleId| {
            let is_stranded = self.last_seen(*id).is_some_and(|last_seen| last_seen.stranded_by.is_some());
            let is_able = fleet.vehicle(*id).is_some_and(|vehicle| vehicle.is_in_touch(now) && is_ready(now, vehicle));
            is_able && !is_stranded && self.is_wanted_home(*id)
        };
        self.state.mode != DispatchMode::Stopped
            && (self.state.open_assignments().next().is_some() || self.state.vehicles.keys().any(will_go))
    }
}
