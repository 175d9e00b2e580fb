//! One scenario from start to end: prepare the fleet, give the job, play the faults, judge the truth.

use std::io::{self, Write};

use serde::Serialize;

use super::checks::{Bounds, Checks};
use super::copter::Truth;
use super::fault_injector::{FaultInjector, Played};
use super::jobs::delivery::{Deliveries, DeliveryHarness, Tally};
use super::jobs::free_flight::FreeFlightHarness;
use super::jobs::search::{Score, SearchHarness};
use super::{FRAME_S, Scenario, Tracks, World, chaos};
use crate::agent::Event;
use crate::ground::{
    DISCOVERY_S, FlightSession, FormationProposal, FormationRequest, FreeFlightProposal, FreeFlightRequest, Refusal,
};
use crate::plan::FormationFlight;
use crate::protocol::{DeliveryParams, FlightPlan, FormationPlan, FreeFlightPlan, Outcome};
use crate::vehicle::VehicleId;

/// How long the fleet is given to become ready.
const PREPARE_S: f64 = 60.0;
/// The run goes on this long after the last has disarmed, so that the daemons can say how it ended.
const EPILOGUE_S: f64 = 3.0;

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub seed: u64,
    /// The rules that were broken, in words.
    pub broken: Vec<String>,
    pub faults: Vec<Played>,
    pub vehicles: usize,
    pub finishers: usize,
    pub min_separation_m: Option<f64>,
    pub duration_s: f64,
    #[serde(flatten)]
    pub deliveries: Option<Tally>,
    #[serde(flatten)]
    pub search: Option<Score>,
}

pub enum Job {
    Formation(Box<FormationFlight>),
    Delivery(Box<DeliveryHarness>),
    FreeFlight(Box<FreeFlightHarness>),
}

pub struct Run {
    pub world: World,
    /// As of the latest frame.
    pub truths: Vec<Truth>,
    /// What the daemons have logged since the job was given, with the time.
    pub log: Vec<(f64, VehicleId, Event)>,
    seed: u64,
    time_limit_s: f64,
    /// How long the flight takes without faults, roughly.
    planned_s: f64,
    pub(super) job: Job,
    pub(super) hunt: Option<SearchHarness>,
    director: FaultInjector,
    pub(super) checks: Checks,
    frames: u32,
    has_armed: bool,
    /// Since when nothing has been armed or in the air, but for what pilots hold.
    still_since_s: Option<f64>,
}

impl Run {
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        let scenario = &scenario.with_traffic(seed)?;
        Self::in_world(World::new(scenario, seed), scenario, seed)
    }

    /// With faults drawn from the seed added. `drawn` says that the scenario was drawn from it too.
    pub fn chaotic(scenario: &Scenario, seed: u64, drawn: bool) -> Result<Self, Refusal> {
        let mut run = Self::new(scenario, seed)?;
        run.director.add(match run.job {
            Job::Formation(_) | Job::FreeFlight(_) => chaos::faults(seed, scenario, run.planned_s, drawn),
            Job::Delivery(_) => chaos::delivery::faults(seed, scenario, run.planned_s),
        });
        Ok(run)
    }

    /// Fixes the fleet's parameters, waits until it is ready, and gives it the job. That is time 0.
    pub fn in_world(mut world: World, scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        let (job, planned_s, bounds) = match scenario {
            Scenario { formation: Some(request), .. } => launch(&mut world, request)?,
            Scenario { delivery: Some(deliveries), .. } => open_hub(&mut world, deliveries)?,
            Scenario { trips: Some(outing), .. } => send_off(&mut world, outing)?,
            _ => {
                return Err(Refusal::BadRequest(
                    "the scenario has no [formation], [delivery], [goto], [crossing] or [search]".into(),
                ));
            }
        };
        world.log.clear();
        let mut run = Self {
            planned_s,
            truths: world.truths(),
            world,
            log: Vec::new(),
            seed,
            time_limit_s: scenario.time_limit_s,
            job,
            hunt: SearchHarness::new(scenario),
            director: FaultInjector::new(&scenario.faults),
            checks: Checks::new(bounds),
            frames: 0,
            has_armed: false,
            still_since_s: None,
        };
        run.direct();
        Ok(run)
    }

    fn direct(&mut self) {
        let at_s = self.elapsed_s();
        if let Job::Delivery(shift) = &mut self.job {
            shift.tick(at_s, &mut self.world);
        }
        self.director.tick(at_s, &mut self.world, &self.job);
    }

    pub fn elapsed_s(&self) -> f64 {
        (f64::from(self.frames) * FRAME_S * 1e3).round() / 1e3
    }

    /// Moves on by one frame.
    pub fn step(&mut self) {
        self.world.run_for(FRAME_S);
        self.frames += 1;
        let at_s = self.elapsed_s();
        self.direct();
        self.truths = self.world.truths();
        self.checks.observe(at_s, &self.truths, &self.world.sides());
        if let Job::Delivery(shift) = &mut self.job {
            self.world.log.iter().for_each(|(_, id, event)| shift.witness(at_s, *id, event, &self.world));
        }
        if let Job::FreeFlight(trips) = &mut self.job {
            trips.observe(at_s, &self.world);
        }
        self.hunt.iter_mut().for_each(|hunt| hunt.observe(at_s, &self.truths, &mut self.world));
        self.log.extend(self.world.log.drain(..).map(|(_, id, event)| (at_s, id, event)));
        self.has_armed |= self.truths.iter().any(|truth| truth.armed);
        self.still_since_s = self.is_still().then(|| self.still_since_s.unwrap_or(at_s));
    }

    fn is_still(&self) -> bool {
        let down = |truth: &Truth| truth.commands_since_takeover.is_some() || (!truth.armed && truth.position.z <= 0.0);
        // Before anything has armed, the flight is over only once nobody is still trying to start it.
        let launching = || {
            self.world
                .station
                .as_ref()
                .and_then(|station| station.flight_session())
                .is_some_and(|flight_session| !FlightSession::is_over(flight_session))
                || self
                    .world
                    .vehicles
                    .iter()
                    .any(|vehicle| vehicle.beacon.as_ref().is_some_and(|beacon| beacon.planned_flight().is_some()))
        };
        self.truths.iter().all(down)
            && match &self.job {
                Job::Formation(_) => self.has_armed || !launching(),
                Job::Delivery(shift) => shift.is_done(&self.world),
                Job::FreeFlight(_) => (self.has_armed || !launching()) && !FreeFlightHarness::is_pending(&self.world),
            }
    }

    fn has_ended(&self) -> bool {
        self.still_since_s.is_some_and(|since_s| self.elapsed_s() - since_s >= EPILOGUE_S)
    }

    pub fn is_over(&self) -> bool {
        self.has_ended() || self.elapsed_s() >= self.time_limit_s
    }

    pub fn finish(&mut self) -> Report {
        while !self.is_over() {
            self.step();
        }
        let mut broken = self.checks.broken();
        if self.still_since_s.is_none() {
            let aim = if matches!(self.job, Job::Delivery(_)) { "down and every order closed" } else { "down" };
            broken.push(format!("time ran out at {} s, before all were {aim}", self.time_limit_s));
        }
        let shift = if let Job::Delivery(shift) = &self.job { Some(shift) } else { None };
        broken.extend(shift.iter().flat_map(|shift| [shift.broken.clone(), shift.shortfalls(&self.world)].concat()));
        let mut finishers =
            self.log.iter().filter(|(.., event)| *event == Event::FlightOver(Outcome::Finished)).count();
        let mut vehicles = self.truths.len();
        if let Job::FreeFlight(trips) = &self.job {
            (finishers, vehicles) = (trips.arrivals(&self.log).len(), trips.plan.members.len());
            broken.extend(trips.broken.clone());
        }
        broken.extend(self.hunt.as_ref().and_then(|hunt| hunt.broken.clone()));
        Report {
            seed: self.seed,
            broken,
            faults: self.director.played.clone(),
            vehicles,
            finishers,
            min_separation_m: self.checks.closest.map(|closest| (closest.distance_m * 100.0).round() / 100.0),
            duration_s: self.elapsed_s(),
            deliveries: shift.map(|shift| shift.tally()),
            search: self.hunt.as_ref().map(|hunt| hunt.score),
        }
    }

    /// Flies a search only until its measure is known.
    pub fn score(&mut self) -> Option<Score> {
        while !self.is_over() && self.hunt.as_ref()?.score.time_to_95_s.is_none() {
            self.step();
        }
        Some(self.hunt.as_ref()?.score)
    }

    pub fn finish_recording(&mut self, tracks: &mut Tracks<impl Write>) -> io::Result<Report> {
        tracks.record(self.elapsed_s(), &self.truths)?;
        while !self.is_over() {
            self.step();
            tracks.record(self.elapsed_s(), &self.truths)?;
        }
        tracks.flush()?;
        Ok(self.finish())
    }
}

/// What `skein check --fix` does. `each_frame` is what else goes on meanwhile.
fn prepare(world: &mut World, mut each_frame: impl FnMut(&mut World)) {
    world.start_station();
    let started = world.now();
    loop {
        world.run_for(FRAME_S);
        each_frame(world);
        let now = world.now();
        let Some(station) = &mut world.station else { continue };
        station.fix_parameters();
        let ready = now.since(started) > DISCOVERY_S && station.fleet().all_problems(now).is_empty();
        if ready || now.since(started) > PREPARE_S {
            return;
        }
    }
}

/// With the time that it should take, and what it must keep to.
type Started = Result<(Job, f64, Bounds), Refusal>;

/// What `skein fly` does.
fn launch(world: &mut World, request: &FormationRequest) -> Started {
    prepare(world, |_| {});
    let now = world.now();
    let station = world.station.as_mut().ok_or(Refusal::Fleet(Vec::new()))?;
    let FormationProposal { plan, total_s, .. } = request.plan(now, station.fleet())?;
    station.launch(now, FlightPlan::Formation(plan.clone()));
    let flight = FormationFlight::of(plan);
    let FormationPlan { separation_m, ceiling_m, speed_mps, .. } = flight.plan;
    let formation_top_m = Some(flight.rtl_plan.route_top_m + 1.5 * flight.rtl_plan.step_m);
    Ok((Job::Formation(Box::new(flight)), total_s, Bounds { separation_m, ceiling_m, speed_mps, formation_top_m }))
}

/// What `skein goto`, `cross` and `search` do.
fn send_off(world: &mut World, outing: &FreeFlightRequest) -> Started {
    prepare(world, |_| {});
    let now = world.now();
    let station = world.station.as_mut().ok_or(Refusal::Fleet(Vec::new()))?;
    let FreeFlightProposal { plan, total_s, .. } = outing.plan(now, station.fleet())?;
    station.launch(now, FlightPlan::FreeFlight(plan.clone()));
    let FreeFlightPlan { separation_m, ceiling_m, speed_mps, .. } = plan;
    let bounds = Bounds { separation_m, ceiling_m, speed_mps, formation_top_m: None };
    Ok((Job::FreeFlight(Box::new(FreeFlightHarness::new(plan, world))), total_s, bounds))
}

/// What `skein hub` does, before its first order.
fn open_hub(world: &mut World, deliveries: &Deliveries) -> Started {
    let mut shift = DeliveryHarness::new(deliveries, world.frame, world.vehicles.len());
    prepare(world, |world| shift.tick(-1.0, world));
    // So that each has said in a beacon, too, that it is ready.
    world.run_for(DISCOVERY_S);
    let (service_area, mut planned_s) = (&deliveries.service_area, 0.0f64);
    let memory = world.station.as_ref().and_then(|station| station.dispatcher.as_ref()).map(|hub| hub.memory().clone());
    for (number, booking) in (1..).zip(&deliveries.orders) {
        let [from, to] = [booking.from, booking.to].map(|point| world.frame.to_lat_lon(point));
        let vetted = memory.as_ref().map_or(Ok(()), |memory| service_area.vet(from, to, memory));
        vetted.map_err(|why| Refusal::BadRequest(format!("order {number}, `{}`: {}", why.field, why.cause)))?;
        planned_s = planned_s.max(booking.at_s + service_area.params.leg_s(from.distance_m(to)));
    }
    let DeliveryParams { separation_m, ceiling_m, speed_mps, .. } = service_area.params;
    Ok((
        Job::Delivery(Box::new(shift)),
        planned_s,
        Bounds { separation_m, ceiling_m, speed_mps, formation_top_m: None },
    ))
}
