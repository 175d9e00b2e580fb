//! What the one dispatching hub reads and writes, and how it is chosen.
//!
//! Each write checks that the writer is still the leader, so a hub that has been replaced can change nothing.

use anyhow::{Context, Result};
use sqlx::{Row, query};

use super::commands::CommandsDone;
use super::database::{Store, timed};
use super::order_changes::store_changes;
use crate::ground::dispatch::{Dispatcher, DispatcherState, Order};
use crate::hub::api_types::FleetView;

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
    /// A count that each change to the zones raises.
    pub zones_version: i64,
}

impl Store {
    pub async fn hub_row(&self) -> Result<HubRow> {
        let select = query("SELECT leader, beat, last_order, last_wish, zones_version FROM hub");
        let row = timed(select.fetch_one(&self.readers)).await?;
        Ok(HubRow {
            leader: row.try_get(0)?,
            heartbeat: row.try_get(1)?,
            last_order: row.try_get::<i64, _>(2)?.try_into()?,
            last_command: row.try_get(3)?,
            zones_version: row.try_get(4)?,
        })
    }

    pub async fn dispatcher_state(&self) -> Result<DispatcherState> {
        self.dispatcher_column("memory", |json| Ok(DispatcherState::from_json(json)?)).await
    }

    pub async fn fleet(&self) -> Result<FleetView> {
        self.dispatcher_column("fleet", |json| Ok(serde_json::from_str(json)?)).await
    }

    /// Parses one JSON column of the table `dispatcher`. A column that has never been written gives the default.
    async fn dispatcher_column<T: Default>(&self, column: &str, parse: fn(&str) -> Result<T>) -> Result<T> {
        let row = timed(query(&format!("SELECT {column} FROM dispatcher")).fetch_one(&self.readers)).await?;
        let Some(json) = row.try_get::<Option<String>, _>(0)? else { return Ok(T::default()) };
        parse(&json).with_context(|| format!("the dispatcher's {column} is damaged"))
    }

    /// Makes `leader` the dispatching hub, unless the heartbeat has moved since it was read. Returns whether it did.
    pub async fn take_over(&self, leader: &str, heartbeat: i64) -> Result<bool> {
        let update = query("UPDATE hub SET leader = $1, beat = beat + 1 WHERE beat = $2").bind(leader).bind(heartbeat);
        Ok(timed(update.execute(&self.writer)).await?.rows_affected() > 0)
    }

    /// Lets another hub take over at once, if `leader` is still the dispatching hub.
    pub async fn resign(&self, leader: &str) -> Result<()> {
        let update = query("UPDATE hub SET leader = '', beat = beat + 1 WHERE leader = $1").bind(leader);
        timed(update.execute(&self.writer)).await.map(drop)
    }

    /// Stores the dispatcher's state and its changed orders, deletes the commands that it has acted on, and raises the
    /// heartbeat. Returns false, and writes nothing, if `leader` is no longer the dispatching hub.
    pub async fn commit(
        &self,
        leader: &str,
        dispatcher: &Dispatcher,
        fleet: &FleetView,
        commands_done: CommandsDone,
    ) -> Result<bool> {
        let mut transaction = timed(self.writer.begin()).await?;
        let heartbeat = query("UPDATE hub SET beat = beat + 1 WHERE leader = $1").bind(leader);
        if timed(heartbeat.execute(&mut *transaction)).await?.rows_affected() == 0 {
            return Ok(false);
        }
        let changed: Vec<&Order> = dispatcher.changes().collect();
        store_changes(&mut transaction, &changed).await?;
        let update = query("UPDATE dispatcher SET memory = $1, fleet = $2")
            .bind(serde_json::to_string(dispatcher.state())?)
            .bind(serde_json::to_string(fleet)?);
        timed(update.execute(&mut *transaction)).await?;
        commands_done.store(&mut transaction).await?;
        timed(transaction.commit()).await?;
        Ok(true)
    }
}
