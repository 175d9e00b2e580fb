//! What a survey, or a sweep in sorties, adds to the log: how far it has got, and a coarse map of that.

use serde::{Deserialize, Serialize};

use super::rounding::rounded;
use crate::geometry::{DVec2, Frame, LatLon};
use crate::protocol::{Patch, SurveyStatus};
use crate::vehicle::VehicleId;

/// The letter of each kind of square in a row of the map.
const LETTERS: [(Patch, char); 4] =
    [(Patch::Outside, ' '), (Patch::Covered, '#'), (Patch::Leased, '+'), (Patch::Open, '.')];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyRecord {
    pub search: bool,
    /// The share of the area that is covered.
    pub covered: f64,
    /// How many photos or detections there are.
    pub results: u32,
    pub vehicles: Vec<VehicleId>,
    pub want_battery: Vec<VehicleId>,
    pub await_operator: Vec<VehicleId>,
    pub overdue: Vec<VehicleId>,
    /// The middle of the map's south-west square.
    pub corner: LatLon,
    pub square_m: f64,
    /// From south to north, with one letter for each square.
    pub rows: Vec<String>,
}

impl SurveyRecord {
    pub fn new(status: &SurveyStatus) -> Self {
        let picture = &status.picture;
        let letter = |patch: Patch| LETTERS.iter().find(|(kind, _)| *kind == patch).map_or(' ', |(_, letter)| *letter);
        let letters: Vec<char> = picture.patches().map(letter).collect();
        let row = |letters: &[char]| String::from_iter(letters).trim_end().into();
        Self {
            search: status.is_search,
            covered: rounded(status.covered, 4),
            results: status.results,
            vehicles: status.vehicles.iter().collect(),
            want_battery: status.want_battery.iter().collect(),
            await_operator: status.await_operator.iter().collect(),
            overdue: status.overdue.iter().collect(),
            corner: Frame::new(status.origin).to_lat_lon(picture.corner.as_dvec2()),
            square_m: rounded(picture.square_m.into(), 2),
            rows: letters.chunks(usize::from(picture.columns).max(1)).map(row).collect(),
        }
    }

    /// Each square of the area, by its offset from the corner.
    pub fn squares(&self) -> impl Iterator<Item = (DVec2, Patch)> {
        let letters =
            (0..).zip(&self.rows).flat_map(|(y, row)| (0..).zip(row.chars()).map(move |(x, letter)| (x, y, letter)));
        letters.filter_map(|(x, y, letter): (u32, u32, char)| {
            let (patch, _) = LETTERS[1..].iter().find(|(_, known)| *known == letter)?;
            Some((DVec2::new(x.into(), y.into()) * self.square_m, *patch))
        })
    }
}
