//! A scenario's `[survey]` table, and the request that `skein survey` would make of it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Deserialize;

use super::model::Scenario;
use crate::config::{Point, SurveyConfig, beside, bounds};
use crate::geometry::{Area, LatLon};
use crate::ground::SurveyRequest;
use crate::mission::{SurveyArea, Zones};
use crate::vehicle::VehicleId;

/// The simulated camera is ready again at once.
const INTERVAL_S: f64 = 0.2;

/// The `[survey]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SurveyTable {
    area: Option<Vec<Point>>,
    mission: Option<PathBuf>,
    altitude_m: Option<bounds::height_m::Checked>,
    speed_mps: Option<bounds::speed_mps::Checked>,
    footprint_m: [bounds::footprint_m::Checked; 2],
    overlap_pct: Option<[bounds::overlap_pct::Checked; 2]>,
    direction_deg: Option<bounds::bearing_deg::Checked>,
}

impl Scenario {
    /// Gives the whole fleet a survey as its job.
    pub fn set_survey(&mut self, config: &SurveyConfig, areas: Vec<Area<LatLon>>, zones: Zones) -> Result<()> {
        let request = SurveyRequest {
            task: config.task(areas, zones)?,
            vehicles: VehicleId::first(self.pads.len()).collect(),
            limits: (&self.free_flight_limits()).into(),
            elevations: None,
            resumes_by_itself: false,
            saved: None,
        };
        request.vet()?;
        self.survey = Some(request);
        Ok(())
    }

    pub(super) fn read_survey(&mut self, table: &SurveyTable, mut zones: Zones, path: &Path) -> Result<()> {
        let usual = SurveyConfig::default();
        let config = SurveyConfig {
            altitude_m: table.altitude_m,
            speed_mps: table.speed_mps.map_or(usual.speed_mps, |given| given.0),
            footprint_m: Some(table.footprint_m),
            overlap_pct: table.overlap_pct.unwrap_or(usual.overlap_pct),
            direction_deg: table.direction_deg,
            interval_s: INTERVAL_S,
            ..usual
        };
        let areas = match (&table.area, &table.mission) {
            (Some(corners), None) => vec![self.area(corners)],
            (None, Some(file)) => {
                let file = SurveyArea::read(&beside(path, file), Default::default())?;
                zones = zones.and(file.zones)?;
                file.areas
            }
            _ => bail!("a survey needs either `area` or `mission`"),
        };
        self.set_survey(&config, areas, zones)
    }

    pub(super) fn area(&self, corners: &[Point]) -> Area<LatLon> {
        Area { outline: self.ring(corners), holes: Vec::new() }
    }
}
