//! What the master orders next: MUSCOP's takeOff, moveToWP and land, each once all are ready for it.

use super::roster::Roster;
use crate::wire::{Flight, FlightStatus, Millis, Phase, Progress, Setback, Step};

/// How far past the oldest news of any member the formation may fly before it brakes.
const HORIZON_S: f64 = 0.8;
/// Time for an order to reach everyone, so that all leave a waypoint together.
const LEAD_S: f64 = 0.25;
/// Under the 10 s after which an idle autopilot disarms.
const ARM_S: f64 = 7.0;
const SPOOL_UP_S: f64 = 20.0;
const SLOWEST_CLIMB_MPS: f64 = 0.7;
const STALL_S: f64 = 30.0;
/// The formation slows for a member that is further than this from its place, and stops at the second.
const LAG_M: [f64; 2] = [1.5, 4.5];

pub struct Master {
    /// When the flight last got anywhere, and the progress then.
    advanced: (f64, f64),
}

/// The members other than the master are judged by the roster, and so is the master itself.
struct View<'a> {
    flight: &'a Flight,
    roster: &'a Roster,
    clock_s: f64,
}

impl View<'_> {
    fn ranks(&self) -> impl Iterator<Item = usize> + use<> {
        0..self.flight.plan.members.len()
    }

    /// The first member of whom `done` is not known to hold.
    fn laggard(&self, done: impl Fn(usize, &FlightStatus) -> bool) -> Option<usize> {
        self.ranks().find(|&rank| !self.roster.status(rank).is_some_and(|status| done(rank, status)))
    }

    /// The member with the oldest news, and the time of that news.
    fn stalest(&self) -> (usize, f64) {
        let news = self.ranks().map(|rank| (rank, self.roster.kept_up_s(rank, self.clock_s)));
        news.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, self.clock_s))
    }

    /// The member furthest from its place, and by how much.
    fn worst_placed(&self) -> (usize, f64) {
        let errors = self.ranks().filter_map(|rank| Some((rank, self.roster.status(rank)?.error_dm)));
        errors.max_by_key(|(_, error_dm)| *error_dm).map_or((0, 0.0), |(rank, dm)| (rank, f64::from(dm) / 10.0))
    }
}

impl Master {
    pub fn new(clock_s: f64) -> Self {
        Self { advanced: (clock_s, 0.0) }
    }

    pub fn next(&mut self, step: Step, flight: &Flight, roster: &Roster, clock_s: f64) -> Step {
        let view = View { flight, roster, clock_s };
        let id = |rank: usize| flight.plan.members[rank].id;
        let waited_s = clock_s - self.advanced.0;
        let (stalest, heard_s) = view.stalest();
        let gone = view.ranks().find(|&rank| roster.status(rank).is_some_and(|status| status.phase >= Phase::Land));
        // Until they have heard the first order, members cannot be keeping up with it.
        let silent =
            (clock_s - heard_s > flight.plan.master_timeout_s && step != Step::Arm { wave: 0 }).then_some(stalest);

        let next = match (step, gone.or(silent)) {
            (Step::Land | Step::Abort(_), _) => return step,
            (_, Some(rank)) => Step::Abort(Setback::MemberLost(id(rank))),
            (Step::Arm { wave }, None) => {
                let armed = |rank, status: &FlightStatus| match flight.dance.wave(rank) {
                    later if later > wave => status.orders.is_some(),
                    _ => status.phase >= Phase::Armed,
                };
                match view.laggard(armed) {
                    None => Step::TakeOff { wave },
                    Some(rank) if waited_s > ARM_S => Step::Abort(Setback::DidNotArm(id(rank))),
                    Some(_) => return step,
                }
            }
            (Step::TakeOff { wave }, None) => {
                match view.laggard(|rank, status| flight.dance.wave(rank) > wave || status.reached.is_some()) {
                    None if wave < flight.dance.last_wave() => Step::Arm { wave: wave + 1 },
                    None => Step::MoveToWp { stop: 1, progress: set_off(0.0, clock_s, heard_s) },
                    Some(rank) if waited_s > SPOOL_UP_S + flight.top_of_climb_m(rank) / SLOWEST_CLIMB_MPS => {
                        Step::Abort(Setback::NoProgress(id(rank)))
                    }
                    Some(_) => return step,
                }
            }
            (Step::MoveToWp { stop, progress }, None) => return self.move_on(&view, stop, progress, heard_s),
        };
        self.advanced.0 = clock_s;
        next
    }

    fn move_on(&mut self, view: &View, stop: u16, progress: Progress, heard_s: f64) -> Step {
        let (flight, clock_s) = (view.flight, view.clock_s);
        let (progress_s, _) = flight.progress_at(stop, &progress, clock_s);
        if progress_s > self.advanced.1 + 1.0 {
            self.advanced = (clock_s, progress_s);
        }
        let stop_s = flight.dance.stop_s(stop);
        let all_reached = view.laggard(|_, status| status.reached >= Some(stop)).is_none();
        let (worst, error_m) = view.worst_placed();
        if all_reached && stop == flight.dance.last_stop() && progress_s >= stop_s {
            Step::Land
        } else if all_reached && stop < flight.dance.last_stop() {
            // Where all arrive in good time the progress runs straight on, through the moment of rest.
            let late = flight.progress_at(stop, &progress, clock_s + LEAD_S).0 >= stop_s;
            if late && progress_s < stop_s {
                return Step::MoveToWp { stop, progress: renew(view, stop, progress, error_m, heard_s) };
            }
            let progress =
                if late { set_off(stop_s, clock_s, heard_s) } else { renew(view, stop, progress, error_m, heard_s) };
            Step::MoveToWp { stop: stop + 1, progress }
        } else if clock_s - self.advanced.0 > STALL_S {
            Step::Abort(Setback::NoProgress(flight.plan.members[worst].id))
        } else {
            Step::MoveToWp { stop, progress: renew(view, stop, progress, error_m, heard_s) }
        }
    }
}

/// From a stop, where the choreography itself is at rest and so needs no ramp.
fn set_off(stop_s: f64, clock_s: f64, heard_s: f64) -> Progress {
    Progress {
        since: Millis::from_secs(clock_s + LEAD_S),
        start: Millis::from_secs(stop_s),
        start_rate: 1.0,
        rate: 1.0,
        until: Millis::from_secs(heard_s + HORIZON_S),
    }
}

/// Extends the promise, and changes its rate for a member that lags.
fn renew(view: &View, stop: u16, progress: Progress, error_m: f64, heard_s: f64) -> Progress {
    let (now, until) = (Millis::from_secs(view.clock_s), Millis::from_secs(heard_s + HORIZON_S));
    let rate = ((LAG_M[1] - error_m) / (LAG_M[1] - LAG_M[0])).clamp(0.0, 1.0) as f32;
    if until <= now {
        progress
    } else if now < progress.since || (now <= progress.until && rate == progress.rate) {
        Progress { until: until.max(progress.until), ..progress }
    } else {
        let (start_s, start_rate) = view.flight.progress_at(stop, &progress, now.secs());
        // Rounded up, so that a progress which has reached its stop is not set back short of it.
        let start = Millis::from_secs(start_s + 0.000_999);
        Progress { since: now, start, start_rate: start_rate as f32, rate, until }
    }
}
