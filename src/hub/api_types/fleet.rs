//! The vehicles, and commands for them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::dates::rfc_3339;
use super::places::{Pad, Point};
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::dispatch::{Dispatcher, ServiceArea};
use crate::log::{StateRecord, rounded};
use crate::protocol::Action;
use crate::time::Time;
use crate::timing::STATION_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

/// The state of one vehicle. What is unknown is null.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Vehicle {
    pub id: u8,
    pub phase: String,
    pub armed: bool,
    pub mode: Option<String>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    pub alt_m: Option<f64>,
    pub battery_pct: Option<u8>,
    /// Whether the vehicle is heard, in service and fit to fly.
    pub ready: bool,
    /// Seconds since the vehicle was last heard.
    pub age_s: Option<f64>,
    /// The id of the order that the vehicle has.
    pub delivery: Option<u64>,
    /// Why the vehicle gets no order until `skein resume --vehicle N`.
    pub benched: Option<String>,
    /// The pre-arm problems that stop the vehicle from flying.
    pub problems: Vec<String>,
    pub duty: Option<Duty>,
}

/// What a vehicle is doing, as the dispatcher sees it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Duty {
    /// `idle`, `on_order`, `returning`, `out_of_contact`, `overdue`, `wants_battery`, `out_of_service`, `not_ready` or
    /// `unheard`.
    pub code: String,
    /// The same in words.
    pub text: String,
    /// When the vehicle should be back.
    #[schema(format = DateTime)]
    pub due_at: Option<String>,
    pub home: Option<Point>,
    /// The site at which the vehicle is.
    pub site: Option<String>,
}

/// The whole fleet.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Vehicles {
    pub vehicles: Vec<Vehicle>,
    /// Whether the operator has stopped the fleet. If so, no order is given out until `skein resume`.
    pub paused: bool,
}

/// The fleet as the dispatching hub last stored it, for all hubs to serve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetView {
    /// The date at which the vehicles' ages held.
    unix_s: f64,
    fleet: Vehicles,
    /// The pads of all sites.
    #[serde(default)]
    pads: Vec<Pad>,
}

impl Duty {
    fn new(now: Time, fleet: &Fleet, dispatcher: &Dispatcher, id: VehicleId) -> Self {
        let duty = dispatcher.duty(now, fleet, id);
        let due_at = duty.due_unix_s.map(rfc_3339);
        let due = due_at.as_ref().map(|date| format!(", due at {date}")).unwrap_or_default();
        let text = duty.code.replace('_', " ") + &due;
        Self { code: duty.code.into(), text, due_at, home: duty.home.map(Point::from), site: duty.site }
    }
}

impl Vehicle {
    fn new(StateRecord { id, state }: StateRecord, duty: Duty, dispatcher: &Dispatcher) -> Self {
        let member = dispatcher.state().vehicles.get(&id);
        let benched = member.and_then(|member| member.benched.clone());
        let last_known = member.and_then(|member| member.last_known);
        let position = state.lat_lon().or(last_known.map(|last| last.at));
        let open_task = member.and_then(|member| member.task.as_ref()).filter(|task| task.open);
        Self {
            id: id.number(),
            lat: position.map(|position| position.lat),
            lon: position.map(|position| position.lon),
            delivery: open_task.and_then(|task| task.assignment.order),
            ready: state.ready && benched.is_none(),
            benched,
            phase: state.phase.stored_word(),
            armed: state.armed,
            mode: state.mode,
            alt_m: state.alt_m,
            battery_pct: state.battery_pct,
            age_s: state.age_s,
            problems: state.problems,
            duty: Some(duty),
        }
    }

    pub fn is_heard(&self) -> bool {
        self.age_s.is_some_and(|age_s| age_s <= STATION_LINK_TIMEOUT_S)
    }
}

impl FleetView {
    pub fn new(now: Time, unix_s: f64, fleet: &Fleet, dispatcher: &Dispatcher, area: &ServiceArea) -> Self {
        let states = fleet.states(now).chain(fleet.unheard());
        let mut vehicles = Vec::new();
        for state in states {
            let duty = Duty::new(now, fleet, dispatcher, state.id);
            vehicles.push(Vehicle::new(state, duty, dispatcher));
        }
        vehicles.sort_by_key(|vehicle| vehicle.id);
        let pad =
            |at: &LatLon| Pad { lat: at.lat, lon: at.lon, vehicle: dispatcher.pad_holder(*at).map(VehicleId::number) };
        let pads = area.sites().iter().flat_map(|site| &site.pads).map(pad).collect();
        Self { unix_s, fleet: Vehicles { vehicles, paused: dispatcher.state().is_paused() }, pads }
    }

    /// The pad at this place, with the vehicle that holds it.
    pub fn pad(&self, LatLon { lat, lon }: LatLon) -> Pad {
        let known = self.pads.iter().find(|pad| pad.lat == lat && pad.lon == lon);
        Pad { lat, lon, vehicle: known.and_then(|pad| pad.vehicle) }
    }

    /// The fleet, with each vehicle's age brought up to the date `unix_s`.
    pub fn aged_to(mut self, unix_s: f64) -> Vehicles {
        let elapsed_s = (unix_s - self.unix_s).max(0.0);
        for vehicle in &mut self.fleet.vehicles {
            vehicle.age_s = vehicle.age_s.map(|age_s| rounded(age_s + elapsed_s, 2));
            vehicle.ready &= vehicle.is_heard();
        }
        self.fleet
    }
}

/// A command for the fleet, or for one vehicle.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `command`")]
pub struct Command {
    pub command: FlightCommand,
    /// Without this, the command is for the whole fleet.
    pub vehicle: Option<u8>,
}

/// Each does what the `skein` command of the same name does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FlightCommand {
    Hold,
    Resume,
    Land,
    Rtl,
}

impl From<FlightCommand> for Action {
    fn from(command: FlightCommand) -> Self {
        match command {
            FlightCommand::Hold => Self::Hold,
            FlightCommand::Resume => Self::Resume,
            FlightCommand::Land => Self::Land,
            FlightCommand::Rtl => Self::Rtl,
        }
    }
}

/// The answer to a command.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct CommandReceipt {
    /// Whether the dispatching hub has taken the command. If not, the command is stored until a hub dispatches.
    /// `/v1/vehicles` shows what the vehicles do.
    pub taken: bool,
}

/// Why a vehicle is taken out of service.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `reason`")]
pub struct OutOfService {
    #[schema(max_length = 200)]
    pub reason: Option<String>,
}
