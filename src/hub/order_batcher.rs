//! Takes orders in batches: all that arrive during one flush to disk share the next.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::store::{NewOrder, Store, SubmitResult};
use super::zoned_area::ZonedArea;
use crate::ground::dispatch::{DispatcherState, ServiceArea};

const MAX_BATCH: usize = 256;
/// The oldest copy of the dispatcher's state that an order may be checked against.
const STATE_LIFE: Duration = Duration::from_secs(1);

/// An order that waits for its batch, and where its result goes.
struct Submission {
    order: NewOrder,
    reply: oneshot::Sender<Result<SubmitResult>>,
}

/// The handlers' end of the task that writes new orders.
#[derive(Clone)]
pub struct OrderBatcher(mpsc::Sender<Submission>);

impl OrderBatcher {
    pub fn start(store: Store, service_area: ServiceArea, max_open: u32) -> Self {
        let (sender, submissions) = mpsc::channel(MAX_BATCH);
        let area = ZonedArea::new(service_area);
        tokio::spawn(BatchWriter { store, area, max_open, cached: None }.run(submissions));
        Self(sender)
    }

    /// An order that this returns as accepted will survive a crash.
    pub async fn submit(&self, order: NewOrder) -> Result<SubmitResult> {
        let (reply, result) = oneshot::channel();
        self.0.send(Submission { order, reply }).await.ok().context("the hub is stopping")?;
        result.await?
    }
}

/// The task that checks new orders and writes them.
struct BatchWriter {
    store: Store,
    area: ZonedArea,
    max_open: u32,
    cached: Option<CachedState>,
}

/// The dispatcher's state as it was last read from the database.
struct CachedState {
    read_at: Instant,
    state: DispatcherState,
}

impl BatchWriter {
    async fn run(mut self, mut submissions: mpsc::Receiver<Submission>) {
        let mut batch = Vec::new();
        while submissions.recv_many(&mut batch, MAX_BATCH).await > 0 {
            match self.write(&batch).await {
                Ok(results) => {
                    for (submission, result) in batch.drain(..).zip(results) {
                        submission.reply.send(Ok(result)).ok();
                    }
                }
                Err(error) => {
                    for submission in batch.drain(..) {
                        submission.reply.send(Err(anyhow!("{error}"))).ok();
                    }
                }
            }
        }
    }

    /// Returns a result for each submission, in order.
    async fn write(&mut self, batch: &[Submission]) -> Result<Vec<SubmitResult>> {
        let zones_version = self.store.hub_row().await?.zones_version;
        self.area.refresh(&self.store, zones_version).await?;
        let fresh = match self.cached.take() {
            Some(cached) if cached.read_at.elapsed() < STATE_LIFE => cached,
            _ => CachedState { read_at: Instant::now(), state: self.store.dispatcher_state().await? },
        };
        let state = &self.cached.insert(fresh).state;
        let orders: Vec<&NewOrder> = batch.iter().map(|submission| &submission.order).collect();
        self.store.submit(&orders, self.max_open, |order| self.area.current().vet(order, state)).await
    }
}
