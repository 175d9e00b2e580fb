//! The delivery hub: an HTTP API and a database around the dispatcher, and a client for that API.
//!
//! An order is answered only once it is on disk. Any number of hubs may serve one database, and one dispatches.

mod api;
mod api_error;
pub mod api_types;
mod client;
mod deliveries;
mod leader;
mod order_batcher;
mod store;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::serve::ListenerExt;
pub use client::{Client, Refused};
pub use store::without_secrets;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::api::Api;
use self::leader::Leader;
use self::order_batcher::OrderBatcher;
use self::store::Store;
use crate::config::HubConfig;
use crate::ground::dispatch::ServiceArea;
use crate::runtime::{StationDriver, new_session};

const MAX_WATCHERS: usize = 256;
const RESIGN: Duration = Duration::from_secs(2);

pub struct Hub {
    store: Store,
    desk: OrderBatcher,
    service_area: ServiceArea,
    token: String,
    listener: TcpListener,
}

impl Hub {
    pub async fn open(config: &HubConfig, service_area: ServiceArea, token: String) -> Result<Self> {
        let listener = TcpListener::bind(config.listen).await;
        let listener =
            listener.with_context(|| format!("cannot listen on {}: choose another with --listen", config.listen))?;
        let store = Store::open(&config.database).await?;
        store.memory().await?;
        let desk = OrderBatcher::open(store.clone(), service_area.clone(), config.max_open_orders);
        Ok(Self { store, desk, service_area, token, listener })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// `open_post` is called each time that it starts to dispatch. On `stop`, another hub can take over at once.
    pub async fn run(
        self,
        open_post: impl Fn() -> Result<StationDriver>,
        stop: impl Future<Output = ()>,
    ) -> Result<()> {
        let Self { store, desk, service_area, token, listener } = self;
        let name = format!("{:016x}", new_session()?.0);
        let lead = Leader { store: store.clone(), service_area, name, dispatching: Arc::default(), open_post };
        let watchers = Arc::new(Semaphore::new(MAX_WATCHERS));
        let router = api::router(Api { store, desk, token, dispatching: lead.dispatching.clone(), watchers });
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        tokio::select! {
            served = axum::serve(listener, router).into_future() => served?,
            () = lead.run() => {}
            () = stop => {}
        }
        tokio::time::timeout(RESIGN, lead.store.resign(&lead.name)).await.ok();
        Ok(())
    }
}
