//! A scenario's `[formation]` table, and the request that `skein fly` would make of it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Deserialize;

use super::model::Scenario;
use crate::config::{FormationConfig, GeofenceConfig, Point, TerrainConfig, beside, bounds};
use crate::geometry::{Frame, Pace, Shape};
use crate::ground::FormationRequest;
use crate::mission::{Columns, HeightsAre, Mission, ReadOptions, ResolvedRoute};
use crate::protocol::End;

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
    ground_elevation_m: Option<bounds::elevation_m::Checked>,
    #[serde(with = "bounds::speed_mps")]
    speed_mps: f64,
    pace: Pace,
    follow_terrain: bool,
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
            follow_terrain: false,
            ground_elevation_m: None,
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
    pub fn request(
        &self,
        scenario: &Scenario,
        (fence, terrain): (&GeofenceConfig, &TerrainConfig),
        path: &Path,
    ) -> Result<FormationRequest> {
        let Self { shape, spacing_m, speed_mps, pace, end, master_timeout_s, link_loss_wait_s, .. } = *self;
        let config = FormationConfig {
            shape,
            spacing_m,
            speed_mps,
            pace,
            end,
            master_timeout_s,
            link_loss_wait_s,
            follow_terrain: self.follow_terrain,
            ..Default::default()
        };
        let altitude_m = self.altitude_m.map(|height| height.0);
        match (&self.route, &self.mission) {
            (Some(points), None) => {
                let frame = Frame::new(scenario.origin);
                let height_m = altitude_m.unwrap_or(config.altitude_m);
                let over_terrain = if self.follow_terrain { vec![true; points.len()] } else { Vec::new() };
                let points = points.iter().map(|point| (frame.to_lat_lon(point.0), height_m)).collect();
                let route = ResolvedRoute { points, over_terrain, speed_mps, ..ResolvedRoute::default() };
                config.request_for(route, fence.read()?, &scenario.limits, terrain)
            }
            (None, Some(file)) => {
                let mission = Mission::read_with(&beside(path, file), &self.columns)?;
                let options =
                    ReadOptions { altitude_m, heights: self.heights, ..config.read_options(&scenario.limits, terrain) };
                let route = mission.route(None)?.resolve(&options, || {
                    Ok(self.ground_elevation_m.map_or(scenario.terrain.origin().metres(), |given| given.0))
                })?;
                let mission_zones = mission.own_geofence()?;
                config.request_for(route, fence.read()?.and(mission_zones)?, &scenario.limits, terrain)
            }
            _ => bail!("a formation needs either `route` or `mission`"),
        }
    }
}
