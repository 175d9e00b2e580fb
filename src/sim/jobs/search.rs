//! A search in the simulator: an ideal sensor on each vehicle, the published measure, and that no obstacle is entered.
//!
//! A sweep is done once the sensors have truly seen nearly all of its area. Another strategy is done once it has run
//! its time.

use serde::Serialize;

use super::spots::Spots;
use crate::geometry::{Area, Cone, DVec2, Frame, Geofence, extent};
use crate::protocol::{SensorReport, Strategy};
use crate::sim::copter::Truth;
use crate::sim::scenario::Scenario;
use crate::sim::world::World;

/// The published measure is the time to find this share of the targets.
const MEASURED_SHARE: f64 = 0.95;

/// The share of its area that a sweep must see. `skein search` too fails if over 5% is out of reach.
pub const SWEPT_SHARE: f64 = 0.95;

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

/// When a search is done.
enum Done {
    /// A sweep is done once these samples of its area have been seen.
    Swept(Spots),
    /// Another strategy is done at this time.
    At { at_s: f64 },
}

/// Stands in for the vehicles' sensors, and judges the search.
pub struct SearchHarness {
    targets: Spots,
    sensor: Cone,
    /// A sensor works from this height, which is half of the search's.
    pub sensing_height_m: f64,
    done: Done,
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
        let frame = Frame::new(scenario.origin);
        let obstacles: Vec<Obstacle> = frame.areas(&request.obstacles).into_iter().filter_map(Obstacle::new).collect();
        let done = if request.strategy == Strategy::Sweep {
            Done::Swept(Spots::over(&frame.areas(&request.areas()), |point| {
                obstacles.iter().any(|obstacle| obstacle.contains(point))
            }))
        } else {
            Done::At { at_s: request.duration_s }
        };
        Some(Self {
            targets: Spots::new(&scenario.targets),
            sensor: request.sensor,
            sensing_height_m: scenario.free_flight.as_ref()?.altitude_m / 2.0,
            done,
            obstacles,
            started_s: None,
            score: Score { targets: scenario.targets.len(), found: 0, time_to_95_s: None },
            broken: None,
        })
    }

    pub fn is_done(&self, at_s: f64) -> bool {
        match &self.done {
            Done::Swept(samples) => samples.seen_share() >= SWEPT_SHARE,
            Done::At { at_s: done_s } => at_s >= *done_s,
        }
    }

    /// The share of its area that a sweep has seen, or `None` for another strategy.
    pub fn swept_share(&self) -> Option<f64> {
        match &self.done {
            Done::Swept(samples) => Some(samples.seen_share()),
            Done::At { .. } => None,
        }
    }

    /// `truths` holds the vehicles that search.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        for (index, truth) in truths.iter().enumerate().filter(|(_, truth)| truth.armed) {
            let here = truth.position.truncate();
            if self.broken.is_none() && self.obstacles.iter().any(|obstacle| obstacle.contains(here)) {
                self.broken = Some(format!("obstacle: vehicle {} was in one at {at_s:.1} s", index + 1));
            }
            if truth.position.z.max(truth.height_m(true)) >= self.sensing_height_m {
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
        let sensor = self.sensor;
        let is_in_sight = |offset: DVec2| sensor.holds(heading, offset);
        if let Done::Swept(samples) = &mut self.done {
            samples.look(here, sensor.radius_m, is_in_sight);
        }
        for target in self.targets.look(here, sensor.radius_m, is_in_sight) {
            let report =
                SensorReport { place: Some(frame.to_lat_lon(target)), label: String::new(), fields: String::new() };
            // A daemon that is not searching refuses the report, as it would a real sensor's.
            _ = agent.handle_sensor_report(&report);
            self.score.found = self.targets.seen;
            if self.score.found >= self.score.needed() {
                self.score.time_to_95_s.get_or_insert(((at_s - started_s) * 10.0).round() / 10.0);
            }
        }
    }
}
