//! What a vehicle on a sortie keeps a lookout for: vehicles that have no lease, and those that may be sinking out of theirs.
//!
//! It stops on its leg and waits for them, since the air beside the leg may belong to a vehicle that it does not hear.

use crate::agent::job::{Prediction, Tick};
use crate::agent::steering::Line;
use crate::agent::traffic::Peer;
use crate::geometry::{DVec2, DVec3, Motion, Persistence, Volume};
use crate::physics::ControlState;
use crate::protocol::FlightId;
use crate::timing::{DESCENT_STARTS_S, FAILSAFE_TIMEOUT_S, TRACK_LIFE_S};

/// A silent vehicle that was less than this much higher stays in its own air, even if it sinks.
const OVERHEAD_M: f64 = 2.0;
/// How long a vehicle may take to get to a place that it has found free, and past it.
const PASSING_S: f64 = 4.0;
/// How far a sinking vehicle strays from its line: this, and a share of the height that it loses.
const STRAY_M: f64 = 0.5;
const STRAY_SHARE: f64 = 0.07;
/// The way ahead is looked at in steps of this length, and the vehicle stops one step short.
const STEP_M: f64 = 1.0;
/// It is looked at for this much further than the vehicle needs to stop.
const BEYOND_STOP_M: f64 = 10.0;

/// Whether a peer flies a sortie of this survey, and keeps to its lease.
pub fn keeps_to_lease(peer: &Peer, survey: FlightId) -> bool {
    let beacon = peer.beacon();
    let is_under_skein = matches!(beacon.control, ControlState::Steered | ControlState::Descending);
    is_under_skein && beacon.sortie().is_some_and(|status| status.survey == survey && status.phase.keeps_to_lease())
}

/// The peers that keep to their leases. One that falls silent has most likely left the radio's range. But its daemon may
/// have died, so the air under it counts as taken until it would have sunk past.
pub fn fellows(tick: &Tick, survey: FlightId, own: &Motion) -> Prediction {
    let mut prediction = Prediction::default();
    for peer in tick.traffic.peers().filter(|peer| keeps_to_lease(peer, survey)) {
        let Some(position) = peer.position() else { continue };
        let age_s = tick.clock - position.at;
        if age_s <= TRACK_LIFE_S {
            prediction.traffic.push(position.carried_to(tick.clock));
            continue;
        }
        let airframe = peer.beacon().airframe;
        let stop = airframe.rest(&position.motion);
        let high_m = stop.z - airframe.sunk_m(age_s - DESCENT_STARTS_S);
        let sinking_s = (age_s + PASSING_S - FAILSAFE_TIMEOUT_S).max(0.0);
        if stop.z > own.position.z + OVERHEAD_M && high_m > 0.0 && !peer.is_superseded() {
            prediction.volumes.push(Volume {
                from: stop.truncate(),
                to: stop.truncate() + position.motion.velocity.truncate() * TRACK_LIFE_S / 2.0,
                radius_m: STRAY_M + STRAY_SHARE * (stop.z - own.position.z),
                low_m: (stop.z - airframe.fast_landing_mps * sinking_s).clamp(0.0, high_m),
                high_m,
                persistence: Persistence::Temporary,
            });
        }
    }
    prediction
}

/// Something in the way ahead.
#[derive(Clone, Copy)]
pub struct Blockage {
    /// How far the vehicle may still fly.
    pub room_m: f64,
    /// Where the other vehicle is.
    pub at: DVec2,
    /// Waiting will clear the way.
    pub is_temporary: bool,
}

/// What a vehicle keeps from a volume, beside it and over or under it.
#[derive(Clone, Copy)]
pub struct Room {
    pub beside_m: f64,
    pub over_m: f64,
}

/// Whether a vehicle that braked now would come to rest under one that is sinking. It does better to fly on.
pub fn must_pass(volume: &Volume, [here, stop]: [DVec3; 2], room: Room) -> bool {
    volume.persistence == Persistence::Temporary
        && volume.high_m > here.z + OVERHEAD_M
        && volume.gap_to_point_m(stop.truncate()) < room.beside_m - 2.0 * STEP_M
}

/// The first thing in the way along `line` and the leg after it, for a vehicle that would stop at `stop`.
pub fn blockage(volumes: &[Volume], line: &Line, [here, stop]: [DVec3; 2], room: Room) -> Option<Blockage> {
    let reach_m = here.distance(stop) + BEYOND_STOP_M;
    let is_level = line.from.z == line.to.z;
    let may_block = |volume: &&Volume| {
        let is_near = volume.is_aloft() && volume.gap_to_point_m(here.truncate()) < reach_m + room.beside_m;
        is_near && !(is_level && must_pass(volume, [here, stop], room))
    };
    let near: Vec<&Volume> = volumes.iter().filter(may_block).collect();
    let left_m = line.left_m(here).max(0.0);
    let ahead = |way_m: f64| match line.then {
        Some(next) if way_m > left_m => line.to.move_towards(next, way_m - left_m),
        _ => line.to - line.along() * (left_m - way_m).max(0.0),
    };
    let steps = if near.is_empty() { 0 } else { (reach_m / STEP_M) as u32 };
    (0..steps).map(|step| f64::from(step) * STEP_M).find_map(|way_m| {
        let [before, point] = [ahead(way_m), ahead(way_m + STEP_M)];
        let blocks = |volume: &&&Volume| {
            let is_within = volume.gap_to_point_m(point.truncate()) < room.beside_m
                && volume.vertical_gap_m(point.z, point.z) < room.over_m;
            // A vehicle that is too near already may draw away.
            is_within && volume.gap(point).0 <= volume.gap(before).0 && point != before
        };
        let volume = near.iter().find(blocks)?;
        Some(Blockage { room_m: way_m, at: volume.from, is_temporary: volume.persistence == Persistence::Temporary })
    })
}
