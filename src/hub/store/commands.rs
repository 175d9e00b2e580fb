//! The queue of operators' commands, which any hub adds to and the dispatching hub acts on.
//!
//! Its table is named `wishes`, and `hub.last_wish` is the id of the newest command.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use sqlx::{Any, Row, Transaction, query};

use super::database::Store;
use crate::vehicle::VehicleId;

/// An operator's command that waits for the dispatcher. It is stored as JSON.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PendingCommand {
    /// The order with this id has been cancelled.
    Cancel(u64),
    /// The vehicle is to land and give the order up, if it still has it.
    #[serde(rename = "kill")]
    Abort { order: u64, vehicle: u8 },
    /// The vehicle is switched off and has been taken away.
    Remove(VehicleId),
}

/// A command and its place in the queue.
pub struct QueuedCommand {
    pub id: i64,
    pub command: PendingCommand,
}

impl PendingCommand {
    pub(super) async fn insert(self, transaction: &mut Transaction<'_, Any>) -> Result<()> {
        let next_id = query("UPDATE hub SET last_wish = last_wish + 1 RETURNING last_wish");
        let id: i64 = next_id.fetch_one(&mut **transaction).await?.try_get(0)?;
        let json = serde_json::to_string(&self)?;
        query("INSERT INTO wishes VALUES ($1, $2)").bind(id).bind(json).execute(&mut **transaction).await?;
        Ok(())
    }
}

impl Store {
    pub async fn queue_command(&self, command: PendingCommand) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        command.insert(&mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// The commands with higher ids than `id`, the oldest first.
    pub async fn commands_after(&self, id: i64) -> Result<Vec<QueuedCommand>> {
        let select = query("SELECT id, wish FROM wishes WHERE id > $1 ORDER BY id").bind(id);
        let mut commands = Vec::new();
        for row in select.fetch_all(&self.readers).await? {
            let json: String = row.try_get(1)?;
            commands.push(QueuedCommand { id: row.try_get(0)?, command: serde_json::from_str(&json)? });
        }
        Ok(commands)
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
