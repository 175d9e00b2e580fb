//! The API's handlers. Their names and doc comments are published in `/openapi.json`.

pub mod confirmations;
pub mod deliveries;
pub mod events;
pub mod fleet;
mod input;
pub mod metrics;
pub mod ordering;
pub mod zones;
