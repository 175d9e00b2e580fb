//! Gives a simulated fleet its job as an operator would: `skein check --fix` first, and then the job's command.

use super::arrivals::Arrivals;
use super::delivery::DeliveryHarness;
use super::free_flight::FreeFlightHarness;
use super::job::Job;
use super::survey::SurveyHarness;
use crate::geometry::Geofence;
use crate::ground::{
    DISCOVERY_S, FormationProposal, FormationRequest, FreeFlightProposal, FreeFlightRequest, Refusal, SearchProposal,
    SurveyProposal, SurveyRequest,
};
use crate::ids::Rank;
use crate::plan::FormationFlight;
use crate::protocol::{DeliveryParams, FlightPlan, FlightTerrain, FormationPlan, FreeFlightPlan, Maintenance};
use crate::sim::checks::{Bounds, speed_limit_mps, wander_mps};
use crate::sim::scenario::{Deliveries, Scenario, Weather};
use crate::sim::tracks::FRAME_S;
use crate::sim::world::World;

/// How long the fleet is given to become ready.
const PREPARE_S: f64 = 60.0;
/// The time that the hub is given while the fleet is prepared. No order is due so early.
const BEFORE_START_S: f64 = -1.0;
/// A formation stays within this many RTL layers above its route, even where it passes over a vehicle.
const FORMATION_LAYERS: f64 = 1.5;

/// A job that has just been given.
pub struct Started {
    pub job: Job,
    /// Roughly how long the job takes without faults.
    pub planned_s: f64,
    /// What the fleet must keep to.
    pub bounds: Bounds,
    /// Where each member must go. A delivery job has no members.
    pub arrivals: Arrivals,
}

/// Fixes the fleet's parameters, waits until it is ready, and gives it the scenario's job.
pub fn start(world: &mut World, scenario: &Scenario) -> Result<Started, Refusal> {
    let weather = &scenario.worst_weather();
    if let Some(request) = &scenario.formation {
        start_formation(world, request, weather)
    } else if let Some(deliveries) = &scenario.delivery {
        start_hub(world, deliveries, scenario)
    } else if let Some(request) = &scenario.free_flight {
        start_free_flight(world, request, scenario)
    } else if let Some(request) = &scenario.survey {
        prepare(world, |_| {});
        let proposal = request.plan(world.now(), world.station.as_ref().ok_or(Refusal::Fleet(Vec::new()))?.fleet())?;
        Ok(start_survey(world, request.clone(), proposal, scenario))
    } else {
        Err(Refusal::BadRequest(
            "the scenario has no [formation], [delivery], [goto], [crossing], [search] or [survey]".into(),
        ))
    }
}

/// Does what `skein check --fix` does. `each_frame` is what else goes on meanwhile.
pub fn prepare(world: &mut World, mut each_frame: impl FnMut(&mut World)) {
    world.start_station();
    if let Some(station) = &mut world.station {
        station.maintain(Maintenance::Fix);
    }
    let started = world.now();
    loop {
        world.run_for(FRAME_S);
        each_frame(world);
        let now = world.now();
        let Some(station) = &mut world.station else { continue };
        let is_ready = now.since(started) > DISCOVERY_S
            && station.fleet().all_problems(now).is_empty()
            && station.due_for_maintenance(now).is_empty();
        if is_ready || now.since(started) > PREPARE_S {
            return;
        }
    }
}

/// What every job is held to. The operator's ceiling counts from the highest pad.
fn bounds(world: &World, weather: &Weather, [separation_m, ceiling_m, speed_mps]: [f64; 3], fence: Geofence) -> Bounds {
    let pads = &world.vehicles[..world.job_vehicles];
    Bounds {
        separation_m,
        ceiling_m: pads.iter().map(|vehicle| vehicle.position.z).fold(f64::MIN, f64::max) + ceiling_m,
        speed_limit_mps: speed_limit_mps(speed_mps, weather),
        wander_mps: wander_mps(weather),
        fence,
        formation_top_m: None,
        knows_terrain: false,
        follows_terrain: false,
    }
}

impl Bounds {
    /// The bounds for a fleet that may have been given the terrain. `ceiling_m` is the operator's.
    fn over(self, terrain: Option<&FlightTerrain>, ceiling_m: f64) -> Self {
        let Some(terrain) = terrain else { return self };
        Self { ceiling_m, knows_terrain: true, follows_terrain: terrain.level.is_none(), ..self }
    }
}

/// Does what `skein fly` does.
fn start_formation(world: &mut World, request: &FormationRequest, weather: &Weather) -> Result<Started, Refusal> {
    prepare(world, |_| {});
    let now = world.now();
    let station = world.station.as_mut().ok_or(Refusal::Fleet(Vec::new()))?;
    let FormationProposal { plan, .. } = request.plan(now, station.fleet())?;
    station.launch(now, FlightPlan::Formation(plan.clone()));
    let flight = FormationFlight::of(plan);
    let FormationPlan { separation_m, speed_mps, basis, .. } = flight.plan;
    let datum_m = if request.follows_terrain() { 0.0 } else { world.height_of_m(basis.datum) };
    let formation_top_m = Some(datum_m + flight.rtl_plan.route_top_m + FORMATION_LAYERS * flight.rtl_plan.step_m);
    let fence = Geofence::in_frame(world.frame, &request.fence, &request.keep_out);
    let bounds = Bounds {
        formation_top_m,
        ..bounds(world, weather, [separation_m, request.limits.ceiling_m, speed_mps], fence)
    }
    .over(flight.plan.terrain.as_ref(), request.limits.ceiling_m);
    let arrivals = Arrivals::of_formation(&flight.plan, world.frame, weather.gps_error_m);
    // The operator's estimate is generous for the take-off, and a fault must be due before the flight has ended.
    let end = flight.trajectory.sample(Rank::ZERO, flight.trajectory.duration_s()).position;
    let planned_s =
        end.z / flight.airframe().climb_mps + flight.trajectory.duration_s() + flight.airframe().landing_s(end.z);
    Ok(Started { job: Job::Formation(Box::new(flight)), planned_s, bounds, arrivals })
}

/// Does what `skein goto`, `cross` and `search` do.
fn start_free_flight(world: &mut World, request: &FreeFlightRequest, scenario: &Scenario) -> Result<Started, Refusal> {
    let weather = &scenario.worst_weather();
    prepare(world, |_| {});
    let now = world.now();
    let station = world.station.as_mut().ok_or(Refusal::Fleet(Vec::new()))?;
    let FreeFlightProposal { plan, total_s, .. } = match request.plan_either_way(now, station.fleet())? {
        SearchProposal::InTouch(proposal) => *proposal,
        SearchProposal::Sorties(request, proposal) => return Ok(start_survey(world, *request, *proposal, scenario)),
    };
    station.launch(now, FlightPlan::FreeFlight(plan.clone()));
    let FreeFlightPlan { separation_m, speed_mps, .. } = plan;
    let fence = Geofence::in_frame(world.frame, &request.fence, &request.keep_out);
    let bounds = bounds(world, weather, [separation_m, request.limits.ceiling_m, speed_mps], fence)
        .over(plan.terrain.as_ref(), request.limits.ceiling_m);
    let arrivals = Arrivals::of_free_flight(&plan, world.frame, weather.gps_error_m);
    let harness = FreeFlightHarness::new(plan, world);
    Ok(Started { job: Job::FreeFlight(Box::new(harness)), planned_s: total_s, bounds, arrivals })
}

/// Does what `skein survey` does once the operator has agreed.
fn start_survey(world: &mut World, request: SurveyRequest, proposal: SurveyProposal, scenario: &Scenario) -> Started {
    let SurveyProposal { session, estimate, speed_mps, keep_m, follows_terrain, .. } = proposal;
    let (weather, limits) = (&scenario.worst_weather(), request.limits);
    let fence = Geofence::in_frame(world.frame, &request.task.fence, &request.task.keep_out);
    let mut bounds = bounds(world, weather, [limits.separation_m, limits.ceiling_m, speed_mps], fence);
    if follows_terrain {
        bounds = Bounds { ceiling_m: limits.ceiling_m, knows_terrain: true, follows_terrain, ..bounds };
    }
    let arrivals = Arrivals::of_pads(&scenario.pads, keep_m, weather.gps_error_m);
    let harness = SurveyHarness::new(request, &session, scenario.swap_s, world);
    if let Some(station) = &mut world.station {
        station.start_survey(session);
    }
    Started { job: Job::Survey(Box::new(harness)), planned_s: estimate.total_s, bounds, arrivals }
}

/// Does what `skein hub` does before its first order, and refuses a scenario with an order that the hub would refuse.
fn start_hub(world: &mut World, deliveries: &Deliveries, scenario: &Scenario) -> Result<Started, Refusal> {
    let weather = &scenario.worst_weather();
    let mut harness = DeliveryHarness::new(deliveries, scenario);
    prepare(world, |world| harness.tick(BEFORE_START_S, world));
    // Each vehicle must also have said in a beacon that it is ready.
    world.run_for(DISCOVERY_S);
    let service_area = &deliveries.service_area;
    let dispatcher = world.station.as_ref().and_then(|station| station.dispatcher.as_ref());
    let mut planned_s: f64 = 0.0;
    for (number, booking) in (1..).zip(&deliveries.orders) {
        let order = booking.order(number, world.frame, service_area);
        if let Some(dispatcher) = dispatcher
            && let Err(why) = service_area.vet(&order, dispatcher.state())
        {
            return Err(Refusal::BadRequest(format!("order {number}, `{}`: {}", why.field, why.cause)));
        }
        planned_s = planned_s.max(booking.at_s + service_area.params.leg_s(booking.from.distance(booking.to)));
    }
    let DeliveryParams { separation_m, ceiling_m, speed_mps, .. } = service_area.params;
    let mut bounds = bounds(world, weather, [separation_m, ceiling_m, speed_mps], deliveries.fence.clone());
    if service_area.terrain_lift_m().is_some() {
        bounds = Bounds { ceiling_m, knows_terrain: true, follows_terrain: true, ..bounds };
    }
    Ok(Started { job: Job::Delivery(Box::new(harness)), planned_s, bounds, arrivals: Arrivals::default() })
}
