//! How many orders there are, for the metrics. No query here reads a closed order.

use std::collections::BTreeMap;

use anyhow::Result;
use sqlx::{Row, query};

use super::database::{Store, timed};
use super::order_rows::IS_OPEN;

/// The counts of orders. Those of closed orders include any that have been pruned.
pub struct OrderCounts {
    pub taken: i64,
    pub delivered: i64,
    pub cancelled: i64,
    pub failed: i64,
    /// The open orders, by the code of their stage.
    pub open: BTreeMap<String, i64>,
    /// When the oldest open order was taken.
    pub oldest_open_unix_s: Option<f64>,
}

impl Store {
    pub async fn order_counts(&self) -> Result<OrderCounts> {
        let select = query("SELECT last_order, delivered_orders, cancelled_orders, failed_orders FROM hub");
        let totals = timed(select.fetch_one(&self.readers)).await?;
        let sql = format!("SELECT stage, COUNT(*), MIN(created_unix_s) FROM deliveries WHERE {IS_OPEN} GROUP BY stage");
        let mut open = BTreeMap::new();
        let mut oldest_of_each = Vec::new();
        for row in timed(query(&sql).fetch_all(&self.readers)).await? {
            open.insert(row.try_get(0)?, row.try_get(1)?);
            oldest_of_each.push(row.try_get(2)?);
        }
        Ok(OrderCounts {
            taken: totals.try_get(0)?,
            delivered: totals.try_get(1)?,
            cancelled: totals.try_get(2)?,
            failed: totals.try_get(3)?,
            open,
            oldest_open_unix_s: oldest_of_each.into_iter().reduce(f64::min),
        })
    }
}
