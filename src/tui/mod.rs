//! The monitor: a model of the fleet built from log records, a file for each panel, and the keys.
//!
//! Only `screen` touches the terminal. All that is said in colour is also said in words or signs.

mod banner;
mod camera;
mod detail;
mod events;
mod free_flight;
mod keys;
mod map;
mod model;
mod monitor;
mod orders;
mod overlay;
mod question;
mod replay;
mod screen;
mod search;
mod search_view;
mod source;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod vehicle_view;
mod widgets;

pub use self::keys::{DemoFault, Request};
pub use self::monitor::Monitor;
pub use self::question::question;
pub use self::replay::Replay;
pub use self::screen::Screen;
pub use self::source::Source;
