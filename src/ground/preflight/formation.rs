//! Holds a whole planned flight against the fence, each autopilot's own fence, and the batteries.

use super::refusal::Refusal;
use crate::geometry::{Geofence, Motion};
use crate::height::Height;
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::Hello;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId, name_all};

const SAMPLE_S: f64 = 0.5;
/// Bounds the work for a very long flight. The straight lines between samples are checked too.
const MAX_SAMPLES: f64 = 20_000.0;

/// `hellos` are by rank. Returns what the operator should know, but which does not stop the flight.
pub fn check(flight: &FormationFlight, hellos: &[&Hello], total_s: f64) -> Result<Vec<String>, Refusal> {
    let mut notes = Vec::new();
    notes.extend(fence(flight)?);
    for (rank, hello) in flight.plan.ranks().zip(hellos) {
        let away_m = |(_, motion): (f64, Motion)| {
            let ahead = motion.velocity.normalize_or_zero() * fence_room_m(motion.velocity.length());
            let [unsteered_m, avoiding_m] =
                [motion.rest(), motion.position + ahead].map(|end| end.truncate().distance(flight.rtl_plan.pad(rank)));
            unsteered_m.max(avoiding_m)
        };
        let top = Height::from_metres(flight.rtl_plan.route_top_m);
        own_fence(hello, top, || path(flight, rank).map(away_m).fold(0.0, f64::max))?;
    }
    notes.extend(unread_fences(hellos));
    notes.extend(batteries(hellos, total_s)?);
    let ranks = Rank::first(hellos.len());
    let unlayered = ids(flight, ranks.filter(|rank| flight.rtl_plan.layer_m(*rank).is_none()));
    if !unlayered.is_empty() {
        let count = unlayered.len();
        notes.push(format!(
            "the ceiling leaves no way home for {count} of them. On a fault or `rtl`, those land where they are"
        ));
    }
    Ok(notes)
}

fn ids(flight: &FormationFlight, ranks: impl Iterator<Item = Rank>) -> Vec<VehicleId> {
    let mut ids: Vec<VehicleId> = ranks.map(|rank| flight.plan.members[rank].id).collect();
    ids.sort();
    ids
}

/// A member's motion through the flight, with the progress.
fn path(flight: &FormationFlight, rank: Rank) -> impl Iterator<Item = (f64, Motion)> {
    let duration_s = flight.trajectory.duration_s();
    let samples = (duration_s / SAMPLE_S).ceil().clamp(1.0, MAX_SAMPLES);
    let progress = (0..=samples as u32).map(move |sample| duration_s * f64::from(sample) / samples);
    progress.map(move |at_s| (at_s, flight.trajectory.sample(rank, at_s)))
}

fn place_in_words(flight: &FormationFlight, progress_s: f64) -> String {
    match flight.waypoints_reached(progress_s) {
        _ if progress_s == 0.0 => "on its pad".into(),
        0 => "on its way to the route".into(),
        reached if reached == flight.plan.route.len() && progress_s < flight.trajectory.duration_s() => {
            "on its way back".into()
        }
        reached => format!("after waypoint {}", reached - 1),
    }
}

fn fence(flight: &FormationFlight) -> Result<Option<String>, Refusal> {
    let fence = &flight.plan.fence;
    let mut cut_off = Vec::new();
    for rank in flight.plan.ranks().filter(|_| fence.is_set()) {
        let (id, pad) = (flight.plan.members[rank].id, flight.rtl_plan.pad(rank));
        let (mut before, mut has_way) = (pad, true);
        for (at_s, motion) in path(flight, rank) {
            let here = motion.position.truncate();
            let trouble = if !fence.clears(before, here, Geofence::MARGIN_M) {
                "would be outside the fence or within 2 m of it"
            } else if !fence.clears(here, motion.rest().truncate(), Geofence::MARGIN_M) {
                "would have no room to stop before the fence, if its daemon died,"
            } else {
                has_way &= flight.rtl_plan.layer_m(rank).is_none() || fence.clears(here, pad, Geofence::MARGIN_M);
                before = here;
                continue;
            };
            let place = place_in_words(flight, at_s);
            let remedy = match fence.clears(pad, pad, Geofence::MARGIN_M) {
                true => "Move the route, or fly slower or closer together",
                false => "Move the vehicle, or redraw the fence or the keep-out area",
            };
            return Err(Refusal::BadRequest(format!("vehicle {id} {trouble} {place}. {remedy}")));
        }
        cut_off.extend((!has_way).then_some(rank));
    }
    Ok((!cut_off.is_empty()).then(|| {
        let whom = name_all(&ids(flight, cut_off.into_iter()));
        format!("along part of the route the fence bars the way home of {whom}. On a fault or `rtl` there, they land where they are")
    }))
}

/// Nearer to its own fence than this, an autopilot slows down by itself. It reckons on braking at 1 m/s².
pub fn fence_room_m(speed_mps: f64) -> f64 {
    speed_mps.powi(2) / 2.0 + 0.5
}

/// Outside its own fence an autopilot ignores its targets, and then acts by itself.
pub fn own_fence(hello: &Hello, height: Height, reach_m: impl FnOnce() -> f64) -> Result<(), Refusal> {
    let (id, own) = (hello.beacon.id, hello.fence);
    if let Some(top) = own.top.filter(|top| height > *top) {
        let height_m = height.metres();
        let top_m = top.metres();
        return Err(Refusal::BadRequest(format!(
            "the flight climbs to {height_m:.0} m, and the autopilot of vehicle {id} is fenced at {top_m:.0} m. Fly \
             lower, or raise its FENCE_ALT_MAX"
        )));
    }
    match own.radius_m.map(|radius_m| (radius_m, reach_m())) {
        Some((radius_m, reach_m)) if reach_m > radius_m => Err(Refusal::BadRequest(format!(
            "vehicle {id} goes {reach_m:.0} m from its pad, with room to stop, and its autopilot is fenced at \
             {radius_m:.0} m. Shorten the route, or raise its FENCE_RADIUS"
        ))),
        _ => Ok(()),
    }
}

pub fn unread_fences(hellos: &[&Hello]) -> Option<String> {
    let mut shaped: Vec<VehicleId> =
        hellos.iter().filter(|hello| hello.fence.has_shapes).map(|hello| hello.beacon.id).collect();
    shaped.sort();
    (!shaped.is_empty()).then(|| {
        format!(
            "skein does not read the fence shapes stored in {}. Give it the same ones as its fence",
            name_all(&shaped)
        )
    })
}

pub fn batteries(hellos: &[&Hello], total_s: f64) -> Result<Option<String>, Refusal> {
    let (mut reasons, mut doubted) = (Vec::new(), Vec::new());
    for hello in hellos {
        let (id, Some(pct)) = (hello.beacon.id, hello.beacon.battery_pct) else { continue };
        let lasts_s = (f64::from(pct) - hello.reserve_pct) / 100.0 * hello.endurance_s.unwrap_or(USUAL_ENDURANCE_S);
        match hello.endurance_s {
            _ if lasts_s >= total_s => {}
            Some(_) => reasons.push(format!(
                "vehicle {id}: at {pct}% its battery has {lasts_s:.0} s above the reserve, and the flight takes {total_s:.0} s"
            )),
            None => doubted.push(id),
        }
    }
    if !reasons.is_empty() {
        return Err(Refusal::Fleet(reasons));
    }
    doubted.sort();
    Ok((!doubted.is_empty()).then(|| {
        format!(
            "a 20-minute battery would not last, so {} may turn back early. Set endurance_s to be sure",
            name_all(&doubted)
        )
    }))
}
