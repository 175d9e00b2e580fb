//! Runs one job on the vehicle. Each tick: the life cycle looks at the autopilot, the job decides, the life cycle
//! takes that as far as it can, and the guard checks the setpoint.
//!
//! If the job follows the terrain, all of them see heights above the terrain, of this vehicle and of the others. So
//! layers, volumes, the ceiling and the ground are what they are on flat ground. The terrain is added back at the end.

use std::sync::Arc;

use super::battery::Battery;
use super::clock::FlightClock;
use super::event::Event;
use super::guard::{self, Surroundings};
use super::job::{Ending, FlightState, Job, Prediction, Tick, VehicleFacts};
use super::landing_guard::LandingGuard;
use super::lifecycle::{Inputs, Lifecycle, Request, State};
use super::operator_commands::CommandState;
use super::position_control;
use super::settings::Settings;
use super::traffic::{Outsider, OutsiderAlerts, Traffic, TrafficTable};
use crate::autopilot::{Intent, OwnState, Setpoint};
use crate::geometry::{Motion, TerrainMap};
use crate::height::SeaLevelAltitude;
use crate::physics::ControlState;
use crate::protocol::{AbortReason, Beacon, Envelope, FlightId, FlightTerrain};
use crate::time::Time;

/// The guard's acting is logged again only after it has rested for this long.
const GUARD_REST_S: f64 = 3.0;
/// How long a take-off waits under an outsider, before the vehicle lands again.
const BLOCKED_CLIMB_S: f64 = 60.0;

/// A job, with all that the agent keeps for it.
pub struct ActiveJob {
    pub job: Box<dyn Job>,
    pub state: FlightState,
    /// What the vehicle's own height counts from.
    datum: SeaLevelAltitude,
    /// The terrain, if the job follows it.
    terrain: Option<Arc<TerrainMap>>,
    has_guard: bool,
    /// When the guard last overruled the job.
    guard_acted: Option<Time>,
    /// Since when an outsider has kept the vehicle from climbing.
    climb_blocked_since: Option<Time>,
    landing_guard: LandingGuard,
    alerts: OutsiderAlerts,
    logged_phase: Event,
    logged_abort: Option<AbortReason>,
}

impl ActiveJob {
    pub fn new(now: Time, flight: FlightId, clock: FlightClock, job: Box<dyn Job>, settings: &Settings) -> Self {
        let state = FlightState {
            flight,
            lifecycle: Lifecycle::new(settings.id, clock.read(now)),
            clock,
            commands: CommandState::default(),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
        };
        let logged_phase = job.phase_event(&state);
        Self {
            datum: job.datum().unwrap_or_default().altitude,
            terrain: followed_terrain(&*job),
            job,
            state,
            has_guard: settings.safeguards.guard,
            guard_acted: None,
            climb_blocked_since: None,
            landing_guard: LandingGuard::default(),
            alerts: OutsiderAlerts::default(),
            logged_phase,
            logged_abort: None,
        }
    }

    /// Stores a peer's beacon, and tells the job. A fellow member also passes on the clock and the fleet's command.
    pub fn hear_beacon(&mut self, now: Time, envelope: &Envelope, beacon: &Arc<Beacon>, table: &mut TrafficTable) {
        let is_named = self.job.names(envelope.session, beacon);
        table.hear(now, envelope, beacon, is_named);
        if is_named
            && let Some(header) = beacon.job.header()
            && header.flight == self.state.flight
        {
            self.state.clock.hear(now, header.clock);
            if let Some(command) = header.commands.fleet {
                self.state.commands.take(command, true);
            }
        }
        let terrain = self.terrain.clone();
        let traffic = self.traffic(now, table, terrain.as_deref());
        self.job.hear_beacon(envelope.session, beacon, &traffic);
    }

    /// One tick. Returns what to tell the autopilot.
    pub fn step(
        &mut self,
        now: Time,
        own: &OwnState,
        vehicle: VehicleFacts,
        table: &TrafficTable,
        events: &mut Vec<Event>,
    ) -> Intent {
        let clock = self.state.clock.read(now);
        let motion = own.fix.map(|fix| position_control::motion_now(now, &fix, self.job.frame()));
        // A delivery gets its terrain from the hub after it has begun, and before it takes off.
        self.terrain = self.terrain.take().or_else(|| followed_terrain(&*self.job));
        let terrain = self.terrain.clone();
        let motion = motion.map(|motion| terrain.as_ref().map_or(motion, |map| map.above(motion)));
        let inputs = Inputs { clock, own, motion };
        let policy = self.job.emergency_policy();

        self.datum = own.fix.map_or(self.datum, |fix| fix.datum);
        self.state.battery.observe_state(now, own.battery_state);
        self.state.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        self.state.lifecycle.observe(&inputs, policy);
        if let Some(action) = self.state.commands.take_unlogged() {
            events.push(Event::Commanded(action));
        }

        let traffic = self.traffic(now, table, terrain.as_deref());
        let outsiders = traffic.outsiders(|peer| self.job.predicts(peer));
        let needs = traffic.needs(own);
        let traffic = &traffic;
        let outsiders = &outsiders[..];
        let tick = Tick { now, clock, own, motion, vehicle, needs, state: &self.state, traffic, outsiders };
        if let Some(Motion { position, .. }) = motion {
            events.extend(self.alerts.update(now, outsiders, position.truncate(), self.job.limits().separation_m));
        }
        let mut request = self.job.step(&tick, events);
        match &mut request {
            Request::TakeOff(climb) if !climb.paused && self.is_climb_blocked(&tick, climb.top.z) => {
                climb.paused = true;
                self.log_guard(now, events);
                if now.since(*self.climb_blocked_since.get_or_insert(now)) > BLOCKED_CLIMB_S {
                    self.state.lifecycle.abandon_takeoff(clock);
                }
            }
            _ => self.climb_blocked_since = None,
        }

        let mut intent = self.state.lifecycle.command(request, &inputs, policy);
        let tick = Tick { now, clock, own, motion, vehicle, needs, state: &self.state, traffic, outsiders };
        // An emergency landing can be steered again once the autopilot link or the position has come back.
        let is_landing = matches!(self.state.lifecycle.state(), State::Landing | State::EmergencyLanding);
        let pause = if self.has_guard && is_landing {
            overrule_landing(&mut self.landing_guard, &*self.job, &tick, events)
        } else {
            self.landing_guard = LandingGuard::default();
            None
        };
        let wanted = if let Intent::Fly(setpoint) = intent { Some(setpoint) } else { pause };
        if let Some(safe) = wanted.and_then(|wanted| self.overrule(&wanted, &tick)).or(pause) {
            intent = Intent::Fly(safe);
            self.log_guard(now, events);
        }
        self.log_changes(events);
        terrain.as_ref().zip(motion).map_or(intent, |(map, motion)| above_datum(intent, map, &motion))
    }

    /// `None` until the job is over.
    pub fn ending(&self) -> Option<Ending> {
        self.job.ending(&self.state)
    }

    fn traffic<'a>(&self, now: Time, table: &'a TrafficTable, terrain: Option<&'a TerrainMap>) -> Traffic<'a> {
        Traffic {
            terrain,
            table,
            frame: self.job.frame(),
            datum: self.datum,
            flight: self.state.flight,
            now,
            clock: self.state.clock.read(now),
        }
    }

    /// Whether an outsider is over the pad, or has landed beside it. The job itself orders the take-offs of its own members.
    fn is_climb_blocked(&self, tick: &Tick, top_m: f64) -> bool {
        let Some(Motion { position, .. }) = tick.motion else { return false };
        let separation_m = self.job.limits().separation_m;
        let blocks = |outsider: &Outsider| {
            let is_overhead = |volume| guard::blocks_climb(volume, position, top_m, separation_m, &tick.needs);
            outsider.volumes.iter().any(is_overhead)
                || (tick.own.on_ground && outsider.has_landed_beside(position.truncate(), separation_m))
        };
        self.has_guard && tick.outsiders.iter().any(blocks)
    }

    fn overrule(&self, wanted: &Setpoint, tick: &Tick) -> Option<Setpoint> {
        if !self.has_guard {
            return None;
        }
        guard::overrule(wanted, &surroundings(&*self.job, tick)?)
    }

    fn log_guard(&mut self, now: Time, events: &mut Vec<Event>) {
        if self.guard_acted.is_none_or(|last| now.since(last) > GUARD_REST_S) {
            events.push(Event::GuardIntervened);
        }
        self.guard_acted = Some(now);
    }

    /// Logs a new reason to abort and a new phase. The end of the job has an event of its own.
    fn log_changes(&mut self, events: &mut Vec<Event>) {
        if self.ending().is_some() {
            return;
        }
        let abort_reason = self.job.abort_reason();
        if abort_reason != self.logged_abort {
            self.logged_abort = abort_reason;
            events.extend(abort_reason.map(Event::Aborting));
        }
        let phase = self.job.phase_event(&self.state);
        if phase != self.logged_phase {
            events.push(phase.clone());
            self.logged_phase = phase;
        }
    }
}

fn followed_terrain(job: &dyn Job) -> Option<Arc<TerrainMap>> {
    job.limits().terrain.and_then(FlightTerrain::followed_map).cloned().map(Arc::new)
}

/// An intent whose heights count from the terrain, as the autopilot must be told it.
fn above_datum(intent: Intent, terrain: &TerrainMap, motion: &Motion) -> Intent {
    match intent {
        Intent::TakeOff { height } => Intent::TakeOff { height: height + terrain.height_m(motion.position.truncate()) },
        Intent::Fly(mut setpoint) => {
            let [climb_mps, climb_mps2] = terrain.climb_to_follow(motion, setpoint.acceleration.truncate());
            setpoint.velocity.z += climb_mps;
            setpoint.acceleration.z += climb_mps2;
            Intent::Fly(setpoint)
        }
        Intent::Release | Intent::Watch | Intent::Arm | Intent::Land | Intent::Grip(_) => intent,
    }
}

/// The whole fleet as the guard sees it: the members as the job predicts them, and the rest as they are heard.
fn surroundings<'a>(job: &'a dyn Job, tick: &Tick) -> Option<Surroundings<'a>> {
    let Prediction { mut traffic, mut volumes } = job.predict(tick);
    for outsider in tick.outsiders {
        match outsider.motion {
            Some(motion) => traffic.push(motion),
            None => volumes.extend(outsider.volumes.iter().filter(|volume| !job.must_pass(volume))),
        }
    }
    Some(Surroundings { own: tick.motion?, traffic, volumes, limits: job.limits(), needs: tick.needs })
}

/// A job may predict a member that a pilot has taken over, but no plan keeps that member from under a landing.
fn overrule_landing(
    landing_guard: &mut LandingGuard,
    job: &dyn Job,
    tick: &Tick,
    events: &mut Vec<Event>,
) -> Option<Setpoint> {
    let unplanned = tick.traffic.outsiders(|peer| job.predicts(peer) && peer.beacon().control != ControlState::Piloted);
    landing_guard.overrule(tick, &unplanned, &surroundings(job, tick)?, job.heading(), events)
}
