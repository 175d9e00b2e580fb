//! The hub's dispatcher, free of I/O. It gives each order to a vehicle, renews leases, and has parcels recovered. It
//! tells vehicles which peers are flying, and never which of them goes first.
//!
//! An assignment is not sent until the driver says that it is stored, so a restart forgets no vehicle that may fly.
//!
//! `dispatcher` holds the struct, and `tick` runs its duties in turn. Most other files add one duty each.

mod assignment;
mod broadcast;
mod chart;
mod commands;
mod dispatcher;
mod duty;
mod fitting;
mod forecast;
mod homing;
mod matching;
mod observe;
mod order;
mod pads;
mod parcels;
mod readiness;
mod service_area;
mod site;
mod state;
mod stops;
mod supervise;
mod tick;
mod vetting;

pub use self::dispatcher::Dispatcher;
pub use self::duty::Duty;
pub use self::order::{Confirmation, Fall, Order, OrderRequest, OrderStage, OrderState};
pub use self::service_area::{Policy, ServiceArea};
pub use self::site::Site;
pub use self::state::DispatcherState;
pub use self::vetting::Unservable;
