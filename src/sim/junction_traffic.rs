//! The junction paper's vehicle generator, and junctions with any number of arms to try it on.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::fault::{Fault, FaultKind, Target, Trigger};
use super::{Scenario, Stream};
use crate::config::TrafficConfig;
use crate::geometry::{DVec2, Lanes, spots_around};
use crate::ground::{FreeFlightRequest, FreeFlightTask, Refusal};
use crate::protocol::LaneTrip;
use crate::vehicle::VehicleId;

/// Between a lane and the one that runs the other way.
const ROAD_M: f64 = 10.0;

/// Right-hand traffic: each arm enters and leaves a ring of nodes that is flown anticlockwise.
pub fn junction(arms: usize, length_m: f64, north: DVec2) -> Lanes {
    let (mut nodes, mut lanes, half) = (BTreeMap::new(), Vec::new(), PI / arms as f64);
    let name = |kind: &str, arm: usize| format!("{kind}{}", arm % arms + 1);
    for arm in 0..arms {
        let out = DVec2::from_angle(2.0 * half * arm as f64).rotate(north);
        let (side, near_m) = (out.perp() * ROAD_M / 2.0, ROAD_M / 2.0 / half.tan());
        let far = out * (near_m + length_m);
        let points = [("start", far + side), ("ring", out * near_m + side), ("exit", far - side)];
        nodes.extend(points.map(|(kind, point)| (name(kind, arm), point)));
        let ends = [("start", arm, "ring", arm), ("ring", arm, "ring", arm + 1), ("ring", arm, "exit", arm + 1)];
        lanes.extend(ends.map(|(from, a, to, b)| [name(from, a), name(to, b)]));
    }
    let ring: Vec<String> = (0..arms).map(|arm| name("ring", arm)).collect();
    Lanes::new(&nodes, &lanes, &ring).expect("every lane joins two of its nodes")
}

impl Scenario {
    /// With the pads, trips and faults that its generator draws, if it has one.
    pub fn with_traffic(&self, seed: u64) -> Result<Self, Refusal> {
        let mut drawn = self.clone();
        let (Some(traffic), Some(FreeFlightRequest { aims: FreeFlightTask::Cross(crossing), margin_m, .. })) =
            (self.traffic, &mut drawn.trips)
        else {
            return Ok(drawn);
        };
        let TrafficConfig { count, every_s, priority_ratio, failure_ratio, software_share, fail_within_s } = traffic;
        let (random, lanes, [starts, exits]) =
            (&mut Stream::Traffic.of(seed), &crossing.lanes, crossing.lanes.starts_and_exits());
        let (apart_m, mut at_s) = (self.limits.separation_m + *margin_m + 2.0, 0.0);
        let refusal = |cause: &str| Refusal::BadRequest(format!("`traffic` {cause}"));
        drawn.pads.clear();
        for id in VehicleId::first(count) {
            let from = *starts.choose(random).ok_or(refusal("needs a node that no lane leads to"))?;
            let routes: Vec<_> = exits.iter().filter_map(|to| lanes.route(from, *to, |_| true)).collect();
            let unreached = format!("finds no exit that can be reached from `{}`", lanes.node(from).name);
            let route = routes.choose(random).ok_or(refusal(&unreached))?;
            let (start, next) = (lanes.node(from).at, lanes.node(route[1]).at);
            let beside = start - (next - start).normalize().perp() * 2.5 * apart_m;
            let is_free = |pad: &DVec2| {
                lanes.gap_m(*pad) > 2.0 * apart_m && drawn.pads.iter().all(|other| other.distance(*pad) > apart_m)
            };
            let pad = spots_around(beside, apart_m * (4.0 + (count as f64).sqrt())).find(is_free);
            drawn.pads.push(pad.ok_or(refusal("finds no room for its pads"))?);
            let priority = random.random_bool(priority_ratio);
            crossing.trips.insert(id, LaneTrip { at_s, from, to: route[route.len() - 1], priority });
            if random.random_bool(failure_ratio) {
                // A software fault is silence. A mechanical one is announced, and the vehicle lands.
                let kind = if random.random_bool(software_share) { FaultKind::Daemon } else { FaultKind::Battery };
                let trigger = Trigger::At { at_s: at_s + random.random::<f64>() * fail_within_s };
                drawn.faults.push(Fault { kind, target: Target::Vehicles(vec![id]), trigger, for_s: None });
            }
            at_s += random.random::<f64>() * 2.0 * every_s;
        }
        Ok(drawn)
    }
}
