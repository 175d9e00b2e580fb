//! Of all the hubs on one database, makes one the dispatcher, and drives it.
//!
//! No dates are compared. A hub takes over when it has watched the heartbeat in the database stand still. The hub
//! that it replaces can write nothing more. That hub uses the radio only between two writes, so it is silent already.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use super::api_types::FleetView;
use super::inbox::Inbox;
use super::store::Store;
use super::zoned_area::ZonedArea;
use crate::ground::dispatch::{Dispatcher, ServiceArea};
use crate::log::Entry;
use crate::runtime::{LogOnce, StationDriver, unix_s};

/// The longest between two of the dispatching hub's writes. Each write raises the heartbeat.
const HEARTBEAT_PERIOD: Duration = Duration::from_secs(1);
/// Another hub takes over once the heartbeat has stood still for this long.
const TAKEOVER_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a hub that stands by reads the heartbeat.
const STANDBY_POLL_PERIOD: Duration = Duration::from_millis(250);

/// One hub's part in the election, and its dispatching once it has won.
pub struct Leader<F> {
    pub store: Store,
    /// The configured area, without the stored zones.
    pub service_area: ServiceArea,
    /// The name that tells this hub from the others in the database.
    pub name: String,
    /// Whether this hub dispatches at present. The API reads it.
    pub dispatching: Arc<AtomicBool>,
    /// Opens a ground station, under a new session, for each term of dispatching.
    pub open_station: F,
}

/// Why a hub has stopped dispatching, other than by an error.
enum TermEnd {
    /// Another hub has taken over.
    Replaced,
    /// The term has run out. All is stored, and the hub starts afresh as it would after a restart.
    Expired,
}

impl<F: Fn() -> Result<StationDriver>> Leader<F> {
    /// Runs until it is dropped, whatever fails.
    pub async fn run(&self) {
        let mut failures = LogOnce::default();
        loop {
            let ended = self.serve_term(&mut failures).await;
            self.dispatching.store(false, Ordering::Relaxed);
            match ended {
                Ok(TermEnd::Replaced) => tracing::warn!("another hub has taken over the dispatching"),
                Ok(TermEnd::Expired) => {}
                Err(error) => {
                    failures.failed("dispatching", error.to_string());
                    self.store.resign(&self.name).await.ok();
                    sleep(HEARTBEAT_PERIOD).await;
                }
            }
        }
    }

    async fn serve_term(&self, failures: &mut LogOnce) -> Result<TermEnd> {
        self.stand_by().await?;
        self.dispatch(failures).await
    }

    /// Returns once this hub is the leader.
    async fn stand_by(&self) -> Result<()> {
        let mut last_heartbeat = None;
        let mut last_change = Instant::now();
        loop {
            let row = self.store.hub_row().await?;
            if last_heartbeat != Some(row.heartbeat) {
                last_heartbeat = Some(row.heartbeat);
                last_change = Instant::now();
            }
            let is_leader_dead = last_change.elapsed() >= TAKEOVER_TIMEOUT;
            let is_vacant = row.leader.is_empty() || row.leader == self.name || is_leader_dead;
            if is_vacant && self.store.take_over(&self.name, row.heartbeat).await? {
                return Ok(());
            }
            sleep(STANDBY_POLL_PERIOD).await;
        }
    }

    async fn dispatch(&self, failures: &mut LogOnce) -> Result<TermEnd> {
        let mut driver = (self.open_station)()?;
        let state = self.store.dispatcher_state().await?;
        let mut area = ZonedArea::new(self.service_area.clone());
        area.refresh(&self.store, self.store.hub_row().await?.zones_version).await?;
        let dispatcher = Dispatcher::new(driver.now(), driver.station.session(), area.current().clone(), state);
        driver.station.dispatcher = Some(dispatcher);
        let mut inbox = Inbox::new(area);
        let mut last_commit: Option<Instant> = None;
        loop {
            let now = driver.now();
            let Some(dispatcher) = &mut driver.station.dispatcher else { return Ok(TermEnd::Expired) };
            dispatcher.unix_s = unix_s() - now.secs();
            let has_more_orders = inbox.read(&self.store, now, dispatcher).await?;
            let was_commanded = inbox.apply_commands(now, &mut driver.station);
            let (fleet, Some(dispatcher)) = driver.station.fleet_and_dispatcher() else { return Ok(TermEnd::Expired) };
            let is_heartbeat_due = last_commit.is_none_or(|at| at.elapsed() >= HEARTBEAT_PERIOD);
            if dispatcher.is_urgent() || was_commanded || is_heartbeat_due {
                let began = Instant::now();
                let view = FleetView::new(now, unix_s(), fleet, dispatcher, &self.service_area);
                if !self.store.commit(&self.name, dispatcher, &view, inbox.commands_done).await? {
                    return Ok(TermEnd::Replaced);
                }
                if now.secs() > Dispatcher::TERM_S {
                    return Ok(TermEnd::Expired);
                }
                dispatcher.stored();
                last_commit = Some(began);
                let was_dispatching = self.dispatching.swap(true, Ordering::Relaxed);
                if !was_dispatching {
                    failures.succeeded("dispatching");
                    tracing::info!("this hub dispatches");
                }
            }
            // After a slow write another hub may be about to take over, so this one must write again before it sends.
            let may_be_replaced = last_commit.is_some_and(|at| at.elapsed() > TAKEOVER_TIMEOUT - HEARTBEAT_PERIOD);
            if has_more_orders || may_be_replaced {
                continue;
            }
            for record in driver.tick_and_log().await {
                match record.entry {
                    Entry::Event { text, alarm: true } => tracing::warn!("{text}"),
                    Entry::Event { text, alarm: false } => tracing::info!("{text}"),
                    _ => {}
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::config::{DeliveryConfig, NetworkConfig};
    use crate::protocol::Key;
    use crate::runtime::{PortRole, Transport};

    #[tokio::test]
    async fn after_its_term_it_dispatches_on_under_a_new_session() {
        let dir = tempfile::tempdir().unwrap();
        let sessions = RefCell::new(Vec::new());
        let network = NetworkConfig { peers: vec![[127, 0, 0, 83].into()], ..Default::default() };
        let leader = Leader {
            store: Store::open(dir.path().join("hub.db").to_str().unwrap()).await.unwrap(),
            service_area: DeliveryConfig::default().service_area(&Default::default(), &Default::default()).unwrap(),
            name: "only".into(),
            dispatching: Arc::default(),
            open_station: || {
                let driver =
                    StationDriver::open(Vec::new(), &Key([1; 32]), Transport::new(&network, PortRole::Command))?;
                sessions.borrow_mut().push(driver.station.session());
                Ok(driver)
            },
        };
        let dispatches = async |term: usize| {
            for _ in 0..1000 {
                sleep(Duration::from_millis(20)).await;
                if sessions.borrow().len() == term && leader.dispatching.load(Ordering::Relaxed) {
                    return;
                }
            }
            panic!("term {term} did not begin");
        };
        let month = async {
            dispatches(1).await;
            tokio::time::pause();
            tokio::time::advance(Duration::from_secs_f64(Dispatcher::TERM_S)).await;
            tokio::time::resume();
            dispatches(2).await;
        };
        tokio::select! {
            () = leader.run() => unreachable!(),
            () = month => assert_ne!(sessions.borrow()[0], sessions.borrow()[1]),
        }
    }
}
