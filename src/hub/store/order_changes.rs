//! The one way in which stored orders change. The rows, the counts and the events stay in step, and a closed order
//! stays as it is.

use anyhow::Result;
use sqlx::query;

use super::database::{Transaction, timed};
use super::events;
use super::order_rows::{ROWS_PER_STATEMENT, StoredOrder};
use crate::ground::dispatch::{Order, OrderStage};
use crate::hub::api_types::Delivery;
use crate::runtime::unix_s;

/// Stores each of these orders in place of the open one that has its id.
pub(super) async fn store_changes(transaction: &mut Transaction, orders: &[&Order]) -> Result<()> {
    let mut news = Vec::new();
    for chunk in orders.chunks(ROWS_PER_STATEMENT) {
        let ids: Vec<u64> = chunk.iter().map(|order| order.id).collect();
        let stored = StoredOrder::select(transaction, &ids).await?;
        for order in chunk {
            let before = stored.iter().find(|before| before.order.id == order.id);
            let Some(before) = before.filter(|before| before.order.state.is_open()) else { continue };
            let after = StoredOrder {
                order: Order::clone(order),
                created_unix_s: before.created_unix_s,
                updated_unix_s: unix_s(),
            };
            after.update(transaction).await?;
            let record = Delivery::from(after);
            if is_news(&record, before.clone().into()) {
                news.push(record);
            }
        }
    }
    count_closed(transaction, &news).await?;
    events::append(transaction, &news).await
}

/// Whether more has changed than the parcel's position, which changes every second of a flight.
fn is_news(record: &Delivery, before: Delivery) -> bool {
    *record != Delivery { current: record.current, updated_at: record.updated_at.clone(), ..before }
}

async fn count_closed(transaction: &mut Transaction, records: &[Delivery]) -> Result<()> {
    if records.iter().all(|record| record.state.is_open()) {
        return Ok(());
    }
    let count = |stage| records.iter().filter(|record| record.stage == stage).count() as i64;
    let update = query(
        "UPDATE hub SET open_orders = open_orders - $1 - $2 - $3, delivered_orders = delivered_orders + $1, \
         cancelled_orders = cancelled_orders + $2, failed_orders = failed_orders + $3",
    )
    .bind(count(OrderStage::Delivered))
    .bind(count(OrderStage::Cancelled))
    .bind(count(OrderStage::Failed));
    timed(update.execute(&mut **transaction)).await.map(drop)
}
