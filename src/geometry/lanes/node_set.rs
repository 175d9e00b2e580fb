//! A set of junction nodes that fits in one word, so that a beacon can carry it.

use serde::{Deserialize, Serialize};

/// A set of junction nodes. Each junction node of a graph has a bit of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeSet(pub u64);

impl NodeSet {
    /// The most junction nodes that a graph may have.
    pub const MAX: usize = 64;
    pub const NONE: Self = Self(0);

    /// The set that holds only the node with this bit.
    pub(super) fn only(bit: u8) -> Self {
        Self(1 << bit)
    }

    /// Whether the two sets have a node in common.
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The nodes of this set that are also in `other`.
    pub fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The nodes of this set that are not in `other`.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether this set holds every node of `other`.
    pub fn covers(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// Collecting sets gives their union.
impl FromIterator<Self> for NodeSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        Self(sets.into_iter().fold(0, |all, set| all | set.0))
    }
}
