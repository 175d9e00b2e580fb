//! A formation's plan as plain geometry, and the room that its members need.

use glam::{DVec2, DVec3};

use crate::geometry::{ACCELERATION_MPS2, Pace, WaypointParams, closest_pair};
use crate::protocol::{End, FormationPlan};
use crate::timing::{COMMITTED_S, REACTION_S, TICK_S};

/// With this much room between neighbours, in seconds of flight, full acceleration is safe. It is just under the 1.4 s
/// of the default formation: 10 m of spacing, less 3 m of separation, at 5 m/s.
const AMPLE_ROOM_S: f64 = 1.39;
/// The ease of a formation that has the least room allowed, which is [`REACTION_S`] of flight.
const MAX_EASE: f64 = 1.7;
/// Up to this speed, no room is added for a failure in a turn.
const SLOW_MPS: f64 = 5.0;

/// What a formation trajectory is made from. `pads` and `slots` are indexed by rank.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    /// The path of the formation's centroid: at least two points.
    pub route: Vec<DVec3>,
    /// The parameters of each waypoint, or an empty list. The first one's speed holds to and from the route.
    pub waypoint_params: Vec<WaypointParams>,
    pub pads: Vec<DVec2>,
    /// Each member's offset from the centroid.
    pub slots: Vec<DVec2>,
    /// The speed of the fastest leg.
    pub speed_mps: f64,
    pub pace: Pace,
    pub end: End,
    pub separation_m: f64,
    pub ceiling_m: f64,
}

impl Layout {
    /// How many times longer than it must the formation takes to gather or lose speed. A neighbour that
    /// fails just then falls behind faster than in cruise, so with little room it is done gently.
    pub fn ease(&self) -> f64 {
        let room_m = closest_pair(&self.slots).map_or(f64::INFINITY, |(.., apart_m)| apart_m - self.separation_m);
        let room_s = room_m / self.speed_mps;
        let tightness = ((AMPLE_ROOM_S - room_s) / (AMPLE_ROOM_S - REACTION_S)).clamp(0.0, 1.0);
        1.0 + (MAX_EASE - 1.0) * tightness
    }
}

impl FormationPlan {
    /// The plan's geometry, in double precision.
    pub fn layout(&self) -> Layout {
        Layout {
            route: self.route.iter().map(|point| point.as_dvec3()).collect(),
            waypoint_params: self.waypoint_params.clone(),
            pads: self.members.iter().map(|member| member.pad.as_dvec2()).collect(),
            slots: self.members.iter().map(|member| member.slot.as_dvec2()).collect(),
            speed_mps: self.speed_mps,
            pace: self.pace,
            end: self.end,
            separation_m: self.separation_m,
            ceiling_m: self.ceiling_m,
        }
    }
}

/// The room that a formation needs between neighbours, beyond the separation. Up to 12 m/s that is a second
/// of flight. Above, it is how far the rest can get from one that fails just as they set off or turn.
pub fn room_needed_m(speed_mps: f64) -> f64 {
    let turning_m = if speed_mps > SLOW_MPS { turning_m(speed_mps) } else { 0.0 };
    turning_m.max(speed_mps * REACTION_S)
}

/// How far a vehicle whose daemon dies in a turn comes to rest from its path.
pub fn turning_m(speed_mps: f64) -> f64 {
    let stopping_s = COMMITTED_S + TICK_S + speed_mps / (2.0 * ACCELERATION_MPS2);
    ACCELERATION_MPS2 / 2.0 * stopping_s * stopping_s
}
