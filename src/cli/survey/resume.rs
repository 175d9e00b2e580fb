//! The request that goes on with a saved survey or sweep.

use std::path::Path;

use anyhow::Result;

use super::coverage_file;
use crate::cli::options;
use crate::config::{GroundConfig, TerrainConfig};
use crate::ground::SurveyRequest;
use crate::mission::Zones;
use crate::vehicle::VehicleId;

/// The flags that a job in sorties has, whether it is new or resumed.
#[derive(clap::Args)]
pub struct SortieArgs {
    #[command(flatten)]
    pub terrain: options::Terrain,
    /// The vehicles that fly, as 1,2,5 [default: all]
    #[arg(long, value_name = "IDS", value_delimiter = ',', value_parser = options::vehicle_id)]
    vehicles: Vec<VehicleId>,
    /// After a battery swap a vehicle takes off by itself, without `skein resume --vehicle`
    #[arg(long)]
    pub auto_resume: bool,
}

impl SortieArgs {
    /// The vehicles that fly, in rising order.
    pub fn vehicles(&self, config: &GroundConfig) -> Vec<VehicleId> {
        let mut vehicles = if self.vehicles.is_empty() { config.vehicles.clone() } else { self.vehicles.clone() };
        vehicles.sort();
        vehicles.dedup();
        vehicles
    }

    /// Reads a coverage file. The task stays as it was, and today's geofence holds as well.
    pub fn resume(&self, path: &Path, config: &GroundConfig) -> Result<(SurveyRequest, TerrainConfig)> {
        let stored = coverage_file::read(path)?;
        let saved = stored.survey_now();
        let earlier = TerrainConfig { files: stored.terrain };
        let terrain = self.terrain.or(if earlier.files.is_empty() { &config.terrain } else { &earlier });
        let mut task = saved.task.clone();
        let mut zones = config.fence.read()?;
        zones.keep_out.retain(|zone| !task.keep_out.contains(zone));
        zones.inside.retain(|zone| !task.fence.contains(zone));
        let zones = Zones { inside: task.fence, keep_out: task.keep_out }.and(zones)?;
        (task.fence, task.keep_out, task.duration_s) = (zones.inside, zones.keep_out, None);
        let request = SurveyRequest {
            elevations: terrain.read(task.places(), &config.limits)?,
            task,
            vehicles: self.vehicles(config),
            limits: (&config.limits).into(),
            resumes_by_itself: self.auto_resume,
            saved: Some(saved),
        };
        Ok((request, terrain))
    }
}
