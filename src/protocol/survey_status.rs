//! What the station that runs a survey tells other stations, so that they can show it and command it.

use glam::Vec2;
use serde::{Deserialize, Serialize};

use super::{ClockMillis, Commands, FlightId, Session};
use crate::geometry::LatLon;
use crate::ids::VehicleSet;

/// The answer to a station's discover. A sweep that is flown in sorties counts as a survey.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyStatus {
    /// The station that asked.
    pub caller: Session,
    /// The id by which the operator's commands name the survey, as they would name a flight.
    pub flight: FlightId,
    /// The clock that stamps those commands.
    pub clock: ClockMillis,
    pub commands: Commands,
    pub is_search: bool,
    /// The share of the area that is covered.
    pub covered: f64,
    /// How many photos or detections there are.
    pub results: u32,
    pub left_s: f32,
    pub vehicles: VehicleSet,
    pub want_battery: VehicleSet,
    /// The vehicles that get no sortie until the operator resumes them.
    pub await_operator: VehicleSet,
    pub overdue: VehicleSet,
    pub origin: LatLon,
    pub picture: CoveragePicture,
}

/// How one part of the area stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Patch {
    Outside,
    Covered,
    /// A vehicle in the air has it in its share.
    Leased,
    Open,
}

/// A coarse map of the area, in squares of two bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CoveragePicture {
    /// The middle of the south-west square.
    pub corner: Vec2,
    pub square_m: f32,
    pub columns: u8,
    /// In rows from south to north.
    bits: Vec<u8>,
}

impl CoveragePicture {
    /// The most squares along a side. They make 576 bytes.
    pub const MAX_SIDE: usize = 48;
    const ALL: [Patch; 4] = [Patch::Outside, Patch::Covered, Patch::Leased, Patch::Open];

    pub fn new(corner: Vec2, square_m: f32, columns: u8, patches: &[Patch]) -> Self {
        let byte = |four: &[Patch]| four.iter().rev().fold(0, |byte, patch| byte << 2 | *patch as u8);
        Self { corner, square_m, columns, bits: patches.chunks(4).map(byte).collect() }
    }

    pub fn patches(&self) -> impl Iterator<Item = Patch> {
        self.bits.iter().flat_map(|byte| [0, 2, 4, 6].map(|shift| Self::ALL[usize::from(byte >> shift & 3)]))
    }
}
