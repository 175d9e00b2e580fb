//! The queue of operators' commands, which any hub adds to and the dispatching hub acts on.
//!
//! Its table is named `wishes`, and `hub.last_wish` is the id of the newest command. A command leaves the queue in the
//! transaction that stores its effect.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use sqlx::{Row, query};

use super::database::{Store, Transaction, timed};
use super::order_rows::read_json;
use crate::ground::dispatch::Confirmation;
use crate::hub::api_types::FlightCommand;
use crate::vehicle::VehicleId;

/// An operator's command that waits for the dispatcher. It is stored as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PendingCommand {
    /// The order with this id has been cancelled.
    Cancel(u64),
    /// The vehicle is to land and give the order up, if it still has it.
    #[serde(rename = "kill")]
    Abort { order: u64, vehicle: u8 },
    /// The vehicle is switched off and has been taken away.
    Remove(VehicleId),
    /// A person's word on a parcel.
    Confirm { order: u64, confirmation: Confirmation },
    /// A command for one vehicle, or with `None` for the fleet.
    Flight { command: FlightCommand, vehicle: Option<VehicleId> },
    /// The vehicle is to go home.
    Recall(VehicleId),
    /// The vehicle is to get no more orders.
    OutOfService { vehicle: VehicleId, reason: String },
}

/// A command and its place in the queue.
pub struct QueuedCommand {
    pub id: i64,
    pub command: PendingCommand,
}

/// How far the dispatching hub has worked through the queue.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CommandsDone {
    /// The id of the last command that it has acted on or dropped.
    pub last: i64,
    /// The id of the last command that it has dropped for its age, or 0.
    pub last_dropped: i64,
}

/// What has become of a stored command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CommandFate {
    Waiting,
    Taken,
    Dropped,
}

impl PendingCommand {
    /// Whether the command is dropped unless it is taken at once. A late `resume` would start a fleet that people
    /// have come to think of as stopped.
    pub fn is_perishable(&self) -> bool {
        matches!(self, Self::Flight { command: FlightCommand::Resume, .. })
    }

    /// Returns the command's id.
    pub(super) async fn insert(&self, transaction: &mut Transaction) -> Result<i64> {
        let next_id = query("UPDATE hub SET last_wish = last_wish + 1 RETURNING last_wish");
        let id: i64 = timed(next_id.fetch_one(&mut **transaction)).await?.try_get(0)?;
        let insert = query("INSERT INTO wishes VALUES ($1, $2)").bind(id).bind(serde_json::to_string(self)?);
        timed(insert.execute(&mut **transaction)).await?;
        Ok(id)
    }
}

impl CommandsDone {
    pub(super) async fn store(self, transaction: &mut Transaction) -> Result<()> {
        let delete = query("DELETE FROM wishes WHERE id <= $1").bind(self.last);
        if timed(delete.execute(&mut **transaction)).await?.rows_affected() > 0 {
            let update = query("UPDATE hub SET last_dropped_wish = $1 WHERE last_dropped_wish < $1");
            timed(update.bind(self.last_dropped).execute(&mut **transaction)).await?;
        }
        Ok(())
    }
}

impl Store {
    pub async fn queue_command(&self, command: PendingCommand) -> Result<QueuedCommand> {
        let mut transaction = timed(self.writer.begin()).await?;
        let id = command.insert(&mut transaction).await?;
        timed(transaction.commit()).await?;
        Ok(QueuedCommand { id, command })
    }

    /// The commands with higher ids than `id`, the oldest first.
    pub async fn commands_after(&self, id: i64) -> Result<Vec<QueuedCommand>> {
        let select = query("SELECT id, wish FROM wishes WHERE id > $1 ORDER BY id").bind(id);
        let rows = timed(select.fetch_all(&self.readers)).await?;
        rows.iter().map(|row| Ok(QueuedCommand { id: row.try_get("id")?, command: read_json(row, "wish")? })).collect()
    }

    /// What has become of a command that was queued a moment ago.
    pub async fn fate_of(&self, queued: &QueuedCommand) -> Result<CommandFate> {
        let select = query("SELECT (SELECT COUNT(*) FROM wishes WHERE id = $1), last_dropped_wish FROM hub");
        let row = timed(select.bind(queued.id).fetch_one(&self.readers)).await?;
        Ok(if row.try_get::<i64, _>(0)? > 0 {
            CommandFate::Waiting
        } else if queued.command.is_perishable() && row.try_get::<i64, _>(1)? >= queued.id {
            CommandFate::Dropped
        } else {
            CommandFate::Taken
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abort_is_stored_under_the_name_that_every_release_reads() {
        let stored = serde_json::to_string(&PendingCommand::Abort { order: 7, vehicle: 2 }).unwrap();
        assert_eq!(stored, r#"{"kill":{"order":7,"vehicle":2}}"#);
    }
}
