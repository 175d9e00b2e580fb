//! The way from the pad to the first node. The nearest vehicle goes first, and all give way to vehicles in a lane.

use super::lane::{IN_LANE_M, past_permanent_m};
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind};
use crate::agent::jobs::free_flight::context::{Guidance, NavContext};
use crate::agent::jobs::free_flight::prediction::VehicleObstacle;
use crate::geometry::{DVec2, LaneRoute, Lanes, distance_to_segment, spots_around};
use crate::protocol::{FreeFlightPhase, FreeFlightWait, LaneTrip};

/// A vehicle that is this near its entry point has joined the lane.
const JOINED_M: f64 = 2.0;
/// A vehicle slows as if to stop this far beyond its entry point, which leaves it the speed for a turn.
const RUN_ON_M: f64 = 2.5;
/// How far from its entry point a vehicle waits, in units of what vehicles keep from each other.
const WAIT_KEEPS: f64 = 2.5;
/// The search for a waiting spot starts this much further out, in the same units.
const WAIT_SPARE_KEEPS: f64 = 0.1;
/// How far a vehicle looks along a lane or for a waiting spot, in units of what vehicles keep from each other.
const LOOK_KEEPS: f64 = 4.0;
/// A waiting vehicle stays this far from the lanes, beyond what vehicles keep from each other.
const ASIDE_M: f64 = 2.0;

/// The result of one tick of joining.
pub enum JoinStep {
    /// The vehicle is still on its way, or waits.
    Fly(Guidance),
    /// The vehicle has joined its route, this far along it.
    Joined { at_m: f64 },
}

/// A vehicle on its way to its first lane.
#[derive(Clone, Copy, Default)]
pub struct Joining {
    /// The spot at which the vehicle waits while it gives way.
    waiting_at: Option<DVec2>,
}

impl Joining {
    /// Heads for the first free point of `route`. `trips` are all the members', by rank.
    pub fn guide(&mut self, lanes: &Lanes, trips: &[LaneTrip], route: &LaneRoute, context: &NavContext) -> JoinStep {
        let entry_m = past_permanent_m(route, 0.0, context);
        let point = route.line.point(entry_m);
        let away_m = point.distance(context.position);
        if away_m < JOINED_M {
            return JoinStep::Joined { at_m: entry_m };
        }
        let entry = Entry { point, away_m, lanes, trips, context };
        let top_mps = context.plan.speed_mps;
        let goal = if entry.must_give_way() {
            let spot = *self.waiting_at.get_or_insert_with(|| entry.waiting_spot());
            context.stop_at(spot)
        } else {
            self.waiting_at = None;
            Goal { towards: point, speed_mps: context.gentle_mps(away_m + RUN_ON_M).min(top_mps), swerves: true }
        };
        JoinStep::Fly(Guidance {
            goal,
            phase: FreeFlightPhase::Joining,
            wait_reason: if self.waiting_at.is_some() { Some(FreeFlightWait::Queue) } else { None },
            left_m: away_m + route.line.length_m(),
        })
    }
}

/// The point at which a vehicle enters the lanes, and the traffic there at one tick.
struct Entry<'a> {
    point: DVec2,
    /// The vehicle's distance from the point.
    away_m: f64,
    lanes: &'a Lanes,
    trips: &'a [LaneTrip],
    context: &'a NavContext<'a>,
}

impl Entry<'_> {
    fn must_give_way(&self) -> bool {
        let is_near = self.away_m < 2.0 * LOOK_KEEPS * self.context.plan.keep_m;
        let mut moving = self.context.aloft().filter(|member| member.obstacle.kind != ObstacleKind::Permanent);
        is_near && moving.any(|member| self.goes_first(member))
    }

    /// Whether this member has the right of way.
    fn goes_first(&self, member: &VehicleObstacle) -> bool {
        let me = self.context.me;
        let position = member.obstacle.position;
        let theirs_m = position.distance(self.point);
        match member.phase {
            FreeFlightPhase::Joining => {
                let Some(rank) = member.rank else { return false };
                let joins_here = self.trips[rank].from == self.trips[me].from;
                // Distances are compared in whole metres, and the lower rank wins a tie.
                let is_nearer = (theirs_m as u32, rank) < (self.away_m as u32, me);
                member.obstacle.kind == ObstacleKind::Steering && joins_here && is_nearer
            }
            FreeFlightPhase::InLane => {
                let is_at_entry = theirs_m < self.context.plan.keep_m + ASIDE_M;
                is_at_entry || self.will_pass(position, self.point) || self.will_pass(position, self.context.position)
            }
            _ => false,
        }
    }

    /// Whether a vehicle in a lane at `position` will soon pass near `point`.
    fn will_pass(&self, position: DVec2, point: DVec2) -> bool {
        let keep_m = self.context.plan.keep_m;
        self.lanes.segments().any(|(from, to)| {
            let along = (to - from).normalize_or_zero();
            let ahead = position + along * (LOOK_KEEPS * keep_m).min(position.distance(to));
            let is_in_lane = distance_to_segment(position, from, to) < IN_LANE_M;
            let is_ahead = (point - position).dot(along) > 0.0;
            is_in_lane && is_ahead && distance_to_segment(point, position, ahead) < keep_m + ASIDE_M / 2.0
        })
    }

    /// A spot that is clear of the entry point and of the lanes, or else where the vehicle is.
    fn waiting_spot(&self) -> DVec2 {
        let here = self.context.position;
        let keep_m = self.context.plan.keep_m;
        let nearest = self.point + (here - self.point).clamp_length_max((WAIT_KEEPS + WAIT_SPARE_KEEPS) * keep_m);
        spots_around(nearest, LOOK_KEEPS * keep_m).find(|spot| self.is_aside(*spot)).unwrap_or(here)
    }

    fn is_aside(&self, spot: DVec2) -> bool {
        let keep_m = self.context.plan.keep_m;
        spot.distance(self.point) >= WAIT_KEEPS * keep_m
            && self.lanes.gap_m(spot) >= keep_m + ASIDE_M
            && self.context.allows_spot(spot)
    }
}
