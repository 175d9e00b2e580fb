//! A search in the simulator: an ideal sensor on each vehicle, the published measure, and that no obstacle is entered.

use serde::Serialize;

use crate::geometry::{Area, Cone, DVec2, Frame, Geofence, extent};
use crate::protocol::SensorReport;
use crate::sim::copter::Truth;
use crate::sim::scenario::Scenario;
use crate::sim::world::World;

/// The published measure is the time to find this share of the targets.
const MEASURED_SHARE: f64 = 0.95;

/// How well a search found its targets.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Score {
    pub targets: usize,
    pub found: usize,
    /// The time to find 95% of the targets, from when the first sensor works, or `None` if fewer were found.
    pub time_to_95_s: Option<f64>,
}

impl Score {
    /// How many targets are 95% of them.
    pub fn needed(&self) -> usize {
        (MEASURED_SHARE * self.targets as f64).ceil() as usize
    }
}

/// A point on the ground that a sensor may see.
struct Spot {
    position: DVec2,
    is_seen: bool,
}

/// Points on the ground, and which of them have been seen.
struct Spots {
    west_to_east: Vec<Spot>,
    seen: usize,
}

impl Spots {
    fn new(positions: &[DVec2]) -> Self {
        let mut spots: Vec<Spot> = positions.iter().map(|&position| Spot { position, is_seen: false }).collect();
        spots.sort_by(|a, b| a.position.x.total_cmp(&b.position.x));
        Self { west_to_east: spots, seen: 0 }
    }

    /// Marks the points that a sensor has in sight as seen, and returns them.
    fn look(&mut self, sensor: Cone, here: DVec2, heading: DVec2) -> Vec<DVec2> {
        let first = self.west_to_east.partition_point(|spot| spot.position.x < here.x - sensor.radius_m);
        let last = self.west_to_east.partition_point(|spot| spot.position.x < here.x + sensor.radius_m);
        let mut in_sight = Vec::new();
        for spot in &mut self.west_to_east[first..last] {
            if !sensor.holds(heading, spot.position - here) {
                continue;
            }
            in_sight.push(spot.position);
            if !spot.is_seen {
                spot.is_seen = true;
                self.seen += 1;
            }
        }
        in_sight
    }
}

/// An obstacle, with the corners of the box around it for a quick test.
struct Obstacle {
    low: DVec2,
    high: DVec2,
    fence: Geofence,
}

impl Obstacle {
    fn new(area: Area<DVec2>) -> Option<Self> {
        let (low, high) = extent(area.outline.iter().copied())?;
        Some(Self { low, high, fence: Geofence::new(&[], &[area]) })
    }

    fn contains(&self, point: DVec2) -> bool {
        point.clamp(self.low, self.high) == point && !self.fence.allows(point)
    }
}

/// Stands in for the vehicles' sensors, and judges the search.
pub struct SearchHarness {
    targets: Spots,
    sensor: Cone,
    /// A sensor works from this height, which is half of the search's.
    sensing_height_m: f64,
    obstacles: Vec<Obstacle>,
    /// When the first sensor worked.
    started_s: Option<f64>,
    pub score: Score,
    /// The first time that a vehicle was in an obstacle, in words.
    pub broken: Option<String>,
}

impl SearchHarness {
    /// `None` if the scenario has no search.
    pub fn new(scenario: &Scenario) -> Option<Self> {
        let request = scenario.search_request()?;
        let obstacles = Frame::new(scenario.origin).areas(&request.obstacles);
        Some(Self {
            targets: Spots::new(&scenario.targets),
            sensor: request.sensor,
            sensing_height_m: scenario.trips.as_ref()?.altitude_m / 2.0,
            obstacles: obstacles.into_iter().filter_map(Obstacle::new).collect(),
            started_s: None,
            score: Score { targets: scenario.targets.len(), found: 0, time_to_95_s: None },
            broken: None,
        })
    }

    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        for (index, truth) in truths.iter().enumerate().filter(|(_, truth)| truth.armed) {
            let here = truth.position.truncate();
            if self.broken.is_none() && self.obstacles.iter().any(|obstacle| obstacle.contains(here)) {
                self.broken = Some(format!("obstacle: vehicle {} was in one at {at_s:.1} s", index + 1));
            }
            if truth.position.z >= self.sensing_height_m {
                self.sense(at_s, index, here, world);
            }
        }
    }

    /// Reports each target that a vehicle has in sight to its daemon. The airframe has no yaw, so the sensor looks
    /// along the heading that the daemon commands.
    fn sense(&mut self, at_s: f64, index: usize, here: DVec2, world: &mut World) {
        let frame = world.frame;
        let Some(agent) = world.agent_mut(index) else { return };
        let started_s = *self.started_s.get_or_insert(at_s);
        let Some(heading) = agent.heading() else { return };
        for target in self.targets.look(self.sensor, here, heading) {
            let report = SensorReport { place: Some(frame.to_lat_lon(target)), label: String::new() };
            // A daemon that is not searching refuses the report, as it would a real sensor's.
            _ = agent.handle_detection(&report);
            self.score.found = self.targets.seen;
            if self.score.found >= self.score.needed() {
                self.score.time_to_95_s.get_or_insert(((at_s - started_s) * 10.0).round() / 10.0);
            }
        }
    }
}
