//! Deletes old orders that are closed, and old events. It works in small transactions, so that no other writer waits
//! for long.

use std::time::Duration;

use anyhow::Result;
use sqlx::{Row, query};

use super::database::{Store, timed};
use super::order_rows::IS_CLOSED;
use crate::runtime::{LogOnce, unix_s};

const PRUNING_PERIOD: Duration = Duration::from_secs(3600);
const ROWS_PER_TRANSACTION: i64 = 500;
const DAY_S: f64 = 86_400.0;

impl Store {
    /// Prunes now and every hour. It runs until it is dropped, whatever fails.
    pub async fn keep_pruning(self, keep_days: u32) {
        let mut failures = LogOnce::default();
        loop {
            match self.prune(unix_s() - f64::from(keep_days) * DAY_S).await {
                Ok(()) => failures.succeeded("pruning"),
                Err(error) => failures.failed("pruning", error),
            }
            tokio::time::sleep(PRUNING_PERIOD).await;
        }
    }

    async fn prune(&self, before_unix_s: f64) -> Result<()> {
        while self.prune_some_orders(before_unix_s).await? {}
        while self.prune_some_events(before_unix_s).await? {}
        Ok(())
    }

    /// Returns whether it deleted any.
    async fn prune_some_orders(&self, before_unix_s: f64) -> Result<bool> {
        let mut transaction = self.begin_writing().await?;
        let sql = format!(
            "DELETE FROM deliveries WHERE id IN \
             (SELECT id FROM deliveries WHERE {IS_CLOSED} AND updated_unix_s < $1 LIMIT $2)"
        );
        let delete = query(&sql).bind(before_unix_s).bind(ROWS_PER_TRANSACTION);
        let deleted = timed(delete.execute(&mut *transaction)).await?.rows_affected();
        timed(transaction.commit()).await?;
        Ok(deleted > 0)
    }

    /// Returns whether it deleted any. It stops at the first young event, so that a date which once jumped leaves no
    /// gap among those that are kept.
    async fn prune_some_events(&self, before_unix_s: f64) -> Result<bool> {
        let select = query("SELECT id, unix_s FROM events ORDER BY id LIMIT $1").bind(ROWS_PER_TRANSACTION);
        let mut last_old: Option<i64> = None;
        for row in timed(select.fetch_all(&self.readers)).await? {
            if row.try_get::<f64, _>(1)? >= before_unix_s {
                break;
            }
            last_old = Some(row.try_get(0)?);
        }
        let Some(last_old) = last_old else { return Ok(false) };
        let mut transaction = self.begin_writing().await?;
        timed(query("DELETE FROM events WHERE id <= $1").bind(last_old).execute(&mut *transaction)).await?;
        timed(transaction.commit()).await?;
        Ok(true)
    }
}
