//! Getting down: straight down if the spot is free, and else on the nearest spot that is.

use std::f64::consts::TAU;

use super::sky::FRESH_S;
use super::stage::Situation;
use crate::agent::tracking::Hop;
use crate::space::{Claim, DVec2, DVec3, Motion, distance_to_segment, landing_s};
use crate::wire::Phase;

/// Time for the neighbours to sink out of the way, and to hear who else must move.
const LET_SINK_S: f64 = 6.0;
/// After this it lands where it is, the spot free or not. A flat battery would do worse.
const SEARCH_S: f64 = 120.0;
const SEARCH_M: u32 = 25;
const SIDESTEP_MPS: f64 = 2.0;
/// Vehicles this little above still count as beside.
const LEVEL_M: f64 = 1.0;

#[derive(Clone, Debug)]
pub enum Landing {
    /// Over a spot that is taken.
    Waiting {
        over: DVec3,
        since_s: f64,
    },
    Sidestep(Hop),
    /// Out of the layers at a known pace, which LAND's parameters would not give.
    Descent(Hop),
    /// The autopilot's LAND.
    Down,
}

impl Landing {
    pub fn at(over: DVec3, now: &Situation) -> Self {
        let clear_m = now.flight.landing_clearance_m();
        let taken = now.sky.volumes().iter().any(|volume| {
            volume.low_m < over.z + LEVEL_M && volume.centre.distance(over.truncate()) < clear_m + volume.radius_m
        });
        if taken { Self::Waiting { over, since_s: now.clock_s } } else { Self::descend(over, now) }
    }

    fn descend(over: DVec3, now: &Situation) -> Self {
        let escapes = &now.flight.escapes;
        if over.z < escapes.route_top_m + escapes.step_m + LEVEL_M {
            return Self::Down;
        }
        let low = over.with_z(escapes.route_top_m.max(escapes.step_m));
        Self::Descent(Hop::new(over, low, now.flight.plan.speed_mps, now.clock_s))
    }

    /// Nothing once the autopilot flies it.
    pub fn reference(&self, clock_s: f64) -> Option<Motion> {
        match self {
            Self::Waiting { over, .. } => Some(Motion::at_rest(*over)),
            Self::Sidestep(hop) | Self::Descent(hop) => Some(hop.sample(clock_s)),
            Self::Down => None,
        }
    }

    pub fn is_finding_spot(&self) -> bool {
        matches!(self, Self::Waiting { .. } | Self::Sidestep(_))
    }

    pub fn next(self, now: &Situation) -> Self {
        let spent = |height_m| now.battery.left_s() < landing_s(height_m);
        match self {
            _ if !now.own.navigating => Self::Down,
            Self::Waiting { over, since_s } if now.clock_s > since_s + SEARCH_S || spent(over.z) => Self::Down,
            Self::Waiting { over, since_s } if now.clock_s > since_s + LET_SINK_S && has_turn(now) => {
                let speed_mps = now.flight.plan.speed_mps.min(SIDESTEP_MPS);
                free_spot(over, now).map_or(self, |spot| Self::Sidestep(Hop::new(over, spot, speed_mps, now.clock_s)))
            }
            Self::Sidestep(hop) if now.clock_s > hop.end_s() + 1.0 => Self::descend(hop.path.end(), now),
            Self::Descent(hop) if now.clock_s > hop.end_s() => Self::Down,
            _ => self,
        }
    }
}

/// One moves at a time, in the order of the list.
fn has_turn(now: &Situation) -> bool {
    let mut before = (0..now.rank).filter_map(|rank| now.crew.roster.status(rank));
    !before.any(|status| status.phase == Phase::FindingSpot && now.clock_s - status.clock.secs() < FRESH_S)
}

/// The nearest place at this height that has nothing under it, and nothing on the way there.
fn free_spot(over: DVec3, now: &Situation) -> Option<DVec3> {
    let Situation { flight, crew, sky, clock_s, .. } = *now;
    let from = over.truncate();
    // Each as its centre, radius, and lowest and highest point.
    let mut things: Vec<(DVec2, f64, f64, f64)> = Vec::new();
    things.extend(sky.traffic(crew, clock_s).map(|other| (other.position.truncate(), 0.0, 0.0, other.position.z)));
    let volumes = sky.volumes().iter().filter(|volume| volume.claim != Claim::Reserved || !crew.is_dropped(now.rank));
    things.extend(volumes.map(|volume| (volume.centre, volume.radius_m, volume.low_m, volume.high_m)));
    // A member that is not heard lands under its slot, or on its pad.
    for rank in crew.members().iter().filter(|rank| *rank != now.rank) {
        let slot = crew.orders.map(|orders| flight.reference(rank, &orders, clock_s).position.truncate());
        let pad = crew.is_dropped(now.rank).then(|| flight.escapes.pad(rank));
        things.extend(slot.into_iter().chain(pad).map(|spot| (spot, 0.0, 0.0, 0.0)));
    }
    things.retain(|(centre, _, low_m, _)| {
        *low_m < over.z + flight.escapes.step_m && centre.distance(from) < 3.0 * f64::from(SEARCH_M)
    });

    let is_free = |spot: &DVec2| {
        things.iter().all(|&(centre, radius_m, _, high_m)| {
            let clear_m = flight.clearance_m() + radius_m;
            let passes = high_m < over.z - flight.plan.separation_m - LEVEL_M
                || distance_to_segment(centre, from, *spot) >= clear_m.min(centre.distance(from) - 0.05);
            passes && centre.distance(*spot) >= clear_m
        })
    };
    let ring = |metres: u32| {
        let count = (6 * metres).max(1);
        (0..count)
            .map(move |turn| from + DVec2::from_angle(TAU * f64::from(turn) / f64::from(count)) * f64::from(metres))
    };
    (0..=SEARCH_M).flat_map(ring).find(is_free).map(|spot| spot.extend(over.z))
}
