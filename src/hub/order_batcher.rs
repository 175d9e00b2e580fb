//! Takes orders in batches: all that arrive during one flush to disk share the next.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::store::{NewOrder, Store, SubmitResult};
use crate::ground::dispatch::{DispatcherState, ServiceArea};

const BATCH: usize = 256;
/// How old a picture of the fleet an order may be held against.
const MEMORY_LIFE: Duration = Duration::from_secs(1);

type Request = (NewOrder, oneshot::Sender<Result<SubmitResult>>);

#[derive(Clone)]
pub struct OrderBatcher(mpsc::Sender<Request>);

impl OrderBatcher {
    pub fn open(store: Store, service_area: ServiceArea, max_open: u32) -> Self {
        let (sender, mut requests) = mpsc::channel::<Request>(BATCH);
        tokio::spawn(async move {
            let (mut batch, mut known) = (Vec::new(), None::<(Instant, DispatcherState)>);
            while requests.recv_many(&mut batch, BATCH).await > 0 {
                let taken = async {
                    let (_, memory) = match known.take().filter(|(at, _)| at.elapsed() < MEMORY_LIFE) {
                        Some(fresh) => known.insert(fresh),
                        None => known.insert((Instant::now(), store.memory().await?)),
                    };
                    let orders: Vec<&NewOrder> = batch.iter().map(|(order, _)| order).collect();
                    store.take(&orders, max_open, |order| service_area.vet(order.from, order.to, memory)).await
                };
                let mut intakes = taken.await.map(Vec::into_iter);
                for (_, answer) in batch.drain(..) {
                    let intake = intakes.as_mut().map_err(|error| anyhow!("{error}"));
                    answer.send(intake.and_then(|intakes| intakes.next().context("no answer"))).ok();
                }
            }
        });
        Self(sender)
    }

    /// An order that it calls taken will survive a crash.
    pub async fn submit(&self, order: NewOrder) -> Result<SubmitResult> {
        let (answer, intake) = oneshot::channel();
        self.0.send((order, answer)).await.ok().context("the hub is stopping")?;
        intake.await?
    }
}
