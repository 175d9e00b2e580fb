//! What the API's handlers share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use tokio::sync::Semaphore;

use super::order_batcher::OrderBatcher;
use super::store::Store;
use crate::ground::dispatch::ServiceArea;

/// The bearer tokens that a request may show.
pub struct Tokens {
    /// This one allows everything.
    pub full: String,
    /// This one allows only GET.
    pub read_only: Option<String>,
}

/// All that a handler can reach.
pub struct Api {
    pub store: Store,
    pub order_batcher: OrderBatcher,
    /// The configured area, without the stored zones.
    pub service_area: ServiceArea,
    pub tokens: Tokens,
    /// Whether this hub is the one that dispatches.
    pub dispatching: Arc<AtomicBool>,
    /// Each open stream of events holds one of these permits.
    pub stream_permits: Arc<Semaphore>,
}

/// The extractor that gives a handler the [`Api`].
pub type ApiState = State<Arc<Api>>;

/// The `{id}` or `{name}` of a route, as text. The handler parses it, so that a refusal is JSON like any other.
pub type PathId = Result<Path<String>, PathRejection>;
