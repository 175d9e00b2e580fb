//! Following each kind of flight from its members' beacons: what happens, and how far it has got.

pub mod formation;
pub mod free_flight;
pub mod tracker;
