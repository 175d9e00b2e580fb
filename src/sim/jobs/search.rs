//! A search in the simulator: an ideal sensor on each vehicle, the published measure, and that no obstacle is entered.

use serde::Serialize;

use crate::geometry::{Area, Cone, DVec2, Frame, Geofence, extent};
use crate::protocol::SensorReport;
use crate::sim::copter::Truth;
use crate::sim::{Scenario, World};

/// The measure is the time to find this share of the targets.
const SHARE: f64 = 0.95;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Score {
    pub targets: usize,
    pub found: usize,
    /// From when the first vehicle is at half of the search's height.
    pub time_to_95_s: Option<f64>,
}

impl Score {
    pub fn needed(&self) -> usize {
        (SHARE * self.targets as f64).ceil() as usize
    }
}

pub struct SearchHarness {
    /// From west to east, each with whether it is found.
    targets: Vec<(DVec2, bool)>,
    sensor: Cone,
    /// The sensor works from this height.
    height_m: f64,
    /// Each with the box around it.
    obstacles: Vec<((DVec2, DVec2), Geofence)>,
    started_s: Option<f64>,
    pub score: Score,
    pub broken: Option<String>,
}

impl SearchHarness {
    pub fn new(scenario: &Scenario) -> Option<Self> {
        let (search_request, frame) = (scenario.search_request()?, Frame::new(scenario.origin));
        let mut targets: Vec<(DVec2, bool)> = scenario.targets.iter().map(|target| (*target, false)).collect();
        targets.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
        let boxed = |area: Area<DVec2>| Some((extent(area.outline.iter().copied())?, Geofence::new(&[], &[area])));
        let obstacles =
            search_request.obstacles.iter().filter_map(|area| boxed(area.map(|corner| frame.to_local(corner))));
        Some(Self {
            score: Score { targets: targets.len(), found: 0, time_to_95_s: None },
            targets,
            sensor: search_request.sensor,
            height_m: scenario.trips.as_ref()?.altitude_m / 2.0,
            obstacles: obstacles.collect(),
            started_s: None,
            broken: None,
        })
    }

    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        for (index, truth) in truths.iter().enumerate().filter(|(_, truth)| truth.armed) {
            let here = truth.position.truncate();
            let is_in = |((low, high), fence): &((DVec2, DVec2), Geofence)| {
                here.clamp(*low, *high) == here && !fence.allows(here)
            };
            if self.broken.is_none() && self.obstacles.iter().any(is_in) {
                self.broken = Some(format!("obstacle: vehicle {} was in one at {at_s:.1} s", index + 1));
            }
            let frame = world.frame;
            let Some(agent) = world.agent_mut(index).filter(|_| truth.position.z >= self.height_m) else { continue };
            let (Some(heading), started_s) = (agent.heading(), *self.started_s.get_or_insert(at_s)) else { continue };
            let [first, last] = [-1.0, 1.0].map(|side| {
                self.targets.partition_point(|(target, _)| target.x < here.x + side * self.sensor.radius_m)
            });
            let seen =
                self.targets[first..last].iter_mut().filter(|(target, _)| self.sensor.holds(heading, *target - here));
            for (target, is_found) in seen {
                agent
                    .handle_detection(&SensorReport { place: Some(frame.to_lat_lon(*target)), label: String::new() })
                    .ok();
                self.score.found += usize::from(!std::mem::replace(is_found, true));
                if self.score.found >= self.score.needed() {
                    self.score.time_to_95_s.get_or_insert(((at_s - started_s) * 10.0).round() / 10.0);
                }
            }
        }
    }
}
