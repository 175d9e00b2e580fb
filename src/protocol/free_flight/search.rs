//! A search's plan, and what its members tell each other beyond their trips.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::geometry::{Cone, DVec2, LatLon, SearchGrid, SearchSite, Transect};
use crate::ids::Rank;
use crate::protocol::{ClockMillis, CoveragePage, End, FlightId, FreeFlightPlan, SwarmMechanism, SwarmParams};
use crate::text::printable;
use crate::vehicle::VehicleId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Each wanders by itself
    Random,
    /// Separate, align and cohere
    Flocking,
    /// Finds draw others near, by pheromone
    Stigmergy,
    /// Flocking and stigmergy
    Both,
    /// Divide the area, and cover it lane by lane
    Sweep,
}

impl Strategy {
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

/// The obstacles are in the itinerary's fence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Search {
    pub area: Vec<DVec2>,
    pub strategy: Strategy,
    /// What the sensor is sure to take in, with the error in position taken off.
    pub sensor: Cone,
    pub duration_s: f64,
    pub end: End,
    /// Detections of one kind that are nearer to each other than this are one find.
    pub merge_m: f64,
    pub swarm: SwarmParams,
    /// The share of the area that is out of the sensor's reach.
    pub hidden: f64,
    /// A sweep's strips, share after share, each from the end at which it is entered. Any beyond are crumbs, for
    /// whoever has nothing better to do.
    pub transects: Vec<Transect>,
    /// How many of them each member has.
    pub shares: Vec<u16>,
}

impl Search {
    pub(super) fn is_valid(&self, members: usize) -> bool {
        let is_near =
            |transect: &Transect| transect.ends.iter().all(|end| end.min_element() >= 0 && end.max_element() < 1 << 20);
        self.area.len() >= 3
            && self.area.iter().all(|corner| corner.is_finite())
            && [self.duration_s, self.merge_m, self.sensor.half_swath_m()].iter().all(|amount| *amount >= 0.0)
            && self.swarm.is_valid()
            && self.transects.len() <= Transect::MAX
            && self.transects.iter().all(is_near)
            && self.shares.len() == members
            && self.shared_count() <= self.transects.len()
    }

    /// How many transects are in some member's share. Those after them are remainders.
    pub fn shared_count(&self) -> usize {
        self.shares.iter().map(|count| usize::from(*count)).sum()
    }

    /// A member's strips.
    pub fn share(&self, rank: Rank) -> Range<usize> {
        let first = self.shares[..rank.index()].iter().map(|count| usize::from(*count)).sum();
        first..first + usize::from(self.shares[rank])
    }

    pub fn grid(&self, plan: &FreeFlightPlan) -> Option<SearchGrid> {
        let pads: Vec<DVec2> = plan.members.iter().map(|member| member.pad).collect();
        let (area, sensor) = (&self.area, self.sensor);
        SearchGrid::new(&SearchSite { area, fence: &plan.fence, clearance_m: plan.clearance_m, pads: &pads, sensor })
            .ok()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SearchStatus {
    /// In 256ths of a turn, to the left from east.
    pub course: u8,
    /// It holds the cone ahead that it could reach, and not only its place.
    pub reserves: bool,
    pub claim: Option<TransectClaim>,
    /// How many finds it knows of.
    pub detections: u16,
}

impl SearchStatus {
    pub fn course_of(direction: DVec2) -> u8 {
        (direction.to_angle() / std::f64::consts::TAU * 256.0).round() as i32 as u8
    }

    pub fn direction(&self) -> DVec2 {
        DVec2::from_angle(f64::from(self.course) / 256.0 * std::f64::consts::TAU)
    }
}

/// The strip that a vehicle is at, or on its way to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransectClaim {
    pub transect: u16,
    pub away_m: u16,
}

/// What a sensor says that it sees.
#[derive(Clone, Debug, PartialEq)]
pub struct SensorReport {
    /// Nothing means under the vehicle.
    pub place: Option<LatLon>,
    pub label: String,
}

/// A find is a mark of pheromone too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    pub by: VehicleId,
    /// Counts that vehicle's finds.
    pub serial: u16,
    pub place_e7: [i32; 2],
    /// On the flight's clock.
    pub at: ClockMillis,
    pub label: String,
}

impl Detection {
    pub const MAX: usize = 2000;
    pub const MAX_LABEL_BYTES: usize = 40;

    /// Safe to print.
    pub fn name(&self) -> String {
        if self.label.is_empty() { "something".into() } else { printable(&self.label) }
    }

    pub fn place(&self) -> LatLon {
        LatLon::from_e7(self.place_e7)
    }
}

/// Some of what a vehicle knows: what is new, and the rest by turns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchUpdate {
    pub flight: FlightId,
    pub detections: Vec<Detection>,
    pub coverage_page: CoveragePage,
}

impl SearchUpdate {
    pub const MAX_DETECTIONS: usize = 14;
}
