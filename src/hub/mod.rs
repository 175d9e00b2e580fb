//! The delivery hub: an HTTP API and a database around the dispatcher, and a client for that API.
//!
//! An order is answered only once it is on disk. Any number of hubs may serve one PostgreSQL database, and one
//! dispatches.

mod api;
mod api_error;
mod api_state;
pub mod api_types;
mod client;
mod client_tls;
mod inbox;
mod leader;
mod order_batcher;
mod real_time;
mod routes;
mod server;
mod store;
mod zoned_area;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::api_state::Api;
pub use self::api_state::Tokens;
pub use self::client::{Client, Refused};
use self::leader::Leader;
use self::order_batcher::OrderBatcher;
use self::store::Store;
pub use self::store::without_secrets;
use crate::config::HubConfig;
use crate::ground::dispatch::ServiceArea;
use crate::runtime::{StationDriver, new_session};

/// How long a hub that is stopping waits for its database.
const RESIGN_TIMEOUT: Duration = Duration::from_secs(2);

/// A hub that has its port and its database, and is ready to run.
pub struct Hub {
    store: Store,
    order_batcher: OrderBatcher,
    service_area: ServiceArea,
    tokens: Tokens,
    keep_closed_days: Option<u32>,
    listener: TcpListener,
}

impl Hub {
    pub async fn open(config: &HubConfig, service_area: ServiceArea, tokens: Tokens) -> Result<Self> {
        let listener = TcpListener::bind(config.listen).await;
        let listener =
            listener.with_context(|| format!("cannot listen on {}: choose another with --listen", config.listen))?;
        let store = Store::open(&config.database).await?;
        // A damaged state is reported now, and not at the first order.
        store.dispatcher_state().await?;
        let order_batcher = OrderBatcher::start(store.clone(), service_area.clone(), config.max_open_orders);
        Ok(Self { store, order_batcher, service_area, tokens, keep_closed_days: config.keep_closed_days, listener })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// Serves until `stop`, after which another hub can take over at once. `open_station` is called each time that this
    /// hub starts to dispatch.
    pub async fn run(
        self,
        open_station: impl Fn() -> Result<StationDriver>,
        stop: impl Future<Output = ()>,
    ) -> Result<()> {
        let Self { store, order_batcher, service_area, tokens, keep_closed_days, listener } = self;
        let name = format!("{:016x}", new_session()?.0);
        let leader = Leader {
            store: store.clone(),
            service_area: service_area.clone(),
            name,
            dispatching: Arc::default(),
            open_station,
        };
        if let Some(days) = keep_closed_days {
            tokio::spawn(store.clone().keep_pruning(days));
        }
        let connection_limit = server::connection_limit();
        // Streams are never idle, so they may take only half of the connections.
        let stream_permits = Arc::new(Semaphore::new(connection_limit / 2));
        let dispatching = leader.dispatching.clone();
        let router = api::router(Api { store, order_batcher, service_area, tokens, dispatching, stream_permits });
        tokio::select! {
            () = server::serve(listener, router, connection_limit) => {}
            () = leader.run() => {}
            () = stop => {}
        }
        tokio::time::timeout(RESIGN_TIMEOUT, leader.store.resign(&leader.name)).await.ok();
        Ok(())
    }
}
