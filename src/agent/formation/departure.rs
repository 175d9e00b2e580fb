//! The air and ground that one vehicle may occupy after it has left the formation.
//!
//! Silence is not an empty sky. One that fell silent has stopped within the last promise. From there
//! its autopilot may land it, or it may wait, climb to its layer and come down on its pad. All of that
//! is taken until it must be empty, and the ground at both ends stays taken.

use super::PATIENCE_S;
use super::landing::{self, LONE_SEARCH_M};
use super::sky::{Doing, FRESH_S, Sighting};
use crate::space::{CARRY_S, CLIMB_MPS, Claim, DESCENT_STARTS_S, DVec3, Motion, REACTION_S, SKEW_S, Volume, sunk_m};
use crate::wire::{Flight, Orders, Ranks, Step};

/// For a climb or a descent to get going.
const SETTING_OFF_S: f64 = 2.0;
/// The doubt in where a vehicle stops, in seconds of its speed.
const DOUBT_S: f64 = 0.2;
/// How far a hovering vehicle wanders.
const HOVER_M: f64 = 0.3;
/// A line of possible places is covered by volumes this far apart.
const BEAD_M: f64 = 1.5;
const MAX_BEADS: usize = 16;
/// How far a fresh breeze carries a falling vehicle, for each metre of height.
const WRECK_DRIFT: f64 = 0.2;
const GRAVITY_MPS2: f64 = 9.81;

/// What was known when a member was dropped.
pub struct Departure {
    pub rank: usize,
    /// The last that it can have had.
    pub orders: Orders,
    /// Where and when the last promise ends.
    pub stop: DVec3,
    stopped_s: f64,
    airborne: bool,
    /// The ground under it is taken, so it may look for another spot.
    pub displaced: bool,
    /// If it may go home, when it must be down to the height of the route again.
    pub home_s: Option<f64>,
}

impl Departure {
    pub fn new(flight: &Flight, rank: usize, orders: &Orders, present: Ranks, earlier: &[Volume]) -> Self {
        let (lost_s, stopped_s) = (orders.all_heard.secs(), flight.stopped_s(orders));
        let stop = flight.reference(rank, orders, stopped_s).position;
        // Its own idea of when and where it stopped may be a little later and further.
        let latest_s = lost_s + PATIENCE_S + 2.0 * SKEW_S + REACTION_S;
        let way = flight.escapes.way(rank, stop, latest_s, Some(latest_s));
        let home_s = way
            .filter(|_| flight.room_at_pad_m(rank, orders, present) > 0.0)
            .map(|way| way.descend_s + flight.escapes.vertical_s(way.path.end().z, flight.escapes.route_top_m));
        let displaced =
            landing::is_taken(stop, flight.landing_clearance_m() + flight.plan.speed_mps * REACTION_S, earlier);

        Self {
            rank,
            orders: *orders,
            stop,
            stopped_s,
            displaced,
            airborne: flight.has_climbed(rank, orders.step),
            home_s,
        }
    }

    /// While it is heard, or may still be moving.
    pub fn is_traffic(&self, seen: Option<Sighting>, clock_s: f64) -> bool {
        seen.is_some_and(|seen| clock_s < self.stopped_s.max(seen.at_s + FRESH_S))
    }

    pub fn claim(&self, flight: &Flight, seen: Option<Sighting>, clock_s: f64, volumes: &mut Vec<Volume>) {
        let unseen = || Sighting {
            at_s: 0.0,
            motion: Motion::at_rest(self.stop),
            acceleration: DVec3::ZERO,
            heard_s: 0.0,
            doing: Doing::Following,
        };
        let Sighting { at_s, motion, acceleration, doing, .. } = seen.unwrap_or_else(unseen);
        let fresh = clock_s - at_s < FRESH_S;
        let rest = Motion { velocity: motion.velocity + acceleration * CARRY_S, ..motion }.rest();
        // Unheard, it may have gone on to the end of the promise, or to the top of its take-off.
        let climbing = matches!(self.orders.step, Step::TakeOff { .. });
        let follows = (at_s < self.stopped_s || climbing) && matches!(doing, Doing::Following | Doing::Landing);
        let end = if follows { self.stop } else { rest };
        let (low_m, high_m) =
            (rest.z.min(end.z).min(motion.position.z) - HOVER_M, rest.z.max(end.z).max(motion.position.z) + HOVER_M);
        let mut take = |from: DVec3, to: DVec3, radius_m, [low_m, high_m]: [f64; 2], claim| {
            let length_m = (from - to).truncate().length();
            let beads = (length_m / BEAD_M).ceil().min(MAX_BEADS as f64) as usize;
            let radius_m = f64::hypot(radius_m, length_m / (2 * beads.max(1)) as f64);
            let centres = (0..=beads).map(|bead| from.lerp(to, bead as f64 / beads.max(1) as f64).truncate());
            volumes.extend(centres.filter(|_| high_m >= low_m).map(|centre| Volume {
                centre,
                radius_m,
                low_m,
                high_m,
                claim,
            }));
        };
        let doubt_m = HOVER_M + DOUBT_S * motion.velocity.truncate().length();
        let sunk = |from_m: f64, since_s: f64| from_m - sunk_m(clock_s - since_s);

        if !self.airborne || (doing == Doing::Disarmed && motion.position.z < 1.0) {
            let pad = if self.airborne { motion.position } else { self.stop };
            return take(pad, pad, 0.0, [0.0; 2], Claim::Lasting);
        }
        if !fresh || doing == Doing::Disarmed {
            let fall_s = (2.0 * motion.position.z.max(0.0) / GRAVITY_MPS2).sqrt();
            // The margin for GPS error serves for this too.
            let drift_m =
                (WRECK_DRIFT * motion.position.z + flight.plan.separation_m - flight.landing_clearance_m()).max(0.0);
            take(motion.position + motion.velocity * fall_s * 0.7, rest, drift_m, [0.0; 2], Claim::Lasting);
        }
        let decides_s =
            if doing == Doing::Following { self.orders.all_heard.secs() + PATIENCE_S + SKEW_S } else { at_s };
        match doing {
            Doing::Piloted => return take(motion.position, end, doubt_m, [low_m, high_m], Claim::Lasting),
            Doing::GoingHome if fresh => {}
            _ => {
                let top_m = sunk(high_m, decides_s.max(at_s + DESCENT_STARTS_S) + SETTING_OFF_S);
                take(rest, end, doubt_m, [0.0, top_m], Claim::Passing);
                take(rest, end, doubt_m, [0.0; 2], Claim::Lasting);
                if self.displaced && doing == Doing::Following {
                    let top_m = sunk(high_m, decides_s + landing::lone_search_s(flight) + SETTING_OFF_S);
                    take(end, end, f64::from(LONE_SEARCH_M), [0.0, top_m], Claim::Passing);
                }
            }
        }
        let homeward = self.home_s.zip(flight.escapes.layer_m(self.rank));
        let Some((home_s, layer_m)) = homeward.filter(|_| matches!(doing, Doing::Following | Doing::GoingHome)) else {
            return;
        };
        let risen_m = low_m + CLIMB_MPS * (clock_s - decides_s.max(at_s) - SETTING_OFF_S).max(0.0);
        if risen_m < layer_m - 1.0 {
            take(rest, end, doubt_m, [risen_m, layer_m], Claim::Passing);
        }
        let (pad, home_s) = (flight.escapes.pad(self.rank).extend(0.0), home_s.max(at_s + FRESH_S));
        let top_m = if clock_s < home_s { layer_m } else { sunk(flight.escapes.route_top_m, home_s + SETTING_OFF_S) };
        take(pad, pad, 0.0, [0.0, top_m], Claim::Reserved);
        take(pad, pad, 0.0, [0.0; 2], Claim::Lasting);
    }
}
