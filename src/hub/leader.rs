//! Of all the hubs on one database, makes one the dispatcher, and drives it.
//!
//! No dates are compared. A hub takes over when it has watched the beat stand still. The one that it replaces can
//! write nothing more, and it uses the radio only between two writes, so it has fallen silent already.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use super::api_types::FleetView;
use super::store::{Page, PendingCommand, Store};
use crate::ground::dispatch::{Dispatcher, OrderState, ServiceArea};
use crate::log::Entry;
use crate::runtime::{LogOnce, StationDriver, unix_s};
use crate::time::Time;

const BEAT: Duration = Duration::from_secs(1);
const TAKE_OVER: Duration = Duration::from_secs(5);
const LOOK: Duration = Duration::from_millis(250);
/// Orders read in one tick, at most.
const ORDERS: u32 = 2000;

pub struct Leader<F> {
    pub store: Store,
    pub service_area: ServiceArea,
    pub name: String,
    pub dispatching: Arc<AtomicBool>,
    pub open_post: F,
}

impl<F: Fn() -> Result<StationDriver>> Leader<F> {
    /// Runs until it is dropped, whatever fails.
    pub async fn run(&self) {
        let mut trouble = LogOnce::default();
        loop {
            let turn = async {
                self.stand_by().await?;
                trouble.mended("dispatching");
                self.dispatch().await
            };
            let ended = turn.await;
            self.dispatching.store(false, Ordering::Relaxed);
            match ended {
                Ok(End::Ousted) => tracing::warn!("another hub has taken over the dispatching"),
                Ok(End::Term) => {}
                Err(error) => {
                    trouble.failed("dispatching", error.to_string());
                    self.store.resign(&self.name).await.ok();
                    sleep(BEAT).await;
                }
            }
        }
    }

    async fn stand_by(&self) -> Result<()> {
        let mut still: Option<(i64, Instant)> = None;
        loop {
            let now = self.store.recollect().await?;
            let (_, since) =
                *still.insert(still.filter(|(beat, _)| *beat == now.beat).unwrap_or((now.beat, Instant::now())));
            let is_vacant = now.leader.is_empty() || now.leader == self.name || since.elapsed() >= TAKE_OVER;
            if is_vacant && self.store.seize(&self.name, now.beat).await? {
                return Ok(());
            }
            sleep(LOOK).await;
        }
    }

    async fn dispatch(&self) -> Result<End> {
        let (mut post, memory) = ((self.open_post)()?, self.store.memory().await?);
        let dispatcher = Dispatcher::new(post.now(), post.station.session(), self.service_area.clone(), memory);
        post.station.dispatcher = Some(dispatcher);
        let (mut read, mut beaten) = (Read::default(), None::<Instant>);
        loop {
            let now = post.now();
            let (fleet, Some(dispatcher)) = post.station.hub_parts() else { return Ok(End::Term) };
            dispatcher.unix_s = unix_s() - now.secs();
            let is_behind = read.catch_up(&self.store, now, dispatcher).await?;
            if dispatcher.is_urgent() || beaten.is_none_or(|at| at.elapsed() >= BEAT) {
                let (began, view) = (Instant::now(), FleetView::new(now, unix_s(), fleet, dispatcher.memory()));
                if !self.store.commit(&self.name, dispatcher, &view, read.wish).await? {
                    return Ok(End::Ousted);
                }
                if now.secs() > Dispatcher::TERM_S {
                    return Ok(End::Term);
                }
                dispatcher.stored();
                beaten = Some(began);
                if !self.dispatching.swap(true, Ordering::Relaxed) {
                    tracing::info!("this hub dispatches");
                }
            }
            if is_behind || beaten.is_some_and(|at| at.elapsed() > TAKE_OVER - BEAT) {
                continue;
            }
            for record in post.records().await {
                match record.entry {
                    Entry::Event { text, alarm: true } => tracing::warn!("{text}"),
                    Entry::Event { text, alarm: false } => tracing::info!("{text}"),
                    _ => {}
                }
            }
        }
    }
}

enum End {
    Ousted,
    /// All is stored, and it starts afresh as it would after a restart.
    Term,
}

/// The ids up to which the dispatcher has been told.
#[derive(Default)]
struct Read {
    order: u64,
    wish: i64,
}

impl Read {
    /// Returns whether there are more orders. It must know them all before it hears how any has ended.
    async fn catch_up(&mut self, store: &Store, now: Time, dispatcher: &mut Dispatcher) -> Result<bool> {
        let latest = store.recollect().await?;
        if latest.last_order > self.order {
            let page =
                Page { states: OrderState::OPEN.into(), after: Some(self.order), limit: ORDERS, ..Page::default() };
            let found = store.list(&page).await?;
            let (is_full, last) = (found.len() == ORDERS as usize, found.last().map_or(0, |last| last.order.id));
            found.into_iter().for_each(|stored| dispatcher.submit(now, stored.order));
            self.order = if is_full { last } else { last.max(latest.last_order) };
            if is_full {
                return Ok(true);
            }
        }
        if latest.last_wish > self.wish {
            for (id, wish) in store.wishes(self.wish).await? {
                match wish {
                    PendingCommand::Cancel(order) => dispatcher.cancel(order),
                    PendingCommand::Kill { order, vehicle } => dispatcher.kill(order, vehicle),
                    PendingCommand::Remove(vehicle) => dispatcher.remove(now, vehicle),
                }
                self.wish = id;
            }
            self.wish = self.wish.max(latest.last_wish);
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::config::{DeliveryConfig, NetworkConfig};
    use crate::protocol::Key;
    use crate::runtime::{Role, Transport};

    #[tokio::test]
    async fn after_its_term_it_dispatches_on_under_a_new_session() {
        let dir = tempfile::tempdir().unwrap();
        let sessions = RefCell::new(Vec::new());
        let network = NetworkConfig { peers: vec![[127, 0, 0, 83].into()], ..Default::default() };
        let lead = Leader {
            store: Store::open(dir.path().join("hub.db").to_str().unwrap()).await.unwrap(),
            service_area: DeliveryConfig::default().service_area(&Default::default(), &Default::default()).unwrap(),
            name: "only".into(),
            dispatching: Arc::default(),
            open_post: || {
                let post = StationDriver::open(Vec::new(), &Key([1; 32]), Transport::new(&network, Role::Command))?;
                sessions.borrow_mut().push(post.station.session());
                Ok(post)
            },
        };
        let dispatches = async |params: usize| {
            for _ in 0..1000 {
                sleep(Duration::from_millis(20)).await;
                if sessions.borrow().len() == params && lead.dispatching.load(Ordering::Relaxed) {
                    return;
                }
            }
            panic!("term {params} did not begin");
        };
        let month = async {
            dispatches(1).await;
            tokio::time::pause();
            tokio::time::advance(Duration::from_secs_f64(Dispatcher::TERM_S)).await;
            tokio::time::resume();
            dispatches(2).await;
        };
        tokio::select! {
            () = lead.run() => unreachable!(),
            () = month => assert_ne!(sessions.borrow()[0], sessions.borrow()[1]),
        }
    }
}
