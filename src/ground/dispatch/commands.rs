//! The operator's commands to the dispatcher, and the status by which a station sees that they were taken.

use super::dispatcher::Dispatcher;
use super::state::DispatchMode;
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
        self.urgent = true;
        match to {
            Some(id) => {
                self.commands.own = Some(command);
                self.apply_vehicle_command(id, command.action);
            }
            None => {
                self.commands.fleet = Some(command);
                self.apply_fleet_command(command.action);
            }
        }
    }

    fn apply_vehicle_command(&mut self, id: VehicleId, action: Action) {
        let member = self.member_mut(id);
        member.rtl_pending = action == Action::Rtl;
        member.benched = match action {
            Action::Resume => None,
            Action::Hold | Action::Land | Action::Rtl => Some(format!("the operator commanded {action}")),
        };
    }

    /// After any other command to the whole fleet, no order is given out until the operator commands resume.
    pub(super) fn apply_fleet_command(&mut self, action: Action) {
        if action != Action::Hold {
            for member in self.state.vehicles.values_mut() {
                member.rtl_pending = action == Action::Rtl;
            }
        }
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
    pub(in crate::ground) fn status(&self, now: Time, caller: Session) -> HubStatus {
        let benched = self.state.vehicles.iter().filter(|(_, member)| member.benched.is_some());
        HubStatus {
            caller,
            flight: self.flight,
            clock: ClockMillis::from_time(self.clock(now)),
            commands: self.commands,
            paused: self.state.is_paused(),
            benched: benched.map(|(id, _)| *id).collect(),
            queued: self.waiting_orders().count() as u32,
            queue: self.waiting_orders().take(QUEUE_SHOWN).map(|order| (order.id, [order.current, order.to])).collect(),
        }
    }

    /// The hub's clock, by which the operator's commands to it are stamped.
    fn clock(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.started))
    }
}
