//! A sweep is a survey with a sensor. It is flown in sorties wherever its vehicles could not stay in touch with each
//! other, or in the air, until it is done.

use super::progress::Progress;
use super::request::{SurveyProposal, SurveyRequest};
use super::saved::SavedSurvey;
use super::task::{SurveyTask, Tool};
use crate::geometry::{Area, DVec2, Frame, Geofence, LaneSite, LatLon};
use crate::ground::fleet::Fleet;
use crate::ground::plan::free_flight::{FreeFlightProposal, FreeFlightRequest, SearchRequest};
use crate::ground::preflight::refusal::Refusal;
use crate::ground::preflight::rules::{needed_battery_s, usable_battery_s};
use crate::ground::search::results::SearchResults;
use crate::protocol::{End, FreeFlightPlan, Hello, Strategy};
use crate::time::Time;
use crate::vehicle::USUAL_ENDURANCE_S;

/// Vehicles count on hearing each other up to this share of the radio's range.
const RELIABLE_SHARE: f64 = 0.8;
/// Sorties that are only the better choice are not flown if they leave this much more of the area unseen.
const TOLERATED_LOSS: f64 = 0.01;

/// A search that has been planned, in one way or the other.
pub enum SearchProposal {
    InTouch(Box<FreeFlightProposal>),
    Sorties(Box<SurveyRequest>, Box<SurveyProposal>),
}

impl FreeFlightRequest {
    /// The survey that covers the same ground with the same sensor, or `None` unless this is a sweep.
    pub fn as_survey(&self) -> Option<SurveyRequest> {
        let search = self.search().filter(|search| search.strategy == Strategy::Sweep)?;
        let task = SurveyTask {
            areas: search.areas(),
            fence: self.fence.clone(),
            keep_out: [&search.obstacles[..], &self.keep_out].concat(),
            tool: Tool::Sensor { cone: search.sensor, overlap_m: search.overlap_m, merge_m: search.merge_m },
            altitude_m: self.altitude_m,
            speed_mps: self.speed_mps,
            direction_deg: None,
            clearance_m: search.clearance_m,
            duration_s: Some(search.duration_s),
        };
        let (vehicles, elevations) = (search.vehicles.clone(), self.elevations.clone());
        Some(SurveyRequest {
            task,
            vehicles,
            limits: self.limits,
            elevations,
            resumes_by_itself: search.resumes_by_itself,
            saved: None,
        })
    }

    /// Plans any free flight, and a sweep in the way that suits it.
    pub fn plan_either_way(&self, now: Time, fleet: &Fleet) -> Result<SearchProposal, Refusal> {
        let in_touch = || self.plan(now, fleet).map(|proposal| SearchProposal::InTouch(Box::new(proposal)));
        let Some(search) = self.search() else { return in_touch() };
        let hellos: Vec<&Hello> = search.vehicles.iter().filter_map(|id| fleet.current_hello(now, *id)).collect();
        let is_too_wide = search.vehicles.len() > 1 && span_m(search, &hellos) > RELIABLE_SHARE * search.radio_range_m;
        let Some(survey) = self.as_survey() else {
            let mut proposal = self.plan(now, fleet)?;
            proposal.notes.extend(is_too_wide.then(|| "the area is wider than radio_range_m. Vehicles that lose each other land where they are: a sweep needs no radio".into()));
            proposal.notes.extend(
                (!search.further_areas.is_empty())
                    .then(|| "only a sweep searches several areas, so only the largest is searched".into()),
            );
            return Ok(SearchProposal::InTouch(Box::new(proposal)));
        };
        let in_sorties = |reason: &str| {
            let mut proposal = survey.plan(now, fleet)?;
            proposal.notes.insert(
                0,
                format!("since {reason}, each vehicle flies its share by itself, needs no radio, and lands on its pad"),
            );
            Ok::<_, Refusal>(proposal)
        };
        if is_too_wide || !search.further_areas.is_empty() {
            let reason = if is_too_wide { "the area is wider than radio_range_m" } else { "there are several areas" };
            return Ok(SearchProposal::Sorties(Box::new(survey.clone()), Box::new(in_sorties(reason)?)));
        }
        let together = self.plan(now, fleet)?;
        let outlasts = |hello: &&Hello| {
            let pct = hello.beacon.battery_pct.unwrap_or(100).into();
            needed_battery_s(together.total_s)
                > usable_battery_s(pct, hello.reserve_pct, hello.endurance_s.unwrap_or(USUAL_ENDURANCE_S))
        };
        let reason = match search.vehicles.len() {
            _ if hellos.iter().any(outlasts) => Some("the sweep outlasts a battery"),
            // Neither of two has a majority without the other.
            2 if search.end == End::Return => Some("there are only two"),
            _ => None,
        };
        let hidden = together.plan.search().map_or(0.0, |search| search.hidden);
        let apart = reason
            .and_then(|reason| in_sorties(reason).ok())
            .filter(|apart| apart.session.progress.hidden() <= hidden + TOLERATED_LOSS);
        Ok(apart.map_or_else(
            || SearchProposal::InTouch(Box::new(together)),
            |apart| SearchProposal::Sorties(Box::new(survey.clone()), Box::new(apart)),
        ))
    }
}

/// The furthest that two vehicles may get from each other.
fn span_m(search: &SearchRequest, hellos: &[&Hello]) -> f64 {
    let Some(&origin) = search.area.first() else { return 0.0 };
    let pads = hellos.iter().filter_map(|hello| Some(hello.beacon.nav?.lat_lon()));
    let points: Vec<DVec2> =
        search.area.iter().copied().chain(pads).map(|place| Frame::new(origin).to_local(place)).collect();
    let outer = Area::hull(&points, f64::EPSILON.sqrt()).outline;
    outer.iter().flat_map(|a| outer.iter().map(|b| a.distance(*b))).fold(0.0, f64::max)
}

impl SurveyRequest {
    /// What a sweep whose vehicles stay in touch has done so far, as a survey that can be resumed. A viewpoint is done
    /// if the sweep has seen all around it. `None` if the area needs too many lanes.
    pub fn saved_of_sweep(&self, plan: &FreeFlightPlan, results: &SearchResults) -> Option<SavedSurvey> {
        let task = &self.task;
        let frame = Frame::new(task.origin());
        let Tool::Sensor { cone, .. } = task.tool else { return None };
        let pitch = task.tool.pitch(cone.radius_m - plan.search()?.sensor.radius_m);
        let fence = Geofence::in_frame(frame, &task.fence, &task.keep_out);
        let site = LaneSite {
            wanted: &task.wanted(),
            fence: &fence,
            clearance_m: plan.clearance_m,
            pads: &[],
            pad_room_m: 0.0,
            pitch,
        };
        let mut progress = Progress::new(task.origin(), site.lay_out(self.directions()[0]).ok()?);
        let (along, left) =
            (progress.grid.along * pitch.step_m / 2.0, progress.grid.along.perp() * pitch.spacing_m / 4.0);
        for (point, is_done) in progress.grid.points.iter().zip(&mut progress.done) {
            let around = [-2.0, -1.0, 0.0, 1.0, 2.0]
                .into_iter()
                .flat_map(|aside| [along, -along].map(|ahead| *point + ahead + left * aside));
            let places: Vec<LatLon> = around.map(|point| frame.to_lat_lon(point)).collect();
            *is_done = places.into_iter().all(|place| results.has_seen(place));
        }
        progress.detections = results.detection_records().collect();
        Some(SavedSurvey::new(task, plan.terrain.is_some(), &progress, None))
    }
}
