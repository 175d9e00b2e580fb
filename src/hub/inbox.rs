//! Hands the dispatching hub what any hub has stored for it: zones, new orders and commands.
//!
//! No dates are compared. A command was stored after the read that did not find it, and that bounds its age.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;
use tokio::time::Instant;

use super::store::{CommandsDone, OrderQuery, PendingCommand, QueuedCommand, Store};
use super::zoned_area::ZonedArea;
use crate::ground::Station;
use crate::ground::dispatch::{Dispatcher, OrderState};
use crate::protocol::Action;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A perishable command that may be older than this is dropped.
pub const PERISHABLE_LIFE: Duration = Duration::from_secs(4);
/// A station repeats one command at a time. This is the longest that the next vehicle's waits for its turn.
const RADIO_TURN: Duration = Duration::from_secs(2);
const MAX_ORDERS_PER_READ: u32 = 2000;

/// What one term's dispatcher has been given so far.
pub struct Inbox {
    area: ZonedArea,
    last_order: u64,
    last_command_read: i64,
    /// When the last read of the commands began, or `None` before the first.
    last_read: Option<Instant>,
    waiting: VecDeque<WaitingCommand>,
    last_radioed: Option<RadioedCommand>,
    pub commands_done: CommandsDone,
}

/// A command that has been read, and not yet acted on.
struct WaitingCommand {
    queued: QueuedCommand,
    /// The command was stored after this. It is `None` if the command may be of any age.
    stored_after: Option<Instant>,
}

/// A command that the station was given to send.
struct RadioedCommand {
    at: Instant,
    to: Option<VehicleId>,
}

impl Inbox {
    /// `area` is that of the new dispatcher.
    pub fn new(area: ZonedArea) -> Self {
        Self {
            area,
            last_order: 0,
            last_command_read: 0,
            last_read: None,
            waiting: VecDeque::new(),
            last_radioed: None,
            commands_done: CommandsDone::default(),
        }
    }

    /// Gives the dispatcher the new zones and orders, reads the new commands, and returns whether there are more
    /// orders to read. The dispatcher must know all the orders before it hears how any has ended.
    pub async fn read(&mut self, store: &Store, now: Time, dispatcher: &mut Dispatcher) -> Result<bool> {
        let began = Instant::now();
        let newest = store.hub_row().await?;
        if self.area.refresh(store, newest.zones_version).await? {
            dispatcher.set_service_area(self.area.current().clone());
        }
        if newest.last_order > self.last_order {
            let page = OrderQuery {
                states: OrderState::OPEN.into(),
                after: Some(self.last_order),
                limit: MAX_ORDERS_PER_READ,
                ..OrderQuery::default()
            };
            let found = store.list(&page).await?;
            let is_page_full = found.len() == MAX_ORDERS_PER_READ as usize;
            for stored in found {
                self.last_order = stored.order.id;
                dispatcher.submit(now, stored.order);
            }
            if is_page_full {
                return Ok(true);
            }
            self.last_order = self.last_order.max(newest.last_order);
        }
        if newest.last_command > self.last_command_read {
            for queued in store.commands_after(self.last_command_read).await? {
                self.last_command_read = queued.id;
                self.waiting.push_back(WaitingCommand { queued, stored_after: self.last_read });
            }
            self.last_command_read = self.last_command_read.max(newest.last_command);
        }
        self.last_read = Some(began);
        Ok(false)
    }

    /// Acts on the commands that have been read, in order. Returns whether it has finished with any.
    pub fn apply_commands(&mut self, now: Time, station: &mut Station) -> bool {
        let done_before = self.commands_done;
        while let Some(next) = self.waiting.pop_front() {
            let id = next.queued.id;
            if next.has_perished() {
                tracing::warn!("a `resume` has waited too long for the dispatcher, and is dropped");
                self.commands_done.last_dropped = id;
            } else if station.is_commanding() && self.must_wait_its_turn(&next.queued.command) {
                self.waiting.push_front(next);
                break;
            } else {
                self.apply(now, next.queued.command, station);
            }
            self.commands_done.last = id;
        }
        self.commands_done != done_before
    }

    /// Whether the command would cut short one that is for other vehicles. A command for the whole fleet never waits.
    fn must_wait_its_turn(&self, command: &PendingCommand) -> bool {
        let PendingCommand::Flight { vehicle: to @ Some(_), .. } = command else { return false };
        self.last_radioed.as_ref().is_some_and(|last| last.to != *to && last.at.elapsed() < RADIO_TURN)
    }

    fn apply(&mut self, now: Time, command: PendingCommand, station: &mut Station) {
        let Some(dispatcher) = &mut station.dispatcher else { return };
        match command {
            PendingCommand::Cancel(order) => dispatcher.cancel(order),
            PendingCommand::Abort { order, vehicle } => dispatcher.abort(order, vehicle),
            PendingCommand::Remove(vehicle) => dispatcher.remove(now, vehicle),
            PendingCommand::Confirm { order, confirmation } => dispatcher.confirm(order, confirmation),
            PendingCommand::Recall(vehicle) => dispatcher.recall(vehicle),
            PendingCommand::OutOfService { vehicle, reason } => dispatcher.take_out_of_service(vehicle, reason),
            PendingCommand::Flight { command, vehicle } => {
                station.command(now, Action::from(command), vehicle);
                self.last_radioed = Some(RadioedCommand { at: Instant::now(), to: vehicle });
            }
        }
    }
}

impl WaitingCommand {
    fn has_perished(&self) -> bool {
        self.queued.command.is_perishable() && self.stored_after.is_none_or(|after| after.elapsed() > PERISHABLE_LIFE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::DeliveryConfig;
    use crate::hub::api_types::FlightCommand;
    use crate::protocol::Key;
    use crate::runtime::new_session;

    /// A dispatching hub without its radio.
    struct Desk {
        store: Store,
        inbox: Inbox,
        station: Station,
        _folder: tempfile::TempDir,
    }

    impl Desk {
        async fn new() -> Self {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::open(folder.path().join("hub.db").to_str().unwrap()).await.unwrap();
            let area = DeliveryConfig::default().service_area(&Default::default(), &Default::default()).unwrap();
            let mut station =
                Station::new(Time::ZERO, vec![vehicle(1), vehicle(2)], &Key([1; 32]), new_session().unwrap());
            station.dispatcher = Some(Dispatcher::new(Time::ZERO, station.session(), area.clone(), Default::default()));
            Self { store, inbox: Inbox::new(ZonedArea::new(area)), station, _folder: folder }
        }

        /// Stores a command, and lets the dispatcher read it after `delay`.
        async fn command(&mut self, command: FlightCommand, vehicle: Option<VehicleId>, delay: Duration) {
            self.store.queue_command(PendingCommand::Flight { command, vehicle }).await.unwrap();
            self.work_after(delay).await;
        }

        async fn work_after(&mut self, delay: Duration) {
            tokio::time::pause();
            tokio::time::advance(delay).await;
            tokio::time::resume();
            self.inbox.read(&self.store, Time::ZERO, self.station.dispatcher.as_mut().unwrap()).await.unwrap();
            self.inbox.apply_commands(Time::ZERO, &mut self.station);
        }

        fn is_paused(&self) -> bool {
            self.station.dispatcher.as_ref().unwrap().state().is_paused()
        }
    }

    fn vehicle(number: i64) -> VehicleId {
        number.try_into().unwrap()
    }

    #[tokio::test]
    async fn after_a_stall_a_hold_is_obeyed_and_a_resume_is_dropped() {
        let mut desk = Desk::new().await;
        desk.command(FlightCommand::Hold, None, 2 * PERISHABLE_LIFE).await;
        assert!(desk.is_paused());
        desk.command(FlightCommand::Resume, None, 2 * PERISHABLE_LIFE).await;
        assert!(desk.is_paused());
        desk.command(FlightCommand::Resume, None, Duration::ZERO).await;
        assert!(!desk.is_paused());
        assert_eq!(desk.inbox.commands_done, CommandsDone { last: 3, last_dropped: 2 });
    }

    #[tokio::test]
    async fn a_command_for_another_vehicle_waits_its_turn_and_one_for_the_fleet_does_not() {
        let mut desk = Desk::new().await;
        desk.command(FlightCommand::Land, Some(vehicle(1)), Duration::ZERO).await;
        desk.command(FlightCommand::Land, Some(vehicle(2)), Duration::ZERO).await;
        assert_eq!(desk.inbox.commands_done.last, 1);
        desk.work_after(RADIO_TURN).await;
        assert_eq!(desk.inbox.commands_done.last, 2);
        desk.command(FlightCommand::Land, None, Duration::ZERO).await;
        assert_eq!(desk.inbox.commands_done.last, 3);
    }
}
