//! One route along the lanes: where it waits for each junction, what it needs there, and where it is through.

use std::f64::consts::TAU;

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::{Lane, Lanes, NodeId};
use crate::geometry::{Polyline, distance_between, distance_to_segment};

/// Beyond what vehicles keep from each other. One that dies waiting there does not block the junction.
const WAIT_BACK_M: f64 = 4.0;
/// Room for cut corners, and for the age of news.
const PASSING_M: f64 = 1.5;
/// This far outside the box, a vehicle has left the junction.
const THROUGH_M: f64 = 3.0;
const STEP_M: f64 = 0.5;
/// Bearings from a junction's middle are counted in these parts of a turn.
const BEARINGS: u16 = 1000;

/// A set of junction nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Nodes(pub u64);

impl Nodes {
    pub const MAX: usize = 64;
    pub const NONE: Self = Self(0);

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn covers(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl FromIterator<Self> for Nodes {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        Self(sets.into_iter().fold(0, |all, set| all | set.0))
    }
}

/// One way through a junction. Distances are along the course.
#[derive(Clone, Debug, PartialEq)]
pub struct Passage {
    pub stop_m: f64,
    pub through_m: f64,
    /// Names the queue. It grows clockwise.
    pub arm: u16,
    /// Each with the distance up to which it is needed.
    needs: Vec<(f64, Nodes)>,
}

impl Passage {
    pub fn needs(&self, at_m: f64) -> Nodes {
        self.needs.iter().filter(|(until_m, _)| at_m < *until_m).map(|(_, nodes)| *nodes).collect()
    }
}

#[derive(Clone, Debug)]
pub struct LaneRoute {
    pub nodes: Vec<NodeId>,
    pub line: Polyline,
    pub passages: Vec<Passage>,
}

impl Lanes {
    /// Vehicles keep `keep_m` apart. Unless `concurrent`, a passage needs its whole junction.
    pub fn course(&self, nodes: Vec<NodeId>, keep_m: f64, concurrent: bool) -> Result<LaneRoute, String> {
        let line = Polyline::new(nodes.iter().map(|id| self.node(*id).at));
        let mut passages: Vec<Passage> = Vec::new();
        for (index, id) in nodes.iter().enumerate() {
            let Some((junction, bit)) = self.node(*id).junction else { continue };
            let (at_m, (low, high)) = (line.corner_m(index), self.box_of(junction));
            let outside_m = |at_m: f64| (low - line.point(at_m)).max(line.point(at_m) - high).max_element();
            let steps = |step_m: f64| (0..).map(move |step| at_m + step_m * f64::from(step));
            let mut onward = steps(STEP_M).take_while(|at_m| *at_m < line.length_m());
            let through_m = onward.find(|at_m| outside_m(*at_m) >= THROUGH_M).unwrap_or(line.length_m());
            let needs = match concurrent {
                true => (through_m.min(at_m + keep_m), self.near_to(&nodes, index, bit, keep_m)),
                false => (through_m, self.members(junction).map(|(_, bit)| Nodes(1 << bit)).collect()),
            };
            // The last node is kept until it is through.
            let needs = [needs, (through_m, Nodes(1 << bit))];
            let is_last = nodes.get(index + 1).is_none_or(|next| self.node(*next).junction.is_none());

            let earliest_m = passages.last().map_or(0.0, |last| last.through_m + keep_m);
            let spots = || steps(-STEP_M).take_while(|at_m| *at_m >= earliest_m);
            let is_clear = |at_m: &f64| self.can_wait(line.point(*at_m), &nodes, keep_m + PASSING_M);
            let beyond = |room_m| spots().filter(|at_m| outside_m(*at_m) >= room_m).find(is_clear);
            let stop_m = beyond(keep_m + WAIT_BACK_M).or_else(|| beyond(keep_m));
            if let Some(stop_m) = stop_m {
                let from_middle = line.point(stop_m) - low.midpoint(high);
                let turns = from_middle.x.atan2(from_middle.y).rem_euclid(TAU) / TAU;
                let arm = u16::from(junction) * BEARINGS + (turns * f64::from(BEARINGS)) as u16;
                passages.push(Passage { stop_m, through_m, arm, needs: Vec::new() });
            }
            // With nowhere to wait between two junction nodes, they are crossed as one.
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
            passage.needs.extend(&needs[..1 + usize::from(is_last)]);
        }
        Ok(LaneRoute { nodes, line, passages })
    }

    fn can_wait(&self, spot: DVec2, route: &[NodeId], room_m: f64) -> bool {
        let is_ruled = |lane: &&Lane| lane.iter().any(|id| self.node(*id).junction.is_some());
        let is_own = |lane: &&Lane| route.contains(&lane[0]) && self.node(lane[0]).junction.is_none();
        let mut others = self.lanes.iter().filter(|lane| is_ruled(lane) && !is_own(lane)).map(|lane| self.ends(*lane));
        others.all(|(from, to)| distance_to_segment(spot, from, to) >= room_m)
    }

    /// A node of the route, and the junction nodes of any lane that passes near its lanes without meeting them.
    fn near_to(&self, route: &[NodeId], index: usize, bit: u8, keep_m: f64) -> Nodes {
        let own = route[index.saturating_sub(1)..route.len().min(index + 2)].windows(2).map(|pair| [pair[0], pair[1]]);
        let is_near = |other: &&Lane| {
            own.clone().any(|own| {
                !other.iter().any(|id| own.contains(id))
                    && distance_between(self.ends(own), self.ends(**other)) < keep_m + PASSING_M
            })
        };
        let near = self.lanes.iter().filter(is_near).flatten().filter_map(|id| Some(self.node(*id).junction?.1));
        near.chain([bit]).map(|bit| Nodes(1 << bit)).collect()
    }
}
