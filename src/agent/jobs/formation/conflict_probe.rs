//! The master's look along every member's path: whether to go on, wait, or pass over or under.

use crate::geometry::{DVec3, MIN_HEIGHT_M, Persistence, Volume, distance_to_segment};
use crate::ids::RankSet;
use crate::plan::FormationFlight;
use crate::protocol::{AltitudeOffset, Progress};
use crate::time::FlightTime;
use crate::timing::FORMATION_HORIZON_S;

const SAMPLE_S: f64 = 0.5;
/// Beyond the separation, above and below. It is under the step between layers, so that one step clears.
const HEADROOM_M: f64 = 1.0;
/// A path that gains less than this on a volume only skirts it.
const SKIRTING_M: f64 = 0.05;
/// The heights to try, in steps above the route.
const LIFTS: [f64; 5] = [0.0, 1.0, -1.0, 2.0, -2.0];

pub struct ConflictProbe<'a> {
    pub flight: &'a FormationFlight,
    pub members: RankSet,
    pub volumes: &'a [Volume],
    pub progress_s: f64,
    pub altitude_offset: AltitudeOffset,
    pub clock: FlightTime,
}

impl ConflictProbe<'_> {
    /// The worst that a promise made now could lead into.
    pub fn obstruction(&self) -> Option<Persistence> {
        self.look([self.altitude_offset.sample(self.clock).0, self.altitude_offset.goal_m()], self.promise_s())
    }

    /// A change of height: at rest to get past something that stays, or on the move back to the route.
    pub fn better_altitude_offset(&self, obstruction: Option<Persistence>, at_rest: bool) -> Option<AltitudeOffset> {
        let now_m = self.altitude_offset.goal_m();
        if self.clock < self.altitude_offset.done_at() {
            return None;
        }
        let to = |goal_m| self.altitude_offset.towards(goal_m, self.clock);
        if obstruction != Some(Persistence::Permanent) {
            let span_s = to(0.0).done_at() - self.clock + 2.0 * self.promise_s();
            return (now_m != 0.0 && self.look([now_m, 0.0], span_s).is_none()).then(|| to(0.0));
        }
        let helps = |goal_m: &f64| {
            self.look([now_m, *goal_m], 0.0).is_none()
                && self.look([*goal_m; 2], self.promise_s()) < Some(Persistence::Permanent)
        };
        LIFTS.iter().filter(|_| at_rest).map(|steps| steps * self.flight.rtl_plan.step_m).find(helps).map(to)
    }

    /// The progress that a promise and the braking after it can add.
    fn promise_s(&self) -> f64 {
        FORMATION_HORIZON_S + Progress::braking_s(self.flight.plan.speed_mps) / 2.0 + SAMPLE_S
    }

    /// Along the next `span_s` of progress, at any lift between the two.
    fn look(&self, [a_m, b_m]: [f64; 2], span_s: f64) -> Option<Persistence> {
        let lifted = a_m != 0.0 || b_m != 0.0;
        if self.volumes.is_empty() && !lifted {
            return None;
        }
        let FormationFlight { plan, trajectory, rtl_plan, .. } = self.flight;
        let allowed_m = MIN_HEIGHT_M - 0.01..=plan.ceiling_m.min(rtl_plan.route_top_m + rtl_plan.step_m) + 0.01;
        let level_m = plan.separation_m + HEADROOM_M;
        let mut worst = None;
        for rank in self.members.iter() {
            let start = trajectory.sample(rank, self.progress_s).position;
            let mut from = start;
            for sample in 1..=((span_s / SAMPLE_S).ceil() as u32).max(1) {
                let to = trajectory.sample(rank, self.progress_s + span_s.min(f64::from(sample) * SAMPLE_S)).position;
                let (low_m, high_m) = (from.z.min(to.z) + a_m.min(b_m), from.z.max(to.z) + a_m.max(b_m));
                if b_m != 0.0 && !allowed_m.contains(&(to.z + b_m)) {
                    return Some(Persistence::Permanent);
                }
                let blocks = |volume: &&Volume| {
                    let ahead_m = volume.vertical_gap_m(low_m, high_m);
                    let needed_m = self.flight.clearance_m() + volume.radius_m;
                    let apart_m = distance_to_segment(volume.centre, from.truncate(), to.truncate());
                    ahead_m < level_m && apart_m < needed_m && !self.gets_away(volume, start, [apart_m, ahead_m])
                };
                worst = worst.max(self.volumes.iter().filter(blocks).map(|volume| volume.claim).max());
                from = to;
            }
        }
        worst
    }

    /// Whether a member that is too near a volume already comes no nearer: it must be able to leave.
    /// Inside one that will empty, it cannot tell which way is away, and waits.
    fn gets_away(&self, volume: &Volume, start: DVec3, [apart_m, ahead_m]: [f64; 2]) -> bool {
        let (height_m, separation_m) =
            (start.z + self.altitude_offset.sample(self.clock).0, self.flight.plan.separation_m);
        let (beside_m, gap_m) = (volume.centre.distance(start.truncate()), volume.vertical_gap_m(height_m, height_m));
        gap_m < separation_m + HEADROOM_M
            && apart_m >= beside_m - SKIRTING_M
            && (beside_m > separation_m + volume.radius_m || ahead_m >= gap_m - SKIRTING_M)
            && (beside_m > volume.radius_m || volume.claim == Persistence::Permanent)
    }
}
