//! A scenario's `[formation]` table, and the request that `skein fly` would make of it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Deserialize;

use super::model::Scenario;
use crate::config::{FormationConfig, GeofenceConfig, Point, beside, bounds};
use crate::geometry::{Frame, Pace, Shape};
use crate::ground::FormationRequest;
use crate::mission::{Columns, HeightsAre, Mission, ReadOptions, ResolvedRoute};
use crate::protocol::End;
use crate::sim::terrain::GROUND_ABOVE_SEA_M;

/// The `[formation]` table, as it is written.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FormationTable {
    route: Option<Vec<Point>>,
    mission: Option<PathBuf>,
    columns: Columns,
    shape: Shape,
    #[serde(with = "bounds::spacing_m")]
    spacing_m: f64,
    altitude_m: Option<bounds::height_m::Checked>,
    heights: Option<HeightsAre>,
    #[serde(with = "bounds::elevation_m")]
    ground_elevation_m: f64,
    #[serde(with = "bounds::speed_mps")]
    speed_mps: f64,
    pace: Pace,
    end: End,
    #[serde(with = "bounds::master_timeout_s")]
    master_timeout_s: f64,
    #[serde(with = "bounds::link_loss_wait_s")]
    link_loss_wait_s: f64,
}

impl Default for FormationTable {
    fn default() -> Self {
        let FormationConfig { shape, spacing_m, speed_mps, pace, end, master_timeout_s, link_loss_wait_s, .. } =
            Default::default();
        Self {
            route: None,
            mission: None,
            columns: Columns::default(),
            shape,
            spacing_m,
            altitude_m: None,
            heights: None,
            ground_elevation_m: GROUND_ABOVE_SEA_M,
            speed_mps,
            pace,
            end,
            master_timeout_s,
            link_loss_wait_s,
        }
    }
}

impl FormationTable {
    /// A mission file is looked for beside `path`.
    pub fn request(&self, scenario: &Scenario, fence: &GeofenceConfig, path: &Path) -> Result<FormationRequest> {
        let Self { shape, spacing_m, speed_mps, pace, end, master_timeout_s, link_loss_wait_s, .. } = *self;
        let config = FormationConfig {
            shape,
            spacing_m,
            speed_mps,
            pace,
            end,
            master_timeout_s,
            link_loss_wait_s,
            ..Default::default()
        };
        let altitude_m = self.altitude_m.map(|height| height.0);
        match (&self.route, &self.mission) {
            (Some(points), None) => {
                let frame = Frame::new(scenario.origin);
                let height_m = altitude_m.unwrap_or(config.altitude_m);
                let points = points.iter().map(|point| (frame.to_lat_lon(point.0), height_m)).collect();
                let route = ResolvedRoute { points, speed_mps, ..ResolvedRoute::default() };
                config.request_for(route, fence.read()?, &scenario.limits)
            }
            (None, Some(file)) => {
                let mission = Mission::read_with(&beside(path, file), &self.columns)?;
                let options =
                    ReadOptions { altitude_m, heights: self.heights, ..config.read_options(&scenario.limits) };
                let route = mission.route(None)?.resolve(&options, || Ok(self.ground_elevation_m))?;
                let mission_zones = mission.own_geofence()?;
                config.request_for(route, fence.read()?.and(mission_zones)?, &scenario.limits)
            }
            _ => bail!("a formation needs either `route` or `mission`"),
        }
    }
}
