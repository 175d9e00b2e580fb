//! A search's part of the flight plan, and what its members tell each other beyond their free flight status.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::geometry::{Cone, DVec2, LatLon, Transect};
use crate::ids::Rank;
use crate::protocol::{ClockMillis, CoveragePage, End, FlightId, SwarmMechanism, SwarmParams};
use crate::text::printable;
use crate::time::Utc;
use crate::vehicle::VehicleId;

/// The coordinates of a transect's ends must be below this, which no real search grid reaches.
const TRANSECT_COORDINATE_LIMIT: i32 = 1 << 20;
/// A course is sent as one of this many steps of a full circle.
const COURSE_STEPS: f64 = 256.0;

/// How the members of a search choose where to fly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Each wanders by itself
    Random,
    /// Separate, align and cohere
    Flocking,
    /// Detections draw others near, by pheromone
    Stigmergy,
    /// Flocking and stigmergy
    Both,
    /// Divide the area, and cover it transect by transect
    Sweep,
}

impl Strategy {
    /// Whether the strategy uses a mechanism, so that its parameters matter.
    pub fn has(self, mechanism: SwarmMechanism) -> bool {
        match mechanism {
            SwarmMechanism::Wandering | SwarmMechanism::Flight => self != Self::Sweep,
            SwarmMechanism::Flocking => matches!(self, Self::Flocking | Self::Both),
            SwarmMechanism::Pheromone => matches!(self, Self::Stigmergy | Self::Both),
        }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What a flight plan says of a search. The obstacles are in the plan's geofence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Search {
    /// The corners of the area to search.
    pub area: Vec<DVec2>,
    /// How the members choose where to fly.
    pub strategy: Strategy,
    /// What the sensor is sure to take in, with the error in position taken off.
    pub sensor: Cone,
    /// The longest that the search goes on.
    pub duration_s: f64,
    /// Where the members land.
    pub end: End,
    /// Sensor reports with one label that are nearer to each other than this are one detection.
    pub merge_m: f64,
    /// The parameters of the strategies other than the sweep.
    pub swarm: SwarmParams,
    /// The share of the area that is out of the sensor's reach.
    pub hidden: f64,
    /// A sweep's transects, share after share, each from the end at which it is entered. Any after the last share are
    /// remainders, for a member that has nothing better to do.
    pub transects: Vec<Transect>,
    /// How many transects each member has, by rank.
    pub shares: Vec<u16>,
}

impl Search {
    /// Whether the search can be flown by so many members.
    pub(super) fn is_valid(&self, members: usize) -> bool {
        let has_valid_area = self.area.len() >= 3 && self.area.iter().all(|corner| corner.is_finite());
        let amounts = [self.duration_s, self.merge_m, self.sensor.half_swath_m()];
        let has_valid_amounts = amounts.iter().all(|amount| *amount >= 0.0);
        let has_valid_transects = self.transects.len() <= Transect::MAX && self.transects.iter().all(is_within_limits);
        let has_valid_shares = self.shares.len() == members && self.shared_count() <= self.transects.len();
        has_valid_area && has_valid_amounts && self.swarm.is_valid() && has_valid_transects && has_valid_shares
    }

    /// How many transects are in some member's share. Those after them are remainders.
    pub fn shared_count(&self) -> usize {
        self.shares.iter().map(|count| usize::from(*count)).sum()
    }

    /// The indices of a member's transects.
    pub fn share(&self, rank: Rank) -> Range<usize> {
        let first = self.shares[..rank.index()].iter().map(|count| usize::from(*count)).sum();
        first..first + usize::from(self.shares[rank])
    }
}

fn is_within_limits(transect: &Transect) -> bool {
    transect.ends.iter().all(|end| end.min_element() >= 0 && end.max_element() < TRANSECT_COORDINATE_LIMIT)
}

/// The part of a member's status that is about its search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SearchStatus {
    /// The member's course, in 256ths of a circle anticlockwise from east.
    pub course: u8,
    /// Whether the member reserves the cone ahead that it could reach, and not only its place.
    pub reserves: bool,
    /// The transect that the member has claimed, in a sweep.
    pub claim: Option<TransectClaim>,
    /// How many detections the member knows of.
    pub detections: u16,
}

impl SearchStatus {
    /// A direction as the `course` that is sent.
    pub fn course_of(direction: DVec2) -> u8 {
        (direction.to_angle() / std::f64::consts::TAU * COURSE_STEPS).round() as i32 as u8
    }

    /// The member's course as a unit vector.
    pub fn direction(&self) -> DVec2 {
        DVec2::from_angle(f64::from(self.course) / COURSE_STEPS * std::f64::consts::TAU)
    }
}

/// The transect that a vehicle is at, or on its way to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransectClaim {
    /// The transect's index in the plan.
    pub transect: u16,
    /// How far the vehicle is from the transect. Of two vehicles that claim one transect, the nearer keeps it.
    pub away_m: u16,
}

/// What a sensor program says that it sees.
#[derive(Clone, Debug, PartialEq)]
pub struct SensorReport {
    /// Where the thing is, or `None` if it is under the vehicle.
    pub place: Option<LatLon>,
    /// What the sensor program calls the thing. It may be empty.
    pub label: String,
    /// All else that the program says of it, as a JSON object. It is empty if there is nothing.
    pub fields: String,
}

/// A target that a member has found. A detection is a mark of pheromone too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    /// The vehicle that found the target.
    pub by: VehicleId,
    /// The detection's number among that vehicle's detections.
    pub serial: u16,
    /// The target's latitude and longitude, in units of 1e-7 degrees.
    pub place_e7: [i32; 2],
    /// When the target was found, on the flight's clock.
    pub at: ClockMillis,
    /// The time of day then, if the vehicle knew it.
    pub utc: Option<Utc>,
    /// See [`SensorReport::fields`].
    pub fields: String,
    /// What the sensor program called the target. It may hold any characters, so print [`Self::name`].
    pub label: String,
}

impl Detection {
    /// The most detections that are kept in one search.
    pub const MAX: usize = 2000;
    /// The longest label.
    pub const MAX_LABEL_BYTES: usize = 40;

    /// The most that the further fields may take.
    pub const MAX_FIELDS_BYTES: usize = 256;
    /// The most that a detection takes in a message, beside its label and its fields.
    const OTHER_BYTES: usize = 33;

    /// Whether the label and the fields are short enough for a message.
    pub fn is_within_limits(&self) -> bool {
        self.label.len() <= Self::MAX_LABEL_BYTES && self.fields.len() <= Self::MAX_FIELDS_BYTES
    }

    /// The most that the detection takes in a message.
    pub fn bytes(&self) -> usize {
        Self::OTHER_BYTES + self.label.len() + self.fields.len()
    }

    /// The label in a form that is safe to print.
    pub fn name(&self) -> String {
        if self.label.is_empty() { "something".into() } else { printable(&self.label) }
    }

    /// Where the target is.
    pub fn place(&self) -> LatLon {
        LatLon::from_e7(self.place_e7)
    }
}

/// Part of what a member knows of its search: whatever is new, and the rest in a round robin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchUpdate {
    /// The flight that the search is.
    pub flight: FlightId,
    /// Some of the detections that the member knows of.
    pub detections: Vec<Detection>,
    /// One page of the member's map of the transects that are done.
    pub coverage_page: CoveragePage,
}

impl SearchUpdate {
    /// The most that the detections of one update may take, so that it fits a datagram.
    pub const MAX_DETECTION_BYTES: usize = 860;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{CoverageMap, Message};
    use crate::time::FlightTime;

    #[test]
    fn the_most_detections_fit_a_datagram_beside_a_full_coverage_page() {
        let detection = Detection {
            by: VehicleId::first(1).next().unwrap(),
            serial: u16::MAX,
            place_e7: [i32::MIN; 2],
            at: ClockMillis::from_time(FlightTime::from_secs(4e6)),
            utc: Utc::from_unix_us(9_999_999_999_999_000),
            fields: "x".repeat(139),
            label: "x".repeat(Detection::MAX_LABEL_BYTES),
        };
        let update = SearchUpdate {
            flight: FlightId::of(&[]),
            detections: vec![detection.clone(); SearchUpdate::MAX_DETECTION_BYTES / detection.bytes()],
            coverage_page: CoverageMap::new(Transect::MAX).page(0),
        };
        assert!(Message::SearchUpdate(update).fits_a_datagram());
    }
}
