//! The `skein` program as a user meets it: real processes, files and sockets.

mod commands;
mod daemons;
mod diagnosis;
mod disturbances;
mod field;
mod hub;
mod hubs;
mod missions;
mod namespace;
mod package;
mod passthrough;
mod search;
mod serial;
mod sitl;
mod support;
mod terminal;
mod trips;
