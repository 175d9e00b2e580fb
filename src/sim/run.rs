//! One scenario from start to end: prepare the fleet, give the job, play the faults, judge the truth.

use std::io::{self, Write};

use serde::Serialize;

use super::checks::{Bounds, Checks};
use super::copter::Truth;
use super::director::{Director, Played};
use super::{FRAME_S, Scenario, Tracks, World, chaos};
use crate::agent::Event;
use crate::ground::{Proposal, Refusal, Request, SURVEY_S, Sortie};
use crate::vehicle::VehicleId;
use crate::wire::{Flight, Outcome, Plan};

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
    pub(super) flight: Flight,
    director: Director,
    pub(super) checks: Checks,
    frames: u32,
    has_armed: bool,
    /// Since when nothing has been armed or in the air, but for what pilots hold.
    still_since_s: Option<f64>,
}

impl Run {
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        Self::in_world(World::new(scenario, seed), scenario, seed)
    }

    /// With faults drawn from the seed added. Without a scenario, that is drawn from the seed too.
    pub fn chaotic(given: Option<&Scenario>, seed: u64) -> Result<Self, Refusal> {
        let scenario = given.cloned().unwrap_or_else(|| chaos::scenario(seed));
        let mut run = Self::new(&scenario, seed)?;
        run.director.add(chaos::faults(seed, &scenario, run.planned_s, given.is_none()));
        Ok(run)
    }

    /// Fixes the fleet's parameters, waits until it is ready, and gives it the job. That is time 0.
    pub fn in_world(mut world: World, scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        let no_job = || Refusal::Request("the scenario has no [formation] table".into());
        let (flight, planned_s) = launch(&mut world, scenario.formation.as_ref().ok_or_else(no_job)?)?;
        world.log.clear();
        let Plan { separation_m, ceiling_m, speed_mps, .. } = flight.plan;
        let formation_top_m = flight.escapes.route_top_m + 1.5 * flight.escapes.step_m;
        let mut run = Self {
            planned_s,
            truths: world.truths(),
            world,
            log: Vec::new(),
            seed,
            time_limit_s: scenario.time_limit_s,
            flight,
            director: Director::new(&scenario.faults),
            checks: Checks::new(Bounds { separation_m, ceiling_m, speed_mps, formation_top_m }),
            frames: 0,
            has_armed: false,
            still_since_s: None,
        };
        run.director.tick(0.0, &mut run.world, &run.flight);
        Ok(run)
    }

    pub fn elapsed_s(&self) -> f64 {
        (f64::from(self.frames) * FRAME_S * 1e3).round() / 1e3
    }

    /// Moves on by one frame.
    pub fn step(&mut self) {
        self.world.run_for(FRAME_S);
        self.frames += 1;
        let at_s = self.elapsed_s();
        self.director.tick(at_s, &mut self.world, &self.flight);
        self.truths = self.world.truths();
        self.checks.observe(at_s, &self.truths, &self.world.sides());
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
                .and_then(|station| station.sortie())
                .is_some_and(|sortie| !Sortie::is_over(sortie))
                || self
                    .world
                    .vehicles
                    .iter()
                    .any(|vehicle| vehicle.beacon.as_ref().is_some_and(|beacon| beacon.flight().is_some()))
        };
        self.truths.iter().all(down) && (self.has_armed || !launching())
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
            broken.push(format!("time ran out at {} s, before all were down", self.time_limit_s));
        }
        Report {
            seed: self.seed,
            broken,
            faults: self.director.played.clone(),
            vehicles: self.truths.len(),
            finishers: self.log.iter().filter(|(.., event)| *event == Event::FlightOver(Outcome::Finished)).count(),
            min_separation_m: self.checks.closest.map(|closest| (closest.distance_m * 100.0).round() / 100.0),
            duration_s: self.elapsed_s(),
        }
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

/// What `skein check --fix` and then `skein fly` do. Also gives the time that the flight should take.
fn launch(world: &mut World, request: &Request) -> Result<(Flight, f64), Refusal> {
    world.start_station();
    let started = world.now();
    loop {
        world.run_for(FRAME_S);
        let now = world.now();
        let Some(station) = &mut world.station else { continue };
        station.fix_parameters();
        let ready = now.since(started) > SURVEY_S && station.fleet().all_problems(now).is_empty();
        if ready || now.since(started) > PREPARE_S {
            let Proposal { plan, total_s, .. } = request.plan(now, station.fleet())?;
            station.launch(now, plan.clone());
            return Ok((Flight::of(plan), total_s));
        }
    }
}
