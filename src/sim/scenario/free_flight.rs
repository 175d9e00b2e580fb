//! A scenario's `[goto]` or `[crossing]` table, and the request that `skein goto` or `skein cross` would make of it.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::model::Scenario;
use crate::config::{CrossingTable, GotoConfig, GotoMethod, Point, TomlFile, bounds};
use crate::geometry::{DVec2, Frame};
use crate::ground::{FreeFlightRequest, FreeFlightTask};
use crate::mission::Zones;
use crate::vehicle::VehicleId;

/// The `[goto]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GotoTable {
    to: Vec<Point>,
    method: Option<GotoMethod>,
    cell_m: Option<bounds::spacing_m::Checked>,
    altitude_m: Option<bounds::height_m::Checked>,
    speed_mps: Option<bounds::speed_mps::Checked>,
    margin_m: Option<bounds::margin_m::Checked>,
}

impl Scenario {
    /// The request for a free flight of this fleet.
    pub fn request(&self, config: &GotoConfig, task: FreeFlightTask, zones: Zones) -> FreeFlightRequest {
        config.request_for(task, &self.free_flight_limits(), zones)
    }

    /// The request for a goto, with a goal for each vehicle.
    pub fn goto(&self, config: &GotoConfig, goals: &[DVec2], zones: Zones) -> FreeFlightRequest {
        let frame = Frame::new(self.origin);
        let places = goals.iter().map(|goal| frame.to_lat_lon(*goal));
        config.request(VehicleId::first(goals.len()).zip(places).collect(), &self.free_flight_limits(), zones)
    }

    pub(super) fn read_goto(&self, table: &GotoTable, zones: Zones) -> Result<FreeFlightRequest> {
        let goals: Vec<DVec2> = table.to.iter().map(|point| point.0).collect();
        let pads = self.pads.len();
        ensure!(goals.len() == pads, "`to` has {} points, and the fleet has {pads} pads", goals.len());
        let usual = GotoConfig::default();
        let config = GotoConfig {
            method: table.method.unwrap_or(usual.method),
            cell_m: table.cell_m.map_or(usual.cell_m, |given| given.0),
            altitude_m: table.altitude_m.map_or(usual.altitude_m, |given| given.0),
            speed_mps: table.speed_mps.map_or(usual.speed_mps, |given| given.0),
            margin_m: table.margin_m.map_or(usual.margin_m, |given| given.0),
        };
        Ok(self.goto(&config, &goals, zones))
    }

    pub(super) fn read_crossing(
        &self,
        table: &CrossingTable,
        source: &TomlFile,
        zones: Zones,
    ) -> Result<FreeFlightRequest> {
        let config = table.goto_config(GotoConfig::default());
        let crossing = table.crossing(self.origin, source)?;
        Ok(self.request(&config, FreeFlightTask::Cross(crossing), zones))
    }

    /// Refuses a free flight that cannot be flown. A traffic generator is given the pads and trips of seed 1 for that.
    pub(super) fn vet_free_flight(&mut self) -> Result<()> {
        let Some(ids) = self.free_flight.as_ref().map(FreeFlightRequest::ids) else { return Ok(()) };
        if self.traffic.is_some() {
            ensure!(ids.is_empty() && self.pads.is_empty(), "`traffic` draws the trips and the pads, so give neither");
            *self = Self { faults: Vec::new(), ..self.with_traffic(1)? };
        } else {
            vet_ids(&ids, self.pads.len())?;
            ensure!(!ids.is_empty(), "give a [[crossing.trip]], or [crossing.traffic]");
        }
        if let Some(request) = &self.free_flight {
            request.vet()?;
        }
        Ok(())
    }
}

/// Refuses a vehicle that stands on none of the first `pads` pads.
pub fn vet_ids(ids: &[VehicleId], pads: usize) -> Result<()> {
    if let Some(id) = ids.iter().find(|id| usize::from(id.number()) > pads) {
        bail!("there is no vehicle {id}: the fleet has {pads} pads");
    }
    Ok(())
}
