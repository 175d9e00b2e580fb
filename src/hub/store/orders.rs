//! What any hub may do with orders: take them, read them and cancel them.

use anyhow::{Context, Result};
use sqlx::any::AnyRow;
use sqlx::{Any, Row, Transaction, query};

use super::commands::PendingCommand;
use super::database::Store;
use crate::geometry::LatLon;
use crate::ground::dispatch::{Order, OrderState, Unservable};
use crate::runtime::unix_s;

/// The condition for an open order. It is word for word as in the index, or SQLite would not use the index.
pub(super) const IS_OPEN: &str = "state IN ('pending', 'flying')";

/// An order as the database holds it, with its dates.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredOrder {
    pub order: Order,
    pub created_unix_s: f64,
    pub updated_unix_s: f64,
}

/// An order that has no id yet.
pub struct NewOrder {
    pub from: LatLon,
    pub to: LatLon,
    /// The customer's idempotency key.
    pub key: Option<String>,
}

/// What became of a new order.
pub enum SubmitResult {
    Accepted(StoredOrder),
    /// The order's key has been used before, for this stored order.
    Repeated(StoredOrder),
    Unservable(Unservable),
    /// Too many orders are open.
    Full,
}

/// Selects one page of orders.
#[derive(Default)]
pub struct OrderQuery {
    /// The states to list. If there are none, all are listed.
    pub states: Vec<OrderState>,
    /// The id of the last order on the page before.
    pub after: Option<u64>,
    pub newest_first: bool,
    pub limit: u32,
}

impl Store {
    /// Stores the orders that pass `check`, and returns a result for each. All share one transaction, which is what
    /// makes many orders cheap.
    pub async fn submit(
        &self,
        orders: &[&NewOrder],
        max_open: u32,
        check: impl Fn(&NewOrder) -> Result<(), Unservable>,
    ) -> Result<Vec<SubmitResult>> {
        let mut transaction = self.writer.begin().await?;
        // The update changes nothing. It takes the lock that all writers share.
        let counts =
            query("UPDATE hub SET id = id RETURNING last_order, open_orders").fetch_one(&mut *transaction).await?;
        let mut last_id: i64 = counts.try_get(0)?;
        let mut open: i64 = counts.try_get(1)?;
        let now_s = unix_s();
        let mut results = Vec::new();
        for order in orders {
            let result = if let Some(first) = find_by_key(&mut transaction, order).await? {
                SubmitResult::Repeated(first)
            } else if let Err(why) = check(order) {
                SubmitResult::Unservable(why)
            } else if open >= i64::from(max_open) {
                SubmitResult::Full
            } else {
                last_id += 1;
                open += 1;
                SubmitResult::Accepted(insert(&mut transaction, last_id, order, now_s).await?)
            };
            results.push(result);
        }
        query("UPDATE hub SET last_order = $1, open_orders = $2")
            .bind(last_id)
            .bind(open)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(results)
    }

    pub async fn get(&self, id: u64) -> Result<Option<StoredOrder>> {
        let row =
            query("SELECT * FROM deliveries WHERE id = $1").bind(signed(id)).fetch_optional(&self.readers).await?;
        row.as_ref().map(read).transpose()
    }

    pub async fn list(&self, page: &OrderQuery) -> Result<Vec<StoredOrder>> {
        // The states are spelt out and not bound, so that PostgreSQL plans for those very states.
        let filter = match page.states[..] {
            [] => "1 = 1".into(),
            ref states if states == OrderState::OPEN => IS_OPEN.into(),
            ref states => {
                let each: Vec<String> = states.iter().map(|state| format!("state = '{}'", state.name())).collect();
                each.join(" OR ")
            }
        };
        let sql = if page.newest_first {
            format!("SELECT * FROM deliveries WHERE ({filter}) AND id < $1 ORDER BY id DESC LIMIT $2")
        } else {
            format!("SELECT * FROM deliveries WHERE ({filter}) AND id > $1 ORDER BY id ASC LIMIT $2")
        };
        let before_all = if page.newest_first { u64::MAX } else { 0 };
        let select = query(&sql).bind(signed(page.after.unwrap_or(before_all))).bind(i64::from(page.limit));
        select.fetch_all(&self.readers).await?.iter().map(read).collect()
    }

    /// Cancels an open order, and tells the dispatcher. It does nothing to a closed order.
    pub async fn cancel(&self, id: u64) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        // The update changes nothing. It takes the lock that all writers share.
        query("UPDATE hub SET id = id").execute(&mut *transaction).await?;
        let sql = format!(
            "UPDATE deliveries SET state = 'cancelled', note = NULL, updated_unix_s = $2 WHERE id = $1 AND {IS_OPEN}"
        );
        let cancelled = query(&sql).bind(signed(id)).bind(unix_s()).execute(&mut *transaction).await?;
        if cancelled.rows_affected() > 0 {
            query("UPDATE hub SET open_orders = open_orders - 1").execute(&mut *transaction).await?;
            PendingCommand::Cancel(id).insert(&mut transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}

/// The stored order that has the same idempotency key, if the new order has a key.
async fn find_by_key(transaction: &mut Transaction<'_, Any>, order: &NewOrder) -> Result<Option<StoredOrder>> {
    let Some(key) = &order.key else { return Ok(None) };
    let select = query("SELECT * FROM deliveries WHERE idempotency_key = $1").bind(key);
    select.fetch_optional(&mut **transaction).await?.as_ref().map(read).transpose()
}

async fn insert(transaction: &mut Transaction<'_, Any>, id: i64, order: &NewOrder, now_s: f64) -> Result<StoredOrder> {
    let NewOrder { from, to, key } = order;
    query("INSERT INTO deliveries VALUES ($1, $2, $3, $3, 'pending', $4, $5, $6, $7, $4, $5, NULL, '[]', NULL)")
        .bind(id)
        .bind(key.clone())
        .bind(now_s)
        .bind(from.lat)
        .bind(from.lon)
        .bind(to.lat)
        .bind(to.lon)
        .execute(&mut **transaction)
        .await?;
    Ok(StoredOrder { order: Order::new(id as u64, *from, *to), created_unix_s: now_s, updated_unix_s: now_s })
}

/// An order's id as SQL holds it. An id that is too large for that matches no order.
pub(super) fn signed(id: u64) -> i64 {
    id.try_into().unwrap_or(i64::MAX)
}

fn read(row: &AnyRow) -> Result<StoredOrder> {
    let id: i64 = row.try_get("id")?;
    read_columns(id, row).with_context(|| format!("delivery {id} is damaged"))
}

fn read_columns(id: i64, row: &AnyRow) -> Result<StoredOrder> {
    let order = Order {
        id: id.try_into()?,
        state: OrderState::named(&row.try_get::<String, _>("state")?).context("unknown state")?,
        from: read_point(row, "from_lat", "from_lon")?,
        to: read_point(row, "to_lat", "to_lon")?,
        current: read_point(row, "current_lat", "current_lon")?,
        vehicle: row.try_get::<Option<i64>, _>("vehicle")?.and_then(|number| number.try_into().ok()),
        fallen: serde_json::from_str(&row.try_get::<String, _>("fallen")?)?,
        note: row.try_get("note")?,
        request: Default::default(),
        progress: Default::default(),
    };
    Ok(StoredOrder {
        order,
        created_unix_s: row.try_get("created_unix_s")?,
        updated_unix_s: row.try_get("updated_unix_s")?,
    })
}

fn read_point(row: &AnyRow, lat_column: &str, lon_column: &str) -> Result<LatLon> {
    Ok(LatLon { lat: row.try_get(lat_column)?, lon: row.try_get(lon_column)? })
}
