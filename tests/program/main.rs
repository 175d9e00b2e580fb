//! The `skein` program as a user meets it: real processes, files and sockets.
//!
//! A test that needs root, SITL, PostgreSQL or another program is ignored, with what it needs as the reason. To run
//! those too, pass `-- --include-ignored`. Every test that needs ArduCopter has `on_sitl` in its path.

mod commands;
mod daemons;
mod diagnosis;
mod disturbances;
mod field;
mod free_flight;
mod hub;
mod hub_access;
mod hub_fleet;
mod hub_flights;
mod hub_orders;
mod hub_support;
mod missions;
mod namespace;
mod on_sitl;
mod package;
mod parameters;
mod passthrough;
mod rtk;
mod search;
mod serial;
mod sim_sitl;
mod support;
mod survey;
mod terminal;
mod tune;
