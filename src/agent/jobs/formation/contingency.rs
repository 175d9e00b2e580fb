//! The air and ground that one vehicle may occupy after it has left the formation.
//!
//! Silence is not an empty sky. One that fell silent has stopped within the last promise. From there
//! its autopilot may land it, or it may wait, climb to its layer and come down on its pad. All of that
//! is taken until it must be empty, and the ground at both ends stays taken.

use super::landing::{self, LONE_SEARCH_M};
use super::peers::{PeerActivity, Track};
use crate::geometry::{CLIMB_MPS, DVec3, Motion, Persistence, Volume};
use crate::ids::{Rank, RankSet};
use crate::physics::{ACCELERATION_CARRY_S, sunk_m};
use crate::plan::FormationFlight;
use crate::protocol::{MasterCommand, Step};
use crate::time::FlightTime;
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
    pub rank: Rank,
    /// The last that it can have had.
    pub master_command: MasterCommand,
    /// Where and when the last promise ends.
    pub stop: DVec3,
    stopped_at: FlightTime,
    airborne: bool,
    /// The ground under it is taken, so it may look for another spot.
    pub displaced: bool,
    /// If it may go home, when it must be down to the height of the route again.
    pub rtl_over_at: Option<FlightTime>,
}

impl Contingency {
    pub fn new(
        flight: &FormationFlight,
        rank: Rank,
        master_command: &MasterCommand,
        present: RankSet,
        earlier: &[Volume],
    ) -> Self {
        let lost_at = master_command.all_heard.time();
        let stopped_at = flight.stopped_at(master_command);
        let stop = flight.reference(rank, master_command, stopped_at).position;
        // Its own idea of when and where it stopped may be a little later and further.
        let latest = lost_at + LINK_LOSS_WAIT_S + 2.0 * RTL_SKEW_S + REACTION_S;
        let way = flight.rtl_plan.path(rank, stop, latest, Some(latest));
        let rtl_over_at = way
            .filter(|_| flight.room_at_pad_m(rank, master_command, present) > 0.0)
            .map(|way| way.descend_at + flight.rtl_plan.vertical_s(way.path.end().z, flight.rtl_plan.route_top_m));
        let displaced =
            landing::is_taken(stop, flight.landing_clearance_m() + flight.plan.speed_mps * REACTION_S, earlier);

        Self {
            rank,
            master_command: *master_command,
            stop,
            stopped_at,
            displaced,
            airborne: flight.has_climbed(rank, master_command.step),
            rtl_over_at,
        }
    }

    /// While it is heard, or may still be moving.
    pub fn is_traffic(&self, seen: Option<Track>, clock: FlightTime) -> bool {
        seen.is_some_and(|seen| clock < self.stopped_at.max(seen.at + FORMATION_STATUS_LIFE_S))
    }

    pub fn claim(&self, flight: &FormationFlight, seen: Option<Track>, clock: FlightTime, volumes: &mut Vec<Volume>) {
        let unseen = || Track {
            at: FlightTime::ZERO,
            motion: Motion::at_rest(self.stop),
            acceleration: DVec3::ZERO,
            heard_at: FlightTime::ZERO,
            activity: PeerActivity::Following,
        };
        let Track { at, motion, acceleration, activity, .. } = seen.unwrap_or_else(unseen);
        let fresh = clock - at < FORMATION_STATUS_LIFE_S;
        let rest = Motion { velocity: motion.velocity + acceleration * ACCELERATION_CARRY_S, ..motion }.rest();
        // Unheard, it may have gone on to the end of the promise, or to the top of its take-off.
        let climbing = matches!(self.master_command.step, Step::TakeOff { .. });
        let follows =
            (at < self.stopped_at || climbing) && matches!(activity, PeerActivity::Following | PeerActivity::Landing);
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
        let sunk = |from_m: f64, since: FlightTime| from_m - sunk_m(clock - since);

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
        let decides_at = if activity == PeerActivity::Following {
            self.master_command.all_heard.time() + LINK_LOSS_WAIT_S + RTL_SKEW_S
        } else {
            at
        };
        match activity {
            PeerActivity::Piloted => {
                return take(motion.position, end, doubt_m, [low_m, high_m], Persistence::Permanent);
            }
            PeerActivity::Rtl if fresh => {}
            _ => {
                let top_m = sunk(high_m, decides_at.max(at + DESCENT_STARTS_S) + SETTING_OFF_S);
                take(rest, end, doubt_m, [0.0, top_m], Persistence::Temporary);
                take(rest, end, doubt_m, [0.0; 2], Persistence::Permanent);
                if self.displaced && activity == PeerActivity::Following {
                    let top_m = sunk(high_m, decides_at + landing::lone_search_s(flight) + SETTING_OFF_S);
                    take(end, end, f64::from(LONE_SEARCH_M), [0.0, top_m], Persistence::Temporary);
                }
            }
        }
        let homeward = self.rtl_over_at.zip(flight.rtl_plan.layer_m(self.rank));
        let Some((rtl_over_at, layer_m)) =
            homeward.filter(|_| matches!(activity, PeerActivity::Following | PeerActivity::Rtl))
        else {
            return;
        };
        let risen_m = low_m + CLIMB_MPS * (clock - decides_at.max(at) - SETTING_OFF_S).max(0.0);
        if risen_m < layer_m - 1.0 {
            take(rest, end, doubt_m, [risen_m, layer_m], Persistence::Temporary);
        }
        let (pad, rtl_over_at) =
            (flight.rtl_plan.pad(self.rank).extend(0.0), rtl_over_at.max(at + FORMATION_STATUS_LIFE_S));
        let top_m =
            if clock < rtl_over_at { layer_m } else { sunk(flight.rtl_plan.route_top_m, rtl_over_at + SETTING_OFF_S) };
        take(pad, pad, 0.0, [0.0, top_m], Persistence::Reserved);
        take(pad, pad, 0.0, [0.0; 2], Persistence::Permanent);
    }
}
