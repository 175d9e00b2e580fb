//! What the master commands next: MUSCOP's takeOff, moveToWP and land, each once all members are ready for it.
//!
//! The master promises motion only while it has recent news of every member, and the way ahead is clear.

use super::conflict_probe::ConflictProbe;
use super::membership::Membership;
use super::promise::{LEAD_S, Promise};
use crate::geometry::{Persistence, Volume};
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::{AbortReason, Action, ClockMillis, MasterCommand, Progress, ProgressMillis, Step};
use crate::time::FlightTime;
use crate::timing::{FORMATION_HORIZON_S, TICK_S, WAVE_ARM_TIMEOUT_S};

/// The formation slows for a member that is further than this from its place.
const LAG_SLOW_M: f64 = 1.5;
/// The formation stops for a member that is this far from its place.
pub const LAG_STOP_M: f64 = 4.5;
/// The time that a take-off is given, beyond that of its climb.
const TAKEOFF_SLACK_S: f64 = 20.0;
/// The slowest take-off that the master waits for. Others hover meanwhile, so a vehicle alone is given longer.
const LEAST_CLIMB_MPS: f64 = 0.7;
/// How long the flight may stall before the master drops the member at fault, or aborts for a blocked way.
const STALL_S: f64 = 30.0;
/// How long the formation waits for an obstruction that should pass. It is longer than any RTL that could be one.
const WAIT_FOR_WAY_S: f64 = 600.0;
/// The gain in progress that counts as an advance.
const ADVANCE_S: f64 = 1.0;
/// The formation is at rest while its rate of progress is under this.
const AT_REST_RATE: f64 = 1e-3;

/// The timers by which the master tells that the flight is getting nowhere.
pub struct Master {
    /// When the flight last advanced, took a new step or was halted by the operator.
    advanced_at: FlightTime,
    /// The progress at the last advance along the trajectory.
    advanced_to_s: f64,
    /// Since when the flight has stood still without an excuse. Silence is one, and so is an obstruction that will
    /// pass.
    stalled_since: FlightTime,
}

/// All that the master decides by at one tick.
pub struct MasterContext<'a> {
    pub flight: &'a FormationFlight,
    pub membership: &'a Membership,
    /// The air and ground taken by the vehicles that have left.
    pub volumes: &'a [Volume],
    pub clock: FlightTime,
    /// Whether the operator has stopped the formation.
    pub halted: bool,
}

/// The member that is furthest from its place in the formation.
struct WorstPlaced {
    rank: Rank,
    error_m: f64,
}

/// The formation's flight to its next stop, as it stands at one tick.
struct Leg {
    stop: u16,
    /// The promise that the formation is following.
    progress: Progress,
    /// How far along the trajectory that promise has brought it.
    progress_s: f64,
    has_reached_stop: bool,
    is_at_rest: bool,
}

impl MasterContext<'_> {
    /// The first member that is not known to have done the step. The master judges itself like the others.
    fn laggard(&self) -> Option<Rank> {
        self.membership.members().without(self.membership.done()).iter().next()
    }

    /// The time of the oldest news of any member.
    fn all_heard_at(&self) -> FlightTime {
        let members = self.membership.members().iter();
        members.map(|rank| self.membership.liveness.kept_up_at(rank, self.clock)).fold(self.clock, FlightTime::min)
    }

    /// Of members that are equally far from their places, this is the last in the successor list.
    fn worst_placed(&self) -> WorstPlaced {
        let mut worst = WorstPlaced { rank: Rank::ZERO, error_m: 0.0 };
        for rank in self.membership.members().iter() {
            let Some(status) = self.membership.liveness.status(rank) else { continue };
            let error_m = f64::from(status.error_dm) / 10.0;
            if error_m >= worst.error_m {
                worst = WorstPlaced { rank, error_m };
            }
        }
        worst
    }

    /// What can be promised: motion to the horizon past `all_heard`, slowed for the worst placed member.
    fn promise(&self, all_heard: ClockMillis) -> Promise<'_> {
        let rate = (LAG_STOP_M - self.worst_placed().error_m) / (LAG_STOP_M - LAG_SLOW_M);
        Promise {
            flight: self.flight,
            clock: self.clock,
            rate: rate.clamp(0.0, 1.0) as f32,
            until: ClockMillis::from_time(all_heard.time() + FORMATION_HORIZON_S),
        }
    }
}

impl Master {
    pub fn new(clock: FlightTime) -> Self {
        Self { advanced_at: clock, advanced_to_s: 0.0, stalled_since: clock }
    }

    /// Issues the command afresh. Returns a member to drop, if one has held the flight up for too long.
    pub fn command(&mut self, command: &mut MasterCommand, context: &MasterContext) -> Option<Rank> {
        let clock = context.clock;
        command.issued = ClockMillis::from_time(clock);
        command.all_heard = command.all_heard.max(ClockMillis::from_time(context.all_heard_at()));

        let misses_a_member = command.all_heard.time() + FORMATION_HORIZON_S <= clock;
        if misses_a_member {
            // The stall timer only pauses. A poor radio does this now and then, and must not excuse a laggard for ever.
            self.stalled_since = clock.min(self.stalled_since + TICK_S);
            return None;
        }
        if context.halted {
            // In the air, the promise runs out. A vehicle that is armed on its pad cannot wait.
            if matches!(command.step, Step::Arm { .. }) {
                command.step = Step::Abort(AbortReason::Commanded(Action::Hold), ProgressMillis::default());
            }
            self.restart_timers(clock);
            return None;
        }
        match command.step {
            Step::Arm { wave } => {
                self.await_arming(command, context, wave);
                None
            }
            Step::TakeOff { wave } => self.await_take_off(command, context, wave),
            Step::MoveToWp { stop, progress } => self.move_on(command, context, &Leg::new(context, stop, progress)),
            Step::Land | Step::Abort(..) => None,
        }
    }

    /// Commands the take-off once the whole wave has armed, or aborts the flight if a member does not arm in time.
    fn await_arming(&mut self, command: &mut MasterCommand, context: &MasterContext, wave: u8) {
        command.step = match context.laggard() {
            None => Step::TakeOff { wave },
            Some(rank) if context.clock - self.stalled_since > WAVE_ARM_TIMEOUT_S => {
                Step::Abort(AbortReason::DidNotArm(context.flight.plan.members[rank].id), ProgressMillis::default())
            }
            Some(_) => return,
        };
        self.restart_timers(context.clock);
    }

    /// Starts the next wave or the route once the whole wave has climbed. Returns a member that is overdue.
    fn await_take_off(&mut self, command: &mut MasterCommand, context: &MasterContext, wave: u8) -> Option<Rank> {
        let MasterContext { flight, clock, .. } = *context;
        if let Some(rank) = context.laggard() {
            let limit_s = TAKEOFF_SLACK_S + flight.top_of_climb_m(rank) / LEAST_CLIMB_MPS;
            return self.blame_if_overdue(rank, limit_s, clock);
        }
        command.step = if wave < flight.trajectory.last_wave() {
            Step::Arm { wave: wave + 1 }
        } else {
            Step::MoveToWp { stop: 1, progress: Progress::default() }
        };
        self.restart_timers(clock);
        None
    }

    /// Leads the formation along a leg: on, over or under an obstruction, or to a halt. Returns a member that is
    /// overdue.
    fn move_on(&mut self, command: &mut MasterCommand, context: &MasterContext, leg: &Leg) -> Option<Rank> {
        let obstruction = probe_way(command, context, leg);
        self.note_progress(leg.progress_s, obstruction, context.clock);

        command.step = if leg.ends_flight(context) {
            Step::Land
        } else if obstruction.is_some() {
            self.blocked_step(leg, context.clock)
        } else {
            leg.onward_step(context, &context.promise(command.all_heard))
        };
        if obstruction.is_some() {
            return None;
        }
        self.blame_if_overdue(leg.awaited_member(context), STALL_S, context.clock)
    }

    /// Restarts both timers if the formation has advanced, and the stall timer while an obstruction will pass.
    fn note_progress(&mut self, progress_s: f64, obstruction: Option<Persistence>, clock: FlightTime) {
        if progress_s > self.advanced_to_s + ADVANCE_S {
            self.advanced_to_s = progress_s;
            self.restart_timers(clock);
        } else if matches!(obstruction, Some(Persistence::Reserved | Persistence::Temporary)) {
            self.stalled_since = clock;
        }
    }

    /// The step while the way is obstructed: wait, or abort after waiting for too long.
    fn blocked_step(&self, leg: &Leg, clock: FlightTime) -> Step {
        let is_stuck = clock - self.stalled_since > STALL_S || clock - self.advanced_at > WAIT_FOR_WAY_S;
        if is_stuck && leg.is_at_rest {
            return Step::Abort(AbortReason::WayBlocked, ProgressMillis::from_secs(leg.progress_s));
        }
        // The promise runs out. Braking sooner would surprise a vehicle behind that has just left.
        Step::MoveToWp { stop: leg.stop, progress: leg.progress }
    }

    /// Returns `rank` if the flight has stalled for over `limit_s`. The next member then gets as long again.
    fn blame_if_overdue(&mut self, rank: Rank, limit_s: f64, clock: FlightTime) -> Option<Rank> {
        if clock - self.stalled_since <= limit_s {
            return None;
        }
        self.stalled_since = clock;
        Some(rank)
    }

    fn restart_timers(&mut self, clock: FlightTime) {
        self.advanced_at = clock;
        self.stalled_since = clock;
    }
}

/// Returns the worst obstruction ahead. Sets the command's `blocked`, and its altitude offset if another is better.
fn probe_way(command: &mut MasterCommand, context: &MasterContext, leg: &Leg) -> Option<Persistence> {
    let probe = ConflictProbe {
        flight: context.flight,
        members: context.membership.members(),
        volumes: context.volumes,
        progress_s: leg.progress_s,
        altitude_offset: command.altitude_offset,
        clock: context.clock,
    };
    let obstruction = probe.obstruction();
    let has_route_left = leg.progress_s < context.flight.trajectory.duration_s();
    command.blocked = has_route_left && obstruction.is_some();
    if has_route_left && let Some(better) = probe.better_altitude_offset(obstruction, leg.is_at_rest) {
        command.altitude_offset = better;
    }
    obstruction
}

impl Leg {
    fn new(context: &MasterContext, stop: u16, progress: Progress) -> Self {
        let present = context.flight.progress_at(stop, &progress, context.clock);
        let has_reached_stop = present.progress_s >= context.flight.trajectory.stop_s(stop);
        Self {
            stop,
            progress,
            progress_s: present.progress_s,
            has_reached_stop,
            is_at_rest: present.rate < AT_REST_RATE || has_reached_stop,
        }
    }

    /// Whether no stop follows. A stop can come from a peer's beacon, so one beyond the plan counts as the last.
    fn is_last(&self, context: &MasterContext) -> bool {
        self.stop >= context.flight.trajectory.last_stop()
    }

    /// Whether every member has arrived at the last stop.
    fn ends_flight(&self, context: &MasterContext) -> bool {
        self.is_last(context) && self.has_reached_stop && context.laggard().is_none()
    }

    /// The step while the way is clear: on towards this stop, or to the next once every member has arrived.
    fn onward_step(&self, context: &MasterContext, promise: &Promise) -> Step {
        let Self { stop, progress, .. } = *self;
        let all_have_arrived = context.laggard().is_none();
        if all_have_arrived && !self.is_last(context) {
            let stop_s = context.flight.trajectory.stop_s(stop);
            // If all hear of the next stop before they reach this one, the progress runs straight on through it.
            let when_heard = context.flight.progress_at(stop, &progress, context.clock + LEAD_S);
            if when_heard.progress_s < stop_s {
                return Step::MoveToWp { stop: stop + 1, progress: promise.renew(stop, progress) };
            }
            if self.has_reached_stop {
                return Step::MoveToWp { stop: stop + 1, progress: promise.set_off(stop_s) };
            }
        }
        let is_first_promise = progress == Progress::default();
        let progress = if is_first_promise { promise.set_off(0.0) } else { promise.renew(stop, progress) };
        Step::MoveToWp { stop, progress }
    }

    /// The member at fault if the formation stands still: one that has not arrived at the stop, or the worst placed.
    fn awaited_member(&self, context: &MasterContext) -> Rank {
        match context.laggard() {
            Some(rank) if self.has_reached_stop => rank,
            _ => context.worst_placed().rank,
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::{Vec2, Vec3};

    use super::*;
    use crate::agent::jobs::formation::succession::Succession;
    use crate::geometry::{Geofence, LatLon, Pace};
    use crate::ids::RankSet;
    use crate::protocol::{CommandNonce, End, FormationMember, FormationPlan, Session};
    use crate::vehicle::VehicleId;

    fn flight_of_one() -> FormationFlight {
        let nonce = CommandNonce { session: Session(1), issued_ms: 0 };
        let member = |id| FormationMember { id, nonce, pad: Vec2::ZERO, slot: Vec2::ZERO };
        FormationFlight::of(FormationPlan {
            origin: LatLon { lat: 47.0, lon: 8.0 },
            route: vec![Vec3::new(0.0, 20.0, 20.0), Vec3::new(0.0, 50.0, 20.0)],
            waypoint_params: Vec::new(),
            members: VehicleId::first(1).map(member).collect(),
            speed_mps: 5.0,
            pace: Pace::Stop,
            end: End::Land,
            separation_m: 3.0,
            ceiling_m: 120.0,
            fence: Geofence { rings: Vec::new(), bounded: false },
            master_timeout_s: 2.0,
        })
    }

    /// What the master commands once its only member has done `step`.
    fn step_after(flight: &FormationFlight, step: Step) -> Step {
        let clock = FlightTime::from_secs(100.0);
        let mut command = MasterCommand { step, all_heard: ClockMillis::from_time(clock), ..MasterCommand::default() };
        let mut membership = Membership::new(Rank::ZERO, Succession::new(Rank::ZERO, 1, true), 2.0);
        membership.master_command = Some(command);
        membership.note_done(&step, RankSet::only(Rank::ZERO));
        let context = MasterContext { flight, membership: &membership, volumes: &[], clock, halted: false };
        assert_eq!(Master::new(clock).command(&mut command, &context), None);
        command.step
    }

    #[test]
    fn a_stop_beyond_the_plan_ends_in_a_landing_like_the_last() {
        let flight = flight_of_one();
        let start = ProgressMillis::from_secs(flight.trajectory.duration_s() + 1.0);
        let progress = Progress { start, ..Progress::default() };
        let last = flight.trajectory.last_stop();
        for stop in [last, last + 1, u16::MAX] {
            assert_eq!(step_after(&flight, Step::MoveToWp { stop, progress }), Step::Land, "stop {stop}");
        }
    }

    #[test]
    fn a_wave_beyond_the_plan_counts_as_the_last() {
        let next = step_after(&flight_of_one(), Step::TakeOff { wave: u8::MAX });
        assert_eq!(next, Step::MoveToWp { stop: 1, progress: Progress::default() });
    }
}
