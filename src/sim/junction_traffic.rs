//! The junction paper's vehicle generator, and junctions with any number of arms to try it on.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, FaultKind, Trigger, Victims};
use super::random::Stream;
use super::scenario::Scenario;
use crate::config::TrafficConfig;
use crate::geometry::{DVec2, Lanes, NodeId, spots_around};
use crate::ground::{FreeFlightRequest, FreeFlightTask, Refusal};
use crate::protocol::LaneTrip;
use crate::vehicle::VehicleId;

/// Between a lane and the one that runs the other way.
const ROAD_M: f64 = 10.0;
/// Pads are this much further apart than vehicles keep in the air.
const PAD_ROOM_M: f64 = 2.0;
/// How far to the right of its first node a pad lies at best, in spacings of the pads.
const PAD_ASIDE: f64 = 2.5;
/// How far from every lane a pad lies at least, in spacings of the pads.
const PAD_LANE_GAP: f64 = 2.0;
/// How far from its best place a pad may lie in a small fleet, in spacings of the pads.
const PAD_REACH: f64 = 4.0;

/// A junction with right-hand traffic. Each arm enters and leaves a ring of nodes that is flown anticlockwise.
/// The first arm runs out along `first_arm`.
pub fn junction(arms: usize, length_m: f64, first_arm: DVec2) -> Lanes {
    wide_junction(arms, length_m, first_arm, 0.0)
}

/// The same, with `extra_m` more between each lane and the one that runs the other way.
pub fn wide_junction(arms: usize, length_m: f64, first_arm: DVec2, extra_m: f64) -> Lanes {
    let road_m = ROAD_M + extra_m;
    let name = |kind: &str, arm: usize| format!("{kind}{}", arm % arms + 1);
    let half_angle = PI / arms as f64;
    let ring_m = road_m / 2.0 / half_angle.tan();
    let mut nodes = BTreeMap::new();
    let mut lanes = Vec::new();
    for arm in 0..arms {
        let out = DVec2::from_angle(2.0 * half_angle * arm as f64).rotate(first_arm);
        let side = out.perp() * road_m / 2.0;
        let far = out * (ring_m + length_m);
        nodes.insert(name("start", arm), far + side);
        nodes.insert(name("ring", arm), out * ring_m + side);
        nodes.insert(name("exit", arm), far - side);
        lanes.push([name("start", arm), name("ring", arm)]);
        lanes.push([name("ring", arm), name("ring", arm + 1)]);
        lanes.push([name("ring", arm), name("exit", arm + 1)]);
    }
    let ring: Vec<String> = (0..arms).map(|arm| name("ring", arm)).collect();
    Lanes::new(&nodes, &lanes, &ring).expect("every lane joins two of its nodes")
}

impl Scenario {
    /// The scenario with the pads, trips and faults that its traffic generator draws, if it has one.
    pub fn with_traffic(&self, seed: u64) -> Result<Self, Refusal> {
        let mut drawn = self.clone();
        let Some(traffic) = self.traffic else { return Ok(drawn) };
        let Some(FreeFlightRequest { task: FreeFlightTask::Cross(crossing), margin_m, .. }) = &mut drawn.free_flight
        else {
            return Ok(drawn);
        };
        let random = &mut Stream::Traffic.of(seed);
        let apart_m = self.limits.separation_m + *margin_m + PAD_ROOM_M;
        let mut at_s = 0.0;
        drawn.pads.clear();
        for id in VehicleId::first(traffic.count) {
            let route = draw_route(random, &crossing.lanes)?;
            let pad = free_pad(&crossing.lanes, &route, &drawn.pads, apart_m, traffic.count)?;
            drawn.pads.push(pad);
            let priority = random.random_bool(traffic.priority_ratio);
            crossing.trips.insert(id, LaneTrip { at_s, from: route[0], to: route[route.len() - 1], priority });
            if random.random_bool(traffic.failure_ratio) {
                drawn.faults.push(draw_failure(random, &traffic, id, at_s));
            }
            at_s += random.random::<f64>() * 2.0 * traffic.every_s;
        }
        Ok(drawn)
    }
}

fn refusal(cause: &str) -> Refusal {
    Refusal::BadRequest(format!("`traffic` {cause}"))
}

/// The nodes from any start to any exit that can be reached from it.
fn draw_route(random: &mut ChaCha8Rng, lanes: &Lanes) -> Result<Vec<NodeId>, Refusal> {
    let [starts, exits] = lanes.starts_and_exits();
    let Some(&from) = starts.choose(random) else { return Err(refusal("needs a node that no lane leads to")) };
    let routes: Vec<Vec<NodeId>> = exits.iter().filter_map(|to| lanes.route(from, *to, |_| true)).collect();
    match routes.choose(random) {
        Some(route) => Ok(route.clone()),
        None => Err(refusal(&format!("finds no exit that can be reached from `{}`", lanes.node(from).name))),
    }
}

/// A pad beside the start of `route`, clear of the lanes and `apart_m` from the pads that are `taken`.
fn free_pad(lanes: &Lanes, route: &[NodeId], taken: &[DVec2], apart_m: f64, vehicles: usize) -> Result<DVec2, Refusal> {
    let start = lanes.node(route[0]).at;
    let onward = (lanes.node(route[1]).at - start).normalize();
    let best = start - onward.perp() * PAD_ASIDE * apart_m;
    let reach_m = apart_m * (PAD_REACH + (vehicles as f64).sqrt());
    let pad = spots_around(best, reach_m).find(|pad| {
        let is_clear_of_lanes = lanes.gap_m(*pad) > PAD_LANE_GAP * apart_m;
        is_clear_of_lanes && taken.iter().all(|other| other.distance(*pad) > apart_m)
    });
    pad.ok_or_else(|| refusal("finds no room for its pads"))
}

/// A software fault is silence. A mechanical one is announced, and the vehicle lands.
fn draw_failure(random: &mut ChaCha8Rng, traffic: &TrafficConfig, id: VehicleId, take_off_s: f64) -> Fault {
    let kind = if random.random_bool(traffic.software_share) { FaultKind::Daemon } else { FaultKind::Battery };
    let trigger = Trigger::At { at_s: take_off_s + random.random::<f64>() * traffic.fail_within_s };
    Fault { kind, victims: Victims::Vehicles(vec![id]), trigger, for_s: None }
}
