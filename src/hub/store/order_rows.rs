//! An order as a row of the table `deliveries`.

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use sqlx::any::AnyRow;
use sqlx::{Row, query};

use super::database::{Transaction, timed};
use crate::geometry::LatLon;
use crate::ground::dispatch::{Order, OrderState};
use crate::hub::api_types::{Delivery, stage_code};

/// The conditions for an open and for a closed order. They are word for word as in the indexes, or SQLite would not
/// use those.
pub(super) const IS_OPEN: &str = "state IN ('pending', 'flying')";
pub(super) const IS_CLOSED: &str = "state IN ('completed', 'cancelled')";
/// The most rows that one statement names. Each number of rows is a statement that the connection keeps prepared.
pub(super) const ROWS_PER_STATEMENT: usize = 32;

/// An order as the database holds it, with its dates.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredOrder {
    pub order: Order,
    pub created_unix_s: f64,
    pub updated_unix_s: f64,
}

impl From<StoredOrder> for Delivery {
    fn from(stored: StoredOrder) -> Self {
        Self::new(stored.order, stored.created_unix_s, stored.updated_unix_s)
    }
}

impl StoredOrder {
    /// Adds the row of a new order, under the customer's idempotency key.
    pub(super) async fn insert(&self, transaction: &mut Transaction, key: Option<String>) -> Result<()> {
        let order = &self.order;
        let insert = query(
            "INSERT INTO deliveries (id, idempotency_key, created_unix_s, updated_unix_s, state, from_lat, from_lon, \
             to_lat, to_lon, current_lat, current_lon, fallen, request, progress, reference, stage) \
             VALUES ($1, $2, $3, $3, 'pending', $4, $5, $6, $7, $4, $5, '[]', $8, $9, $10, $11)",
        )
        .bind(signed(order.id))
        .bind(key)
        .bind(self.created_unix_s)
        .bind(order.from.lat)
        .bind(order.from.lon)
        .bind(order.to.lat)
        .bind(order.to.lon)
        .bind(serde_json::to_string(&order.request)?)
        .bind(serde_json::to_string(&order.progress)?)
        .bind(order.request.reference.clone())
        .bind(stage_code(order.stage()));
        timed(insert.execute(&mut **transaction)).await.map(drop)
    }

    /// Writes the columns that can change.
    pub(super) async fn update(&self, transaction: &mut Transaction) -> Result<()> {
        let order = &self.order;
        let update = query(
            "UPDATE deliveries SET state = $2, current_lat = $3, current_lon = $4, vehicle = $5, fallen = $6, \
             note = $7, updated_unix_s = $8, progress = $9, stage = $10 WHERE id = $1",
        )
        .bind(signed(order.id))
        .bind(order.state.name())
        .bind(order.current.lat)
        .bind(order.current.lon)
        .bind(order.vehicle.map(i64::from))
        .bind(serde_json::to_string(&order.fallen)?)
        .bind(order.note.clone())
        .bind(self.updated_unix_s)
        .bind(serde_json::to_string(&order.progress)?)
        .bind(stage_code(order.stage()));
        timed(update.execute(&mut **transaction)).await.map(drop)
    }

    /// The orders that have these ids, in any order. There may be up to `ROWS_PER_STATEMENT` ids.
    pub(super) async fn select(transaction: &mut Transaction, ids: &[u64]) -> Result<Vec<Self>> {
        let parameters: Vec<String> = (1..=ids.len()).map(|number| format!("${number}")).collect();
        let sql = format!("SELECT * FROM deliveries WHERE id IN ({})", parameters.join(", "));
        let select = ids.iter().fold(query(&sql), |select, id| select.bind(signed(*id)));
        timed(select.fetch_all(&mut **transaction)).await?.iter().map(Self::read).collect()
    }

    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let id: i64 = row.try_get("id")?;
        Self::read_columns(id, row).with_context(|| format!("delivery {id} is damaged"))
    }

    fn read_columns(id: i64, row: &AnyRow) -> Result<Self> {
        let order = Order {
            id: id.try_into()?,
            state: OrderState::named(&row.try_get::<String, _>("state")?).context("unknown state")?,
            from: read_point(row, "from_lat", "from_lon")?,
            to: read_point(row, "to_lat", "to_lon")?,
            current: read_point(row, "current_lat", "current_lon")?,
            vehicle: row.try_get::<Option<i64>, _>("vehicle")?.and_then(|number| number.try_into().ok()),
            fallen: read_json(row, "fallen")?,
            note: row.try_get("note")?,
            request: read_json(row, "request")?,
            progress: read_json(row, "progress")?,
        };
        Ok(Self {
            order,
            created_unix_s: row.try_get("created_unix_s")?,
            updated_unix_s: row.try_get("updated_unix_s")?,
        })
    }
}

/// An id as SQL holds it. An id that is too large for that matches no row.
pub(super) fn signed(id: u64) -> i64 {
    id.try_into().unwrap_or(i64::MAX)
}

fn read_point(row: &AnyRow, lat_column: &str, lon_column: &str) -> Result<LatLon> {
    Ok(LatLon { lat: row.try_get(lat_column)?, lon: row.try_get(lon_column)? })
}

pub(super) fn read_json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    Ok(serde_json::from_str(&row.try_get::<String, _>(column)?)?)
}
