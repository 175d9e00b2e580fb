//! A formation's plan as plain geometry, and the room that its members need.

use glam::{DVec2, DVec3};

use crate::accuracy::Margins;
use crate::geometry::{Airframe, Airframes, Pace, WaypointParams, closest_pair, spread_apart};
use crate::protocol::{End, FormationPlan};
use crate::timing::{COMMITTED_S, REACTION_S, TICK_S};

/// With this much room between neighbours, in seconds of flight, full acceleration is safe. It is just under the 1.4 s
/// of the default formation: 10 m of spacing, less 3 m of separation, at 5 m/s.
const AMPLE_ROOM_S: f64 = 1.39;
/// The ease of a formation that has the least room allowed, which is [`REACTION_S`] of flight.
const MAX_EASE: f64 = 1.7;
/// A formation that brakes to rest within this time is slow. It needs no room for a failure in a turn.
const SLOW_BRAKING_S: f64 = 2.0;
/// The share of the room to stop that is kept beside the margin. A failure and a great error seldom come together.
pub const SHARED_ROOM: f64 = 0.7;
/// Members land this much further apart than their margin asks, for their error in keeping a place. A margin that is
/// no greater than this moves no landing off its pad.
const HOME_SPARE_M: f64 = 0.5;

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
    /// The least height at which the ways home clear the terrain.
    pub way_home_m: f64,
    pub margins: Margins,
    /// The limits that the flight is planned with.
    pub airframe: Airframe,
}

impl Layout {
    /// Where each member lands when it comes home. That is its pad, unless GPS could not tell that from the next.
    pub fn homes(&self) -> Vec<DVec2> {
        spread_apart(&self.pads, self.home_gap_m(self.margins.horizontal_m))
    }

    /// The least distance between two homes, for this margin.
    pub fn home_gap_m(&self, margin_m: f64) -> f64 {
        if margin_m > HOME_SPARE_M { self.separation_m + margin_m + HOME_SPARE_M } else { 0.0 }
    }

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
            ceiling_m: self.ways_home_m().map_or(self.ceiling_m, |[_, high_m]| high_m.min(self.ceiling_m)),
            way_home_m: self.ways_home_m().map_or(0.0, |[low_m, _]| low_m),
            margins: self.basis.margins,
            airframe: self.basis.airframes.planned,
        }
    }
}

/// The least spacing for a formation at this speed, whose members must keep `margin_m` beyond the separation.
pub fn spacing_needed_m(separation_m: f64, speed_mps: f64, margin_m: f64, airframes: &Airframes) -> f64 {
    let room_m = room_needed_m(speed_mps, &airframes.planned);
    separation_m + airframes.early_stop_m(speed_mps) + room_m.max(margin_m + SHARED_ROOM * room_m)
}

/// The room to stop that a formation needs between neighbours. With the default tune that is a second of flight up to
/// 12 m/s. Above, it is how far the rest can get from one that fails just as they set off or turn.
fn room_needed_m(speed_mps: f64, airframe: &Airframe) -> f64 {
    let turning_m = if speed_mps > slow_mps(airframe) { turning_m(speed_mps, airframe) } else { 0.0 };
    turning_m.max(speed_mps * REACTION_S)
}

/// The speed up to which a formation counts as slow.
pub fn slow_mps(airframe: &Airframe) -> f64 {
    SLOW_BRAKING_S * airframe.acceleration_mps2
}

/// How far a vehicle whose daemon dies in a turn comes to rest from its path.
pub fn turning_m(speed_mps: f64, airframe: &Airframe) -> f64 {
    let stopping_s = COMMITTED_S + TICK_S + speed_mps / (2.0 * airframe.acceleration_mps2);
    airframe.acceleration_mps2 / 2.0 * stopping_s * stopping_s
}
