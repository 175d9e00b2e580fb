//! A graph of one-way lanes in the air, the junctions where they meet, and routes along them.
//!
//! Vehicles queue on a lane, and take a lock on the nodes of a junction to cross it.

mod graph;
mod node_set;
mod route;
#[cfg(test)]
mod tests;

pub use self::graph::{Lane, Lanes, NodeId};
pub use self::node_set::NodeSet;
pub use self::route::{LaneRoute, Passage};
