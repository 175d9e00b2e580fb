//! Landing: straight down if the spot under the vehicle is free, and otherwise on the nearest spot that is.
//!
//! Vehicles move to another spot one at a time. Every landing ends in the autopilot's LAND within a bounded time.

use super::context::TickContext;
use super::footprint::Footprint;
use super::landing_rules::{
    LEVEL_M, LONE_SEARCH_M, LONE_SEARCH_S, MEMBER_SEARCH_M, MEMBER_SEARCH_S, SETTLE_S, is_taken, sidestep_mps,
};
use super::passing_height;
use super::peers::heard_motions;
use super::right_of_way::Paths;
use super::track::Track;
use crate::agent::position_control::Segment;
use crate::geometry::{DVec2, DVec3, Motion, Persistence, Volume, rings_around};
use crate::ids::Rank;
use crate::protocol::{FormationPhase, SpotTurn};
use crate::time::FlightTime;
use crate::timing::FORMATION_STATUS_LIFE_S;

/// How long a vehicle waits for its neighbours to descend out of the way, and to hear who else must move.
const LET_DESCEND_S: f64 = 6.0;
/// How often a vehicle that is boxed in looks for a way out.
const RETRY_S: f64 = 1.0;
/// The margin beyond the separation that a spot needs, if no spot has the full clearance.
const TIGHT_MARGIN_M: f64 = 0.7;
/// The distance between the spots that are tried. It is 1 m, so a search has as many rings as its radius has metres.
const SPOT_STEP_M: f64 = 1.0;

/// The state of one vehicle's landing.
#[derive(Clone, Debug)]
pub enum Landing {
    /// The vehicle hovers over a spot that is taken. It does not look for another before `look_at`.
    Waiting { over: DVec3, since: FlightTime, is_boxed_in: bool, look_at: FlightTime },
    /// The vehicle flies level to a free spot.
    Sidestep(Segment),
    /// The vehicle descends out of the RTL layers at a known speed, which LAND's parameters would not give.
    Descent(Segment),
    /// The autopilot's LAND flies the vehicle.
    Down,
}

impl Landing {
    /// Starts a landing from the point `over`.
    pub fn at(over: DVec3, context: &TickContext) -> Self {
        if is_taken(over, context.flight.landing_clearance_m(), context.peers.volumes()) {
            let since = context.clock;
            return Self::Waiting { over, since, is_boxed_in: false, look_at: since + LET_DESCEND_S };
        }
        Self::descend(over, context)
    }

    fn descend(over: DVec3, context: &TickContext) -> Self {
        let rtl_plan = &context.flight.rtl_plan;
        let is_under_layers = over.z < rtl_plan.passing_top_m() + LEVEL_M;
        if is_under_layers {
            return Self::Down;
        }
        let low = over.with_z(rtl_plan.route_top_m.max(rtl_plan.step_m));
        Self::Descent(Segment::new(over, low, context.flight.plan.speed_mps, context.flight.airframe(), context.clock))
    }

    /// Where the vehicle should be, or `None` once the autopilot flies it.
    pub fn reference(&self, clock: FlightTime) -> Option<Motion> {
        match self {
            Self::Waiting { over, .. } => Some(Motion::at_rest(*over)),
            Self::Sidestep(segment) | Self::Descent(segment) => Some(segment.sample(clock)),
            Self::Down => None,
        }
    }

    /// The phase that the member reports.
    pub fn phase(&self) -> FormationPhase {
        match self {
            Self::Waiting { is_boxed_in: false, .. } => FormationPhase::FindingSpot(SpotTurn::Wanted),
            Self::Waiting { is_boxed_in: true, .. } => FormationPhase::FindingSpot(SpotTurn::BoxedIn),
            Self::Sidestep(_) => FormationPhase::FindingSpot(SpotTurn::Moving),
            Self::Descent(_) | Self::Down => FormationPhase::Land,
        }
    }

    /// The state after this tick.
    pub fn next(self, context: &TickContext) -> Self {
        if !context.own.navigating {
            return Self::Down;
        }
        match self {
            Self::Waiting { over, since, .. } if must_stop_searching(over, since, context) => Self::Down,
            Self::Waiting { over, since, is_boxed_in, look_at } if context.clock > look_at => {
                Self::search(over, since, is_boxed_in, context).unwrap_or(self)
            }
            Self::Sidestep(segment) if context.clock > segment.end_at() + SETTLE_S => {
                Self::descend(segment.path.end(), context)
            }
            Self::Descent(segment) if context.clock > segment.end_at() => Self::Down,
            _ => self,
        }
    }

    /// The next state of a vehicle that has waited over a taken spot from `since`, or `None` if it is not its turn.
    fn search(over: DVec3, since: FlightTime, was_boxed_in: bool, context: &TickContext) -> Option<Self> {
        let TickContext { flight, clock, .. } = *context;
        if !was_boxed_in && !is_first_to_move(context) {
            return None;
        }
        Some(match SpotSearch::new(over, context).best_spot() {
            None => Self::Waiting { over, since, is_boxed_in: true, look_at: clock + RETRY_S },
            // The others must hear that it wants its turn again, before it may take it.
            Some(_) if was_boxed_in => {
                Self::Waiting { over, since, is_boxed_in: false, look_at: clock + FORMATION_STATUS_LIFE_S }
            }
            Some(spot) => {
                Self::Sidestep(Segment::new(over, spot.extend(over.z), sidestep_mps(flight), flight.airframe(), clock))
            }
        })
    }
}

/// Whether a vehicle that has waited over a taken spot from `since` is out of time or of battery.
fn must_stop_searching(over: DVec3, since: FlightTime, context: &TickContext) -> bool {
    let limit_s = if is_alone(context) { LONE_SEARCH_S } else { MEMBER_SEARCH_S };
    context.clock > since + limit_s || context.battery.left_s() < context.own.airframe.landing_s(over.z)
}

/// Whether this vehicle has been dropped from the formation.
fn is_alone(context: &TickContext) -> bool {
    context.membership.is_dropped(context.rank)
}

/// The other members that are heard to be finding a spot.
fn others_turns<'a>(context: &'a TickContext) -> impl Iterator<Item = (Rank, SpotTurn)> + 'a {
    context.flight.plan.ranks().filter(|rank| *rank != context.rank).filter_map(|rank| {
        let member = &context.flight.plan.members[rank];
        let peer = context.traffic.peer(member.id, member.nonce.session)?;
        let status = peer.beacon().formation()?;
        let is_fresh = context.clock - status.header.clock.time() < FORMATION_STATUS_LIFE_S;
        let FormationPhase::FindingSpot(turn) = status.phase else { return None };
        is_fresh.then_some((rank, turn))
    })
}

/// Whether nobody is moving, and nobody before this vehicle in the successor list wants to.
fn is_first_to_move(context: &TickContext) -> bool {
    others_turns(context).all(|(rank, turn)| match turn {
        SpotTurn::Wanted => rank > context.rank,
        SpotTurn::BoxedIn => true,
        SpotTurn::Moving => false,
    })
}

/// A search for a spot that has no obstacle under it, and none on the level way there.
struct SpotSearch<'a> {
    context: &'a TickContext<'a>,
    /// Where the vehicle hovers.
    over: DVec3,
    obstacles: Vec<Volume>,
    /// The ground under what is left of the paths of those that are not heard. They may have flown on along them.
    silent_paths: Vec<Volume>,
}

impl<'a> SpotSearch<'a> {
    fn new(over: DVec3, context: &'a TickContext<'a>) -> Self {
        let TickContext { flight, membership, peers, traffic, outsiders, .. } = *context;
        let mut obstacles: Vec<Volume> =
            heard_motions(flight, traffic).map(|peer| column_under(peer.position)).collect();
        // The volumes of outsiders that have flown are among those of `peers`.
        let parked = outsiders.iter().filter(|outsider| !outsider.has_flown);
        obstacles.extend(parked.flat_map(|outsider| &outsider.volumes));
        // The volume of a peer's search is left out. It covers this very spot, and taking turns keeps the two apart.
        obstacles.extend(peers.volumes().iter().filter(|volume| volume.radius_m < f64::from(LONE_SEARCH_M)));
        for rank in membership.members().iter().filter(|rank| *rank != context.rank) {
            add_planned_spots(rank, context, &mut obstacles);
        }
        obstacles.retain(|obstacle| obstacle.low_m < over.z + flight.rtl_plan.step_m);
        let reach_m = f64::from(MEMBER_SEARCH_M) + flight.clearance_m();
        let silent = flight.plan.ranks().filter(|rank| *rank != context.rank && !is_heard(*rank, context));
        let paths = silent.flat_map(|rank| path_left(rank, context)).map(|footprint| footprint.ground());
        let silent_paths = paths.filter(|path| path.gap_to_point_m(over.truncate()) < reach_m).collect();
        Self { context, over, obstacles, silent_paths }
    }

    /// The nearest spot of the best kind that there is, or `None` if no spot is free.
    fn best_spot(&self) -> Option<DVec2> {
        let flight = self.context.flight;
        let clear_m = flight.clearance_m();
        // A spot that only just keeps the separation is still better than the taken one, once nobody is left to make room.
        let is_last_resort = others_turns(self.context).all(|(_, turn)| turn == SpotTurn::BoxedIn);
        let tight_m = flight.plan.separation_m + TIGHT_MARGIN_M;
        let off_paths_by = |gap_m: f64| {
            let spots = || self.spots().filter(|spot| self.is_off_silent_paths(*spot, gap_m));
            spots()
                .find(|spot| self.is_outside_searches(*spot) && self.is_free(*spot, clear_m))
                .or_else(|| spots().find(|spot| self.is_free(*spot, clear_m)))
        };
        [clear_m, tight_m, f64::NEG_INFINITY]
            .into_iter()
            .find_map(off_paths_by)
            .or_else(|| self.spots().find(|spot| is_last_resort && self.is_free(*spot, tight_m)))
    }

    /// The spots that the vehicle may move to, the nearest first.
    fn spots(&self) -> impl Iterator<Item = DVec2> {
        let rings = if is_alone(self.context) { LONE_SEARCH_M } else { MEMBER_SEARCH_M };
        rings_around(self.over.truncate(), SPOT_STEP_M, rings)
    }

    fn is_off_silent_paths(&self, spot: DVec2, gap_m: f64) -> bool {
        self.silent_paths.iter().all(|path| path.gap_to_point_m(spot) >= gap_m)
    }

    /// Whether a spot is clear of every area in which a silent vehicle may have landed.
    fn is_outside_searches(&self, spot: DVec2) -> bool {
        let reach_m = f64::from(LONE_SEARCH_M) + self.context.flight.clearance_m();
        self.context.peers.outlook().searches.iter().all(|centre| centre.distance(spot) > reach_m)
    }

    /// Whether a spot and the way there are `clear_m` from every obstacle, and within the geofence.
    fn is_free(&self, spot: DVec2, clear_m: f64) -> bool {
        let over_m = self.context.headroom_m;
        self.obstacles.iter().all(|obstacle| obstacle.allows_sidestep(self.over, spot, clear_m, over_m))
            && self.context.flight.plan.fence.clears(self.over.truncate(), spot, self.context.fence_spare_m())
    }
}

fn is_heard(rank: Rank, context: &TickContext) -> bool {
    Track::of(context.flight, rank, context.traffic).is_some_and(|track| track.is_fresh(context.clock))
}

/// Another vehicle's path, from its last promise to the end.
fn path_left(rank: Rank, context: &TickContext) -> Vec<Footprint> {
    let TickContext { flight, membership, .. } = *context;
    let trajectory = flight.paths(membership.is_homeward(rank));
    let left_s = [membership.news.of(rank).promise.stop_s, trajectory.duration_s()];
    Footprint::of_stretch(Paths { flight, trajectory }, rank, left_s, false)
}

/// Adds the places where the plan may put another member, and its beacons do not show it.
fn add_planned_spots(rank: Rank, context: &TickContext, obstacles: &mut Vec<Volume>) {
    let TickContext { flight, membership, .. } = *context;
    let trajectory = flight.paths(membership.is_homeward(rank));
    // A member that is not heard may stand at its last promise, or at the end of its path, and may land there.
    if !is_heard(rank, context) {
        let news = membership.news.of(rank);
        for progress_s in [news.promise.stop_s, trajectory.duration_s()] {
            let planned = trajectory.sample(rank, progress_s).position;
            let top_m = passing_height::highest_m(news.level, planned.z, &flight.rtl_plan);
            obstacles.push(column_under(planned.with_z(top_m.max(planned.z))));
        }
    }
    // A member that flies on without this vehicle may land on its pad, or at the end of the route.
    if is_alone(context) {
        for progress_s in [0.0, trajectory.duration_s()] {
            obstacles.push(column_under(trajectory.sample(rank, progress_s).position.with_z(0.0)));
        }
    }
}

/// The vertical line from `top` down to the ground.
fn column_under(top: DVec3) -> Volume {
    Volume::column(top.truncate(), top.z, Persistence::Temporary)
}
