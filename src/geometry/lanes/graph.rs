//! The graph of lanes: its nodes, which of them make up each junction, and the shortest route between two.
//!
//! Nodes are sorted by name and lanes by their nodes' ids, so both can be found by binary search.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec2;
use pathfinding::prelude::{bfs_reach, dijkstra};
use serde::{Deserialize, Serialize};

use super::node_set::NodeSet;
use crate::geometry::{distance_between, distance_to_segment, extent, pairs};
use crate::text::excerpt;

/// A node's index in [`Lanes::nodes`].
pub type NodeId = u16;
/// A one-way lane: the node that it leaves, and the node that it leads to.
pub type Lane = [NodeId; 2];

const MAX_NODES: usize = 1000;
const MAX_LANES: usize = 2000;
const MIN_LANE_M: f64 = 1.0;
/// Junction nodes that are nearer to each other than this belong to one junction.
const SAME_JUNCTION_M: f64 = 45.0;
/// The search for a route needs whole numbers, so its lengths are in centimetres.
const CM_PER_M: f64 = 100.0;

/// A named point at which lanes start or end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub at: DVec2,
    /// The node's place in a junction, or `None` if it is in no junction.
    pub(super) junction: Option<JunctionNode>,
}

/// The numbers that a node has because it is part of a junction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct JunctionNode {
    /// The junction's number, which is the lowest bit among its nodes.
    pub junction: u8,
    /// The node's bit in a set of [`NodeSet`].
    pub bit: u8,
}

/// A graph of one-way lanes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lanes {
    pub nodes: Vec<Node>,
    pub lanes: Vec<Lane>,
}

impl Lanes {
    /// Builds a graph from names. `junction` names the junction nodes. A node where lanes merge is a junction node
    /// too, whether it is named there or not.
    pub fn new(nodes: &BTreeMap<String, DVec2>, lanes: &[[String; 2]], junction: &[String]) -> Result<Self, String> {
        if nodes.len() > MAX_NODES || !(1..=MAX_LANES).contains(&lanes.len()) {
            return Err(format!("a graph has up to {MAX_NODES} nodes, and from 1 to {MAX_LANES} lanes"));
        }
        if let Some(unprintable) = nodes.keys().find(|name| excerpt(name) != **name) {
            return Err(format!("the node `{}` needs a shorter, plainer name", excerpt(unprintable)));
        }
        let nodes = nodes.iter().map(|(name, at)| Node { name: name.clone(), at: *at, junction: None }).collect();
        let mut graph = Self { nodes, lanes: Vec::new() };

        let mut sorted_lanes = BTreeSet::new();
        for [from, to] in lanes {
            let lane = graph
                .lane_between(from, to)
                .map_err(|cause| format!("the lane from `{}` to `{}`: {cause}", excerpt(from), excerpt(to)))?;
            sorted_lanes.insert(lane);
        }
        graph.lanes = sorted_lanes.into_iter().collect();

        let junction_nodes = graph.junction_nodes(junction)?;
        graph.group_into_junctions(&junction_nodes);
        Ok(graph)
    }

    /// The lane between two named nodes.
    fn lane_between(&self, from: &str, to: &str) -> Result<Lane, String> {
        let lane = [self.id(from)?, self.id(to)?];
        if self.length_m(lane) < MIN_LANE_M {
            return Err(format!("its ends are under {MIN_LANE_M} m apart"));
        }
        Ok(lane)
    }

    /// The nodes that are `named`, and those where lanes merge, in order of id.
    fn junction_nodes(&self, named: &[String]) -> Result<Vec<NodeId>, String> {
        let mut ids = BTreeSet::new();
        for name in named {
            ids.insert(self.id(name).map_err(|cause| format!("`junction`: {cause}"))?);
        }
        let mut entered = BTreeSet::new();
        for &[_, to] in &self.lanes {
            let is_merge = !entered.insert(to);
            if is_merge {
                ids.insert(to);
            }
        }
        if ids.len() > NodeSet::MAX {
            return Err(format!("it has {} junction nodes and merges, over the limit of {}", ids.len(), NodeSet::MAX));
        }
        Ok(ids.into_iter().collect())
    }

    /// Gives each junction node its bit, and puts each chain of near nodes into one junction.
    fn group_into_junctions(&mut self, ids: &[NodeId]) {
        let points: Vec<DVec2> = ids.iter().map(|id| self.node(*id).at).collect();
        for (bit, id) in ids.iter().enumerate() {
            let lowest_bit = bfs_reach(bit, |index| near_enough_to_join(&points, *index)).min().unwrap_or_default();
            self.nodes[usize::from(*id)].junction = Some(JunctionNode { junction: lowest_bit as u8, bit: bit as u8 });
        }
    }

    /// Whether a graph that came over the radio is safe to use: its points are finite and its indices in range.
    pub fn is_valid(&self) -> bool {
        let points_are_finite = self.nodes.iter().all(|node| node.at.is_finite());
        let bits_fit =
            self.nodes.iter().filter_map(|node| node.junction).all(|node| usize::from(node.bit) < NodeSet::MAX);
        let lanes_have_nodes = self.lanes.iter().flatten().all(|id| usize::from(*id) < self.nodes.len());
        points_are_finite && bits_fit && lanes_have_nodes
    }

    /// The id of the node with this name.
    pub fn id(&self, name: &str) -> Result<NodeId, String> {
        match self.nodes.binary_search_by(|node| node.name.as_str().cmp(name)) {
            Ok(index) => Ok(index as NodeId),
            Err(_) => Err(format!("there is no node `{}`", excerpt(name))),
        }
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[usize::from(id)]
    }

    /// The points at which a lane starts and ends.
    pub fn ends(&self, [from, to]: Lane) -> (DVec2, DVec2) {
        (self.node(from).at, self.node(to).at)
    }

    fn length_m(&self, lane: Lane) -> f64 {
        let (start, end) = self.ends(lane);
        start.distance(end)
    }

    /// The ends of every lane.
    pub fn segments(&self) -> impl Iterator<Item = (DVec2, DVec2)> {
        self.lanes.iter().map(|lane| self.ends(*lane))
    }

    /// The words for a lane in a message.
    pub fn name(&self, [from, to]: Lane) -> String {
        format!("the lane from `{}` to `{}`", self.node(from).name, self.node(to).name)
    }

    /// The distance from `point` to the nearest lane.
    pub fn gap_m(&self, point: DVec2) -> f64 {
        self.segments().map(|(from, to)| distance_to_segment(point, from, to)).fold(f64::INFINITY, f64::min)
    }

    /// The starts, which are the nodes that lanes only leave, and the exits, which lanes only lead to.
    pub fn starts_and_exits(&self) -> [Vec<NodeId>; 2] {
        let left: BTreeSet<NodeId> = self.lanes.iter().map(|[from, _]| *from).collect();
        let entered: BTreeSet<NodeId> = self.lanes.iter().map(|[_, to]| *to).collect();
        [left.difference(&entered).copied().collect(), entered.difference(&left).copied().collect()]
    }

    /// The nodes of the shortest route along open lanes, or `None` if there is no such route.
    pub fn route(&self, from: NodeId, to: NodeId, is_open: impl Fn(Lane) -> bool) -> Option<Vec<NodeId>> {
        let (nodes, _length_cm) = dijkstra(&from, |id| self.next_nodes(*id, &is_open), |id| *id == to)?;
        Some(nodes)
    }

    /// The nodes that an open lane leads to from `id`, each with that lane's length in centimetres.
    fn next_nodes(&self, id: NodeId, is_open: impl Fn(Lane) -> bool) -> Vec<(NodeId, u64)> {
        let first = self.lanes.partition_point(|[from, _]| *from < id);
        self.lanes[first..]
            .iter()
            .take_while(|[from, _]| *from == id)
            .filter(|lane| is_open(**lane))
            .map(|&[from, to]| (to, (self.length_m([from, to]) * CM_PER_M) as u64))
            .collect()
    }

    /// The lowest and the highest corner of each junction's box.
    pub fn boxes(&self) -> Vec<(DVec2, DVec2)> {
        let junctions: BTreeSet<u8> = self.nodes.iter().filter_map(|node| Some(node.junction?.junction)).collect();
        junctions.into_iter().map(|junction| self.box_of(junction)).collect()
    }

    /// The two nearest lanes whose vehicles only distance keeps apart, and that distance. It is `None` if every two
    /// lanes share a junction or a queue.
    pub fn tightest(&self) -> Option<(Lane, Lane, f64)> {
        pairs(self.lanes.len())
            .map(|(a, b)| (self.lanes[a], self.lanes[b]))
            .filter(|&(a, b)| !self.share_a_junction(a, b) && !self.share_a_queue(a, b))
            .map(|(a, b)| (a, b, distance_between(self.ends(a), self.ends(b))))
            .min_by(|(.., one_m), (.., other_m)| one_m.total_cmp(other_m))
    }

    /// Whether both lanes touch the same junction, whose lock then keeps their vehicles apart.
    fn share_a_junction(&self, a: Lane, b: Lane) -> bool {
        self.junction_ends(a).any(|ours| self.junction_ends(b).any(|theirs| theirs.junction == ours.junction))
    }

    /// Whether the vehicles on two lanes queue behind each other, since the lanes fork or one follows the other.
    fn share_a_queue(&self, a: Lane, b: Lane) -> bool {
        let fork = a[0] == b[0];
        let are_opposite = a == [b[1], b[0]];
        !are_opposite && (fork || self.leads_to(a, b) || self.leads_to(b, a))
    }

    /// Whether the second lane follows the first, directly or with one lane between them.
    fn leads_to(&self, [_, end]: Lane, [start, _]: Lane) -> bool {
        end == start || self.lanes.binary_search(&[end, start]).is_ok()
    }

    /// Those ends of a lane that are junction nodes.
    pub(super) fn junction_ends(&self, lane: Lane) -> impl Iterator<Item = JunctionNode> {
        lane.into_iter().filter_map(|id| self.node(id).junction)
    }

    /// The set of all nodes of a junction.
    pub(super) fn nodes_of(&self, junction: u8) -> NodeSet {
        let junction_nodes = self.nodes.iter().filter_map(|node| node.junction);
        junction_nodes.filter(|node| node.junction == junction).map(|node| NodeSet::only(node.bit)).collect()
    }

    /// The lowest and the highest corner of the box around a junction's nodes.
    pub(super) fn box_of(&self, junction: u8) -> (DVec2, DVec2) {
        let members = self.nodes.iter().filter(|node| node.junction.is_some_and(|node| node.junction == junction));
        extent(members.map(|node| node.at)).unwrap_or_default()
    }
}

/// The indices of the points that are near enough to point `index` to be in the same junction.
fn near_enough_to_join(points: &[DVec2], index: usize) -> Vec<usize> {
    (0..points.len()).filter(|other| points[index].distance(points[*other]) < SAME_JUNCTION_M).collect()
}
