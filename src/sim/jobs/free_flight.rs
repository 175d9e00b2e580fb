//! Free flight in the simulator, and the rule that a junction is crossed by one vehicle at a time.
//!
//! A vehicle is crossing while it truly flies along a lane within the junction's box, whatever its beacon says.

use super::arrivals::in_frame;
use crate::geometry::{DVec2, distance_to_segment};
use crate::protocol::{FreeFlightPlan, Method};
use crate::sim::copter::Truth;
use crate::sim::world::World;

/// A junction's box reaches this far beyond its nodes.
const BOX_M: f64 = 2.0;
/// A vehicle this near a lane is in it.
const LANE_M: f64 = 2.5;
/// A vehicle that is slower than this along a lane is not crossing. One that has lost the junction lock stands still.
const CROSSING_MPS: f64 = 1.0;

/// A lane, in the world's frame.
struct Lane {
    from: DVec2,
    to: DVec2,
}

impl Lane {
    fn is_flown_by(&self, truth: &Truth) -> bool {
        let along_mps = truth.velocity.truncate().dot((self.to - self.from).normalize_or_zero());
        along_mps > CROSSING_MPS && distance_to_segment(truth.position.truncate(), self.from, self.to) < LANE_M
    }
}

/// The corners of the box around a junction, in the world's frame.
struct JunctionBox {
    low: DVec2,
    high: DVec2,
}

/// Judges a goto, a crossing or a search.
pub struct FreeFlightHarness {
    pub plan: FreeFlightPlan,
    /// The junctions that are for one vehicle at a time.
    junctions: Vec<JunctionBox>,
    lanes: Vec<Lane>,
    /// A vehicle that is lower than this is in no lane.
    lowest_lane_m: f64,
    /// The first time that two vehicles crossed together, in words.
    pub broken: Option<String>,
}

impl FreeFlightHarness {
    pub fn new(plan: FreeFlightPlan, world: &World) -> Self {
        let mut junctions = Vec::new();
        let mut lanes = Vec::new();
        if let Method::Lanes { lanes: graph, concurrent: false, .. } = &plan.method {
            let in_world = |point| in_frame(world.frame, plan.origin, point);
            for (low, high) in graph.boxes() {
                junctions.push(JunctionBox { low: in_world(low) - BOX_M, high: in_world(high) + BOX_M });
            }
            for (from, to) in graph.segments() {
                lanes.push(Lane { from: in_world(from), to: in_world(to) });
            }
        }
        let lowest_lane_m = world.height_of_m(plan.basis.datum) + plan.altitude_m - plan.separation_m;
        Self { plan, lowest_lane_m, junctions, lanes, broken: None }
    }

    pub fn observe(&mut self, at_s: f64, truths: &[Truth]) {
        if self.broken.is_some() {
            return;
        }
        for junction in &self.junctions {
            let crossing = (1..).zip(truths).filter(|(_, truth)| self.is_crossing(junction, truth));
            let numbers: Vec<usize> = crossing.map(|(number, _)| number).collect();
            if let [a, b, ..] = numbers[..] {
                self.broken = Some(format!("turn: vehicles {a} and {b} crossed the junction together, at {at_s:.1} s"));
                return;
            }
        }
    }

    fn is_crossing(&self, junction: &JunctionBox, truth: &Truth) -> bool {
        let position = truth.position.truncate();
        let is_in_box = position.clamp(junction.low, junction.high) == position;
        let is_at_lane_height = truth.position.z > self.lowest_lane_m;
        truth.is_steered() && is_in_box && is_at_lane_height && self.lanes.iter().any(|lane| lane.is_flown_by(truth))
    }

    /// Whether some vehicle has yet to take off or to end its flight.
    pub fn is_pending(world: &World) -> bool {
        let mut statuses = world.vehicles.iter().filter_map(|vehicle| vehicle.free_flight_status());
        statuses.any(|status| !status.phase.is_final())
    }
}
