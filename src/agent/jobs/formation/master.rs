//! What the master orders next: MUSCOP's takeOff, moveToWP and land, each once all are ready for it.

use super::conflict_probe::ConflictProbe;
use super::membership::Membership;
use crate::geometry::{JERK_WINDOW_S, Persistence, Volume};
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::{
    AbortReason, Action, ClockMillis, MasterCommand, Progress, ProgressMillis, ProgressSample, Step,
};
use crate::time::FlightTime;
use crate::timing::{FORMATION_HORIZON_S, TICK_S, WAVE_ARM_TIMEOUT_S};

/// The formation slows for a member that is further than this from its place, and stops at the second.
pub const LAG_M: [f64; 2] = [1.5, 4.5];
/// Time for an order to reach everyone, so that all leave a waypoint together.
const LEAD_S: f64 = 0.25;
const SPOOL_UP_S: f64 = 20.0;
/// Others hover meanwhile, so it is less patient than a vehicle that takes off alone.
const LEAST_CLIMB_MPS: f64 = 0.7;
const STALL_S: f64 = 30.0;
/// Longer than any way home that could be holding the formation up.
const WAIT_FOR_WAY_S: f64 = 600.0;

pub struct Master {
    /// When the flight last got anywhere, and the progress then.
    advanced: (FlightTime, f64),
    /// Since when nothing else has been to blame for that: no silence, and nothing in the way that will pass.
    stalled_since: FlightTime,
}

pub struct MasterContext<'a> {
    pub flight: &'a FormationFlight,
    pub membership: &'a Membership,
    pub volumes: &'a [Volume],
    pub clock: FlightTime,
    /// The operator has stopped the formation.
    pub halted: bool,
}

impl MasterContext<'_> {
    /// The first member that is not known to have done the step. The master judges itself like the others.
    fn laggard(&self) -> Option<Rank> {
        self.membership.members().without(self.membership.done()).iter().next()
    }

    /// The time of the oldest news of any member.
    fn all_heard_at(&self) -> FlightTime {
        self.membership
            .members()
            .iter()
            .map(|rank| self.membership.liveness.kept_up_at(rank, self.clock))
            .fold(self.clock, FlightTime::min)
    }

    /// The member furthest from its place, and by how much.
    fn worst_placed(&self) -> (Rank, f64) {
        let errors = self
            .membership
            .members()
            .iter()
            .filter_map(|rank| Some((rank, self.membership.liveness.status(rank)?.error_dm)));
        errors
            .max_by_key(|(_, error_dm)| *error_dm)
            .map_or((Rank::ZERO, 0.0), |(rank, dm)| (rank, f64::from(dm) / 10.0))
    }
}

impl Master {
    pub fn new(clock: FlightTime) -> Self {
        Self { advanced: (clock, 0.0), stalled_since: clock }
    }

    /// Issues the orders afresh. Returns a member that has held the flight up for too long.
    pub fn command(&mut self, master_command: &mut MasterCommand, view: &MasterContext) -> Option<Rank> {
        let MasterContext { flight, clock, .. } = *view;
        master_command.issued = ClockMillis::from_time(clock);
        master_command.all_heard = master_command.all_heard.max(ClockMillis::from_time(view.all_heard_at()));
        if master_command.all_heard.time() + FORMATION_HORIZON_S <= clock {
            // A poor radio does this now and then, which must not excuse a laggard for ever.
            self.stalled_since = clock.min(self.stalled_since + TICK_S);
            return None;
        }
        if view.halted {
            // The promise runs out. A vehicle that is armed on its pad cannot wait.
            if matches!(master_command.step, Step::Arm { .. }) {
                master_command.step = Step::Abort(AbortReason::Commanded(Action::Hold), ProgressMillis::default());
            }
            (self.advanced.0, self.stalled_since) = (clock, clock);
            return None;
        }
        let waited_s = clock - self.stalled_since;
        master_command.step = match master_command.step {
            Step::Land | Step::Abort(..) => return None,
            Step::Arm { wave } => match view.laggard() {
                None => Step::TakeOff { wave },
                Some(rank) if waited_s > WAVE_ARM_TIMEOUT_S => {
                    Step::Abort(AbortReason::DidNotArm(flight.plan.members[rank].id), ProgressMillis::default())
                }
                Some(_) => return None,
            },
            Step::TakeOff { wave } => match view.laggard() {
                None if wave < flight.trajectory.last_wave() => Step::Arm { wave: wave + 1 },
                None => Step::MoveToWp { stop: 1, progress: Progress::default() },
                Some(rank) => {
                    return self.overdue(view, rank, SPOOL_UP_S + flight.top_of_climb_m(rank) / LEAST_CLIMB_MPS);
                }
            },
            Step::MoveToWp { stop, progress } => return self.move_on(master_command, view, stop, progress),
        };
        (self.advanced.0, self.stalled_since) = (clock, clock);
        None
    }

    fn overdue(&mut self, view: &MasterContext, rank: Rank, limit_s: f64) -> Option<Rank> {
        (view.clock - self.stalled_since > limit_s).then(|| {
            self.stalled_since = view.clock;
            rank
        })
    }

    fn move_on(
        &mut self,
        master_command: &mut MasterCommand,
        view: &MasterContext,
        stop: u16,
        progress: Progress,
    ) -> Option<Rank> {
        let MasterContext { flight, volumes, clock, .. } = *view;
        let ProgressSample { progress_s, rate: rate_now, .. } = flight.progress_at(stop, &progress, clock);
        let stop_s = flight.trajectory.stop_s(stop);
        let at_rest = rate_now < 1e-3 || progress_s >= stop_s;
        let lookout = ConflictProbe {
            flight,
            members: view.membership.members(),
            volumes,
            progress_s,
            altitude_offset: master_command.altitude_offset,
            clock,
        };
        let obstruction = lookout.obstruction();
        master_command.blocked = obstruction.is_some() && progress_s < flight.trajectory.duration_s();
        if progress_s > self.advanced.1 + 1.0 {
            (self.advanced, self.stalled_since) = ((clock, progress_s), clock);
        } else if matches!(obstruction, Some(Persistence::Reserved | Persistence::Temporary)) {
            self.stalled_since = clock;
        }
        if progress_s < flight.trajectory.duration_s() {
            master_command.altitude_offset =
                lookout.better_altitude_offset(obstruction, at_rest).unwrap_or(master_command.altitude_offset);
        }

        let (worst, error_m) = view.worst_placed();
        let rate = ((LAG_M[1] - error_m) / (LAG_M[1] - LAG_M[0])).clamp(0.0, 1.0) as f32;
        let until = ClockMillis::from_time(master_command.all_heard.time() + FORMATION_HORIZON_S);
        let renewed = renew(view, stop, progress, rate, until);
        let laggard = view.laggard();
        let stuck = clock - self.stalled_since > STALL_S || clock - self.advanced.0 > WAIT_FOR_WAY_S;
        // Where all arrive in good time the progress runs straight on, through the moment of rest.
        let late = flight.progress_at(stop, &progress, clock + LEAD_S).progress_s >= stop_s;
        master_command.step = match laggard {
            None if stop == flight.trajectory.last_stop() && progress_s >= stop_s => Step::Land,
            _ if stuck && obstruction.is_some() && at_rest => {
                Step::Abort(AbortReason::WayBlocked, ProgressMillis::from_secs(progress_s))
            }
            // The promise runs out. Braking sooner would surprise a vehicle behind that has just left.
            _ if obstruction.is_some() => Step::MoveToWp { stop, progress },
            None if stop < flight.trajectory.last_stop() && !late => {
                Step::MoveToWp { stop: stop + 1, progress: renewed }
            }
            None if progress_s >= stop_s => {
                Step::MoveToWp { stop: stop + 1, progress: set_off(stop_s, clock, rate, until) }
            }
            _ if progress == Progress::default() => Step::MoveToWp { stop, progress: set_off(0.0, clock, rate, until) },
            _ => Step::MoveToWp { stop, progress: renewed },
        };
        let culprit = laggard.filter(|_| progress_s >= stop_s).unwrap_or(worst);
        obstruction.map_or_else(|| self.overdue(view, culprit, STALL_S), |_| None)
    }
}

/// From a stop, where the choreography itself is at rest and so needs no ramp.
fn set_off(stop_s: f64, clock: FlightTime, rate: f32, until: ClockMillis) -> Progress {
    let since = ClockMillis::from_time(clock + LEAD_S);
    Progress {
        since,
        start: ProgressMillis::from_secs(stop_s),
        start_rate: rate,
        start_slope: 0.0,
        rate,
        until,
        ramp_mps: 0.0,
    }
}

/// Extends the promise, at a new rate if need be.
fn renew(view: &MasterContext, stop: u16, progress: Progress, rate: f32, until: ClockMillis) -> Progress {
    let now = ClockMillis::from_time(view.clock);
    let from = view.flight.progress_at(stop, &progress, now.time());
    let at_the_end_s = from.progress_s + from.rate * (until.time() - now.time());
    let ramp_mps = Some(ramp_mps(view, at_the_end_s)).filter(|mps| from.can_ramp(*mps)).unwrap_or(progress.ramp_mps);
    let unchanged = rate == progress.rate && ramp_mps == progress.ramp_mps;
    if now < progress.since || (now <= progress.until && unchanged) {
        return Progress { until: until.max(progress.until), ..progress };
    }
    // To the nearest, or the many restarts of a flight would add up. A stop that was reached stays reached.
    let reached = from.progress_s >= view.flight.trajectory.stop_s(stop);
    let start = ProgressMillis::from_secs(from.progress_s + if reached { 0.000_999 } else { 0.000_5 });
    Progress { since: now, start, start_rate: from.rate as f32, start_slope: from.slope as f32, rate, until, ramp_mps }
}

/// Where the choreography is gathering speed, a stop sized for the full speed would let it gather more,
/// and run into a vehicle that has already stopped steering.
fn ramp_mps(view: &MasterContext, progress_s: f64) -> f32 {
    let speed_mps = |at_s| view.flight.trajectory.top_speed_mps(at_s);
    let gathering = speed_mps(progress_s + JERK_WINDOW_S) > speed_mps(progress_s) + 0.01;
    let cruise_mps =
        view.flight.trajectory.cruise_mps(progress_s).max(speed_mps(progress_s)).min(view.flight.plan.speed_mps);
    (if gathering { speed_mps(progress_s) } else { cruise_mps }) as f32
}
