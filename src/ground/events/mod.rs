//! What the ground station tells the operator.
//!
//! `narrator` reports what can happen to a vehicle in any job. Each job's file adds only what is its own.

pub mod delivery;
pub mod event;
pub mod formation;
pub mod free_flight;
pub mod hub;
pub mod narrator;
pub mod order_wait;
pub mod outsiders;
pub(super) mod warnings;
