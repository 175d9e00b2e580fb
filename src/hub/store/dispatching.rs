//! What the one dispatching hub reads and writes, and how it is chosen.
//!
//! Each write checks that the writer is still the leader, so a hub that has been replaced can change nothing.

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use sqlx::{Row, query};

use super::database::Store;
use super::orders::{IS_OPEN, signed};
use crate::ground::dispatch::{Dispatcher, DispatcherState};
use crate::hub::api_types::FleetView;
use crate::runtime::unix_s;

/// The one row of the table `hub`.
#[derive(Clone, Debug, PartialEq)]
pub struct HubRow {
    /// The name of the hub that dispatches. It is empty if none does.
    pub leader: String,
    /// A count that the leader raises every second, and that each change of leader raises too.
    pub heartbeat: i64,
    /// The id of the newest order.
    pub last_order: u64,
    /// The id of the newest command.
    pub last_command: i64,
}

impl Store {
    pub async fn hub_row(&self) -> Result<HubRow> {
        let row = query("SELECT leader, beat, last_order, last_wish FROM hub").fetch_one(&self.readers).await?;
        Ok(HubRow {
            leader: row.try_get(0)?,
            heartbeat: row.try_get(1)?,
            last_order: row.try_get::<i64, _>(2)?.try_into()?,
            last_command: row.try_get(3)?,
        })
    }

    pub async fn dispatcher_state(&self) -> Result<DispatcherState> {
        self.dispatcher_column("memory").await
    }

    pub async fn fleet(&self) -> Result<FleetView> {
        self.dispatcher_column("fleet").await
    }

    /// Parses one JSON column of the table `dispatcher`. A column that has never been written gives the default.
    async fn dispatcher_column<T: DeserializeOwned + Default>(&self, column: &str) -> Result<T> {
        let row = query(&format!("SELECT {column} FROM dispatcher")).fetch_one(&self.readers).await?;
        let Some(json) = row.try_get::<Option<String>, _>(0)? else { return Ok(T::default()) };
        serde_json::from_str(&json).with_context(|| format!("the dispatcher's {column} is damaged"))
    }

    /// Makes `leader` the dispatching hub, unless the heartbeat has moved since it was read. Returns whether it did.
    pub async fn take_over(&self, leader: &str, heartbeat: i64) -> Result<bool> {
        let update = query("UPDATE hub SET leader = $1, beat = beat + 1 WHERE beat = $2").bind(leader).bind(heartbeat);
        Ok(update.execute(&self.writer).await?.rows_affected() > 0)
    }

    /// Lets another hub take over at once, if `leader` is still the dispatching hub.
    pub async fn resign(&self, leader: &str) -> Result<()> {
        query("UPDATE hub SET leader = '', beat = beat + 1 WHERE leader = $1")
            .bind(leader)
            .execute(&self.writer)
            .await?;
        Ok(())
    }

    /// Stores the dispatcher's state and its changed orders, deletes the commands that it has acted on, and raises the
    /// heartbeat. Returns false, and writes nothing, if `leader` is no longer the dispatching hub.
    pub async fn commit(
        &self,
        leader: &str,
        dispatcher: &Dispatcher,
        fleet: &FleetView,
        last_command_done: i64,
    ) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        let heartbeat = query("UPDATE hub SET beat = beat + 1 WHERE leader = $1").bind(leader);
        if heartbeat.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        let sql = format!(
            "UPDATE deliveries SET state = $2, current_lat = $3, current_lon = $4, vehicle = $5, fallen = $6, note = $7, \
             updated_unix_s = $8 WHERE id = $1 AND {IS_OPEN}"
        );
        let mut closed = 0i64;
        for order in dispatcher.changes() {
            let update = query(&sql)
                .bind(signed(order.id))
                .bind(order.state.name())
                .bind(order.current.lat)
                .bind(order.current.lon)
                .bind(order.vehicle.map(i64::from))
                .bind(serde_json::to_string(&order.fallen)?)
                .bind(order.note.clone())
                .bind(unix_s());
            let was_open = update.execute(&mut *transaction).await?.rows_affected() > 0;
            if was_open && !order.state.is_open() {
                closed += 1;
            }
        }
        query("UPDATE hub SET open_orders = open_orders - $1").bind(closed).execute(&mut *transaction).await?;
        query("UPDATE dispatcher SET memory = $1, fleet = $2")
            .bind(serde_json::to_string(dispatcher.state())?)
            .bind(serde_json::to_string(fleet)?)
            .execute(&mut *transaction)
            .await?;
        query("DELETE FROM wishes WHERE id <= $1").bind(last_command_done).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(true)
    }
}
