//! From the pad to the first node. The nearest goes first, and all give way to vehicles in a lane.

use super::lane::past_lasting_m;
use crate::agent::jobs::free_flight::avoidance::{Goal, ObstacleKind, gentle_mps};
use crate::agent::jobs::free_flight::quorum::MemberObstacle;
use crate::agent::jobs::free_flight::{Guidance, NavContext};
use crate::geometry::{DVec2, LaneRoute, Lanes, distance_to_segment, spots_around};
use crate::protocol::{FreeFlightPhase, FreeFlightWait, LaneTrip};

/// This near its first node, it is in the lane.
const JOINED_M: f64 = 2.0;
/// It slows as if to stop this far beyond that node, which leaves it the speed for a turn.
const RUN_ON_M: f64 = 2.5;
/// In units of what vehicles keep from each other: how far from that node it waits, and how far up a lane it looks.
const WAIT: f64 = 2.5;
const LOOK: f64 = 4.0;
/// Beyond what vehicles keep, a waiting one stays this far from the lanes.
const ASIDE_M: f64 = 2.0;
/// A vehicle this near a lane is in it.
const LANE_M: f64 = 2.5;

#[derive(Clone, Copy, Default)]
pub struct Joining {
    waiting_at: Option<DVec2>,
}

impl Joining {
    /// The error is where along the course it has joined.
    pub fn guide(
        &mut self,
        lanes: &Lanes,
        trips: &[LaneTrip],
        course: &LaneRoute,
        view: &NavContext,
    ) -> Result<Guidance, f64> {
        let (here, keep_m, top_mps) = (view.position, view.plan.keep_m, view.plan.speed_mps);
        let entry_m = past_lasting_m(course, 0.0, view);
        let (entry, away_m) = (course.line.point(entry_m), course.line.point(entry_m).distance(here));
        if away_m < JOINED_M {
            return Err(entry_m);
        }
        let is_bound_for = |seen: &MemberObstacle, point: DVec2| {
            let at = seen.other.position;
            lanes.segments().any(|(from, to)| {
                let along = (to - from).normalize_or_zero();
                let ahead = at + along * (LOOK * keep_m).min(at.distance(to));
                distance_to_segment(at, from, to) < LANE_M
                    && (point - at).dot(along) > 0.0
                    && distance_to_segment(point, at, ahead) < keep_m + ASIDE_M / 2.0
            })
        };
        let goes_first = |seen: &MemberObstacle| {
            let theirs_m = seen.other.position.distance(entry);
            match seen.phase {
                FreeFlightPhase::Joining => {
                    seen.other.manner == ObstacleKind::Steering
                        && trips[seen.rank].from == trips[view.me].from
                        && (theirs_m as u32, seen.rank) < (away_m as u32, view.me)
                }
                FreeFlightPhase::InLane => {
                    theirs_m < keep_m + ASIDE_M || is_bound_for(seen, entry) || is_bound_for(seen, here)
                }
                _ => false,
            }
        };
        let gives_way = view.aloft().filter(|seen| seen.other.manner != ObstacleKind::Permanent).any(goes_first);
        let is_aside = |spot: &DVec2| {
            spot.distance(entry) >= WAIT * keep_m
                && lanes.gap_m(*spot) >= keep_m + ASIDE_M
                && view.is_within_fence((*spot, *spot))
        };
        let nearest = entry + (here - entry).clamp_length_max((WAIT + 0.1) * keep_m);
        let spot = || spots_around(nearest, LOOK * keep_m).find(is_aside).unwrap_or(here);
        self.waiting_at = (gives_way && away_m < 2.0 * LOOK * keep_m).then(|| self.waiting_at.unwrap_or_else(spot));
        let aim = match self.waiting_at {
            Some(spot) => Goal::stop_at(here, spot, top_mps, true),
            None => Goal { towards: entry, speed_mps: gentle_mps(away_m + RUN_ON_M).min(top_mps), swerves: true },
        };
        let left_m = away_m + course.line.length_m();
        Ok(Guidance {
            aim,
            phase: FreeFlightPhase::Joining,
            wait_reason: self.waiting_at.map(|_| FreeFlightWait::Queue),
            left_m,
        })
    }
}
