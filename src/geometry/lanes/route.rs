//! One vehicle's route along the lanes: where it waits for each junction, which nodes it must lock there, and where
//! it is through.
//!
//! A vehicle waits clear of the junction and of its other lanes. A route that has no such place is refused.

use std::f64::consts::TAU;

use glam::DVec2;

use super::graph::{JunctionNode, Lane, Lanes, NodeId};
use super::node_set::NodeSet;
use crate::geometry::{Polyline, distance_between, distance_to_segment};

/// Where there is room, a vehicle waits this much further from a junction than vehicles keep from each other. If it
/// fails while it waits there, it does not block the junction.
const WAIT_BACK_M: f64 = 4.0;
/// The extra distance to keep from a lane that others fly, for their cut corners and the age of their beacons.
const PASSING_M: f64 = 1.5;
/// A vehicle has left a junction once it is this far outside the junction's box.
const THROUGH_M: f64 = 3.0;
/// The distance between the places along a route that are tried.
const STEP_M: f64 = 0.5;
/// A bearing from a junction's middle is counted in this many parts of a full circle.
const BEARINGS: u16 = 1000;

/// A route along the lanes, with its passages through junctions in the order in which they are flown.
#[derive(Clone, Debug)]
pub struct LaneRoute {
    pub nodes: Vec<NodeId>,
    /// The path through the nodes.
    pub line: Polyline,
    pub passages: Vec<Passage>,
}

/// One crossing of a junction. Its distances are along the route.
#[derive(Clone, Debug, PartialEq)]
pub struct Passage {
    /// Where the vehicle waits for the junction lock.
    pub stop_m: f64,
    /// Where the vehicle has left the junction.
    pub through_m: f64,
    /// The number of the queue that the vehicle waits in. The numbers grow clockwise around a junction.
    pub arm: u16,
    needs: Vec<Need>,
}

/// Nodes that a vehicle must hold until it is `until_m` along its route.
#[derive(Clone, Debug, PartialEq)]
struct Need {
    until_m: f64,
    nodes: NodeSet,
}

impl Passage {
    /// The nodes that a vehicle must still hold when it is `at_m` along its route.
    pub fn needs(&self, at_m: f64) -> NodeSet {
        self.needs.iter().filter(|need| at_m < need.until_m).map(|need| need.nodes).collect()
    }
}

/// The part of a route around one junction node.
struct JunctionStretch<'a> {
    line: &'a Polyline,
    /// The distance along the route to the node.
    node_m: f64,
    junction: u8,
    /// The lowest corner of the junction's box.
    low: DVec2,
    /// The highest corner of the junction's box.
    high: DVec2,
}

impl JunctionStretch<'_> {
    /// How far the route is outside the junction's box at `at_m`, along the axis on which it is furthest.
    fn outside_m(&self, at_m: f64) -> f64 {
        let point = self.line.point(at_m);
        (self.low - point).max(point - self.high).max_element()
    }

    /// Distances along the route, from the node onwards. A negative `step_m` leads back towards the start.
    fn steps(&self, step_m: f64) -> impl Iterator<Item = f64> {
        (0..).map(move |step| self.node_m + step_m * f64::from(step))
    }

    /// Where the route has left the junction, or else where it ends.
    fn through_m(&self) -> f64 {
        let length_m = self.line.length_m();
        let mut onward = self.steps(STEP_M).take_while(|at_m| *at_m < length_m);
        onward.find(|at_m| self.outside_m(*at_m) >= THROUGH_M).unwrap_or(length_m)
    }

    /// The number of the queue that waits at `stop_m`, made from the junction's number and the bearing from its middle.
    fn arm(&self, stop_m: f64) -> u16 {
        let from_middle = self.line.point(stop_m) - self.low.midpoint(self.high);
        let share_of_circle = from_middle.x.atan2(from_middle.y).rem_euclid(TAU) / TAU;
        u16::from(self.junction) * BEARINGS + (share_of_circle * f64::from(BEARINGS)) as u16
    }
}

impl Lanes {
    /// The route through `nodes`, for vehicles that keep `keep_m` apart.
    ///
    /// If `concurrent`, a passage needs only the nodes near its own path. Otherwise it needs its whole junction.
    pub fn lane_route(&self, nodes: Vec<NodeId>, keep_m: f64, concurrent: bool) -> Result<LaneRoute, String> {
        let line = Polyline::new(nodes.iter().map(|id| self.node(*id).at));
        let mut passages: Vec<Passage> = Vec::new();
        for (index, id) in nodes.iter().enumerate() {
            let Some(JunctionNode { junction, bit }) = self.node(*id).junction else { continue };
            let (low, high) = self.box_of(junction);
            let stretch = JunctionStretch { line: &line, node_m: line.corner_m(index), junction, low, high };
            let through_m = stretch.through_m();

            let earliest_m = passages.last().map_or(0.0, |last| last.through_m + keep_m);
            if let Some(stop_m) = self.place_to_wait_m(&stretch, &nodes, earliest_m, keep_m) {
                passages.push(Passage { stop_m, through_m, arm: stretch.arm(stop_m), needs: Vec::new() });
            }
            // With nowhere to wait between two junction nodes, they are crossed in one passage.
            let Some(passage) = passages.last_mut() else {
                return Err(format!(
                    "between `{}` and `{}` there is nowhere to wait, {:.1} m clear of the junction and the other \
                     lanes",
                    self.node(nodes[0]).name,
                    self.node(*id).name,
                    keep_m + PASSING_M
                ));
            };
            passage.through_m = passage.through_m.max(through_m);
            passage.needs.push(if concurrent {
                let until_m = through_m.min(stretch.node_m + keep_m);
                Need { until_m, nodes: self.nodes_near_path(&nodes, index, bit, keep_m) }
            } else {
                Need { until_m: through_m, nodes: self.nodes_of(junction) }
            });
            // A vehicle holds its last node in a junction until it is through.
            let is_last = nodes.get(index + 1).is_none_or(|next| self.node(*next).junction.is_none());
            if is_last {
                passage.needs.push(Need { until_m: through_m, nodes: NodeSet::only(bit) });
            }
        }
        Ok(LaneRoute { nodes, line, passages })
    }

    /// The place to wait that is nearest to the junction, or `None` if there is none from `earliest_m` on.
    fn place_to_wait_m(
        &self,
        stretch: &JunctionStretch,
        route: &[NodeId],
        earliest_m: f64,
        keep_m: f64,
    ) -> Option<f64> {
        for from_box_m in [keep_m + WAIT_BACK_M, keep_m] {
            for at_m in stretch.steps(-STEP_M).take_while(|at_m| *at_m >= earliest_m) {
                let is_clear_of_box = stretch.outside_m(at_m) >= from_box_m;
                if is_clear_of_box && self.is_clear_of_lanes(stretch.line.point(at_m), route, keep_m + PASSING_M) {
                    return Some(at_m);
                }
            }
        }
        None
    }

    /// Whether `spot` is `room_m` from each lane that touches a junction, apart from those that leave a node of
    /// `route` outside a junction. The vehicles on those are in the same queue.
    fn is_clear_of_lanes(&self, spot: DVec2, route: &[NodeId], room_m: f64) -> bool {
        self.lanes
            .iter()
            .filter(|lane| self.junction_ends(**lane).next().is_some())
            .filter(|[from, _]| !route.contains(from) || self.node(*from).junction.is_some())
            .map(|lane| self.ends(*lane))
            .all(|(start, end)| distance_to_segment(spot, start, end) >= room_m)
    }

    /// The node at `index` of `route`, whose bit is `bit`, and the junction nodes of each lane that passes near the
    /// route's lanes into and out of that node.
    fn nodes_near_path(&self, route: &[NodeId], index: usize, bit: u8, keep_m: f64) -> NodeSet {
        let around = &route[index.saturating_sub(1)..route.len().min(index + 2)];
        let own_lanes: Vec<Lane> = around.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        self.lanes
            .iter()
            .filter(|other| own_lanes.iter().any(|own| self.pass_near(*own, **other, keep_m)))
            .flat_map(|other| self.junction_ends(*other))
            .map(|node| NodeSet::only(node.bit))
            .chain([NodeSet::only(bit)])
            .collect()
    }

    /// Whether two lanes share no node, and yet come too near for vehicles to fly both at once.
    fn pass_near(&self, own: Lane, other: Lane, keep_m: f64) -> bool {
        let share_a_node = other.iter().any(|id| own.contains(id));
        !share_a_node && distance_between(self.ends(own), self.ends(other)) < keep_m + PASSING_M
    }
}
