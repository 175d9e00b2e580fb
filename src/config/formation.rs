//! The `[formation]` table, and the requests for a formation flight that are made from it.

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::bounds;
use super::limits::LimitsConfig;
use super::terrain::TerrainConfig;
use crate::geometry::{LatLon, Pace, Shape};
use crate::ground::FormationRequest;
use crate::mission::{ReadOptions, ResolvedRoute, Zones};
use crate::protocol::End;

/// How a formation flies, where the command line does not say.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FormationConfig {
    pub shape: Shape,
    /// The distance between nearest neighbours.
    #[serde(with = "bounds::spacing_m")]
    pub spacing_m: f64,
    /// The height of a route whose file gives no heights.
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    pub pace: Pace,
    /// Whether each vehicle keeps its height over the ground under itself.
    pub follow_terrain: bool,
    /// What the vehicles do at the end of the route.
    pub end: End,
    /// How long the master may be silent before the next member takes over.
    #[serde(with = "bounds::master_timeout_s")]
    pub master_timeout_s: f64,
    /// How long a member that is cut off from the majority waits, before it goes home.
    #[serde(with = "bounds::link_loss_wait_s")]
    pub link_loss_wait_s: f64,
}

impl Default for FormationConfig {
    fn default() -> Self {
        Self {
            shape: Shape::Line,
            spacing_m: 10.0,
            altitude_m: 20.0,
            speed_mps: 5.0,
            pace: Pace::Flow,
            follow_terrain: false,
            end: End::Land,
            master_timeout_s: 2.0,
            link_loss_wait_s: 60.0,
        }
    }
}

impl FormationConfig {
    /// An unchecked request to fly through these places and heights, with no geofence.
    pub fn request(&self, route: Vec<(LatLon, f64)>, limits: &LimitsConfig) -> FormationRequest {
        let Self { shape, spacing_m, speed_mps, pace, end, master_timeout_s, link_loss_wait_s, .. } = *self;
        let limits = limits.into();
        FormationRequest {
            route,
            waypoint_params: Vec::new(),
            over_terrain: Vec::new(),
            elevations: None,
            shape,
            spacing_m,
            speed_mps,
            pace,
            end,
            master_timeout_s,
            link_loss_wait_s,
            limits,
            fence: Vec::new(),
            keep_out: Vec::new(),
        }
    }

    /// The options for reading a route when the user has given none.
    pub fn read_options(&self, limits: &LimitsConfig, terrain: &TerrainConfig) -> ReadOptions {
        ReadOptions {
            knows_terrain: !terrain.files.is_empty(),
            follows_terrain: self.follow_terrain,
            altitude_m: None,
            heights: None,
            top_speed_mps: None,
            default_m: self.altitude_m,
            default_mps: self.speed_mps,
            ceiling_m: limits.ceiling_m,
        }
    }

    /// A request to fly a route within a geofence, checked as far as it can be without the fleet.
    pub fn request_for(
        &self,
        route: ResolvedRoute,
        zones: Zones,
        limits: &LimitsConfig,
        terrain: &TerrainConfig,
    ) -> Result<FormationRequest> {
        ensure!(
            route.over_terrain.is_empty() || !terrain.files.is_empty(),
            "to follow the terrain, skein needs elevation data: give --terrain FILE, or `file` in [terrain]"
        );
        let request = FormationRequest {
            elevations: terrain.read(route.points.iter().map(|(place, _)| *place), limits)?,
            over_terrain: route.over_terrain,
            waypoint_params: route.waypoint_params,
            speed_mps: route.speed_mps,
            fence: zones.inside,
            keep_out: zones.keep_out,
            ..self.request(route.points, limits)
        };
        request.vet()?;
        Ok(request)
    }
}
