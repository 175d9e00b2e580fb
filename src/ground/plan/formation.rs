//! From the operator's request for a formation and the fleet as it stands, to a plan or a refusal with its reason.

use std::sync::Arc;

use super::formation_terrain::{Ways, least_clearance_m};
use super::limits::Limits;
use super::terrain::{self, FittedTerrain};
use crate::geometry::{
    Airframes, Area, DVec2, DVec3, Elevations, Frame, Geofence, LatLon, MIN_HEIGHT_M, Pace, Shape, WaypointParams,
    assign, centroid, heading,
};
use crate::ground::fleet::Fleet;
use crate::ground::preflight::fleet::{ReadyVehicle, check_bystanders, check_pads, climb_s, ready_vehicles, vet_fence};
use crate::ground::preflight::formation;
use crate::ground::preflight::refusal::{FleetProblem, Refusal};
use crate::ground::preflight::request_problem::{FormationProblem, MAX_REACH_M, TooFar};
use crate::ground::preflight::{basis, rules};
use crate::ids::Rank;
use crate::plan::{FormationFlight, spacing_needed_m};
use crate::protocol::{Basis, End, FlightTerrain, FormationMember, FormationPlan, Hello, MAX_WAYPOINTS};
use crate::time::Time;
use crate::vehicle::{VehicleId, name_all};

/// Members are ranked by their slots' distance from the centre, rounded to this many steps a metre. A step of about a
/// centimetre hides the error of an `f32`, so slots that are equally far in theory tie, and go by id. Any number near
/// 100 would serve, but another may rank the same fleet differently.
const RANKING_STEPS_PER_M: f32 = 97.0;
/// A spacing of exactly what is needed must not be refused for an error of floating point.
const SPACING_TOLERANCE_M: f64 = 1e-9;
/// A formation whose spacing is too tight for its accuracy or its airframes is slowed in these steps, down to
/// [`SLOWEST_MPS`], before it is refused.
const SLOWING_STEP_MPS: f64 = 0.5;
const SLOWEST_MPS: f64 = 2.0;

/// The formation flight that an operator asks for.
#[derive(Clone, Debug)]
pub struct FormationRequest {
    /// Each waypoint with its height.
    pub route: Vec<(LatLon, f64)>,
    /// The parameters of each waypoint, or an empty list if the route has none.
    pub waypoint_params: Vec<WaypointParams>,
    /// Whether each waypoint's height counts from the terrain. The list is empty unless the formation follows that.
    pub over_terrain: Vec<bool>,
    pub elevations: Option<Arc<Elevations>>,
    pub shape: Shape,
    /// The distance between neighbouring slots.
    pub spacing_m: f64,
    /// The speed of the fastest leg.
    pub speed_mps: f64,
    pub pace: Pace,
    pub end: End,
    /// How long the master may be silent before the next member takes over.
    pub master_timeout_s: f64,
    /// How long a member that is cut off waits, before it goes home.
    pub link_loss_wait_s: f64,
    pub limits: Limits,
    /// The areas within which all members must stay, if there are any.
    pub fence: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
}

/// A plan, and what the operator should know before agreeing to it.
pub struct FormationProposal {
    pub plan: FormationPlan,
    /// The length of the route over the ground.
    pub length_m: f64,
    /// The time from the first waypoint to the last.
    pub route_s: f64,
    /// The time from arming to disarming, roughly.
    pub total_s: f64,
    /// The distance from the middle of the fleet to the first waypoint.
    pub start_distance_m: f64,
    /// The slowest vehicle, if its top speed is below the speed asked for.
    pub slowest: Option<VehicleId>,
    /// The number of groups that take off one after another.
    pub waves: u8,
    /// The least that a member is over the ground, if the terrain is known.
    pub least_clearance_m: Option<f64>,
    /// Warnings that do not stop the flight.
    pub notes: Vec<String>,
}

impl FormationRequest {
    /// Runs the checks that need no fleet.
    pub fn vet(&self) -> Result<(), Refusal> {
        self.vet_route()?;
        vet_fence(&self.fence, &self.keep_out, self.start())?;
        let Self { spacing_m, speed_mps, .. } = *self;
        let separation_m = self.limits.separation_m;
        let needed_m = spacing_needed_m(separation_m, speed_mps, 0.0, &Airframes::default());
        if spacing_m < needed_m - SPACING_TOLERANCE_M {
            return Err(FormationProblem::SpacingTooTight { spacing_m, speed_mps, needed_m, separation_m }.into());
        }
        Ok(())
    }

    fn vet_route(&self) -> Result<(), FormationProblem> {
        if !(2..=MAX_WAYPOINTS).contains(&self.route.len()) {
            return Err(FormationProblem::WaypointCount(self.route.len()));
        }
        let ceiling_m = self.limits.ceiling_m;
        for (index, &(place, height_m)) in self.route.iter().enumerate() {
            // What a height above the take-off ground is over the terrain shows only once the pads are known.
            let is_over_ground = self.elevations.is_none() || self.over_terrain.get(index) == Some(&true);
            if height_m > ceiling_m && is_over_ground {
                return Err(FormationProblem::AboveCeiling { index, height_m, ceiling_m });
            }
            if height_m < MIN_HEIGHT_M && (is_over_ground || !self.follows_terrain()) {
                return Err(FormationProblem::TooLow { index, height_m });
            }
            let away_m = place.distance_m(self.start());
            if away_m > MAX_REACH_M {
                return Err(FormationProblem::OutOfReach { index, away_m });
            }
            if place.lat.abs() > Frame::MAX_LATITUDE {
                return Err(FormationProblem::NearPole { index });
            }
        }
        if let Some(index) = self.waypoint_params.iter().position(|params| !params.is_valid()) {
            return Err(FormationProblem::BadWaypointParams { index, params: self.waypoint_params[index] });
        }
        Ok(())
    }

    /// The first waypoint, which is the origin of the plan's frame.
    fn start(&self) -> LatLon {
        self.route[0].0
    }

    pub fn follows_terrain(&self) -> bool {
        !self.over_terrain.is_empty()
    }

    /// The route in the plan's own heights, and the operator's ceiling in those.
    fn route_and_ceiling(
        &self,
        frame: Frame,
        terrain: Option<&FittedTerrain>,
    ) -> Result<(Vec<DVec3>, f64), FormationProblem> {
        let mut route: Vec<DVec3> = self.route.iter().map(|(place, z)| frame.to_local(*place).extend(*z)).collect();
        let ceiling_m = self.limits.ceiling_m;
        let Some(terrain) = terrain else { return Ok((route, ceiling_m)) };
        if !self.follows_terrain() {
            return Ok((route, ceiling_m + terrain.heights_m[1]));
        }
        for (point, _) in route.iter_mut().zip(&self.over_terrain).filter(|(_, is_over_terrain)| !**is_over_terrain) {
            point.z -= terrain.map.height_m(point.truncate());
            let place = frame.to_lat_lon(point.truncate());
            if point.z < MIN_HEIGHT_M {
                return Err(FormationProblem::NearGround { place, clearance_m: point.z });
            }
            if point.z > ceiling_m {
                return Err(FormationProblem::HighOverGround { place, height_m: point.z, ceiling_m });
            }
        }
        Ok((route, terrain.under_m(ceiling_m)))
    }

    /// Plans the flight for all of the fleet's expected vehicles.
    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<FormationProposal, Refusal> {
        self.vet()?;
        let vehicles = ready_vehicles(now, fleet, fleet.expected())?;
        let frame = Frame::new(self.start());
        let hellos: Vec<&Hello> = vehicles.iter().map(|vehicle| vehicle.hello).collect();
        let mut basis = basis::basis(&hellos)?;
        let pads: Vec<DVec2> = vehicles.iter().map(|vehicle| frame.to_local(vehicle.pad)).collect();
        let places: Vec<DVec2> = self.route.iter().map(|(place, _)| frame.to_local(*place)).collect();
        let (flat_route, _) = self.route_and_ceiling(frame, None)?;
        let slots = self.shape.slots(vehicles.len(), self.spacing_m, heading(&flat_route));
        let start_distance_m = self.check_start(&vehicles, frame.to_lat_lon(centroid(&pads)), &slots)?;
        check_pads(&vehicles, &pads, self.limits.separation_m)?;

        let leeway_m = terrain::LEEWAY_M + slots.iter().map(|slot| slot.length()).fold(0.0, f64::max);
        let fit = |elevations| FittedTerrain::new(elevations, (&hellos, &basis), frame, &places, leeway_m);
        let terrain = self.elevations.as_ref().map(fit).transpose()?;
        let followed = terrain.as_ref().filter(|_| self.follows_terrain());
        let (asked_route, ceiling_m) = self.route_and_ceiling(frame, terrain.as_ref())?;
        let route: Vec<DVec3> =
            asked_route.iter().map(|point| point.with_z(point.z.min(basis.under_m(ceiling_m)))).collect();
        FleetProblem::check_height(route.iter().map(|point| point.z).fold(f64::INFINITY, f64::min), &basis, 0.0)?;
        let asked_top_m = asked_route.iter().map(|point| point.z).fold(0.0, f64::max);
        let mut notes = basis::notes(&basis, &hellos, asked_top_m, ceiling_m);

        let too_slow = hellos.iter().filter(|hello| hello.top_speed_mps < self.speed_mps);
        let slowest = too_slow.min_by(|a, b| a.top_speed_mps.total_cmp(&b.top_speed_mps));
        let mut top_mps = slowest.map_or(self.speed_mps, |hello| hello.top_speed_mps);
        let mut waypoint_params = self.waypoint_params.clone();
        if let Some(terrain) = followed {
            let ways = Ways::new(&terrain.map, &route, &pads, &slots);
            let slope_mps = ways.followable_mps(top_mps, &basis.airframes.planned);
            if slope_mps < top_mps {
                notes.push(format!("the slopes of the route and of the ways home slow it to {slope_mps} m/s"));
            }
            top_mps = slope_mps;
            waypoint_params = ways.slowed(&route, &waypoint_params, top_mps, &basis.airframes.planned);
            basis = terrain.widen(basis, self.limits.separation_m);
        }
        let speed_mps = if vehicles.len() > 1 { self.fitting_mps(top_mps, &basis)? } else { top_mps };
        let for_plan = |terrain: &FittedTerrain| {
            let over_ground_m = basis.under_m(terrain.under_m(self.limits.ceiling_m));
            let level = || Ways::new(&terrain.map, &route, &pads, &slots).level_flight(&route, over_ground_m);
            FlightTerrain { map: terrain.map.clone(), level: followed.is_none().then(level) }
        };
        let flight = FormationFlight::of(FormationPlan {
            basis,
            fence: Geofence::in_frame(frame, &self.fence, &self.keep_out),
            terrain: terrain.as_ref().map(for_plan),
            origin: self.start(),
            route: route.iter().map(|point| point.as_vec3()).collect(),
            waypoint_params,
            members: ranked_members(&vehicles, &pads, &slots),
            speed_mps,
            pace: self.pace,
            end: self.end,
            separation_m: self.limits.separation_m,
            ceiling_m: match followed {
                Some(terrain) => terrain.ceiling_m(self.limits.ceiling_m, &hellos, &basis),
                None => rules::ceiling_m(ceiling_m, &hellos, &basis),
            },
            master_timeout_s: self.master_timeout_s,
            link_loss_wait_s: self.link_loss_wait_s,
        });
        let least_clearance_m =
            terrain.as_ref().map(|terrain| least_clearance_m(&flight, terrain, frame)).transpose()?;
        notes.extend(terrain.iter().flat_map(FittedTerrain::notes));
        notes.extend(self.camera_note(&hellos));
        check_bystanders(now, fleet, fleet.expected(), |place| is_in_the_way(&flight, frame.to_local(place)))?;

        let trajectory = &flight.trajectory;
        let waypoints_s = trajectory.waypoints_s();
        let waves = trajectory.last_wave() + 1;
        let end_height_m = trajectory.sample(Rank::ZERO, trajectory.duration_s()).position.z;
        let total_s = f64::from(waves) * climb_s(route[0].z, flight.airframe())
            + trajectory.duration_s()
            + flight.airframe().landing_s(end_height_m);
        if speed_mps < top_mps {
            let needed_m = self.spacing_needed_m(top_mps, &basis);
            let cause = format!("it flies at {speed_mps} m/s: {top_mps} m/s would need a spacing of {needed_m:.1} m");
            notes.push(FleetProblem::unfit(&basis, cause).to_string());
        }
        notes.extend(formation::check(&flight, &hellos_by_rank(&flight.plan, &vehicles), total_s)?);
        Ok(FormationProposal {
            notes,
            length_m: self.route.windows(2).map(|leg| leg[0].0.distance_m(leg[1].0)).sum(),
            route_s: waypoints_s[waypoints_s.len() - 1] - waypoints_s[0],
            total_s,
            start_distance_m,
            slowest: slowest.map(|hello| hello.beacon.id),
            waves,
            least_clearance_m,
            plan: flight.plan,
        })
    }

    /// A route's photos are no reason to refuse it, since a formation may have only one camera.
    fn camera_note(&self, hellos: &[&Hello]) -> Option<String> {
        let without: Vec<VehicleId> =
            hellos.iter().filter(|hello| !hello.has_camera).map(|hello| hello.beacon.id).collect();
        let is_missed = !without.is_empty() && self.waypoint_params.iter().any(WaypointParams::uses_camera);
        is_missed.then(|| {
            format!("the route takes photos, and no camera is set up in the autopilot of {}", name_all(&without))
        })
    }

    /// The least spacing at this speed, rounded up to what a message shows.
    fn spacing_needed_m(&self, speed_mps: f64, basis: &Basis) -> f64 {
        let needed_m =
            spacing_needed_m(self.limits.separation_m, speed_mps, basis.margins.horizontal_m, &basis.airframes);
        if needed_m > self.spacing_m + SPACING_TOLERANCE_M {
            (needed_m * 10.0).ceil() / 10.0
        } else {
            needed_m.min(self.spacing_m)
        }
    }

    /// The greatest speed, up to `top_mps`, at which the spacing holds the fleet's margins.
    fn fitting_mps(&self, top_mps: f64, basis: &Basis) -> Result<f64, FleetProblem> {
        let slower = (1..).map(|steps| ((top_mps / SLOWING_STEP_MPS).ceil() - f64::from(steps)) * SLOWING_STEP_MPS);
        let mut speeds_mps = [top_mps].into_iter().chain(slower.take_while(|speed_mps| *speed_mps >= SLOWEST_MPS));
        speeds_mps.find(|speed_mps| self.spacing_needed_m(*speed_mps, basis) <= self.spacing_m).ok_or_else(|| {
            let (spacing_m, needed_m) = (self.spacing_m, self.spacing_needed_m(top_mps, basis));
            FleetProblem::unfit(
                basis,
                format!("a spacing of {spacing_m} m is too tight: {top_mps} m/s needs --spacing {needed_m:.1}"),
            )
        })
    }

    /// Checks that the route starts near the fleet. Returns the distance to it from the fleet's `middle`.
    fn check_start(&self, vehicles: &[ReadyVehicle], middle: LatLon, slots: &[DVec2]) -> Result<f64, FormationProblem> {
        let start = self.start();
        let limit_m = self.limits.max_start_distance_m;
        let distance_m = middle.distance_m(start);
        if distance_m > limit_m {
            return Err(FormationProblem::FleetTooFar(TooFar::new(start, middle, distance_m, limit_m)));
        }
        let radius_m = slots.iter().map(|slot| slot.length()).fold(0.0, f64::max);
        for vehicle in vehicles {
            let away_m = vehicle.pad.distance_m(start);
            if away_m > limit_m + radius_m {
                return Err(FormationProblem::VehicleTooFar(vehicle.id(), TooFar::new(start, middle, away_m, limit_m)));
            }
        }
        Ok(distance_m)
    }
}

/// Gives each vehicle a slot, and ranks them from the centre of the formation outwards.
fn ranked_members(vehicles: &[ReadyVehicle], pads: &[DVec2], slots: &[DVec2]) -> Vec<FormationMember> {
    let mut members = Vec::new();
    for ((vehicle, pad), slot) in vehicles.iter().zip(pads).zip(assign(pads, slots)) {
        let nonce = vehicle.hello.nonce;
        members.push(FormationMember { id: vehicle.id(), nonce, pad: pad.as_vec2(), slot: slot.as_vec2() });
    }
    members.sort_by_key(|member| ((member.slot.length() * RANKING_STEPS_PER_M).round() as i64, member.id));
    members
}

fn hellos_by_rank<'a>(plan: &FormationPlan, vehicles: &[ReadyVehicle<'a>]) -> Vec<&'a Hello> {
    let by_rank = plan.members.iter().filter_map(|member| vehicles.iter().find(|vehicle| vehicle.id() == member.id));
    by_rank.map(|vehicle| vehicle.hello).collect()
}

/// Whether a vehicle that is parked `there` could come within the separation of a member. It could near a take-off
/// or a landing, and anywhere if the route is lower than the separation.
fn is_in_the_way(flight: &FormationFlight, there: DVec2) -> bool {
    let FormationFlight { plan, trajectory, .. } = flight;
    if plan.route.iter().any(|point| f64::from(point.z) < plan.separation_m) {
        return true;
    }
    // A take-off goes straight up from where the vehicle truly stands. A landing finds its place by GPS.
    let ends = [(0.0, 0.0), (trajectory.duration_s(), plan.basis.margins.horizontal_m)];
    plan.ranks().any(|rank| {
        ends.iter().any(|(at_s, margin_m)| {
            trajectory.sample(rank, *at_s).position.truncate().distance(there) < plan.separation_m + margin_m
        })
    })
}
