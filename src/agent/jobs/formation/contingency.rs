//! The air and ground that one vehicle may occupy after it has left the formation.
//!
//! Silence is not an empty sky. One that fell silent has stopped within the last promise. From there
//! its autopilot may land it, or it may wait, climb to its layer and come down on its pad. All of that
//! is taken until it must be empty, and the ground at both ends stays taken.

use super::landing::{self, LONE_SEARCH_M};
use super::peers::{PeerActivity, Track};
use crate::geometry::{CLIMB_MPS, DVec3, Motion, Persistence, Volume};
use crate::physics::{ACCELERATION_CARRY_S, sunk_m};
use crate::plan::FormationFlight;
use crate::protocol::{MasterCommand, Ranks, Step};
use crate::timing::{DESCENT_STARTS_S, FORMATION_STATUS_LIFE_S, LINK_LOSS_WAIT_S, REACTION_S, RTL_SKEW_S};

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
pub struct Contingency {
    pub rank: usize,
    /// The last that it can have had.
    pub orders: MasterCommand,
    /// Where and when the last promise ends.
    pub stop: DVec3,
    stopped_s: f64,
    airborne: bool,
    /// The ground under it is taken, so it may look for another spot.
    pub displaced: bool,
    /// If it may go home, when it must be down to the height of the route again.
    pub home_s: Option<f64>,
}

impl Contingency {
    pub fn new(
        flight: &FormationFlight,
        rank: usize,
        orders: &MasterCommand,
        present: Ranks,
        earlier: &[Volume],
    ) -> Self {
        let (lost_s, stopped_s) = (orders.all_heard.secs(), flight.stopped_s(orders));
        let stop = flight.reference(rank, orders, stopped_s).position;
        // Its own idea of when and where it stopped may be a little later and further.
        let latest_s = lost_s + LINK_LOSS_WAIT_S + 2.0 * RTL_SKEW_S + REACTION_S;
        let way = flight.rtl_plan.way(rank, stop, latest_s, Some(latest_s));
        let home_s = way
            .filter(|_| flight.room_at_pad_m(rank, orders, present) > 0.0)
            .map(|way| way.descend_s + flight.rtl_plan.vertical_s(way.path.end().z, flight.rtl_plan.route_top_m));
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
    pub fn is_traffic(&self, seen: Option<Track>, clock_s: f64) -> bool {
        seen.is_some_and(|seen| clock_s < self.stopped_s.max(seen.at_s + FORMATION_STATUS_LIFE_S))
    }

    pub fn claim(&self, flight: &FormationFlight, seen: Option<Track>, clock_s: f64, volumes: &mut Vec<Volume>) {
        let unseen = || Track {
            at_s: 0.0,
            motion: Motion::at_rest(self.stop),
            acceleration: DVec3::ZERO,
            heard_s: 0.0,
            activity: PeerActivity::Following,
        };
        let Track { at_s, motion, acceleration, activity, .. } = seen.unwrap_or_else(unseen);
        let fresh = clock_s - at_s < FORMATION_STATUS_LIFE_S;
        let rest = Motion { velocity: motion.velocity + acceleration * ACCELERATION_CARRY_S, ..motion }.rest();
        // Unheard, it may have gone on to the end of the promise, or to the top of its take-off.
        let climbing = matches!(self.orders.step, Step::TakeOff { .. });
        let follows =
            (at_s < self.stopped_s || climbing) && matches!(activity, PeerActivity::Following | PeerActivity::Landing);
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

        if !self.airborne || (activity == PeerActivity::Disarmed && motion.position.z < 1.0) {
            let pad = if self.airborne { motion.position } else { self.stop };
            return take(pad, pad, 0.0, [0.0; 2], Persistence::Permanent);
        }
        if !fresh || activity == PeerActivity::Disarmed {
            let fall_s = (2.0 * motion.position.z.max(0.0) / GRAVITY_MPS2).sqrt();
            // The margin for GPS error serves for this too.
            let drift_m =
                (WRECK_DRIFT * motion.position.z + flight.plan.separation_m - flight.landing_clearance_m()).max(0.0);
            take(motion.position + motion.velocity * fall_s * 0.7, rest, drift_m, [0.0; 2], Persistence::Permanent);
        }
        let decides_s = if activity == PeerActivity::Following {
            self.orders.all_heard.secs() + LINK_LOSS_WAIT_S + RTL_SKEW_S
        } else {
            at_s
        };
        match activity {
            PeerActivity::Piloted => {
                return take(motion.position, end, doubt_m, [low_m, high_m], Persistence::Permanent);
            }
            PeerActivity::Rtl if fresh => {}
            _ => {
                let top_m = sunk(high_m, decides_s.max(at_s + DESCENT_STARTS_S) + SETTING_OFF_S);
                take(rest, end, doubt_m, [0.0, top_m], Persistence::Temporary);
                take(rest, end, doubt_m, [0.0; 2], Persistence::Permanent);
                if self.displaced && activity == PeerActivity::Following {
                    let top_m = sunk(high_m, decides_s + landing::lone_search_s(flight) + SETTING_OFF_S);
                    take(end, end, f64::from(LONE_SEARCH_M), [0.0, top_m], Persistence::Temporary);
                }
            }
        }
        let homeward = self.home_s.zip(flight.rtl_plan.layer_m(self.rank));
        let Some((home_s, layer_m)) =
            homeward.filter(|_| matches!(activity, PeerActivity::Following | PeerActivity::Rtl))
        else {
            return;
        };
        let risen_m = low_m + CLIMB_MPS * (clock_s - decides_s.max(at_s) - SETTING_OFF_S).max(0.0);
        if risen_m < layer_m - 1.0 {
            take(rest, end, doubt_m, [risen_m, layer_m], Persistence::Temporary);
        }
        let (pad, home_s) = (flight.rtl_plan.pad(self.rank).extend(0.0), home_s.max(at_s + FORMATION_STATUS_LIFE_S));
        let top_m = if clock_s < home_s { layer_m } else { sunk(flight.rtl_plan.route_top_m, home_s + SETTING_OFF_S) };
        take(pad, pad, 0.0, [0.0, top_m], Persistence::Reserved);
        take(pad, pad, 0.0, [0.0; 2], Persistence::Permanent);
    }
}
