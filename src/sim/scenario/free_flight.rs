//! A scenario's `[goto]` or `[crossing]` table.

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::Scenario;
use crate::config::{CrossingTable, GotoConfig, GotoMethod, LimitsConfig, Point, TomlFile, bounds};
use crate::geometry::{DVec2, Frame};
use crate::ground::{FreeFlightRequest, FreeFlightTask};
use crate::mission::Zones;
use crate::vehicle::VehicleId;

/// The margin that an operator would choose: this, and so many standard deviations of the GPS error along one axis.
const MARGIN: (f64, f64) = (0.5, 5.0);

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
    pub fn usual_manner(&self) -> GotoConfig {
        let usual = GotoConfig::default();
        GotoConfig { margin_m: usual.margin_m.max(MARGIN.0 + MARGIN.1 * self.weather.gps_error_m), ..usual }
    }

    /// A scenario cannot be the wrong file for its fleet, so any distance will do.
    pub fn outing(&self, manner: &GotoConfig, aims: FreeFlightTask, zones: Zones) -> FreeFlightRequest {
        manner.outing_for(aims, &LimitsConfig { max_start_distance_m: f64::INFINITY, ..self.limits }, zones)
    }

    /// A goal for each vehicle.
    pub fn goto(&self, manner: &GotoConfig, goals: &[DVec2], zones: Zones) -> FreeFlightRequest {
        let places = goals.iter().map(|goal| Frame::new(self.origin).to_lat_lon(*goal));
        let aims =
            manner.outing(VehicleId::first(goals.len()).zip(places).collect(), &self.limits, Zones::default()).aims;
        self.outing(manner, aims, zones)
    }

    pub(super) fn read_goto(&self, table: &GotoTable, zones: Zones) -> Result<FreeFlightRequest> {
        let (count, usual) = (self.pads.len(), self.usual_manner());
        ensure!(table.to.len() == count, "`to` has {} points, and the fleet has {count} pads", table.to.len());
        let manner = GotoConfig {
            method: table.method.unwrap_or(usual.method),
            cell_m: table.cell_m.map_or(usual.cell_m, |given| given.0),
            altitude_m: table.altitude_m.map_or(usual.altitude_m, |given| given.0),
            speed_mps: table.speed_mps.map_or(usual.speed_mps, |given| given.0),
            margin_m: table.margin_m.map_or(usual.margin_m, |given| given.0),
        };
        Ok(self.goto(&manner, &table.to.iter().map(|point| point.0).collect::<Vec<_>>(), zones))
    }

    pub(super) fn read_crossing(
        &self,
        table: &CrossingTable,
        source: &TomlFile,
        zones: Zones,
    ) -> Result<FreeFlightRequest> {
        Ok(self.outing(
            &table.manner(self.usual_manner()),
            FreeFlightTask::Cross(table.crossing(self.origin, source)?),
            zones,
        ))
    }

    /// With the traffic of seed 1, if it has any.
    pub(super) fn vet_trips(&mut self) -> Result<()> {
        let Some(ids) = self.trips.as_ref().map(FreeFlightRequest::ids) else { return Ok(()) };
        if self.traffic.is_some() {
            ensure!(ids.is_empty() && self.pads.is_empty(), "`traffic` draws the trips and the pads, so give neither");
            *self = Self { faults: Vec::new(), ..self.with_traffic(1)? };
        } else if let Some(id) = ids.iter().find(|id| usize::from(id.number()) > self.pads.len()) {
            anyhow::bail!("there is no vehicle {id}: the fleet has {} pads", self.pads.len());
        }
        ensure!(self.traffic.is_some() || !ids.is_empty(), "give a [[crossing.trip]], or [crossing.traffic]");
        self.trips.iter().try_for_each(|outing| outing.vet().map(drop))?;
        Ok(())
    }
}
