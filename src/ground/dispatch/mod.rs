//! The hub's dispatcher, free of I/O. It gives each order to a vehicle, renews leases, and has parcels recovered. It
//! tells vehicles which peers are flying, and never which of them goes first.
//!
//! An assignment is not sent until the driver says that it is stored, so a restart forgets no vehicle that may fly.
//!
//! `dispatcher` holds the struct. `commands`, `supervise`, `matching` and `broadcast` each add one duty to it, and
//! `tick` runs them in turn.

mod assignment;
mod broadcast;
mod commands;
mod dispatcher;
mod fitting;
mod matching;
mod order;
mod service_area;
mod state;
mod supervise;
mod tick;
mod wait_reason;

pub use self::dispatcher::Dispatcher;
pub use self::order::{Confirmation, Fall, Order, OrderProgress, OrderRequest, OrderStage, OrderState};
pub use self::service_area::{ServiceArea, Unservable};
pub use self::state::DispatcherState;
