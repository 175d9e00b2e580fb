//! The hub's mind, free of I/O: gives each order to a vehicle, renews leases, and has parcels recovered. It tells
//! vehicles who else is out, and never who goes first.
//!
//! An errand is not sent until its driver says that it is stored, so a restart forgets no vehicle that may fly.

mod broadcast;
mod matching;
mod order;
mod service_area;
mod state;
mod supervise;

use std::collections::{BTreeMap, BTreeSet};

pub use self::service_area::{ServiceArea, Unservable};
pub use self::state::DispatcherState;
pub use order::{Fall, Order, OrderState};

use self::state::{DispatchMode, IssuedAssignment};
use super::{Event, Fleet};
use crate::protocol::{
    Action, ClockMillis, Command, Commands, FlightId, HubCommand, HubStatus, SecureChannel, Session,
};
use crate::time::{Every, FlightTime, Time};
use crate::vehicle::VehicleId;

const MATCH_S: f64 = 0.5;
const QUEUE_SHOWN: usize = 12;

/// What the dispatcher has seen of one vehicle since it started. Each time counts from the start, at the least.
#[derive(Clone, Copy)]
struct Watch {
    placed: Option<Time>,
    /// When it last heard the beacon that it has echoed to renew the lease.
    renewed: Time,
    sent: Time,
    /// When it was last seen to move.
    moved: Time,
}

pub struct Dispatcher {
    service_area: ServiceArea,
    memory: DispatcherState,
    /// The open orders, and those whose closing has not been stored.
    orders: BTreeMap<u64, Order>,
    watches: BTreeMap<VehicleId, Watch>,
    started: Time,
    flight: FlightId,
    commands: Commands,
    /// The date at time 0.
    pub unix_s: f64,
    matching: Every,
    changed: BTreeSet<u64>,
    /// Something has happened that is worth storing at once.
    urgent: bool,
    stored_serial: u32,
    events: Vec<Event>,
}

impl Dispatcher {
    /// It must be replaced by a new one, on a new radio, after this long. Its clock on the wire is good for 49 days,
    /// and a busy radio's counter for about 100.
    pub const TERM_S: f64 = 30.0 * 86_400.0;

    pub fn new(now: Time, session: Session, service_area: ServiceArea, memory: DispatcherState) -> Self {
        Self {
            service_area,
            orders: BTreeMap::new(),
            watches: BTreeMap::new(),
            started: now,
            flight: FlightId::of(&session.0.to_be_bytes()),
            commands: Commands::default(),
            unix_s: 0.0,
            matching: Every::new(now, MATCH_S),
            changed: BTreeSet::new(),
            urgent: false,
            stored_serial: memory.serial,
            memory,
            events: Vec::new(),
        }
    }

    /// An order that is stored already.
    pub fn submit(&mut self, now: Time, order: Order) {
        self.orders.insert(order.id, order);
        self.matching = Every::new(now, MATCH_S);
    }

    /// An order that is stored as cancelled already. A vehicle in the air finishes its leg, and keeps the parcel.
    pub fn cancel(&mut self, id: u64) {
        self.orders.remove(&id);
        self.recall(id, HubCommand::Recall);
        self.tell(format!("order {id} is cancelled"), false);
    }

    /// The paper's fault drill. It is void if the order has gone to another vehicle since it was asked for.
    pub fn kill(&mut self, id: u64, vehicle: u8) {
        if self.orders.get(&id).is_some_and(|order| order.vehicle.map(VehicleId::number) == Some(vehicle)) {
            self.recall(id, HubCommand::Abort);
            self.tell(format!("{vehicle} is told to land at once, with order {id}"), true);
        }
    }

    fn recall(&mut self, order: u64, hub_command: HubCommand) {
        for task in self.memory.tasks_mut().filter(|task| task.is_for(order)) {
            task.hub_command = hub_command;
            task.laden &= hub_command != HubCommand::Recall;
        }
        self.urgent = true;
    }

    pub fn memory(&self) -> &DispatcherState {
        &self.memory
    }

    pub fn is_urgent(&self) -> bool {
        self.urgent
    }

    /// The orders to store, together with the memory.
    pub fn changes(&self) -> impl Iterator<Item = &Order> {
        self.changed.iter().filter_map(|id| self.orders.get(id))
    }

    /// Says that the changes and the memory, as they are now, will survive a crash.
    pub fn stored(&mut self) {
        for id in std::mem::take(&mut self.changed) {
            if self.orders.get(&id).is_some_and(|order| !order.state.is_open()) {
                self.orders.remove(&id);
            }
        }
        (self.urgent, self.stored_serial) = (false, self.memory.serial);
    }

    pub(super) fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) -> Vec<Event> {
        fleet.vehicles().for_each(|sighting| self.observe(now, sighting));
        for id in self.memory.vehicles.keys().copied().collect::<Vec<_>>() {
            self.review(now, fleet, id);
        }
        if self.matching.due(now) {
            self.assign(now, fleet);
        }
        self.transmit(now, fleet, radio);
        std::mem::take(&mut self.events)
    }

    pub(super) fn command(&mut self, now: Time, flight: FlightId, to: Option<VehicleId>, command: Command) {
        let is_new = Some(command) > self.commands.newest() && command.is_young(self.read_clock(now));
        if flight != self.flight || !is_new {
            return;
        }
        self.urgent = true;
        let Some(id) = to else {
            self.commands.fleet = Some(command);
            return self.obey(command.action);
        };
        self.commands.own = Some(command);
        let member = self.memory.vehicles.entry(id).or_default();
        member.homeward = command.action == Action::Rtl;
        member.benched = (command.action != Action::Resume).then(|| format!("the operator said {}", command.action));
    }

    /// A word to the whole fleet. Nothing takes off again after a stop until the operator says resume.
    fn obey(&mut self, action: Action) {
        let (mode, words) = match action {
            Action::Resume => (DispatchMode::Running, "gives out orders again"),
            Action::Rtl => (
                DispatchMode::Returning,
                "sends the fleet back to its pads, and gives out no order until `skein resume`",
            ),
            Action::Hold | Action::Land => (DispatchMode::Stopped, "gives out no order until `skein resume`"),
        };
        if action != Action::Hold {
            self.memory.vehicles.values_mut().for_each(|member| member.homeward = action == Action::Rtl);
        }
        if std::mem::replace(&mut self.memory.mode, mode) != mode {
            self.tell(format!("the hub {words}"), false);
        }
    }

    pub(super) fn status(&self, now: Time, caller: Session) -> HubStatus {
        let queue = || self.orders.values().filter(|order| order.state.is_open() && order.vehicle.is_none());
        HubStatus {
            caller,
            flight: self.flight,
            clock: ClockMillis::from_time(self.read_clock(now)),
            commands: self.commands,
            paused: self.memory.is_paused(),
            benched: self
                .memory
                .vehicles
                .iter()
                .filter(|(_, member)| member.benched.is_some())
                .map(|(id, _)| *id)
                .collect(),
            queued: queue().count() as u32,
            queue: queue().take(QUEUE_SHOWN).map(|order| (order.id, [order.current, order.to])).collect(),
        }
    }

    /// The hub's clock, by which the operator's commands to it are stamped.
    fn read_clock(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.started))
    }

    fn watch(&mut self, id: VehicleId) -> &mut Watch {
        let started = self.started;
        self.watches.entry(id).or_insert(Watch { placed: None, renewed: started, sent: started, moved: started })
    }

    /// Does nothing to one that is closed.
    fn amend(&mut self, id: u64, change: impl FnOnce(&mut Order)) {
        let Some(order) = self.orders.get_mut(&id).filter(|order| order.state.is_open()) else { return };
        let before = order.clone();
        change(order);
        if *order != before {
            self.changed.insert(id);
            self.urgent |= (order.state, order.vehicle) != (before.state, before.vehicle);
        }
    }

    fn tell(&mut self, text: String, alarm: bool) {
        self.events.push(Event::Remark { text, alarm });
    }
}

impl IssuedAssignment {
    /// Whether the order is waiting for this very errand.
    fn is_for(&self, order: u64) -> bool {
        self.open && self.hub_command != HubCommand::Recall && self.assignment.order == Some(order)
    }
}
