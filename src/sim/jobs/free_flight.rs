//! Free flight in the simulator: who has arrived, and that a junction is crossed by one at a time.

use crate::agent::Event;
use crate::geometry::{DVec2, Frame};
use crate::protocol::{FreeFlightPhase, FreeFlightPlan, Method};
use crate::sim::world::World;
use crate::vehicle::VehicleId;

/// Around a junction's nodes.
const BOX_M: f64 = 2.0;
/// In one frame. One that has lost its turn there stands still.
const MOVING_M: f64 = 0.1;

/// Judges a goto, a crossing or a search.
pub struct FreeFlightHarness {
    pub plan: FreeFlightPlan,
    /// Of junctions that one crosses at a time, in the world's frame.
    boxes: Vec<(DVec2, DVec2)>,
    before: Vec<DVec2>,
    pub broken: Option<String>,
}

impl FreeFlightHarness {
    pub fn new(plan: FreeFlightPlan, frame: Frame) -> Self {
        let boxes =
            if let Method::Lanes { lanes, concurrent: false, .. } = &plan.method { lanes.boxes() } else { vec![] };
        let moved = |point| frame.to_local(Frame::new(plan.origin).to_lat_lon(point));
        let boxes = boxes.into_iter().map(|(low, high)| (moved(low) - BOX_M, moved(high) + BOX_M)).collect();
        Self { plan, boxes, before: Vec::new(), broken: None }
    }

    pub fn observe(&mut self, at_s: f64, world: &World) {
        let places: Vec<DVec2> = world.vehicles.iter().map(|vehicle| vehicle.position.truncate()).collect();
        for (low, high) in &self.boxes {
            let mut crossing = (0..self.before.len()).filter(|index| {
                let status = world.vehicles[*index].beacon.as_ref().and_then(|beacon| beacon.free_flight());
                status.is_some_and(|status| status.phase == FreeFlightPhase::InLane)
                    && places[*index] == places[*index].clamp(*low, *high)
                    && places[*index].distance(self.before[*index]) > MOVING_M
            });
            if let (Some(a), Some(b), None) = (crossing.next(), crossing.next(), &self.broken) {
                let [a, b] = [a + 1, b + 1];
                self.broken = Some(format!("turn: vehicles {a} and {b} crossed the junction together, at {at_s:.1} s"));
            }
        }
        self.before = places;
    }

    /// Some vehicle has yet to take off.
    pub fn is_pending(world: &World) -> bool {
        let mut statuses = world.vehicles.iter().filter_map(|vehicle| vehicle.beacon.as_ref()?.free_flight());
        statuses.any(|status| !status.phase.is_final())
    }

    /// Those that landed without having given up.
    pub fn arrivals(&self, log: &[(f64, VehicleId, Event)]) -> Vec<VehicleId> {
        let has_arrived = |id: &VehicleId| {
            let mut own = log.iter().filter(|(_, who, _)| who == id).map(|(.., event)| event);
            let ending =
                own.find(|event| matches!(event, Event::Aborting(_) | Event::FreeFlightPhase(FreeFlightPhase::Down)));
            matches!(ending, Some(Event::FreeFlightPhase(_)))
        };
        self.plan.members.iter().map(|member| member.id).filter(has_arrived).collect()
    }
}
