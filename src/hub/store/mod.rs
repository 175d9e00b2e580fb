//! The hub's database: one set of queries for SQLite and PostgreSQL. A call that returns has been flushed to disk.
//!
//! Every transaction that writes changes the one row of the table `hub` first. So they run one at a time, and ids
//! are committed in order.

mod commands;
mod database;
mod dispatching;
mod orders;

pub use self::commands::PendingCommand;
pub use self::database::{Store, without_secrets};
pub use self::orders::{NewOrder, OrderQuery, StoredOrder, SubmitResult};
