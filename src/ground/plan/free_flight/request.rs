//! The request for a free flight, and the planning that all its methods share.

use std::sync::Arc;

use super::crossing::Crossing;
use super::goto::Goto;
use super::proposal::{FreeFlightProposal, SLOWED_NOTE, check_member, member_flight, up_and_down_s};
use super::routing::{KeepRange, LaunchSite, MemberPath, Routing};
use super::search::SearchRequest;
use crate::geometry::{Area, DVec2, Elevations, Frame, Geofence, LatLon, closest_pair};
use crate::ground::fleet::Fleet;
use crate::ground::plan::limits::Limits;
use crate::ground::plan::terrain::{self, FittedTerrain};
use crate::ground::preflight::findings::{Findings, OnShortBattery};
use crate::ground::preflight::fleet::{
    ROUNDING_M, ReadyVehicle, check_bystanders, check_pads, ready_vehicles, vet_fence,
};
use crate::ground::preflight::refusal::{FleetProblem, Refusal};
use crate::ground::preflight::request_problem::{FreeFlightProblem, MAX_REACH_M, TooFar};
use crate::ground::preflight::{basis, rules};
use crate::protocol::{Basis, FlightTerrain, FreeFlightMember, FreeFlightPlan, Hello, Method};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The least that vehicles keep from each other beyond the separation, in the air and between goals.
const LEAST_MARGIN_M: f64 = 0.5;
/// How much nearer to each other than their goals two vehicles may land.
const LANDING_ERROR_M: f64 = 0.3;
/// The least that a vehicle keeps from the geofence in flight. Paths are planned further off.
const CLEARANCE_M: f64 = 1.0;
/// To give way or to find a landing spot, a vehicle may leave its way by this many times what vehicles keep apart.
const DETOUR_KEEPS: f64 = 6.0;

/// The free flight that an operator asks for.
#[derive(Clone, Debug)]
pub struct FreeFlightRequest {
    /// What the vehicles are to do.
    pub task: FreeFlightTask,
    pub altitude_m: f64,
    pub speed_mps: f64,
    /// The distance that vehicles keep from each other beyond the separation, where there is room.
    pub margin_m: f64,
    pub limits: Limits,
    /// The areas within which all members must stay, if there are any.
    pub fence: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
    /// If these are given, the flight follows the terrain.
    pub elevations: Option<Arc<Elevations>>,
}

/// What the members of a free flight are to do.
#[derive(Clone, Debug)]
pub enum FreeFlightTask {
    Goto(Goto),
    Cross(Crossing),
    Search(Box<SearchRequest>),
}

impl FreeFlightRequest {
    /// The members, by rank.
    pub fn ids(&self) -> Vec<VehicleId> {
        match &self.task {
            FreeFlightTask::Goto(goto) => goto.goals.keys().copied().collect(),
            FreeFlightTask::Cross(crossing) => crossing.trips.keys().copied().collect(),
            FreeFlightTask::Search(search) => search.vehicles.clone(),
        }
    }

    /// The places that the flight lies between, beside its pads.
    pub fn places(&self) -> Vec<LatLon> {
        match &self.task {
            FreeFlightTask::Goto(goto) => goto.goals.values().copied().collect(),
            FreeFlightTask::Cross(Crossing { origin, lanes, .. }) => {
                lanes.segments().flat_map(<[DVec2; 2]>::from).map(|end| Frame::new(*origin).to_lat_lon(end)).collect()
            }
            FreeFlightTask::Search(search) => search.areas().into_iter().flat_map(|area| area.outline).collect(),
        }
    }

    /// Runs the checks that need no fleet. Returns the distance that vehicles are to keep from each other.
    pub fn vet(&self) -> Result<f64, Refusal> {
        let ceiling_m = self.limits.ceiling_m;
        if self.altitude_m > ceiling_m {
            return Err(FreeFlightProblem::AboveCeiling { altitude_m: self.altitude_m, ceiling_m }.into());
        }
        if let Some(search) = self.search() {
            search.vet()?;
        }
        Ok(self.keep_m(&Basis::default())?)
    }

    fn keep_range(&self, basis: &Basis) -> KeepRange {
        let least_m = self.limits.separation_m + LEAST_MARGIN_M.max(basis.margins.horizontal_m);
        KeepRange { least_m, wanted_m: self.limits.separation_m + self.margin_m.max(basis.margins.horizontal_m) }
    }

    /// The distance that the vehicles of a fleet with this basis are to keep from each other.
    fn keep_m(&self, basis: &Basis) -> Result<f64, FreeFlightProblem> {
        let keep = self.keep_range(basis);
        match &self.task {
            FreeFlightTask::Goto(goto) => goto.vet(keep),
            FreeFlightTask::Cross(crossing) => crossing.vet(keep),
            FreeFlightTask::Search(_) => Ok(keep.wanted_m),
        }
    }

    /// The request, with whatever of it can give way widened for the fleet's accuracy.
    fn fitted(&self, basis: &Basis, ceiling_m: f64) -> Self {
        let mut fitted = Self { altitude_m: self.altitude_m.min(basis.under_m(ceiling_m)), ..self.clone() };
        match &mut fitted.task {
            FreeFlightTask::Goto(goto) => goto.widen_cells(self.keep_range(basis)),
            FreeFlightTask::Cross(_) => {}
            FreeFlightTask::Search(search) => search.widen(basis),
        }
        fitted
    }

    /// Plans the flight for the vehicles that the task names.
    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<FreeFlightProposal, Refusal> {
        let asked_keep_m = self.vet()?;
        let vehicles = ready_vehicles(now, fleet, &self.ids())?;
        let hellos: Vec<&Hello> = vehicles.iter().map(|vehicle| vehicle.hello).collect();
        let first = vehicles.first().ok_or(FreeFlightProblem::NoVehicles)?;
        let origin = match &self.task {
            FreeFlightTask::Cross(crossing) => crossing.origin,
            FreeFlightTask::Goto(_) | FreeFlightTask::Search(_) => first.pad,
        };
        let basis = basis::basis(&hellos)?;
        let terrain = self.terrain(Frame::new(origin), &hellos, &basis)?;
        let basis = terrain.as_ref().map_or(basis, |terrain| terrain.widen(basis, self.limits.separation_m));
        let ceiling_m =
            terrain.as_ref().map_or(self.limits.ceiling_m, |terrain| terrain.under_m(self.limits.ceiling_m));
        let mut proposal =
            self.fitted(&basis, ceiling_m).plan_for(now, fleet, &vehicles, (origin, basis), terrain.as_ref())?;
        proposal.notes.extend(basis::notes(&basis, &hellos, self.altitude_m, ceiling_m));
        proposal.notes.extend(terrain.iter().flat_map(FittedTerrain::notes));
        let keep_m = proposal.plan.keep_m;
        if keep_m > asked_keep_m {
            proposal
                .notes
                .push(FleetProblem::unfit(&basis, format!("the vehicles keep {keep_m:.1} m apart")).to_string());
        }
        Ok(proposal)
    }

    fn terrain(&self, frame: Frame, hellos: &[&Hello], basis: &Basis) -> Result<Option<FittedTerrain>, Refusal> {
        let Some(elevations) = &self.elevations else { return Ok(None) };
        let points: Vec<DVec2> = self.places().into_iter().map(|place| frame.to_local(place)).collect();
        let leeway_m = terrain::LEEWAY_M + DETOUR_KEEPS * self.keep_range(basis).wanted_m;
        FittedTerrain::new(elevations, (hellos, basis), frame, &points, leeway_m).map(Some)
    }

    fn plan_for(
        &self,
        now: Time,
        fleet: &Fleet,
        vehicles: &[ReadyVehicle],
        (origin, basis): (LatLon, Basis),
        terrain: Option<&FittedTerrain>,
    ) -> Result<FreeFlightProposal, Refusal> {
        let keep_m = self.keep_m(&basis).map_err(|cause| FleetProblem::unfit(&basis, cause))?;
        let over_m = if vehicles.len() > 1 { self.limits.separation_m } else { 0.0 };
        FleetProblem::check_height(self.altitude_m, &basis, over_m)?;
        let ids = self.ids();
        let frame = Frame::new(origin);
        vet_fence(&self.fence, &self.keep_out, origin)?;
        let pads: Vec<DVec2> = vehicles.iter().map(|vehicle| frame.to_local(vehicle.pad)).collect();
        check_pads(vehicles, &pads, self.limits.separation_m)?;
        // Members steer clear of parked vehicles once they are in the air, but they take off straight up.
        check_bystanders(now, fleet, &ids, |place| self.is_beside_a_pad(&pads, frame.to_local(place)))?;

        let parked = parked_bystanders(fleet, &ids, frame);
        let fence = self.geofence(frame, &pads, keep_m)?;
        let site = LaunchSite {
            frame,
            pads: &pads,
            parked: &parked,
            fence: &fence,
            fence_margin_m: basis.fence_margin_m(),
            keep_m,
        };
        let Routing { method, paths } = self.route(&site)?;
        let hellos: Vec<&Hello> = vehicles.iter().map(|vehicle| vehicle.hello).collect();
        let goals: Vec<DVec2> = paths.iter().map(MemberPath::goal).collect();
        let nearest_goals_m = closest_pair(&goals).map_or(f64::INFINITY, |(.., apart_m)| apart_m);
        let plan = FreeFlightPlan {
            origin,
            basis,
            members: hellos.iter().zip(&paths).map(|(hello, path)| member(hello, path)).collect(),
            method,
            altitude_m: self.altitude_m,
            speed_mps: hellos.iter().map(|hello| hello.top_speed_mps).fold(self.speed_mps, f64::min),
            separation_m: self.limits.separation_m,
            keep_m,
            landing_m: keep_m
                .min(nearest_goals_m - LANDING_ERROR_M)
                .max(self.limits.separation_m + basis.margins.tolerated().horizontal_m),
            clearance_m: self.search().map_or(CLEARANCE_M.max(basis.clearance_m()), |search| search.clearance_m),
            ceiling_m: match terrain {
                Some(terrain) => terrain.ceiling_m(self.limits.ceiling_m, &hellos, &basis),
                None => rules::ceiling_m(self.limits.ceiling_m, &hellos, &basis),
            },
            fence,
            terrain: terrain.map(|terrain| FlightTerrain::followed(terrain.map.clone())),
            parked,
        };
        match self.search() {
            Some(search) => search.propose(plan, &hellos, self.speed_mps),
            None => self.propose(plan, &hellos, &paths),
        }
    }

    fn is_beside_a_pad(&self, pads: &[DVec2], there: DVec2) -> bool {
        pads.iter().any(|pad| pad.distance(there) < self.limits.separation_m - ROUNDING_M)
    }

    pub fn search(&self) -> Option<&SearchRequest> {
        match &self.task {
            FreeFlightTask::Search(search) => Some(search),
            FreeFlightTask::Goto(_) | FreeFlightTask::Cross(_) => None,
        }
    }

    /// The plan's geofence: the operator's, which a search narrows to its area.
    fn geofence(&self, frame: Frame, pads: &[DVec2], keep_m: f64) -> Result<Geofence, Refusal> {
        let Some(search) = self.search() else { return Ok(Geofence::in_frame(frame, &self.fence, &self.keep_out)) };
        search.check_distance(frame, pads, self.limits.max_start_distance_m)?;
        Ok(search.geofence(frame, pads, keep_m, &self.fence, &self.keep_out)?)
    }

    fn route(&self, site: &LaunchSite) -> Result<Routing, FreeFlightProblem> {
        match &self.task {
            FreeFlightTask::Goto(goto) => goto.route(site),
            FreeFlightTask::Cross(crossing) => crossing.route(site),
            // A search is planned from the rest of the plan, and then replaces this method. Its goals are the pads.
            FreeFlightTask::Search(_) => {
                let paths = site.pads.iter().map(|pad| MemberPath { points: vec![*pad], first_stop: *pad }).collect();
                Ok(Routing { method: Method::Direct, paths })
            }
        }
    }

    /// Checks the members' paths in a goto or a crossing. `hellos` and `paths` are by rank.
    fn propose(
        &self,
        plan: FreeFlightPlan,
        hellos: &[&Hello],
        paths: &[MemberPath],
    ) -> Result<FreeFlightProposal, Refusal> {
        let mut findings = Findings::default();
        let mut longest_m = 0.0f64;
        let mut total_s = 0.0f64;
        for (rank, (hello, path)) in plan.ranks().zip(hellos.iter().zip(paths)) {
            self.check_distance(plan.frame(), hello.beacon.id, path)?;
            let flying_s = up_and_down_s(&plan) + path.length_m() / plan.speed_mps;
            check_member(&mut findings, &member_flight(&plan, hello, &path.points, flying_s), &plan.fence)?;
            longest_m = longest_m.max(path.length_m());
            total_s = total_s.max(plan.departure_s(rank) + flying_s);
        }
        let mut notes = Vec::new();
        if plan.speed_mps < self.speed_mps {
            notes.push(SLOWED_NOTE.to_owned());
        }
        notes.append(&mut findings.into_notes(OnShortBattery::Refuse)?);
        Ok(FreeFlightProposal { plan, longest_m, total_s, notes })
    }

    /// Checks that a path starts near its pad, and stays within reach of the origin.
    fn check_distance(&self, frame: Frame, id: VehicleId, path: &MemberPath) -> Result<(), FreeFlightProblem> {
        let limit_m = self.limits.max_start_distance_m;
        let pad = frame.to_lat_lon(path.pad());
        let first_stop = frame.to_lat_lon(path.first_stop);
        let away_m = pad.distance_m(first_stop);
        if away_m > limit_m || path.points.iter().any(|point| point.length() > MAX_REACH_M) {
            return Err(FreeFlightProblem::TooFar(id, TooFar::new(first_stop, pad, away_m, limit_m)));
        }
        Ok(())
    }
}

fn member(hello: &Hello, path: &MemberPath) -> FreeFlightMember {
    FreeFlightMember { id: hello.beacon.id, nonce: hello.nonce, pad: path.pad(), goal: path.goal() }
}

/// Where each vehicle that is not one of the `members` was last heard to stand.
fn parked_bystanders(fleet: &Fleet, members: &[VehicleId], frame: Frame) -> Vec<DVec2> {
    let bystanders = fleet.vehicles().filter(|vehicle| !members.contains(&vehicle.beacon.id));
    bystanders.filter_map(|vehicle| vehicle.beacon.nav).map(|place| frame.to_local(place.lat_lon())).collect()
}
