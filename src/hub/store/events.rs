//! The log of all orders' changes. An event is written in the same transaction as its change, and takes the next id.

use anyhow::Result;
use sqlx::{Row, query};

use super::database::{Store, Transaction, timed};
use super::order_rows::{ROWS_PER_STATEMENT, signed};
use crate::hub::api_types::Delivery;
use crate::runtime::unix_s;

const EVENTS_PER_READ: i64 = 200;

/// One change to an order.
pub struct StoredEvent {
    pub id: u64,
    /// The JSON of the order's record after the change.
    pub record: String,
}

pub(super) async fn append(transaction: &mut Transaction, records: &[Delivery]) -> Result<()> {
    for chunk in records.chunks(ROWS_PER_STATEMENT) {
        let count = chunk.len() as i64;
        let take_ids = query("UPDATE hub SET last_event = last_event + $1 RETURNING last_event").bind(count);
        let last_id: i64 = timed(take_ids.fetch_one(&mut **transaction)).await?.try_get(0)?;
        let rows: Vec<String> = (0..count).map(|index| format!("($1 + {index}, $2, ${})", index + 3)).collect();
        let sql = format!("INSERT INTO events (id, unix_s, record) VALUES {}", rows.join(", "));
        let mut insert = query(&sql).bind(last_id - count + 1).bind(unix_s());
        for record in chunk {
            insert = insert.bind(serde_json::to_string(record)?);
        }
        timed(insert.execute(&mut **transaction)).await?;
    }
    Ok(())
}

impl Store {
    /// The next events with higher ids than `id`, the oldest first.
    pub async fn events_after(&self, id: u64) -> Result<Vec<StoredEvent>> {
        let select = query("SELECT id, record FROM events WHERE id > $1 ORDER BY id LIMIT $2");
        let rows = timed(select.bind(signed(id)).bind(EVENTS_PER_READ).fetch_all(&self.readers)).await?;
        rows.iter()
            .map(|row| Ok(StoredEvent { id: row.try_get::<i64, _>(0)?.try_into()?, record: row.try_get(1)? }))
            .collect()
    }

    /// The ids after which a stream can start without a gap. The last of them is the newest event's.
    pub async fn resumable_ids(&self) -> Result<std::ops::RangeInclusive<u64>> {
        let select = query("SELECT COALESCE((SELECT MIN(id) - 1 FROM events), last_event), last_event FROM hub");
        let row = timed(select.fetch_one(&self.readers)).await?;
        Ok(row.try_get::<i64, _>(0)?.try_into()?..=row.try_get::<i64, _>(1)?.try_into()?)
    }
}
