//! What a scenario holds, whether it was read from a file or drawn by chaos. Points are metres east and north of
//! its origin.

use std::f64::consts::TAU;
use std::fmt;

use rand::RngExt;

use crate::config::{LimitsConfig, TrafficConfig};
use crate::geometry::{DVec2, Frame, Geofence, LatLon, Shape};
use crate::ground::dispatch::{Order, OrderRequest, ServiceArea};
use crate::ground::{FormationRequest, FreeFlightRequest, FreeFlightTask, Goto, SurveyRequest};
use crate::protocol::DeliveryParams;
use crate::sim::command::TimedCommand;
use crate::sim::copter::{Conditions, Copter, Disturbances, LOST_RTK_ERROR_M};
use crate::sim::fault::{Fault, FaultKind};
use crate::sim::radio_model::RadioConfig;
use crate::sim::random::Stream;
use crate::sim::terrain::Terrain;
use crate::time::Time;
use crate::vehicle::VehicleId;

pub const DEFAULT_ENDURANCE_S: f64 = 1500.0;
pub const DEFAULT_TIME_LIMIT_S: f64 = 3600.0;
/// Between the pads of a fleet that is put down at the start of a mission.
const PAD_SPACING_M: f64 = 6.0;

/// All that sets up a run, but for the seed. At most one of `formation`, `delivery`, `free_flight` and
/// `survey` is set.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub origin: LatLon,
    pub time_limit_s: f64,
    /// Vehicle N stands on pad N, counted from 1.
    pub pads: Vec<DVec2>,
    /// The pads of further vehicles, which are numbered after the others and are given no job.
    pub spare_pads: Vec<DVec2>,
    pub limits: LimitsConfig,
    /// How long a full battery keeps a vehicle in the air.
    pub endurance_s: f64,
    /// A vehicle that wants a battery gets one after standing for this long. `None` if there are no spare ones.
    pub swap_s: Option<f64>,
    pub radio: RadioConfig,
    pub weather: Weather,
    pub terrain: Terrain,
    /// The parameters that differ from ArduCopter's defaults when the autopilots are switched on.
    pub parameters: Vec<OwnParameter>,
    pub formation: Option<FormationRequest>,
    pub delivery: Option<Deliveries>,
    /// The free flight: a goto, a crossing or a search.
    pub free_flight: Option<FreeFlightRequest>,
    pub survey: Option<SurveyRequest>,
    /// The generator that draws the pads and the trips of a crossing afresh for each seed.
    pub traffic: Option<TrafficConfig>,
    /// The targets of a search, which only the sensors know.
    pub targets: Vec<DVec2>,
    pub faults: Vec<Fault>,
    pub commands: Vec<TimedCommand>,
}

/// A parameter as one vehicle's owner has set it, under ArduCopter 4.6's name.
#[derive(Clone, Debug)]
pub struct OwnParameter {
    pub vehicle: VehicleId,
    pub name: String,
    pub value: f32,
}

/// The wind, and what the sensors get wrong.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weather {
    pub wind_mps: f64,
    /// The strongest gust on top of the wind.
    pub gust_mps: f64,
    /// The standard deviation along each horizontal axis.
    pub gps_error_m: f64,
    /// The standard deviation that a barometer's drift reaches in ten minutes.
    pub height_error_m: f64,
}

impl Weather {
    pub fn is_calm(&self) -> bool {
        self.wind_mps + self.gust_mps == 0.0
    }
}

/// A hub's settings, and the orders that it will get.
#[derive(Clone, Debug)]
pub struct Deliveries {
    pub service_area: ServiceArea,
    /// The geofence that the service area keeps to, in the scenario's frame.
    pub fence: Geofence,
    /// The orders, the earliest first.
    pub orders: Vec<Booking>,
}

/// An order that a customer places at `at_s`.
#[derive(Clone, Debug, Default)]
pub struct Booking {
    pub at_s: f64,
    /// For an end that is a site, its first pad.
    pub from: DVec2,
    pub to: DVec2,
    pub request: OrderRequest,
}

impl Booking {
    pub fn order(&self, id: u64, frame: Frame, service_area: &ServiceArea) -> Order {
        let place = |point: DVec2, site: &Option<String>| {
            let site = site.as_ref().and_then(|name| service_area.site(name));
            site.map_or_else(|| frame.to_lat_lon(point), |site| site.pads[0])
        };
        let [from, to] = [place(self.from, &self.request.from_site), place(self.to, &self.request.to_site)];
        Order { request: self.request.clone(), ..Order::new(id, from, to) }
    }
}

impl Scenario {
    /// A fleet in calm air with a perfect radio, and no job.
    pub fn new(origin: LatLon, pads: Vec<DVec2>) -> Self {
        Self {
            origin,
            time_limit_s: DEFAULT_TIME_LIMIT_S,
            pads,
            spare_pads: Vec::new(),
            limits: LimitsConfig::default(),
            endurance_s: DEFAULT_ENDURANCE_S,
            radio: RadioConfig::default(),
            weather: Weather::default(),
            terrain: Terrain::Flat,
            parameters: Vec::new(),
            formation: None,
            delivery: None,
            free_flight: None,
            survey: None,
            swap_s: None,
            traffic: None,
            targets: Vec::new(),
            faults: Vec::new(),
            commands: Vec::new(),
        }
    }

    /// The pad of every vehicle, spare or not, in the order of their numbers.
    pub fn all_pads(&self) -> impl Iterator<Item = &DVec2> {
        self.pads.iter().chain(&self.spare_pads)
    }

    /// The limits of a free flight. A scenario cannot be the wrong file for its fleet, so any distance will do.
    pub(super) fn free_flight_limits(&self) -> LimitsConfig {
        LimitsConfig { max_start_distance_m: f64::INFINITY, ..self.limits }
    }

    /// The weather, with the greatest GPS error that any fault brings.
    pub fn worst_weather(&self) -> Weather {
        let loses_rtk = self.faults.iter().any(|fault| fault.kind == FaultKind::Rtk);
        let gps_error_m = self.weather.gps_error_m.max(if loses_rtk { LOST_RTK_ERROR_M } else { 0.0 });
        Weather { gps_error_m, ..self.weather }
    }

    /// What the vehicle with this index flies in. The seed sets the wind's direction.
    pub fn disturbances(&self, seed: u64, index: usize) -> Disturbances {
        let Weather { wind_mps, gust_mps, gps_error_m, height_error_m } = self.weather;
        let wind = DVec2::from_angle(Stream::Weather.of(seed).random_range(0.0..TAU)) * wind_mps;
        let conditions = Conditions { wind, gust_mps, gps_error_m, height_error_m, endurance_s: self.endurance_s };
        Disturbances::new(conditions, Stream::Airframe(index).of(seed))
    }

    /// The own parameters of the vehicle with this index.
    pub fn parameters_of(&self, index: usize) -> impl Iterator<Item = &OwnParameter> {
        self.parameters.iter().filter(move |parameter| usize::from(parameter.vehicle.number()) == index + 1)
    }

    /// An embedded autopilot on each pad, switched on at `booted`.
    pub fn copters(&self, seed: u64, booted: Time) -> Vec<Copter> {
        let frame = Frame::new(self.origin);
        let mut copters = Vec::new();
        for (index, pad) in self.all_pads().enumerate() {
            let mut copter =
                Copter::new(index as u8 + 1, frame, *pad, self.terrain.clone(), self.disturbances(seed, index), booted);
            self.parameters_of(index).for_each(|parameter| copter.set_parameter(&parameter.name, parameter.value));
            copters.push(copter);
        }
        copters
    }
}

/// Describes the scenario in one line, for one that has no file to look at.
impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} vehicles, separation {} m", self.pads.len(), self.limits.separation_m)?;
        if let Some(FormationRequest { shape, spacing_m, speed_mps, pace, end, route, .. }) = &self.formation {
            let words = format!("{shape:?}, pace {pace:?}, end {end:?}").to_lowercase();
            let (_, height_m) = route[0];
            write!(f, ", {words}, {spacing_m:.1} m apart, at {speed_mps:.1} m/s and {height_m:.1} m")?;
        }
        if let Some(Deliveries { service_area, orders, .. }) = &self.delivery {
            let DeliveryParams { speed_mps, altitude_m, layers, .. } = service_area.params;
            write!(f, ", {} orders, at {speed_mps:.1} m/s, {layers} layers from {altitude_m:.1} m", orders.len())?;
            if !service_area.sites().is_empty() {
                write!(f, ", {} sites, range {} m", service_area.sites().len(), self.radio.range_m)?;
            }
        }
        if let Some(request) = &self.free_flight {
            describe_task(&request.task, f)?;
            write!(f, ", at {:.1} m/s and {:.1} m", request.speed_mps, request.altitude_m)?;
        }
        if let Some(SurveyRequest { task, .. }) = &self.survey {
            write!(f, ", a survey at {:.1} m/s and {:.1} m", task.speed_mps, task.altitude_m)?;
        }
        let Weather { wind_mps, gps_error_m, height_error_m, .. } = self.weather;
        write!(f, "; wind {wind_mps:.1} m/s, GPS error {gps_error_m} m, radio loss {:.2}", self.radio.loss)?;
        let traits = [
            (height_error_m > 0.0, "drifting barometers"),
            (!self.terrain.is_flat(), "hills"),
            (self.swap_s.is_some(), "battery swaps"),
            (!self.parameters.is_empty(), "own tunes"),
        ];
        traits.iter().filter(|(holds, _)| *holds).try_for_each(|(_, words)| write!(f, ", {words}"))
    }
}

fn describe_task(task: &FreeFlightTask, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match task {
        FreeFlightTask::Goto(Goto { cell_m: None, .. }) => write!(f, ", direct"),
        FreeFlightTask::Goto(Goto { cell_m: Some(cell_m), .. }) => write!(f, ", on cells of {cell_m:.1} m"),
        FreeFlightTask::Search(search) => write!(f, ", {} among {} obstacles", search.strategy, search.obstacles.len()),
        FreeFlightTask::Cross(crossing) => {
            let how = if crossing.concurrent { "together" } else { "in turn" };
            let [starts, _] = crossing.lanes.starts_and_exits();
            write!(f, ", crossing {how} from {} arms", starts.len())
        }
    }
}

/// A grid of pads around the origin, for a fleet that is put down at the start of a mission.
pub fn mission_pads(count: usize) -> Vec<DVec2> {
    Shape::Grid.slots(count, PAD_SPACING_M, DVec2::Y)
}
