//! The `skein` program as a user meets it: real processes, files and sockets.

mod commands;
mod daemons;
mod hub;
mod hubs;
mod missions;
mod namespace;
mod passthrough;
mod search;
mod sitl;
mod support;
mod terminal;
mod trips;
