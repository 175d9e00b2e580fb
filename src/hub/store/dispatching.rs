//! What the one dispatching hub reads and writes, and how it is chosen. Each write checks that it is still the one.

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sqlx::{Any, Row, Transaction, query};

use super::Store;
use super::orders::{IS_OPEN, signed};
use crate::ground::dispatch::{Dispatcher, DispatcherState};
use crate::hub::api_types::FleetView;
use crate::runtime::unix_s;
use crate::vehicle::VehicleId;

/// Stored as JSON.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PendingCommand {
    Cancel(u64),
    Kill { order: u64, vehicle: u8 },
    Remove(VehicleId),
}

impl PendingCommand {
    pub(super) async fn add(self, transaction: &mut Transaction<'_, Any>) -> Result<()> {
        let row =
            query("UPDATE hub SET last_wish = last_wish + 1 RETURNING last_wish").fetch_one(&mut **transaction).await?;
        let insert = query("INSERT INTO wishes VALUES ($1, $2)").bind(row.try_get::<i64, _>(0)?);
        insert.bind(serde_json::to_string(&self)?).execute(&mut **transaction).await?;
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct HubRow {
    /// Empty if no hub dispatches.
    pub leader: String,
    pub beat: i64,
    pub last_order: u64,
    pub last_wish: i64,
}

impl Store {
    pub async fn wish(&self, wish: PendingCommand) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        wish.add(&mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Each with its id, the oldest first.
    pub async fn wishes(&self, after: i64) -> Result<Vec<(i64, PendingCommand)>> {
        let rows =
            query("SELECT id, wish FROM wishes WHERE id > $1 ORDER BY id").bind(after).fetch_all(&self.readers).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, serde_json::from_str(&row.try_get::<String, _>(1)?)?))).collect()
    }

    pub async fn recollect(&self) -> Result<HubRow> {
        let row = query("SELECT leader, beat, last_order, last_wish FROM hub").fetch_one(&self.readers).await?;
        let last_order = row.try_get::<i64, _>(2)?.try_into()?;
        Ok(HubRow { leader: row.try_get(0)?, beat: row.try_get(1)?, last_order, last_wish: row.try_get(3)? })
    }

    pub async fn memory(&self) -> Result<DispatcherState> {
        self.json("memory").await
    }

    pub async fn fleet(&self) -> Result<FleetView> {
        self.json("fleet").await
    }

    async fn json<T: DeserializeOwned + Default>(&self, column: &str) -> Result<T> {
        let row = query(&format!("SELECT {column} FROM dispatcher")).fetch_one(&self.readers).await?;
        let parsed = row.try_get::<Option<String>, _>(0)?.map(|text| serde_json::from_str(&text)).transpose();
        Ok(parsed.with_context(|| format!("the dispatcher's {column} is damaged"))?.unwrap_or_default())
    }

    /// Makes `leader` the one, unless the beat has gone on since it was read.
    pub async fn seize(&self, leader: &str, beat: i64) -> Result<bool> {
        let update = query("UPDATE hub SET leader = $1, beat = beat + 1 WHERE beat = $2").bind(leader).bind(beat);
        Ok(update.execute(&self.writer).await?.rows_affected() > 0)
    }

    pub async fn resign(&self, leader: &str) -> Result<()> {
        query("UPDATE hub SET leader = '', beat = beat + 1 WHERE leader = $1")
            .bind(leader)
            .execute(&self.writer)
            .await?;
        Ok(())
    }

    /// Returns false, and writes nothing, if `leader` is no longer the one.
    pub async fn commit(
        &self,
        leader: &str,
        dispatcher: &Dispatcher,
        fleet: &FleetView,
        wishes_done: i64,
    ) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        let beat = query("UPDATE hub SET beat = beat + 1 WHERE leader = $1").bind(leader);
        if beat.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        let sql = format!(
            "UPDATE deliveries SET state = $2, current_lat = $3, current_lon = $4, vehicle = $5, fallen = $6, note = $7, \
             updated_unix_s = $8 WHERE id = $1 AND {IS_OPEN}"
        );
        let mut closed = 0i64;
        for order in dispatcher.changes() {
            let update = query(&sql).bind(signed(order.id)).bind(order.state.name());
            let update = update.bind(order.current.lat).bind(order.current.lon).bind(order.vehicle.map(i64::from));
            let update = update.bind(serde_json::to_string(&order.fallen)?).bind(order.note.clone()).bind(unix_s());
            let was_open = update.execute(&mut *transaction).await?.rows_affected() > 0;
            closed += i64::from(was_open && !order.state.is_open());
        }
        query("UPDATE hub SET open_orders = open_orders - $1").bind(closed).execute(&mut *transaction).await?;
        let remember =
            query("UPDATE dispatcher SET memory = $1, fleet = $2").bind(serde_json::to_string(dispatcher.memory())?);
        remember.bind(serde_json::to_string(fleet)?).execute(&mut *transaction).await?;
        query("DELETE FROM wishes WHERE id <= $1").bind(wishes_done).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(true)
    }
}
