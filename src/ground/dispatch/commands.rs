//! The operator's commands to the dispatcher, and the status by which a station sees that they were taken.

use super::dispatcher::Dispatcher;
use super::state::DispatchMode;
use crate::ground::Fleet;
use crate::ground::events::hub::HubEvent;
use crate::protocol::{Action, ClockMillis, Command, FlightId, HubCommand, HubStatus, Session};
use crate::time::{FlightTime, Time};
use crate::vehicle::VehicleId;

/// How many of the waiting orders a status lists.
const QUEUE_SHOWN: usize = 12;

impl Dispatcher {
    /// Drops an order that is stored as cancelled already. A vehicle in the air finishes its leg, and keeps the parcel.
    pub fn cancel(&mut self, id: u64) {
        self.orders.remove(&id);
        self.waiting.remove(&id);
        self.command_carrier(id, HubCommand::Recall);
        self.report(HubEvent::OrderCancelled { order: id });
    }

    /// Aborts a delivery, which is the paper's fault drill. The request is void if the order has gone to another
    /// vehicle since it was made.
    pub fn abort(&mut self, id: u64, vehicle: u8) {
        let carrier = self.orders.get(&id).and_then(|order| order.vehicle);
        if let Some(on) = carrier.filter(|carrier| carrier.number() == vehicle) {
            self.command_carrier(id, HubCommand::Abort);
            self.report(HubEvent::AbortCommanded { order: id, on });
        }
    }

    /// Takes an operator's command for one vehicle, or for the whole fleet if `to` is `None`.
    pub(in crate::ground) fn command(&mut self, now: Time, flight: FlightId, to: Option<VehicleId>, command: Command) {
        let is_new = Some(command) > self.commands.newest() && command.is_young(self.clock(now));
        if flight != self.flight || !is_new {
            return;
        }
        *if to.is_some() { &mut self.commands.own } else { &mut self.commands.fleet } = Some(command);
        self.obey(command.action, to);
    }

    /// The same, for a command that was given at this very station.
    pub fn obey(&mut self, action: Action, to: Option<VehicleId>) {
        self.urgent = true;
        self.has_fleet_command |= to.is_none();
        match to {
            Some(id) => self.apply_vehicle_command(id, action),
            None => self.apply_fleet_command(action),
        }
    }

    /// Brings a vehicle home as `rtl` does, as soon as it is heard. It gets no order until the operator resumes it.
    pub fn recall(&mut self, id: VehicleId) {
        self.take_out_of_service(id, "it was recalled".into());
        self.call_back(id);
    }

    /// Lets a vehicle finish its order, and then brings it home. It gets no other until the operator resumes it.
    pub fn take_out_of_service(&mut self, id: VehicleId, reason: String) {
        let member = self.member_mut(id);
        (member.benched, member.rtl_pending) = (Some(reason), true);
        self.urgent = true;
    }

    /// Tells a vehicle to fly nowhere but home, for the case that it has missed the operator's own command.
    fn call_back(&mut self, id: VehicleId) {
        if let Some(issued) = self.member_mut(id).task.as_mut().filter(|issued| issued.open) {
            issued.hub_command = issued.hub_command.max(HubCommand::Return);
        }
    }

    fn apply_vehicle_command(&mut self, id: VehicleId, action: Action) {
        let member = self.member_mut(id);
        member.rtl_pending = action == Action::Rtl;
        member.benched = match action {
            Action::Resume => None,
            Action::Hold | Action::Land | Action::Rtl => Some(format!("the operator commanded {action}")),
        };
        if action == Action::Rtl {
            self.call_back(id);
        }
    }

    /// After any other command to the whole fleet, no order is given out until the operator commands resume.
    pub(super) fn apply_fleet_command(&mut self, action: Action) {
        if action != Action::Hold {
            for member in self.state.vehicles.values_mut() {
                // A resume for the fleet does not take back the recall of one vehicle.
                member.rtl_pending = action == Action::Rtl
                    || (action == Action::Resume && member.rtl_pending && member.benched.is_some());
            }
        }
        if action == Action::Rtl {
            self.state.vehicles.keys().copied().collect::<Vec<_>>().into_iter().for_each(|id| self.call_back(id));
        }
        self.blown_down = self.blown_down.filter(|_| action != Action::Resume);
        let mode = match action {
            Action::Resume => DispatchMode::Running,
            Action::Rtl => DispatchMode::Returning,
            Action::Hold | Action::Land => DispatchMode::Stopped,
        };
        if mode == self.state.mode {
            return;
        }
        self.state.mode = mode;
        self.report(match mode {
            DispatchMode::Running => HubEvent::Resumed,
            DispatchMode::Returning => HubEvent::Returning,
            DispatchMode::Stopped => HubEvent::Stopped,
        });
    }

    /// The answer to a discovery by the station `caller`.
    pub(in crate::ground) fn status(&self, now: Time, fleet: &Fleet, caller: Session) -> HubStatus {
        let benched = self.state.vehicles.iter().filter(|(_, member)| member.benched.is_some());
        HubStatus {
            caller,
            flight: self.flight,
            clock: ClockMillis::from_time(self.clock(now)),
            commands: self.commands,
            paused: self.state.is_paused(),
            benched: benched.map(|(id, _)| *id).collect(),
            stranded: self.stranded(now, fleet),
            queued: self.waiting_orders().count() as u32,
            queue: self.waiting_orders().take(QUEUE_SHOWN).map(|order| (order.id, [order.current, order.to])).collect(),
        }
    }

    /// The hub's clock, by which the operator's commands to it are stamped.
    fn clock(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.started))
    }
}
