//! One scenario from start to end: prepare the fleet, give the job, play the faults, judge the truth.
//!
//! A run moves on in frames. Its time 0 is when the job is given.

use std::io::{self, Write};

use serde::Serialize;

use super::any_copter::AnyCopter;
use super::chaos;
use super::checks::Checks;
use super::copter::Truth;
use super::fault_injector::{FaultInjector, Played};
use super::jobs::Job;
use super::jobs::arrivals::{Arrivals, Unfinished};
use super::jobs::delivery::Tally;
use super::jobs::free_flight::FreeFlightHarness;
use super::jobs::search::{Score, SearchHarness};
use super::jobs::start::{Started, start};
use super::jobs::survey::SurveyScore;
use super::operator::{Given, Operator};
use super::scenario::Scenario;
use super::sitl::boot_fleet;
use super::tracks::{FRAME_S, Tracks};
use super::world::World;
use crate::agent::Event;
use crate::ground::{Refusal, Station};
use crate::protocol::{AbortReason, Outcome};
use crate::runtime::sitl::Sitl;
use crate::vehicle::VehicleId;

/// The run goes on this long after the last vehicle has disarmed, so that the daemons can say how it ended.
const EPILOGUE_S: f64 = 3.0;
/// The most vehicles or orders that are named when a job did not get done.
const MAX_NAMED: usize = 5;

/// How a run went. This is what `skein sim --json` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub seed: u64,
    /// The rules that were broken, in words.
    pub broken: Vec<String>,
    /// The faults that struck.
    pub faults: Vec<Played>,
    /// The scenario's commands that were given.
    pub commands: Vec<Given>,
    /// How many drawn faults chaos held back, because they would have brought a vehicle down on another. Each may
    /// have struck later.
    pub withheld: usize,
    /// How many vehicles had the job.
    pub vehicles: usize,
    /// How many vehicles finished a formation or a free flight, by their true tracks.
    pub finishers: usize,
    /// The closest that two vehicles came, or `None` if no vehicle flew beside another.
    pub min_separation_m: Option<f64>,
    pub duration_s: f64,
    /// The share of the flight for which the air was busy, or `None` if the radios share no channel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channel_pct: Option<f64>,
    #[serde(flatten)]
    pub deliveries: Option<Tally>,
    #[serde(flatten)]
    pub search: Option<Score>,
    #[serde(flatten)]
    pub survey: Option<SurveyScore>,
}

/// One flight of a scenario with one seed.
pub struct Run {
    pub world: World,
    /// The truth about each vehicle, as of the latest frame.
    pub truths: Vec<Truth>,
    /// What the daemons have logged since the job was given: the time, the vehicle and the event.
    pub log: Vec<(f64, VehicleId, Event)>,
    /// What the hub has told the operator, and when. It is `None` unless it is kept.
    pub hub_log: Option<Vec<(f64, String)>>,
    seed: u64,
    time_limit_s: f64,
    /// Roughly how long the flight takes without faults.
    planned_s: f64,
    pub(super) job: Job,
    pub(super) search: Option<SearchHarness>,
    pub(super) arrivals: Arrivals,
    injector: FaultInjector,
    operator: Operator,
    /// How long the channel had been busy when the job was given.
    busy_before_s: f64,
    pub(super) checks: Checks,
    frames: u32,
    has_armed: bool,
    /// Since when the job has been over and no vehicle armed or in the air, but for those that pilots hold.
    still_since_s: Option<f64>,
}

impl Run {
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        let scenario = &scenario.with_traffic(seed)?;
        Self::in_world(World::new(scenario, seed), scenario, seed)
    }

    /// A run in real time, with a SITL process for each vehicle. It is over early if the world is interrupted.
    pub fn on_sitl(scenario: &Scenario, seed: u64, sitl: &Sitl) -> anyhow::Result<Self> {
        let scenario = &scenario.with_traffic(seed)?;
        let copters = boot_fleet(scenario, seed, sitl)?.into_iter().map(|copter| AnyCopter::Sitl(Box::new(copter)));
        let mut world = World::with_copters(scenario, seed, copters.collect());
        let started = start(&mut world, scenario);
        // An interrupted fleet is silent, which would be given as the reason for a refusal.
        if let Some(interrupted) = world.interruption() {
            return Err(interrupted.into());
        }
        Ok(Self::after_start(world, started?, scenario, seed))
    }

    /// A run with further faults, drawn from the seed. `is_drawn` says that the scenario was drawn from it too.
    pub fn chaotic(scenario: &Scenario, seed: u64, is_drawn: bool) -> Result<Self, Refusal> {
        let mut run = Self::new(scenario, seed)?;
        let faults = match run.job {
            Job::Formation(_) | Job::FreeFlight(_) | Job::Survey(_) => {
                chaos::faults(seed, scenario, run.planned_s, is_drawn)
            }
            Job::Delivery(_) => chaos::delivery::faults(seed, scenario, run.planned_s),
        };
        run.injector.add(faults);
        Ok(run)
    }

    /// Gives the scenario's job to a fleet that exists already.
    pub fn in_world(mut world: World, scenario: &Scenario, seed: u64) -> Result<Self, Refusal> {
        let started = start(&mut world, scenario)?;
        Ok(Self::after_start(world, started, scenario, seed))
    }

    fn after_start(mut world: World, started: Started, scenario: &Scenario, seed: u64) -> Self {
        let Started { job, planned_s, bounds, arrivals } = started;
        world.log.clear();
        world.was_commanded = false;
        let mut run = Self {
            planned_s,
            truths: world.truths(),
            busy_before_s: world.channel_busy_s().unwrap_or(0.0),
            world,
            log: Vec::new(),
            hub_log: None,
            seed,
            time_limit_s: scenario.time_limit_s,
            job,
            search: SearchHarness::new(scenario),
            arrivals,
            injector: FaultInjector::new(&scenario.faults),
            operator: Operator::new(&scenario.commands),
            checks: Checks::new(bounds),
            frames: 0,
            has_armed: false,
            still_since_s: None,
        };
        run.play_what_is_due();
        run
    }

    /// From now on, keeps what a hub tells the operator.
    pub fn keep_hub_log(&mut self) {
        while self.world.station.as_mut().and_then(Station::poll_event).is_some() {}
        self.hub_log = Some(Vec::new());
    }

    /// Plays the orders, faults and commands whose time has come.
    fn play_what_is_due(&mut self) {
        let at_s = self.elapsed_s();
        if let Job::Delivery(harness) = &mut self.job {
            harness.tick(at_s, &mut self.world);
        }
        self.injector.tick(at_s, &mut self.world, &self.job);
        self.operator.tick(at_s, &mut self.world);
    }

    /// The time since the job was given, rounded to milliseconds.
    pub fn elapsed_s(&self) -> f64 {
        (f64::from(self.frames) * FRAME_S * 1e3).round() / 1e3
    }

    /// Moves on by one frame.
    pub fn step(&mut self) {
        self.world.run_for(FRAME_S);
        self.frames += 1;
        let at_s = self.elapsed_s();
        self.play_what_is_due();
        self.truths = self.world.truths();
        self.checks.observe(at_s, &self.truths, &self.world.sides());
        match &mut self.job {
            Job::Formation(_) => {}
            Job::Delivery(harness) => harness.observe(at_s, &self.truths, &mut self.world),
            Job::FreeFlight(harness) => harness.observe(at_s, &self.truths),
            Job::Survey(harness) => harness.observe(at_s, &self.truths, &mut self.world),
        }
        self.arrivals.observe(&self.truths);
        let job_truths = &self.truths[..self.world.job_vehicles];
        if let Some(search) = &mut self.search {
            search.observe(at_s, job_truths, &mut self.world);
            if search.is_done(at_s) {
                self.arrivals.observe_search_done(job_truths, search.sensing_height_m);
            }
        }
        self.log.extend(self.world.log.drain(..).map(|(id, event)| (at_s, id, event)));
        if let (Some(hub_log), Some(station)) = (&mut self.hub_log, &mut self.world.station)
            && station.dispatcher.is_some()
        {
            hub_log.extend(std::iter::from_fn(|| station.poll_event()).map(|event| (at_s, event.to_string())));
        }
        self.has_armed |= job_truths.iter().any(|truth| truth.armed);
        if self.is_still() {
            self.still_since_s.get_or_insert(at_s);
        } else {
            self.still_since_s = None;
        }
    }

    fn is_still(&self) -> bool {
        if !self.truths.iter().all(|truth| truth.is_piloted() || truth.is_down()) {
            return false;
        }
        match &self.job {
            Job::Formation(_) => !self.is_starting() && !self.will_arm_again(),
            Job::Delivery(harness) => harness.is_done(&self.world),
            Job::FreeFlight(_) => !self.is_starting() && !FreeFlightHarness::is_pending(&self.world),
            Job::Survey(harness) => !harness.is_pending(self.elapsed_s(), &self.world),
        }
    }

    /// Whether a member of a formation waits on its pad, as it does after standing armed through a drop-out.
    fn will_arm_again(&self) -> bool {
        let mut statuses = self.world.vehicles.iter().filter_map(|vehicle| vehicle.formation_status());
        statuses.any(|status| status.phase.is_in_formation())
    }

    /// Whether no vehicle has armed yet, and the station or a vehicle is still trying to start the flight.
    fn is_starting(&self) -> bool {
        if self.has_armed {
            return false;
        }
        let session = self.world.station.as_ref().and_then(|station| station.flight_session());
        let mut beacons = self.world.vehicles.iter().filter_map(|vehicle| vehicle.beacon.as_ref());
        session.is_some_and(|session| !session.is_over()) || beacons.any(|beacon| beacon.planned_flight().is_some())
    }

    pub fn is_over(&self) -> bool {
        let has_ended = self.still_since_s.is_some_and(|since_s| self.elapsed_s() - since_s >= EPILOGUE_S);
        has_ended || self.elapsed_s() >= self.time_limit_s || self.world.interruption().is_some()
    }

    /// Flies to the end.
    pub fn finish(&mut self) -> Report {
        while !self.is_over() {
            self.step();
        }
        let mut report = Report {
            seed: self.seed,
            broken: self.broken(),
            faults: self.injector.played.clone(),
            commands: self.operator.given.clone(),
            withheld: self.injector.withheld,
            vehicles: self.arrivals.members(),
            finishers: self.arrivals.members() - self.arrivals.unfinished(&self.truths).len(),
            min_separation_m: self.checks.closest.map(|closest| (closest.distance_m * 100.0).round() / 100.0),
            duration_s: self.elapsed_s(),
            channel_pct: self.channel_pct(),
            deliveries: None,
            search: self.search.as_ref().map(|search| search.score),
            survey: if let Job::Survey(harness) = &self.job { Some(harness.score(self.swept_share())) } else { None },
        };
        if let Job::Delivery(harness) = &self.job {
            report.vehicles = self.world.job_vehicles;
            report.deliveries = Some(harness.tally());
        }
        report
    }

    fn swept_share(&self) -> Option<f64> {
        self.search.as_ref()?.swept_share()
    }

    /// When each photo of a survey was taken, and by which vehicle.
    pub fn photos(&self) -> &[(f64, VehicleId)] {
        if let Job::Survey(harness) = &self.job { &harness.photos } else { &[] }
    }

    fn channel_pct(&self) -> Option<f64> {
        let share = (self.world.channel_busy_s()? - self.busy_before_s) / self.elapsed_s().max(FRAME_S);
        Some((share * 1e4).round() / 100.0)
    }

    /// The rules that have been broken, in words.
    fn broken(&self) -> Vec<String> {
        let mut broken = self.checks.broken();
        if self.still_since_s.is_none() {
            let end = if matches!(self.job, Job::Delivery(_)) { "down and every order closed" } else { "down" };
            broken.push(format!("time ran out at {} s, before all were {end}", self.time_limit_s));
        }
        match &self.job {
            Job::Formation(_) => {}
            Job::Delivery(harness) => broken.extend(harness.broken(&self.world)),
            Job::Survey(harness) => broken.extend(harness.broken(harness.score(self.swept_share()), &self.world)),
            Job::FreeFlight(harness) => {
                if let Some(rule) = &harness.broken {
                    broken.push(rule.clone());
                }
            }
        }
        if let Some(search) = &self.search
            && let Some(rule) = &search.broken
        {
            broken.push(rule.clone());
        }
        let must_get_done = self.injector.played.iter().all(Played::is_ordinary) && !self.world.was_commanded;
        if must_get_done && let Some(shortfall) = self.shortfall() {
            broken.push(format!("not done: {shortfall}"));
        }
        broken
    }

    /// Who did not finish, or which orders were not delivered, and why. `None` if the job got done.
    fn shortfall(&self) -> Option<String> {
        if let Job::Delivery(harness) = &self.job {
            let Tally { orders, delivered, .. } = harness.tally();
            return Some(format!("{delivered} of {orders} delivered: {}", first_few(&harness.undelivered())?));
        }
        if let Job::Survey(harness) = &self.job
            && let Some(shortfall) = harness.shortfall(harness.score(self.swept_share()), &self.world)
        {
            return Some(shortfall);
        }
        let unfinished = self.arrivals.unfinished(&self.truths);
        let reasons: Vec<String> = unfinished.iter().map(|member| self.explain(member)).collect();
        let members = self.arrivals.members();
        let mut words = format!("{} of {members} finished: {}", members - unfinished.len(), first_few(&reasons)?);
        if let Some(share) = self.swept_share() {
            words += &format!(". The sweep saw {:.0}% of the area", (100.0 * share).floor());
        }
        Some(words)
    }

    /// What the member's track shows, and the abort reason that its daemon gave, if it gave one.
    fn explain(&self, Unfinished { id, why }: &Unfinished) -> String {
        match self.abort_reason(*id) {
            Some(reason) => format!("vehicle {id} {why} ({reason})"),
            None => format!("vehicle {id} {why}"),
        }
    }

    fn abort_reason(&self, id: VehicleId) -> Option<AbortReason> {
        let mut events = self.log.iter().filter(|(_, who, _)| *who == id).map(|(.., event)| event);
        events.find_map(|event| match event {
            Event::Aborting(reason) | Event::FlightOver(Outcome::Aborted(reason)) => Some(*reason),
            _ => None,
        })
    }

    /// Flies a search only until its measure is known. Returns `None` for another job.
    pub fn score(&mut self) -> Option<Score> {
        while !self.is_over() && self.search.as_ref()?.score.time_to_95_s.is_none() {
            self.step();
        }
        Some(self.search.as_ref()?.score)
    }

    /// Flies to the end, and writes every frame to `tracks`.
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

/// The first few of `items` and how many more there are, or `None` if there are none.
fn first_few(items: &[String]) -> Option<String> {
    match items.len() {
        0 => None,
        1..=MAX_NAMED => Some(items.join(", ")),
        count => Some(format!("{}, and {} more", items[..MAX_NAMED].join(", "), count - MAX_NAMED)),
    }
}
