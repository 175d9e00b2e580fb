//! Getting down: straight down if the spot is free, and else on the nearest spot that is.

use super::stage::TickContext;
use crate::agent::position_control::Segment;
use crate::geometry::{
    DVec2, DVec3, Geofence, Motion, Persistence, Trajectory, Volume, distance_to_segment, rings_around,
};
use crate::ids::Rank;
use crate::physics::landing_s;
use crate::plan::FormationFlight;
use crate::protocol::FormationPhase;
use crate::time::FlightTime;
use crate::timing::FORMATION_STATUS_LIFE_S;

/// Time for the neighbours to sink out of the way, and to hear who else must move.
const LET_SINK_S: f64 = 6.0;
/// After this it lands where it is, the spot free or not. A flat battery would do worse.
const SEARCH_S: f64 = 120.0;
/// The same for one that has left the formation, which may be waiting for it unheard.
const LONE_SEARCH_S: f64 = 30.0;
/// How far one that has left the formation may move, and one that has not, which may have to avoid all of that.
pub const LONE_SEARCH_M: u32 = 25;
const SEARCH_M: u32 = 60;
const SIDESTEP_MPS: f64 = 2.0;
const TIGHT_M: f64 = 0.7;
const SETTLE_S: f64 = 1.0;
/// Vehicles this little above still count as beside.
const LEVEL_M: f64 = 1.0;

#[derive(Clone, Debug)]
pub enum Landing {
    /// Over a spot that is taken.
    Waiting {
        over: DVec3,
        since: FlightTime,
    },
    Sidestep(Segment),
    /// Out of the layers at a known pace, which LAND's parameters would not give.
    Descent(Segment),
    /// The autopilot's LAND.
    Down,
}

impl Landing {
    pub fn at(over: DVec3, now: &TickContext) -> Self {
        let taken = is_taken(over, now.flight.landing_clearance_m(), now.peers.volumes());
        if taken { Self::Waiting { over, since: now.clock } } else { Self::descend(over, now) }
    }

    fn descend(over: DVec3, now: &TickContext) -> Self {
        let rtl_plan = &now.flight.rtl_plan;
        if over.z < rtl_plan.route_top_m + rtl_plan.step_m + LEVEL_M {
            return Self::Down;
        }
        let low = over.with_z(rtl_plan.route_top_m.max(rtl_plan.step_m));
        Self::Descent(Segment::new(over, low, now.flight.plan.speed_mps, now.clock))
    }

    /// Nothing once the autopilot flies it.
    pub fn reference(&self, clock: FlightTime) -> Option<Motion> {
        match self {
            Self::Waiting { over, .. } => Some(Motion::at_rest(*over)),
            Self::Sidestep(hop) | Self::Descent(hop) => Some(hop.sample(clock)),
            Self::Down => None,
        }
    }

    pub fn is_finding_spot(&self) -> bool {
        matches!(self, Self::Waiting { .. } | Self::Sidestep(_))
    }

    pub fn next(self, now: &TickContext) -> Self {
        let search_s = if now.membership.is_dropped(now.rank) { LONE_SEARCH_S } else { SEARCH_S };
        let spent = |height_m| now.battery.left_s() < landing_s(height_m);
        match self {
            _ if !now.own.navigating => Self::Down,
            Self::Waiting { over, since } if now.clock > since + search_s || spent(over.z) => Self::Down,
            Self::Waiting { over, since } if now.clock > since + LET_SINK_S && has_turn(now) => {
                let speed_mps = sidestep_mps(now.flight);
                free_spot(over, now).map_or(self, |spot| Self::Sidestep(Segment::new(over, spot, speed_mps, now.clock)))
            }
            Self::Sidestep(hop) if now.clock > hop.end_at() + SETTLE_S => Self::descend(hop.path.end(), now),
            Self::Descent(hop) if now.clock > hop.end_at() => Self::Down,
            _ => self,
        }
    }
}

/// Whether anything stays under `over`, within `clear_m`.
pub fn is_taken(over: DVec3, clear_m: f64, volumes: &[Volume]) -> bool {
    volumes.iter().any(|volume| {
        let under = volume.claim == Persistence::Permanent && volume.low_m < over.z + LEVEL_M;
        under && volume.centre.distance(over.truncate()) < clear_m + volume.radius_m
    })
}

/// The longest that a vehicle which has left the formation takes to get over a free spot.
pub fn lone_search_s(flight: &FormationFlight) -> f64 {
    let furthest = DVec3::X * f64::from(LONE_SEARCH_M);
    LONE_SEARCH_S + SETTLE_S + Trajectory::straight(DVec3::ZERO, furthest, sidestep_mps(flight)).duration_s()
}

fn sidestep_mps(flight: &FormationFlight) -> f64 {
    flight.plan.speed_mps.min(SIDESTEP_MPS)
}

/// One moves at a time, in the order of the list.
fn has_turn(now: &TickContext) -> bool {
    let mut before = Rank::first(now.rank.index()).filter_map(|rank| now.membership.liveness.status(rank));
    !before.any(|status| {
        status.phase == FormationPhase::FindingSpot && now.clock - status.clock.time() < FORMATION_STATUS_LIFE_S
    })
}

/// The nearest place at this height that has nothing under it, and nothing on the way there.
fn free_spot(over: DVec3, now: &TickContext) -> Option<DVec3> {
    let TickContext { flight, membership, peers, clock, .. } = *now;
    let (from, alone) = (over.truncate(), membership.is_dropped(now.rank));
    let column = |top: DVec3| Volume {
        centre: top.truncate(),
        radius_m: 0.0,
        low_m: 0.0,
        high_m: top.z,
        claim: Persistence::Temporary,
    };
    let mut things: Vec<Volume> =
        peers.traffic(flight, membership, clock).map(|other| column(other.position)).collect();
    // Another's search covers this very spot, and the two are kept apart by taking turns.
    things.extend(peers.volumes().iter().filter(|volume| volume.radius_m < f64::from(LONE_SEARCH_M)));
    // A member that is not heard may be in its slot still, and may land under it, on its pad or at the end.
    for rank in membership.members().iter().filter(|rank| *rank != now.rank) {
        let unheard =
            membership.liveness.status(rank).is_none_or(|status| clock - status.clock.time() > FORMATION_STATUS_LIFE_S);
        let slot = membership
            .master_command
            .filter(|_| unheard)
            .map(|master_command| flight.reference(rank, &master_command, clock).position);
        let ends =
            [0.0, flight.trajectory.duration_s()].map(|at_s| flight.trajectory.sample(rank, at_s).position.with_z(0.0));
        things.extend(slot.into_iter().chain(ends.into_iter().filter(|_| alone)).map(column));
    }
    things.retain(|thing| thing.low_m < over.z + flight.rtl_plan.step_m);

    let is_free = |spot: &DVec2, clear_m: f64| {
        things.iter().all(|&Volume { centre, radius_m, high_m, .. }| {
            let clear_m = clear_m + radius_m;
            let passes = high_m < over.z - flight.plan.separation_m - LEVEL_M
                || distance_to_segment(centre, from, *spot) >= clear_m.min(centre.distance(from) - 0.05);
            passes && centre.distance(*spot) >= clear_m
        }) && flight.plan.fence.clears(from, *spot, Geofence::MARGIN_M / 2.0)
    };
    let spots = || rings_around(from, 1.0, if alone { LONE_SEARCH_M } else { SEARCH_M });
    let searched_m = f64::from(LONE_SEARCH_M) + flight.clearance_m();
    let is_known = |spot: &DVec2| peers.searches().all(|centre| centre.distance(*spot) > searched_m);
    // Any spot that keeps the separation is better than the one that does not.
    let best = spots().filter(is_known).find(|spot| is_free(spot, flight.clearance_m()));
    let roomy = best.or_else(|| spots().find(|spot| is_free(spot, flight.clearance_m())));
    roomy
        .or_else(|| spots().find(|spot| is_free(spot, flight.plan.separation_m + TIGHT_M)))
        .map(|spot| spot.extend(over.z))
}
