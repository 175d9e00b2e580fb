//! From the operator's request for a survey and the fleet as it stands, to a plan or a refusal with its reason.

use std::sync::Arc;

use super::airspace::Keep;
use super::allotting::Allotment;
use super::member::{Member, position};
use super::progress::Progress;
use super::saved::SavedSurvey;
use super::session::SurveySession;
use super::shares::{self, Estimate, Flier};
use super::site::Site;
use super::task::{SurveyTask, Tool};
use super::tour::{HomePaces, Start, Tour};
use crate::geometry::{
    Area, DVec2, Elevations, Frame, Geofence, LaneSite, MARGIN_M, SurveyGrid, TooLarge, centroid, ring_edges,
};
use crate::ground::fleet::Fleet;
use crate::ground::plan::limits::Limits;
use crate::ground::plan::terrain::{self, FittedTerrain};
use crate::ground::preflight::area::check_area_distance;
use crate::ground::preflight::findings::{Findings, OnShortBattery};
use crate::ground::preflight::fleet::{ROUNDING_M, check_bystanders, check_pads, ready_vehicles};
use crate::ground::preflight::least_height::least_height_m;
use crate::ground::preflight::refusal::{FleetProblem, Refusal};
use crate::ground::preflight::request_problem::{FreeFlightProblem, SearchProblem};
use crate::ground::preflight::rules::{VehicleFlight, Violation, at_rest, autopilot_braking_room_m};
use crate::ground::preflight::{basis, rules};
use crate::protocol::{FlightId, FlightTerrain, Hello};
use crate::text::percent;
use crate::time::Time;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId, name_all};

/// What a leg keeps from the geofence beyond other plans, since a dead daemon's vehicle may run past a corner.
const OVERRUN_M: f64 = 1.5;
/// A camera sees far aside, so its lanes keep as much from the geofence as a plain GPS needs, even with RTK.
const CAMERA_CLEARANCE_M: f64 = 7.0;
/// The least that is taken off a sensor's reach, as a multiple of the accuracy.
const OVERLAP_SHARE: f64 = 1.8;
/// What a layer keeps from the next beyond its margin, and the top one from the ceiling, for error in keeping a height.
const HEIGHT_SPARE_M: f64 = 0.5;
/// The lowest that a vehicle moves from where it stands to over its home.
const LEAST_HOP_M: f64 = 5.0;
/// Lanes are tried along this many of the area's longest sides, and in this many directions round the compass.
const SIDES_TRIED: usize = 3;
const BEARINGS_TRIED: u32 = 6;
/// A direction counts as slower by this many times the share of the area that its lanes do not show.
const HIDDEN_WEIGHT: f64 = 20.0;
/// A share of the area is worth a note only above this.
const NOTABLE_SHARE: f64 = 0.002;

/// The survey that an operator asks for.
#[derive(Clone, Debug)]
pub struct SurveyRequest {
    pub task: SurveyTask,
    pub vehicles: Vec<VehicleId>,
    pub limits: Limits,
    pub elevations: Option<Arc<Elevations>>,
    /// Whether a vehicle goes on after a swap without being resumed.
    pub resumes_by_itself: bool,
    /// What is done already, if the survey is being resumed.
    pub saved: Option<SavedSurvey>,
}

/// A survey that is ready to start, and what the operator should know before agreeing to it.
pub struct SurveyProposal {
    pub session: SurveySession,
    pub estimate: Estimate,
    pub altitude_m: f64,
    pub speed_mps: f64,
    /// What two leases keep beside each other.
    pub keep_m: f64,
    pub follows_terrain: bool,
    /// Warnings that do not stop the survey.
    pub notes: Vec<String>,
}

impl SurveyRequest {
    /// Runs the checks that need no fleet.
    pub fn vet(&self) -> Result<(), Refusal> {
        self.task.vet(self.limits.ceiling_m)?;
        if self.saved.as_ref().is_some_and(|saved| saved.follows_terrain) && self.elevations.is_none() {
            return Err(Refusal::BadRequest("the survey follows the terrain: give that again, with --terrain".into()));
        }
        Ok(())
    }

    /// Whether the survey is being resumed, and nothing is left of it.
    pub fn is_done(&self) -> bool {
        self.saved.as_ref().is_some_and(|saved| {
            saved.flying().is_empty() && saved.progress().is_ok_and(|progress| progress.is_complete())
        })
    }

    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<SurveyProposal, Refusal> {
        self.vet()?;
        if let Some(saved) = self.saved.as_ref().filter(|saved| !saved.flying().is_empty()) {
            return self.rejoin(now, fleet, saved);
        }
        let vehicles = ready_vehicles(now, fleet, &self.vehicles)?;
        let hellos: Vec<&Hello> = vehicles.iter().map(|vehicle| vehicle.hello).collect();
        let first = hellos.first().ok_or(FreeFlightProblem::NoVehicles)?;
        let frame = Frame::new(self.task.origin());
        let pads: Vec<DVec2> = vehicles.iter().map(|vehicle| frame.to_local(vehicle.pad)).collect();
        check_area_distance(&self.task.areas, frame, (&self.vehicles, &pads), self.limits.max_start_distance_m)?;
        check_pads(&vehicles, &pads, self.limits.separation_m)?;
        let is_beside_a_pad =
            |there: DVec2| pads.iter().any(|pad| pad.distance(there) < self.limits.separation_m - ROUNDING_M);
        check_bystanders(now, fleet, &self.vehicles, |place| is_beside_a_pad(frame.to_local(place)))?;
        let without_camera = hellos.iter().filter(|hello| self.task.tool.is_camera() && !hello.has_camera);
        Refusal::if_any(&without_camera.map(|hello| FleetProblem::NoCamera(hello.beacon.id)).collect::<Vec<_>>())?;

        let (site, mut notes) = self.site(&hellos, &pads)?;
        notes.extend(self.preflight(&site, &hellos, &pads)?);
        let flier =
            |(hello, pad): (&&Hello, &DVec2)| Member::on(now, *pad).flier(Some(hello), hello.beacon.battery_pct);
        let fliers: Vec<Flier> = hellos.iter().zip(&pads).filter_map(flier).collect();
        let progress = match &self.saved {
            Some(saved) => saved.progress()?,
            None => Progress::new(site.origin, self.quickest_grid(&site, &fliers)?),
        };
        let id = FlightId::of(&postcard::to_stdvec(&first.nonce).unwrap_or_default());
        let mut session = self.session(now, fleet, id, (site, progress), centroid(&pads));
        session.keep_within_range(&fliers);
        self.propose(now, fleet, session, notes)
    }

    /// Takes over a survey whose vehicles may still be in the air. It goes on with their site.
    fn rejoin(&self, now: Time, fleet: &Fleet, saved: &SavedSurvey) -> Result<SurveyProposal, Refusal> {
        let progress = saved.progress()?;
        let under_way = saved.under_way.as_ref().ok_or(FreeFlightProblem::NoVehicles)?;
        let homes: Vec<DVec2> =
            under_way.sorties.values().filter_map(|(lease, _)| Some(lease.as_ref()?.home)).collect();
        let session = self.session(now, fleet, under_way.survey, (under_way.site.clone(), progress), centroid(&homes));
        let note = format!("{} may still be on a sortie, whose air stays taken", name_all(&saved.flying()));
        let estimate = session.estimate(now, &session.fliers(fleet));
        Ok(SurveyProposal::new(session, estimate, vec![note]))
    }

    fn session(
        &self,
        now: Time,
        fleet: &Fleet,
        id: FlightId,
        (site, progress): (Site, Progress),
        pads_centre: DVec2,
    ) -> SurveySession {
        let is_new_site = self.saved.as_ref().is_none_or(|saved| saved.flying().is_empty());
        let mut session =
            SurveySession::new(now, id, (self.task.clone(), site, progress), pads_centre, self.resumes_by_itself);
        let pad = |id: VehicleId| {
            fleet.vehicle(id).filter(|_| is_new_site).and_then(|vehicle| position(vehicle, &session.site))
        };
        let members =
            self.vehicles.iter().map(|id| (*id, pad(*id).map_or_else(|| Member::new(now), |pad| Member::on(now, pad))));
        session.members = members.collect();
        for (id, (lease, account)) in
            self.saved.iter().flat_map(|saved| &saved.under_way).flat_map(|under_way| &under_way.sorties)
        {
            let is_in_job = self.vehicles.contains(id);
            if is_in_job || lease.is_some() {
                session.members.insert(*id, Member::rejoined(now, lease.clone(), account.clone(), is_in_job));
            }
        }
        session.follow_members(now, fleet);
        session
    }

    /// Tries the first sorties, which shows how many vehicles fit in the air at once.
    fn propose(
        &self,
        now: Time,
        fleet: &Fleet,
        session: SurveySession,
        mut notes: Vec<String>,
    ) -> Result<SurveyProposal, Refusal> {
        let progress = &session.progress;
        let is_left = |viewpoint: usize| !progress.done[viewpoint];
        let beyond = progress.grid.share_of(|viewpoint| is_left(viewpoint) && !session.is_flyable[viewpoint]);
        if !progress.is_complete()
            && !(0..progress.done.len()).any(|viewpoint| is_left(viewpoint) && session.is_flyable[viewpoint])
        {
            return Err(SearchProblem::BeyondRange.into());
        }
        if progress.hidden() > NOTABLE_SHARE {
            notes.push(format!(
                "{} of the area cannot be seen from wherever a vehicle can fly",
                percent(progress.hidden())
            ));
        }
        if beyond > 0.0 {
            let share = percent(beyond.max(0.001));
            notes.push(format!(
                "{share} of the area is beyond the batteries' range or the geofence: --resume flies it from nearer pads"
            ));
        }
        let allotments = session.allot(now, fleet, &session.candidates(now, fleet));
        let count = |is_it: fn(&Allotment) -> bool| allotments.iter().filter(|(_, allotment)| is_it(allotment)).count();
        let (flying, waiting) = (
            count(|allotment| matches!(allotment, Allotment::Sortie(_))),
            count(|allotment| matches!(allotment, Allotment::Waits)),
        );
        if waiting > 0 && flying == 0 {
            return Err(SearchProblem::NoWayIn(allotments[0].0).into());
        }
        if waiting > 0 {
            let keep_m = session.site.keep.beside_m;
            notes.push(format!("there is room in the air for {flying} at first, and {waiting} must wait, so it may take longer. Vehicles keep {keep_m:.0} m apart"));
        }
        let estimate = session.estimate(now, &session.fliers(fleet));
        if let Some(duration_s) =
            self.task.duration_s.filter(|duration_s| *duration_s < estimate.total_s - session.site.up_and_down_s())
        {
            notes.push(format!(
                "the sweep needs about {:.0} s, and is ended after {duration_s} s. Raise --duration to finish it",
                estimate.total_s
            ));
        }
        Ok(SurveyProposal::new(session, estimate, notes))
    }

    /// The site for these vehicles, and what the operator should know of it.
    fn site(&self, hellos: &[&Hello], pads: &[DVec2]) -> Result<(Site, Vec<String>), Refusal> {
        let task = &self.task;
        let Limits { separation_m, ceiling_m, .. } = self.limits;
        let frame = Frame::new(task.origin());
        let basis = basis::basis(hellos)?;
        let pitch = task.tool.pitch(OVERLAP_SHARE * basis.accuracy.horizontal_m);
        let least_clearance_m = if task.tool.is_camera() { CAMERA_CLEARANCE_M } else { 0.0 };
        let clearance_m = (basis.clearance_m() + OVERRUN_M).max(task.clearance_m).max(least_clearance_m);
        let corners: Vec<DVec2> = task.places().map(|place| frame.to_local(place)).collect();
        let leeway_m = terrain::LEEWAY_M.max(clearance_m + pitch.spacing_m / 2.0 + pitch.run_up_m + pitch.step_m / 2.0);
        let fit = |elevations| {
            FittedTerrain::new(elevations, (hellos, &basis), frame, &self.with_detours(&corners, pads), leeway_m)
        };
        let terrain = self.elevations.as_ref().map(fit).transpose()?;
        let basis = terrain.as_ref().map_or(basis, |terrain| terrain.widen(basis, separation_m));

        let over_ground_m = terrain.as_ref().map_or(ceiling_m, |terrain| terrain.under_m(ceiling_m));
        let altitude_m = task.altitude_m.min(basis.under_m(over_ground_m));
        if let Some(terrain) = terrain.as_ref().filter(|_| altitude_m < LEAST_HOP_M.min(task.altitude_m)) {
            return Err(Refusal::BadRequest(format!(
                "the terrain has a step of {:.0} m or more, which cannot be followed under the ceiling. Look for a cliff, or for a void that the file does not mark",
                terrain.lift_m
            )));
        }
        FleetProblem::check_height(altitude_m, &basis, if hellos.len() > 1 { separation_m } else { 0.0 })?;
        let mut notes = basis::notes(&basis, hellos, task.altitude_m, over_ground_m);
        notes.extend(terrain.iter().flat_map(FittedTerrain::notes));
        let ceiling_m = match &terrain {
            Some(terrain) => terrain.ceiling_m(ceiling_m, hellos, &basis),
            None => rules::ceiling_m(ceiling_m, hellos, &basis),
        };
        let keep = Keep {
            beside_m: separation_m + MARGIN_M.max(basis.margins.horizontal_m),
            over_m: separation_m + MARGIN_M.max(basis.margins.vertical_m + HEIGHT_SPARE_M),
        };
        let site = Site {
            origin: task.origin(),
            basis,
            fence: self.geofence(frame, (&corners, pads), terrain.as_ref(), leeway_m + 2.0 * keep.beside_m)?,
            terrain: terrain.map(|terrain| terrain.map),
            clearance_m,
            separation_m,
            ceiling_m,
            keep,
            altitude_m,
            layers: (1 + ((ceiling_m - 2.0 * HEIGHT_SPARE_M - altitude_m) / keep.over_m) as usize)
                .min(Site::MAX_LAYERS),
            hop_m: least_height_m(basis.accuracy, separation_m)
                .max(LEAST_HOP_M)
                .max(separation_m + MARGIN_M)
                .min(altitude_m),
            speed_mps: self.speed_mps(hellos, pitch.step_m, &mut notes),
        };
        Ok((site, notes))
    }

    /// The corners of the area, and of each zone that a way between it and the pads may have to go round.
    fn with_detours(&self, corners: &[DVec2], pads: &[DVec2]) -> Vec<DVec2> {
        let hull = [Area::hull(&[corners, pads].concat(), 1.0)];
        let (low, high) = crate::geometry::extent(hull[0].outline.iter().copied()).unwrap_or_default();
        let is_in_the_way = |zone: &Area<DVec2>| {
            let is_small = zone.outline.iter().all(|corner| corner.distance(low.midpoint(high)) < low.distance(high));
            is_small && !Area::common(&hull, std::slice::from_ref(zone)).is_empty()
        };
        let zones = Frame::new(self.task.origin()).areas(&self.task.keep_out);
        corners.iter().copied().chain(zones.into_iter().filter(is_in_the_way).flat_map(|zone| zone.outline)).collect()
    }

    /// The operator's geofence, within the ground whose terrain is known. A search stays within `leeway_m` of the ground
    /// between its area and its pads, since it flies low and its obstacles are drawn only there.
    fn geofence(
        &self,
        frame: Frame,
        (corners, pads): (&[DVec2], &[DVec2]),
        terrain: Option<&FittedTerrain>,
        leeway_m: f64,
    ) -> Result<Geofence, SearchProblem> {
        let searched = (!self.task.tool.is_camera()).then(|| Area::hull(&[corners, pads].concat(), leeway_m));
        let mut inside = frame.areas(&self.task.fence);
        for range in terrain.map(|terrain| terrain.range.clone()).into_iter().chain(searched) {
            inside = if inside.is_empty() { vec![range] } else { Area::common(&inside, &[range]) };
            if inside.is_empty() {
                return Err(SearchProblem::OutsideGeofence);
            }
        }
        Ok(Geofence::new(&inside, &frame.areas(&self.task.keep_out)))
    }

    /// The speed that was asked for, or less if a vehicle or the camera cannot keep up.
    fn speed_mps(&self, hellos: &[&Hello], step_m: f64, notes: &mut Vec<String>) -> f64 {
        let mut speed_mps = hellos.iter().map(|hello| hello.top_speed_mps).fold(self.task.speed_mps, f64::min);
        if speed_mps < self.task.speed_mps {
            notes.push("the slowest vehicle sets the speed".into());
        }
        if let Tool::Camera { interval_s, .. } = self.task.tool
            && speed_mps * interval_s > step_m
        {
            speed_mps = step_m / interval_s;
            notes.push(format!("a camera that needs {interval_s} s between photos sets the speed"));
        }
        speed_mps
    }

    /// Holds each vehicle to the preflight's rules, and returns the warnings.
    fn preflight(&self, site: &Site, hellos: &[&Hello], pads: &[DVec2]) -> Result<Vec<String>, Refusal> {
        let frame = site.frame();
        let terrain = site.terrain.clone().map(FlightTerrain::followed);
        let mut findings = Findings::default();
        for (hello, pad) in hellos.iter().zip(pads) {
            let reach_m = self.task.places().map(|place| frame.to_local(place).distance(*pad)).fold(0.0, f64::max);
            let flight = VehicleFlight {
                hello,
                basis: &site.basis,
                frame,
                battery_pct: None,
                paths: vec![vec![at_rest(*pad)]],
                fence_margin_m: Geofence::MARGIN_M,
                leeway_m: reach_m + site.clearance_m + autopilot_braking_room_m(site.speed_mps),
                roams: true,
                heights: FlightTerrain::above_datum(terrain.as_ref(), [site.altitude_m; 2]),
                flying_s: 0.0,
            };
            findings.check(&flight, &site.fence).map_err(|violation| match violation {
                Violation::AutopilotGeofence(problem) => Refusal::from(problem),
                _ => SearchProblem::PadNearObstacle {
                    id: hello.beacon.id,
                    clearance_m: site.basis.fence_margin_m().ceil(),
                }
                .into(),
            })?;
        }
        let mut notes = findings.into_notes(OnShortBattery::Warn)?;
        let those = |is_it: &dyn Fn(&Hello) -> bool| -> Vec<VehicleId> {
            hellos.iter().filter(|hello| is_it(hello)).map(|hello| hello.beacon.id).collect()
        };
        let unknown = those(&|hello| hello.endurance_s.is_none());
        if !unknown.is_empty() {
            let minutes = USUAL_ENDURANCE_S / 60.0;
            notes.push(format!(
                "the batteries of {} are taken to last {minutes} minutes, until a sortie shows better. Set endurance_s",
                name_all(&unknown)
            ));
        }
        let blind = those(&|hello| !hello.has_sensor && !self.task.tool.is_camera());
        if !blind.is_empty() {
            notes.push(format!(
                "no sensor program is connected to {}, so what is there will not be found",
                name_all(&blind)
            ));
        }
        Ok(notes)
    }

    /// The lanes in the direction that was asked for, or else in the one in which these vehicles finish soonest.
    fn quickest_grid(&self, site: &Site, fliers: &[Flier]) -> Result<SurveyGrid, Refusal> {
        let pads: Vec<DVec2> = fliers.iter().map(|flier| flier.pad).collect();
        let pitch = self.task.tool.pitch(OVERLAP_SHARE * site.basis.accuracy.horizontal_m);
        let pad_room_m = site.keep.beside_m + site.basis.accuracy.stray_m();
        let lanes = LaneSite {
            wanted: &self.task.wanted(),
            fence: &site.fence,
            clearance_m: site.clearance_m,
            pads: &pads,
            pad_room_m,
            pitch,
        };
        let mut best: Option<(f64, SurveyGrid)> = None;
        for along in self.directions() {
            let grid = match lanes.lay_out(along) {
                Ok(grid) => grid,
                Err(TooLarge) => continue,
            };
            let paces = HomePaces::new(site, &grid, centroid(&pads));
            let tour = Tour::new(site, &grid, &paces, &grid.runs(|_| true), Start::ALL[0]);
            let Estimate { total_s, unreached, .. } = shares::estimate(&tour, fliers);
            // Where the batteries do not reach, the length of the lanes decides.
            let time_s = if unreached > 0 { f64::from(u32::MAX) + tour.left_s(0) } else { total_s };
            let cost_s = time_s * (1.0 + HIDDEN_WEIGHT * (1.0 - grid.share_of(|_| true)));
            if !grid.points.is_empty() && best.as_ref().is_none_or(|(best_s, _)| cost_s < *best_s) {
                best = Some((cost_s, grid));
            } else if grid.points.is_empty() {
                return Err(SearchProblem::OutsideGeofence.into());
            }
        }
        Ok(best.ok_or(SearchProblem::TooManyLanes { spacing_m: pitch.spacing_m })?.1)
    }

    /// The directions of lanes that are worth trying. The first is along the area's longest side.
    pub(super) fn directions(&self) -> Vec<DVec2> {
        let of_bearing = |bearing_deg: f64| DVec2::new(bearing_deg.to_radians().sin(), bearing_deg.to_radians().cos());
        if let Some(bearing_deg) = self.task.direction_deg {
            return vec![of_bearing(bearing_deg)];
        }
        let areas = Frame::new(self.task.origin()).areas(&self.task.areas);
        let mut sides: Vec<DVec2> =
            areas.iter().flat_map(|area| ring_edges(&area.outline)).map(|(from, to)| to - from).collect();
        sides.sort_by(|a, b| b.length().total_cmp(&a.length()));
        let longest =
            sides.into_iter().take(SIDES_TRIED).filter_map(DVec2::try_normalize).flat_map(|side| [side, side.perp()]);
        let mut directions: Vec<DVec2> = Vec::new();
        for along in longest
            .chain((0..BEARINGS_TRIED).map(|step| of_bearing(180.0 * f64::from(step) / f64::from(BEARINGS_TRIED))))
        {
            if directions.iter().all(|other| other.perp_dot(along).abs() > 0.05) {
                directions.push(along);
            }
        }
        directions
    }
}

impl SurveyProposal {
    fn new(session: SurveySession, estimate: Estimate, notes: Vec<String>) -> Self {
        let Site { altitude_m, speed_mps, keep, ref terrain, .. } = session.site;
        Self {
            altitude_m,
            speed_mps,
            keep_m: keep.beside_m,
            follows_terrain: terrain.is_some(),
            session,
            estimate,
            notes,
        }
    }
}
