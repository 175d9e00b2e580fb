//! The air and ground that one vehicle may occupy after it has left the formation.
//!
//! A silent vehicle is still there. It has stopped within the master's last promise of motion. From there its
//! autopilot may land it, or it may wait, climb to its RTL layer and come down on its pad. All of that air is taken
//! until it must be empty, and the ground at both ends stays taken.

use super::landing_rules::{LONE_SEARCH_M, is_taken, longest_lone_search_s};
use super::track::{PeerActivity, Track};
use crate::geometry::{CLIMB_MPS, DVec3, Motion, Persistence, Volume};
use crate::ids::{Rank, RankSet};
use crate::physics::{ACCELERATION_CARRY_S, sunk_m, wreck_area};
use crate::plan::FormationFlight;
use crate::protocol::{MasterCommand, Step};
use crate::time::FlightTime;
use crate::timing::{DESCENT_STARTS_S, FORMATION_STATUS_LIFE_S, LINK_LOSS_WAIT_S, REACTION_S, RTL_SKEW_S};

/// How long a climb or a descent takes to get going.
const SETTING_OFF_S: f64 = 2.0;
/// The uncertainty in where a vehicle stops, in seconds of its speed.
const STOP_UNCERTAINTY_S: f64 = 0.2;
/// How far a hovering vehicle wanders.
const HOVER_M: f64 = 0.3;
/// A disarmed vehicle that is lower than this stands on the ground. A higher one is falling.
const ON_GROUND_M: f64 = 1.0;
/// A climb that has come this near to its RTL layer is over.
const IN_LAYER_M: f64 = 1.0;

/// What was known of a member when it was dropped.
pub struct Contingency {
    pub rank: Rank,
    /// The last of the master's commands that the vehicle can have heard.
    pub master_command: MasterCommand,
    /// Where that command's promise ends for the vehicle.
    pub stop: DVec3,
    /// When the vehicle is at rest at `stop`.
    stopped_at: FlightTime,
    /// Whether the vehicle had been commanded to take off.
    airborne: bool,
    /// Whether the ground under `stop` is taken, so that the vehicle may search for another spot.
    pub displaced: bool,
    /// When an RTL must be back down to the height of the route, or `None` if the vehicle cannot fly one.
    pub rtl_over_at: Option<FlightTime>,
}

impl Contingency {
    /// `present` are the members that were in the formation with the vehicle. `earlier` are the volumes of the vehicles
    /// that left before it.
    pub fn new(
        flight: &FormationFlight,
        rank: Rank,
        master_command: &MasterCommand,
        present: RankSet,
        earlier: &[Volume],
    ) -> Self {
        let stopped_at = flight.stopped_at(master_command);
        let stop = flight.reference(rank, master_command, stopped_at).position;
        // The vehicle's own idea of when and where it stopped may be a little later and further.
        let latest_climb_at = master_command.all_heard.time() + LINK_LOSS_WAIT_S + 2.0 * RTL_SKEW_S + REACTION_S;
        let clear_m = flight.landing_clearance_m() + flight.plan.speed_mps * REACTION_S;

        let rtl_plan = &flight.rtl_plan;
        let rtl_over_at = match rtl_plan.path(rank, stop, latest_climb_at, Some(latest_climb_at)) {
            Some(rtl) if flight.room_at_pad_m(rank, master_command, present) > 0.0 => {
                Some(rtl.descend_at + rtl_plan.vertical_s(rtl.path.end().z, rtl_plan.route_top_m))
            }
            _ => None,
        };
        Self {
            rank,
            master_command: *master_command,
            stop,
            stopped_at,
            displaced: is_taken(stop, clear_m, earlier),
            airborne: flight.has_climbed(rank, master_command.step),
            rtl_over_at,
        }
    }

    /// Whether the vehicle counts as moving traffic. It does while it is heard, or may still be braking.
    pub fn is_traffic(&self, track: Option<Track>, clock: FlightTime) -> bool {
        track.is_some_and(|track| clock < self.stopped_at.max(track.at + FORMATION_STATUS_LIFE_S))
    }

    /// Adds all the air and ground that the vehicle may occupy from `clock` on. `track` is `None` if the vehicle has
    /// never been heard with a position.
    pub fn add_volumes(
        &self,
        flight: &FormationFlight,
        track: Option<Track>,
        clock: FlightTime,
        volumes: &mut Vec<Volume>,
    ) {
        let track = track.unwrap_or_else(|| self.assumed_track());
        if let Some(spot) = self.parked_at(&track) {
            Footprint::point(spot).add_ground(volumes);
            return;
        }
        let prediction = RestingPlaces::new(self, flight, track, clock);
        if !prediction.is_heard() || track.activity == PeerActivity::Disarmed {
            prediction.add_crash_site(volumes);
        }
        match track.activity {
            PeerActivity::Piloted => prediction.add_piloted_hover(volumes),
            PeerActivity::Landing | PeerActivity::Disarmed => prediction.add_landing(volumes),
            PeerActivity::Following => {
                prediction.add_landing(volumes);
                if self.displaced {
                    prediction.add_spot_search(volumes);
                }
                prediction.add_rtl(volumes);
            }
            PeerActivity::Rtl => {
                if !prediction.is_heard() {
                    prediction.add_landing(volumes);
                }
                prediction.add_rtl(volumes);
            }
        }
    }

    /// The track of a vehicle that has never been heard. It is taken to have followed the master's command.
    fn assumed_track(&self) -> Track {
        Track {
            at: FlightTime::ZERO,
            motion: Motion::at_rest(self.stop),
            acceleration: DVec3::ZERO,
            activity: PeerActivity::Following,
        }
    }

    /// The spot on which the vehicle stands, or `None` if it may be in the air.
    fn parked_at(&self, track: &Track) -> Option<DVec3> {
        let position = track.motion.position;
        let is_low = position.z < ON_GROUND_M;
        match track.activity {
            PeerActivity::Following if !self.airborne => Some(self.stop),
            // Its take-off was called off. A pilot may fly it all the same, and is then tracked like any other.
            PeerActivity::Landing if !self.airborne && is_low => Some(position),
            PeerActivity::Disarmed if is_low => Some(position),
            _ => None,
        }
    }
}

/// Where an airborne vehicle that has left may have come to rest. Each `add_` method covers one thing that it may do.
struct RestingPlaces<'a> {
    contingency: &'a Contingency,
    flight: &'a FormationFlight,
    track: Track,
    clock: FlightTime,
    /// The line on which the vehicle stops. It starts where the vehicle rests if it braked when it was last heard, and
    /// ends at the furthest that it may have flown since.
    stop_line: Footprint,
    /// The lowest that the vehicle may hover.
    low_m: f64,
    /// The highest that the vehicle may hover.
    high_m: f64,
}

impl<'a> RestingPlaces<'a> {
    fn new(contingency: &'a Contingency, flight: &'a FormationFlight, track: Track, clock: FlightTime) -> Self {
        let motion = track.motion;
        let velocity = motion.velocity + track.acceleration * ACCELERATION_CARRY_S;
        let rest = Motion { velocity, ..motion }.rest();

        // A silent vehicle may have gone on to the end of the promise, or to the top of its take-off.
        let is_taking_off = matches!(contingency.master_command.step, Step::TakeOff { .. });
        let had_further_to_go = track.at < contingency.stopped_at || is_taking_off;
        let may_follow = matches!(track.activity, PeerActivity::Following | PeerActivity::Landing);
        let furthest = if had_further_to_go && may_follow { contingency.stop } else { rest };

        let radius_m = HOVER_M + STOP_UNCERTAINTY_S * motion.velocity.truncate().length();
        Self {
            contingency,
            flight,
            track,
            clock,
            stop_line: Footprint { from: rest, to: furthest, radius_m },
            low_m: rest.z.min(furthest.z).min(motion.position.z) - HOVER_M,
            high_m: rest.z.max(furthest.z).max(motion.position.z) + HOVER_M,
        }
    }

    /// Whether the track is recent enough to say what the vehicle is doing.
    fn is_heard(&self) -> bool {
        self.clock - self.track.at < FORMATION_STATUS_LIFE_S
    }

    /// The latest that the vehicle chooses between landing and RTL. One that still follows may wait out the link loss.
    fn decides_at(&self) -> FlightTime {
        if self.track.activity == PeerActivity::Following {
            self.contingency.master_command.all_heard.time() + LINK_LOSS_WAIT_S + RTL_SKEW_S
        } else {
            self.track.at
        }
    }

    /// The highest that the vehicle can still be, if it set off down from `from_m` by `descends_at`.
    fn top_of_descent_m(&self, from_m: f64, descends_at: FlightTime) -> f64 {
        from_m - sunk_m(self.clock - (descends_at + SETTING_OFF_S))
    }

    /// Adds the ground on which the vehicle lies if its motors stopped when it was last heard.
    fn add_crash_site(&self, volumes: &mut Vec<Volume>) {
        let margin_m = self.flight.landing_clearance_m() - self.flight.plan.separation_m;
        volumes.push(wreck_area(&self.track.motion, self.stop_line.from.truncate(), margin_m));
    }

    /// Adds the air in which a pilot may keep the vehicle for any length of time.
    fn add_piloted_hover(&self, volumes: &mut Vec<Volume>) {
        let footprint = Footprint { from: self.track.motion.position, ..self.stop_line };
        footprint.add_air(self.low_m, self.high_m, Persistence::Permanent, volumes);
    }

    /// Adds the air and ground under the stop, where the vehicle's daemon or its autopilot's failsafe may land it.
    fn add_landing(&self, volumes: &mut Vec<Volume>) {
        let descends_at = self.decides_at().max(self.track.at + DESCENT_STARTS_S);
        let top_m = self.top_of_descent_m(self.high_m, descends_at);
        self.stop_line.add_air(0.0, top_m, Persistence::Temporary, volumes);
        self.stop_line.add_ground(volumes);
    }

    /// Adds the air around the stop in which the vehicle may search for a free spot, and descend to it.
    fn add_spot_search(&self, volumes: &mut Vec<Volume>) {
        let descends_at = self.decides_at() + longest_lone_search_s(self.flight);
        let top_m = self.top_of_descent_m(self.high_m, descends_at);
        let footprint = Footprint { radius_m: f64::from(LONE_SEARCH_M), ..Footprint::point(self.stop_line.to) };
        footprint.add_air(0.0, top_m, Persistence::Temporary, volumes);
    }

    /// Adds both ends of an RTL, if the vehicle can fly one. The level part between them is in a layer of its own.
    fn add_rtl(&self, volumes: &mut Vec<Volume>) {
        let Some(rtl_over_at) = self.contingency.rtl_over_at else { return };
        let Some(layer_m) = self.flight.rtl_plan.layer_m(self.contingency.rank) else { return };
        self.add_rtl_climb(layer_m, volumes);
        self.add_rtl_descent(layer_m, rtl_over_at, volumes);
    }

    /// Adds the air over the stop that the vehicle may still have to climb through.
    fn add_rtl_climb(&self, layer_m: f64, volumes: &mut Vec<Volume>) {
        let climbed_s = (self.clock - self.decides_at().max(self.track.at) - SETTING_OFF_S).max(0.0);
        let lowest_m = self.low_m + CLIMB_MPS * climbed_s;
        if lowest_m < layer_m - IN_LAYER_M {
            self.stop_line.add_air(lowest_m, layer_m, Persistence::Temporary, volumes);
        }
    }

    /// Adds the vehicle's pad, and the air over it that the vehicle may still have to descend through.
    fn add_rtl_descent(&self, layer_m: f64, rtl_over_at: FlightTime, volumes: &mut Vec<Volume>) {
        let rtl_plan = &self.flight.rtl_plan;
        // The RTL is not over while the vehicle is still heard, however late it is.
        let over_at = rtl_over_at.max(self.track.at + FORMATION_STATUS_LIFE_S);
        let top_m = if self.clock < over_at { layer_m } else { self.top_of_descent_m(rtl_plan.route_top_m, over_at) };
        let pad = Footprint::point(rtl_plan.pad(self.contingency.rank).extend(0.0));
        pad.add_air(0.0, top_m, Persistence::Reserved, volumes);
        pad.add_ground(volumes);
    }
}

/// All that is within `radius_m` of a line, as seen from above.
#[derive(Clone, Copy)]
struct Footprint {
    from: DVec3,
    to: DVec3,
    radius_m: f64,
}

impl Footprint {
    fn point(at: DVec3) -> Self {
        Self { from: at, to: at, radius_m: 0.0 }
    }

    /// Adds the ground of the footprint, which stays taken.
    fn add_ground(self, volumes: &mut Vec<Volume>) {
        self.add_air(0.0, 0.0, Persistence::Permanent, volumes);
    }

    /// Adds the air over the footprint between two heights, unless `high_m` is under `low_m`.
    fn add_air(self, low_m: f64, high_m: f64, persistence: Persistence, volumes: &mut Vec<Volume>) {
        let Self { from, to, radius_m } = self;
        if high_m >= low_m {
            volumes.push(Volume { from: from.truncate(), to: to.truncate(), radius_m, low_m, high_m, persistence });
        }
    }
}
