//! The rule that keeps members apart on any radio: at each place that two paths share, the plan says who passes first.
//!
//! That is the one that comes there at the lower progress. A member promises to go on only if it can stop short of
//! wherever those before it may still be, by their last news. Progress only grows, so old news errs on the safe side.
//! The rearmost member waits for nobody, so the rule cannot deadlock. It reads no clock that the members share.
//!
//! Distances are taken as seen from above, since a vehicle whose daemon dies sinks through all the air under it.

use super::ramp::steepest;
use crate::geometry::{DVec2, DVec3, Motion, distance_between, distance_to_segment};
use crate::ids::Rank;
use crate::physics::ACCELERATION_CARRY_S;
use crate::plan::{FormationFlight, FormationTrajectory, slow_mps};
use crate::protocol::Promise;
use crate::timing::COAST_S;

/// A promise is checked at this many moments of its braking, after the first.
const MOMENTS: usize = 8;
/// A vehicle whose daemon dies while it brakes coasts again. That carries it this much further, in seconds of its speed.
const OVERRUN_S: f64 = 0.35;
/// In a formation that is not [slow](slow_mps), a vehicle whose daemon dies in a turn does not turn any further, and
/// runs on as if it had this share of its speed. That was fitted to the embedded autopilot at 9 m/s.
const FAST_TURN_SPEED_SHARE: f64 = 1.05;
/// Braking leaves the autopilot nothing in hand. A vehicle overshoots by this times its speed over a slow one.
const FAST_OVERSHOOT_S: f64 = 0.4;
/// How far a vehicle whose daemon dies in the hardest turn swings past the place where it comes to rest.
const SWING_M: f64 = 0.6;
/// A path turns if the sine of its change of course is over this.
const TURNING_SINE: f64 = 0.02;
/// The least step in progress between two places of a path that are checked.
const LEAST_STEP_S: f64 = 0.1;
/// The step in progress with which a path is searched for the first place at which its member must wait.
const SEARCH_STEP_S: f64 = 0.5;
/// A [`Place`] moves at most this many times as fast as the formation, and [`PLACE_MPS`] on top. In a turn the end of
/// a run-on swings round faster than the vehicle flies.
const PLACE_SPEED_SHARE: f64 = 2.0;
const PLACE_MPS: f64 = 2.0;

/// The paths of a formation's members, and how they brake along them.
#[derive(Clone, Copy)]
pub struct Paths<'a> {
    pub flight: &'a FormationFlight,
    pub trajectory: &'a FormationTrajectory,
}

/// Where a member comes to rest, if its promise ends at a given progress.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Where its daemon stops it, with the velocity that the plan has there.
    pub steered: Motion,
    /// Where it stops if its daemon dies at full pace. It then brakes in a straight line, whatever its path does.
    pub run_on: DVec3,
    /// How far it swings past that end before it settles.
    pub swing: DVec2,
    /// The velocity with which that line starts.
    run_on_velocity: DVec2,
    /// Where it stops if it brakes as hard as any member can.
    pub early_stop: DVec2,
}

impl Paths<'_> {
    pub fn steepest(&self) -> f64 {
        steepest(self.flight.plan.speed_mps, self.flight.airframe())
    }

    /// By how much the formation is faster than a slow one.
    fn fast_by_mps(&self) -> f64 {
        (self.flight.plan.speed_mps - slow_mps(self.flight.airframe())).max(0.0)
    }

    /// The progress that a member at full pace adds before it is at rest.
    pub fn stopping_s(&self) -> f64 {
        COAST_S + 0.5 / self.steepest()
    }

    pub fn place(&self, rank: Rank, progress_s: f64) -> Place {
        let died_s = progress_s - self.stopping_s();
        let Motion { position, velocity: before } = self.trajectory.sample(rank, died_s);
        let mut velocity = self.trajectory.sample(rank, died_s + ACCELERATION_CARRY_S).velocity;
        let turns = before.cross(velocity).length() > TURNING_SINE * before.length() * velocity.length();
        let airframes = &self.flight.plan.basis.airframes;
        let turned_mps = velocity.truncate().perp_dot(before.truncate().normalize_or_zero()).abs();
        let swing_m = SWING_M * (turned_mps / (ACCELERATION_CARRY_S * airframes.planned.acceleration_mps2)).min(1.0);
        if turns && self.fast_by_mps() > 0.0 {
            velocity = before.normalize_or_zero() * velocity.length() * FAST_TURN_SPEED_SHARE;
        }
        let steered = self.trajectory.sample(rank, progress_s);
        let along = velocity.truncate().normalize_or_zero();
        Place {
            steered,
            run_on: airframes.planned.rest(&Motion { position, velocity }),
            swing: along * swing_m,
            run_on_velocity: velocity.truncate(),
            early_stop: steered.position.truncate() - along * airframes.early_stop_m(velocity.truncate().length()),
        }
    }

    /// How far within `[from_s, to_s]` the member `rank` can have got, while it gives way to `other`, which is at `other_s`.
    pub fn furthest_s(&self, rank: Rank, [from_s, to_s]: [f64; 2], other: Rank, other_s: f64) -> f64 {
        let may_stand_at = |progress_s: f64| self.may_stand(rank, progress_s, other, other_s);
        let mut free_s = from_s.max(other_s);
        while free_s < to_s.min(self.trajectory.duration_s()) {
            if !may_stand_at(free_s + SEARCH_STEP_S) {
                let steps = (1..).map(|step| free_s + f64::from(step) * LEAST_STEP_S);
                let mut finer = steps.take_while(|at_s| *at_s < free_s + SEARCH_STEP_S);
                return finer.find(|at_s| !may_stand_at(*at_s)).unwrap_or(free_s + SEARCH_STEP_S).min(to_s);
            }
            free_s += SEARCH_STEP_S;
        }
        to_s
    }

    /// Whether the member `rank` must wait anywhere within `way_s` for `other`, which stands at `other_s`.
    pub fn must_wait(&self, rank: Rank, way_s: [f64; 2], other: Rank, other_s: f64) -> bool {
        self.furthest_s(rank, way_s, other, other_s) < way_s[1] || !self.may_stand(rank, way_s[1], other, other_s)
    }

    /// Whether the member `rank` may stand at `progress_s`, while `other` is at `other_s`.
    pub fn may_stand(&self, rank: Rank, progress_s: f64, other: Rank, other_s: f64) -> bool {
        self.is_clear(&self.standing(rank, progress_s), other, other_s)
    }

    fn standing(&self, rank: Rank, progress_s: f64) -> Moment {
        let place = self.place(rank, progress_s);
        Moment {
            after_s: 0.0,
            progress_s,
            place,
            overshoot: DVec2::ZERO,
            overrun: DVec2::ZERO,
            straight_stop: place.run_on.truncate(),
        }
    }

    /// Whether the place of `moment` is clear of all places on the path of `other` from `from_s` that come before it.
    fn is_clear(&self, moment: &Moment, other: Rank, from_s: f64) -> bool {
        let to_s = moment.progress_s - self.flight.free_lead_s();
        if from_s >= to_s {
            return true;
        }
        let Paths { flight, trajectory } = *self;
        let ours = moment.place.steered;
        let planned = trajectory.sample(other, moment.progress_s);
        let speed_mps = if trajectory.is_in_shape(moment.progress_s) {
            flight.plan.speed_mps
        } else {
            ours.velocity.truncate().length().max(planned.velocity.truncate().length())
        };
        let keep_m = flight.keep_m((planned.position - ours.position).truncate().length(), speed_mps);
        let place_mps = PLACE_SPEED_SHARE * flight.plan.speed_mps + PLACE_MPS;
        let mut at_s = from_s.max(0.0);
        while at_s < to_s {
            let spare_m = moment.gap_m(&self.place(other, at_s)) - keep_m;
            if spare_m < 0.0 {
                return false;
            }
            at_s += (spare_m / place_mps).max(LEAST_STEP_S);
        }
        true
    }

    /// How far past this promise a member gets, if its daemon dies just as it starts to brake.
    pub fn overrun_s(&self, promise: Promise) -> f64 {
        OVERRUN_S * self.rate(promise)
    }

    /// The rate of a member that cruises with this promise.
    fn rate(&self, promise: Promise) -> f64 {
        let way_s = (promise.stop_s - promise.at_s).max(0.0);
        self.steepest() * ((COAST_S * COAST_S + 2.0 * way_s / self.steepest()).sqrt() - COAST_S)
    }

    /// The progress of a member that does no more than its promise, `span_s` after it gave that.
    fn kept_s(&self, promise: Promise, rate: f64, span_s: f64) -> f64 {
        let braked_s = (span_s - COAST_S).clamp(0.0, rate / self.steepest());
        promise.at_s + rate * span_s.min(COAST_S) + (rate - self.steepest() * braked_s / 2.0) * braked_s
    }
}

/// A promise that a member would like to give, ready to be held against the news of each other member.
pub struct RightOfWay<'a> {
    paths: Paths<'a>,
    moments: [Moment; MOMENTS + 1],
}

/// One moment of the braking that a promise ends with.
#[derive(Clone, Copy)]
struct Moment {
    after_s: f64,
    progress_s: f64,
    place: Place,
    /// How far beyond its place the vehicle may get while it is steered, and if its daemon dies.
    overshoot: DVec2,
    overrun: DVec2,
    /// Where the vehicle stops if it brakes in a straight line, with its overshoot. A steered one does so too, where
    /// its path slows for a corner while it brakes: it cannot brake for both at once.
    straight_stop: DVec2,
}

impl Moment {
    /// The least distance from the place of another member. At most one of the two loses its daemon.
    fn gap_m(&self, other: &Place) -> f64 {
        let here = self.place.steered.position.truncate();
        let there = other.steered.position.truncate();
        let ours = (here, here + self.overshoot);
        let run_on = other.run_on.truncate();
        let mut if_they_die_m = distance_between(ours, (there, run_on));
        if other.swing != DVec2::ZERO {
            if_they_die_m = if_they_die_m.min(distance_between(ours, (run_on, run_on + other.swing)));
        }
        if other.early_stop != there {
            if_they_die_m = if_they_die_m.min(distance_between(ours, (there, other.early_stop)));
        }
        let ends = [self.straight_stop, self.straight_stop + self.place.swing, here + self.overrun];
        ends.into_iter().map(|end| distance_to_segment(there, here, end)).fold(if_they_die_m, f64::min)
    }
}

impl<'a> RightOfWay<'a> {
    /// `overshoot_m` is how far the vehicle may run past its reference when that brakes.
    pub fn new(paths: Paths<'a>, rank: Rank, promise: Promise, overshoot_m: f64) -> Self {
        let rate = paths.rate(promise);
        let overshoot_m = overshoot_m + FAST_OVERSHOOT_S * rate * paths.fast_by_mps();
        let braking_s = COAST_S + rate / paths.steepest();
        let moments = std::array::from_fn(|index| {
            let after_s = braking_s * index as f64 / MOMENTS as f64;
            let progress_s = paths.kept_s(promise, rate, after_s);
            let place = paths.place(rank, progress_s);
            let velocity = place.steered.velocity.truncate();
            let overshoot = velocity.clamp_length_max(1.0) * overshoot_m;
            let straight_stop = place.run_on.truncate() + place.run_on_velocity.clamp_length_max(1.0) * overshoot_m;
            Moment {
                after_s,
                progress_s,
                place,
                overshoot,
                overrun: velocity * paths.overrun_s(promise),
                straight_stop,
            }
        });
        Self { paths, moments }
    }

    /// Whether the promise keeps clear of the member `other`, which gave the promise `theirs` at least `age_s` ago.
    pub fn yields_to(&self, other: Rank, theirs: Promise, age_s: f64) -> bool {
        let rate = self.paths.rate(theirs);
        self.moments.iter().rev().all(|moment| {
            let rearmost_s = self.paths.kept_s(theirs, rate, age_s + moment.after_s);
            self.paths.is_clear(moment, other, rearmost_s)
        })
    }
}

#[cfg(test)]
mod model;
