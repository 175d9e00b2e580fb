//! A graph of one-way lanes in the air, and the junctions where they meet.

mod route;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec2;
use pathfinding::prelude::{bfs_reach, dijkstra};
use serde::{Deserialize, Serialize};

pub use self::route::{LaneRoute, Nodes, Passage};
use super::{distance_between, distance_to_segment, extent, pairs};
use crate::text::excerpt;

pub type NodeId = u16;
/// From, to.
pub type Lane = [NodeId; 2];

const MAX_NODES: usize = 1000;
const MAX_LANES: usize = 2000;
const SHORTEST_M: f64 = 1.0;
/// Junction nodes this near each other are of one junction.
const JUNCTION_M: f64 = 45.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub at: DVec2,
    /// Of a junction node: which junction, and its bit in a set of such nodes.
    junction: Option<(u8, u8)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lanes {
    pub nodes: Vec<Node>,
    pub lanes: Vec<Lane>,
}

impl Lanes {
    /// A node where lanes merge is a junction, named as one or not.
    pub fn new(nodes: &BTreeMap<String, DVec2>, lanes: &[[String; 2]], junction: &[String]) -> Result<Self, String> {
        if nodes.len() > MAX_NODES || !(1..=MAX_LANES).contains(&lanes.len()) {
            return Err(format!("a graph has up to {MAX_NODES} nodes, and from 1 to {MAX_LANES} lanes"));
        }
        let node = |(name, at): (&String, &DVec2)| Node { name: name.clone(), at: *at, junction: None };
        let mut graph = Self { nodes: nodes.iter().map(node).collect(), lanes: Vec::new() };
        if let Some(long) = nodes.keys().find(|name| excerpt(name) != **name) {
            return Err(format!("the node `{}` needs a shorter, plainer name", excerpt(long)));
        }
        let ids = |[from, to]: &[String; 2]| {
            let named = |cause| format!("the lane from `{}` to `{}`: {cause}", excerpt(from), excerpt(to));
            let lane = [graph.id(from).map_err(named)?, graph.id(to).map_err(named)?];
            let (start, end) = graph.ends(lane);
            if start.distance(end) < SHORTEST_M { Err(named("its ends are under 1 m apart".into())) } else { Ok(lane) }
        };
        graph.lanes = lanes.iter().map(ids).collect::<Result<BTreeSet<Lane>, _>>()?.into_iter().collect();

        let named = junction.iter().map(|name| graph.id(name).map_err(|cause| format!("`junction`: {cause}")));
        let mut inner: BTreeSet<NodeId> = named.collect::<Result<_, _>>()?;
        let mut entered = BTreeSet::new();
        inner.extend(graph.lanes.iter().map(|[_, to]| *to).filter(|to| !entered.insert(*to)));
        if inner.len() > Nodes::MAX {
            return Err(format!("it has {} junction nodes and merges, over the limit of {}", inner.len(), Nodes::MAX));
        }
        let inner: Vec<NodeId> = inner.into_iter().collect();
        for (bit, id) in (0..).zip(&inner) {
            let is_near = |a: NodeId, b: NodeId| graph.node(a).at.distance(graph.node(b).at) < JUNCTION_M;
            let near = |index: &usize| {
                (0..inner.len()).filter(|other| is_near(inner[*index], inner[*other])).collect::<Vec<_>>()
            };
            let first = bfs_reach(usize::from(bit), near).min().unwrap_or_default();
            graph.nodes[usize::from(*id)].junction = Some((first as u8, bit));
        }
        Ok(graph)
    }

    /// Whether it is safe to use, having come over the radio.
    pub fn is_sound(&self) -> bool {
        let has_bit = |node: &Node| node.junction.is_none_or(|(_, bit)| usize::from(bit) < Nodes::MAX);
        self.nodes.iter().all(|node| node.at.is_finite() && has_bit(node))
            && self.lanes.iter().flatten().all(|id| usize::from(*id) < self.nodes.len())
    }

    pub fn id(&self, name: &str) -> Result<NodeId, String> {
        let found = self.nodes.binary_search_by(|node| node.name.as_str().cmp(name));
        found.map(|index| index as NodeId).map_err(|_| format!("there is no node `{}`", excerpt(name)))
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[usize::from(id)]
    }

    pub fn ends(&self, [from, to]: Lane) -> (DVec2, DVec2) {
        (self.node(from).at, self.node(to).at)
    }

    pub fn segments(&self) -> impl Iterator<Item = (DVec2, DVec2)> {
        self.lanes.iter().map(|lane| self.ends(*lane))
    }

    pub fn name(&self, [from, to]: Lane) -> String {
        format!("the lane from `{}` to `{}`", self.node(from).name, self.node(to).name)
    }

    /// To the nearest lane.
    pub fn gap_m(&self, point: DVec2) -> f64 {
        self.segments().map(|(from, to)| distance_to_segment(point, from, to)).fold(f64::INFINITY, f64::min)
    }

    /// The nodes that no lane leads to, and those that none leaves.
    pub fn starts_and_exits(&self) -> [Vec<NodeId>; 2] {
        let [left, entered] = [0, 1].map(|end| self.lanes.iter().map(|lane| lane[end]).collect::<BTreeSet<_>>());
        [left.difference(&entered).copied().collect(), entered.difference(&left).copied().collect()]
    }

    /// The shortest, by the lanes that are open.
    pub fn route(&self, from: NodeId, to: NodeId, is_open: impl Fn(Lane) -> bool) -> Option<Vec<NodeId>> {
        let onward = |id: &NodeId| -> Vec<(NodeId, u64)> {
            let leaving = self.lanes[self.lanes.partition_point(|lane| lane[0] < *id)..].iter();
            let length_cm = |(start, end): (DVec2, DVec2)| (start.distance(end) * 100.0) as u64;
            let open = leaving.take_while(|lane| lane[0] == *id).filter(|lane| is_open(**lane));
            open.map(|lane| (lane[1], length_cm(self.ends(*lane)))).collect()
        };
        dijkstra(&from, onward, |id| *id == to).map(|(nodes, _)| nodes)
    }

    /// The lowest and highest corner of each junction's box.
    pub fn boxes(&self) -> Vec<(DVec2, DVec2)> {
        let junctions: BTreeSet<u8> = self.nodes.iter().filter_map(|node| Some(node.junction?.0)).collect();
        junctions.into_iter().map(|junction| self.box_of(junction)).collect()
    }

    /// The two nearest lanes that no junction stands between, and their distance. Lanes that follow one another,
    /// directly or by one between them, do not count: their vehicles queue.
    pub fn tightest(&self) -> Option<(Lane, Lane, f64)> {
        let junctions = |lane: Lane| lane.into_iter().filter_map(|id| Some(self.node(id).junction?.0));
        let leads = |a: Lane, b: Lane| a[1] == b[0] || self.lanes.binary_search(&[a[1], b[0]]).is_ok();
        let apart = pairs(self.lanes.len()).map(|(a, b)| (self.lanes[a], self.lanes[b])).filter(|&(a, b)| {
            let is_related = a[0] == b[0] || leads(a, b) || leads(b, a);
            let is_ruled = junctions(a).any(|ours| junctions(b).any(|theirs| theirs == ours));
            !(is_ruled || (is_related && a != [b[1], b[0]]))
        });
        apart.map(|(a, b)| (a, b, distance_between(self.ends(a), self.ends(b)))).min_by(|a, b| a.2.total_cmp(&b.2))
    }

    fn members(&self, junction: u8) -> impl Iterator<Item = (&Node, u8)> {
        let bit = move |node: &Node| node.junction.filter(|(of, _)| *of == junction).map(|(_, bit)| bit);
        self.nodes.iter().filter_map(move |node| Some((node, bit(node)?)))
    }

    fn box_of(&self, junction: u8) -> (DVec2, DVec2) {
        extent(self.members(junction).map(|(node, _)| node.at)).unwrap_or_default()
    }
}
