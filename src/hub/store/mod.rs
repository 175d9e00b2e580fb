//! The hub's database: one set of queries for SQLite and PostgreSQL. A call that returns has been flushed to disk.
//!
//! Every transaction that writes changes the one row of the table `hub` first. So they run one at a time, and ids
//! are committed in order. Every query has a time limit.

mod commands;
mod counts;
mod database;
mod dispatching;
mod events;
mod order_changes;
mod order_rows;
mod orders;
mod pruning;
mod sqlite_file;
mod zones;

pub use self::commands::{CommandFate, CommandsDone, PendingCommand, QueuedCommand};
pub use self::counts::OrderCounts;
pub use self::database::{Store, without_secrets};
pub use self::events::StoredEvent;
pub use self::orders::{ConfirmResult, NewOrder, OrderQuery, SubmitResult};
pub use self::zones::{PutZoneResult, StoredZone};
