//! A survey in the simulator: the ground crew, the station's saved file, and what the cameras have truly seen.
//!
//! It also serves a sweep that is flown in sorties, whose sensors are in `search`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::search::SWEPT_SHARE;
use super::spots::Spots;
use crate::geometry::{DVec2, Geofence};
use crate::ground::{DISCOVERY_S, SavedSurvey, SurveyEnd, SurveyRequest, SurveySession, Tool};
use crate::sim::copter::{Truth, VehicleFault};
use crate::sim::world::World;
use crate::text::percent;
use crate::vehicle::VehicleId;

/// How often the survey is saved, besides whenever a lease changes.
const SAVE_PERIOD_S: f64 = 10.0;
/// A run waits this long for a station that is gone, and a new station this long for vehicles that are not ready.
const STATION_WAIT_S: f64 = 240.0;
const READY_WAIT_S: f64 = 20.0;
/// Without spare batteries, the operator gives up once nothing has flown for this long.
const IDLE_S: f64 = 180.0;
/// How often the operator resumes a survey that has ended with work left.
const MAX_RESUMPTIONS: u32 = 2;
/// The station may claim this much more of the area than the samples show, since they are only samples.
const SAMPLING_ERROR: f64 = 0.02;

/// How far a survey got.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct SurveyScore {
    /// By the true tracks.
    pub covered_pct: f64,
    /// By the autopilots' own count.
    pub photos: usize,
    pub swaps: usize,
}

/// Stands in for the operator and the ground crew, and judges the photos.
pub struct SurveyHarness {
    request: SurveyRequest,
    swap_s: Option<f64>,
    /// Since when each vehicle has wanted a battery. It is infinite once the vehicle has got one.
    waiting: BTreeMap<VehicleId, f64>,
    swaps: usize,
    /// What the station has on disk, and since when.
    saved: (SavedSurvey, f64),
    leases_changed: u64,
    /// When a station last ran the survey, and when the next one is asked to.
    ran_s: f64,
    resume_s: Option<f64>,
    resumptions: u32,
    /// When a vehicle was last on a sortie.
    flew_s: f64,
    /// Why the last try to resume was refused, if it had a vehicle.
    refusal: Option<String>,
    /// `None` for a sweep.
    samples: Option<Spots>,
    /// When each photo was taken, and by which vehicle.
    pub photos: Vec<(f64, VehicleId)>,
    counts: Vec<u32>,
    /// The share of the area that the station last took for covered.
    claimed: f64,
}

impl SurveyHarness {
    pub fn new(request: SurveyRequest, session: &SurveySession, swap_s: Option<f64>, world: &World) -> Self {
        let task = &request.task;
        let allowed = Geofence::in_frame(world.frame, &[], &task.keep_out);
        let samples =
            task.tool.is_camera().then(|| Spots::over(&world.frame.areas(&task.areas), |point| !allowed.allows(point)));
        Self {
            swap_s,
            waiting: BTreeMap::new(),
            swaps: 0,
            saved: (session.saved(), 0.0),
            leases_changed: 0,
            ran_s: 0.0,
            resume_s: None,
            resumptions: 0,
            flew_s: 0.0,
            refusal: None,
            samples,
            photos: Vec::new(),
            counts: world.vehicles.iter().map(|vehicle| vehicle.copter.photos_taken()).collect(),
            claimed: 0.0,
            request,
        }
    }

    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        self.count_photos(at_s, truths, world);
        let Some(session) = world.survey() else { return self.resume_from_file(at_s, truths, world) };
        if session.leases_changed != self.leases_changed
            || at_s - self.saved.1 >= SAVE_PERIOD_S
            || session.end().is_some()
        {
            (self.saved, self.leases_changed) = ((session.saved(), at_s), session.leases_changed);
            self.claimed = session.progress.covered();
        }
        (self.ran_s, self.resume_s) = (at_s, None);
        if !session.flying().is_empty() {
            self.flew_s = at_s;
        }
        if self.resumptions < MAX_RESUMPTIONS && self.has_ended_too_soon(world) {
            self.resumptions += 1;
            // Nothing is launched while a pilot has a vehicle in the air.
            let piloted = truths.iter().enumerate().filter(|(_, truth)| truth.is_piloted());
            piloted.for_each(|(index, _)| world.inflict(index, VehicleFault::PilotLands));
            return world.start_station();
        }
        let (wanting, handled) = (session.wanting_battery(), session.handled());
        self.swap_batteries(at_s, &wanting, world);
        let now = world.now();
        for id in handled {
            world.station.iter_mut().for_each(|station| station.resume_in_survey(now, id));
        }
    }

    /// Whether the survey has ended with work left, although there is a crew and a vehicle stands ready.
    fn has_ended_too_soon(&self, world: &World) -> bool {
        let end = world.survey().and_then(SurveySession::end);
        let is_ready = |id: &VehicleId| {
            world.station.as_ref().is_some_and(|station| station.fleet().problems(world.now(), *id).is_empty())
        };
        self.swap_s.is_some()
            && matches!(end, Some(SurveyEnd::NoVehicles | SurveyEnd::OutOfReach))
            && self.request.vehicles.iter().any(is_ready)
    }

    fn count_photos(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        for (index, truth) in truths.iter().enumerate() {
            let (id, count) = (world.vehicles[index].id, world.vehicles[index].copter.photos_taken());
            let new = count.saturating_sub(std::mem::replace(&mut self.counts[index], count));
            self.photos.extend((0..new).map(|_| (at_s, id)));
            if new > 0
                && let (Some(samples), Tool::Camera { footprint_m, .. }) = (&mut self.samples, self.request.task.tool)
                && let Some(ahead) = world.agent_mut(index).and_then(|agent| agent.heading())
            {
                let half = DVec2::from(footprint_m) / 2.0 * truth.height_m(true) / self.request.task.altitude_m;
                let is_in_frame =
                    |offset: DVec2| ahead.perp_dot(offset).abs() <= half.x && ahead.dot(offset).abs() <= half.y;
                samples.look(truth.position.truncate(), half.length(), is_in_frame);
            }
        }
    }

    fn swap_batteries(&mut self, at_s: f64, wanting: &[VehicleId], world: &mut World) {
        let Some(swap_s) = self.swap_s else { return };
        self.waiting.retain(|id, _| wanting.contains(id));
        for id in wanting {
            let since_s = self.waiting.entry(*id).or_insert(at_s);
            let index = usize::from(id.number()) - 1;
            if at_s - *since_s >= swap_s && world.vehicles[index].beacon.is_some() {
                *since_s = f64::INFINITY;
                self.swaps += 1;
                world.swap_battery(index);
            }
        }
    }

    /// Does what `--resume` does at a station that has been started again. It leaves out the vehicles that stay unready.
    fn resume_from_file(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        // The crew switches off a vehicle that is down and has lost its autopilot, whose daemon may still say that it is armed.
        for (index, truth) in truths.iter().enumerate() {
            if self.resumptions > 0 && truth.is_down() && world.vehicles[index].impairments.cut {
                world.kill_daemon(index);
            }
        }
        let now = world.now();
        let Some(station) = &mut world.station else { return self.resume_s = None };
        let waited_s = at_s - *self.resume_s.get_or_insert(at_s + DISCOVERY_S);
        if waited_s < 0.0 || (at_s * 10.0).round() % 20.0 != 0.0 {
            return;
        }
        let mut saved = self.saved.0.clone();
        saved.age(at_s - self.saved.1);
        let mut request = self.request.clone();
        if waited_s > READY_WAIT_S {
            request.vehicles.retain(|id| station.fleet().problems(now, *id).is_empty());
        }
        request.saved = Some(saved);
        let planned = request.plan(now, station.fleet());
        self.refusal = planned.as_ref().err().filter(|_| !request.vehicles.is_empty()).map(ToString::to_string);
        if let Ok(proposal) = planned {
            station.start_survey(proposal.session);
        }
    }

    /// Whether a vehicle may still take off.
    pub fn is_pending(&self, at_s: f64, world: &World) -> bool {
        let Some(session) = world.survey() else { return at_s - self.ran_s < STATION_WAIT_S };
        let gets_battery =
            |id: &VehicleId| self.swap_s.is_some() && world.vehicles[usize::from(id.number()) - 1].beacon.is_some();
        let crew_has_work = !session.handled().is_empty() || session.wanting_battery().iter().any(gets_battery);
        let is_idle = session.awaits_operator() || (self.swap_s.is_none() && at_s - self.flew_s > IDLE_S);
        let is_stuck = is_idle && !crew_has_work && !session.awaits_findings(world.now());
        session.end().is_none() && !is_stuck
    }

    /// `swept` is the share that a sweep's sensors have seen.
    pub fn score(&self, swept: Option<f64>) -> SurveyScore {
        let covered = self.samples.as_ref().map(Spots::seen_share).or(swept).unwrap_or(0.0);
        SurveyScore { covered_pct: (1000.0 * covered).floor() / 10.0, photos: self.photos.len(), swaps: self.swaps }
    }

    /// The rule of coverage, if it is broken: no ground is claimed that was not seen, and none is left that could be flown.
    pub fn broken(&self, score: SurveyScore, world: &World) -> Option<String> {
        let is_left_to_fly = self.resumptions > 0 && world.station.is_some() && world.survey().is_none();
        if self.has_ended_too_soon(world) || (is_left_to_fly && self.refusal.is_some()) {
            let why = self.refusal.as_deref().unwrap_or("a vehicle stands ready");
            return Some(format!("coverage: the survey ended at {}%: {why}", score.covered_pct));
        }
        (self.claimed > score.covered_pct / 100.0 + SAMPLING_ERROR).then(|| {
            format!("coverage: the station claims {}, and {}% was seen", percent(self.claimed), score.covered_pct)
        })
    }

    /// What is left undone, or `None` if the area is covered.
    pub fn shortfall(&self, score: SurveyScore, world: &World) -> Option<String> {
        let end = world.survey().and_then(SurveySession::end);
        let why = end.filter(|end| *end != SurveyEnd::Complete).map(|end| format!(", since {end}")).unwrap_or_default();
        (score.covered_pct < 100.0 * SWEPT_SHARE || !why.is_empty())
            .then(|| format!("{}% of the area was seen{why}", score.covered_pct))
    }
}
