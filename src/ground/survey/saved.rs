//! A survey as it is stored, so that it can go on after a crash of the station or on another day.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::lease::{Account, Lease};
use super::progress::{PhotoRecord, Progress};
use super::site::Site;
use super::task::SurveyTask;
use crate::geometry::{DVec2, Pitch, SurveyGrid, SurveyLane};
use crate::ground::preflight::refusal::Refusal;
use crate::log::DetectionRecord;
use crate::protocol::FlightId;
use crate::vehicle::VehicleId;

/// Points are metres east and north of the first corner of the task's first area.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedSurvey {
    pub task: SurveyTask,
    /// The survey must not go on without the terrain.
    pub follows_terrain: bool,
    along: DVec2,
    pitch: Pitch,
    lanes: Vec<SurveyLane>,
    /// The first and the last of each run of viewpoints that are done. Viewpoints count from 0, lane after lane.
    done: Vec<[usize; 2]>,
    photos: Vec<PhotoRecord>,
    pub detections: Vec<DetectionRecord>,
    /// `None` if no vehicle was on a sortie.
    pub(super) under_way: Option<UnderWay>,
}

/// The sorties that were being flown.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct UnderWay {
    pub survey: FlightId,
    pub site: Site,
    pub sorties: BTreeMap<VehicleId, (Option<Lease>, Account)>,
}

impl SavedSurvey {
    pub(super) fn new(
        task: &SurveyTask,
        follows_terrain: bool,
        progress: &Progress,
        under_way: Option<UnderWay>,
    ) -> Self {
        let grid = &progress.grid;
        Self {
            task: task.clone(),
            follows_terrain,
            along: grid.along,
            pitch: grid.pitch,
            lanes: grid.lanes.clone(),
            done: grid.runs(|viewpoint| progress.done[viewpoint]).iter().map(|run| [run.first, run.last]).collect(),
            photos: progress.photos.clone(),
            detections: progress.detections.clone(),
            under_way,
        }
    }

    /// Lets the leases run on for the time since the survey was saved. Those that have ended leave only their accounts.
    pub fn age(&mut self, by_s: f64) {
        for (lease, _) in self.under_way.iter_mut().flat_map(|under_way| under_way.sorties.values_mut()) {
            lease.iter_mut().for_each(|lease| lease.age_s += by_s.max(0.0));
            lease.take_if(|lease| lease.left_s() <= 0.0);
        }
    }

    /// The vehicles that may still be in the air.
    pub fn flying(&self) -> Vec<VehicleId> {
        let sorties = self.under_way.iter().flat_map(|under_way| &under_way.sorties);
        sorties.filter(|(_, (lease, _))| lease.is_some()).map(|(id, _)| *id).collect()
    }

    /// What had been done, or a refusal if the record does not hold together.
    pub fn progress(&self) -> Result<Progress, Refusal> {
        let damaged = || {
            Refusal::BadRequest("the saved survey is damaged: its lanes and what is done of them do not agree".into())
        };
        self.task.vet(f64::INFINITY)?;
        let grid = SurveyGrid::of_lanes(&self.task.wanted(), self.along, self.pitch, self.lanes.clone())
            .ok_or_else(damaged)?;
        let mut progress = Progress::new(self.task.origin(), grid);
        for &[first, last] in &self.done {
            progress.done.get_mut(first..=last).ok_or_else(damaged)?.fill(true);
        }
        if let Some(UnderWay { site, sorties, .. }) = &self.under_way {
            let mut viewpoints = sorties.values().flat_map(|(_, account)| account.in_grid());
            if !site.is_valid() || viewpoints.any(|viewpoint| viewpoint >= progress.done.len()) {
                return Err(damaged());
            }
        }
        progress.photos.clone_from(&self.photos);
        progress.detections.clone_from(&self.detections);
        Ok(progress)
    }
}
