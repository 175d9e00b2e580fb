//! What the hub gives one vehicle to do: where it is to stop, what it does there, and by which way it gets there.

use serde::{Deserialize, Serialize};

use super::params::{DeliveryParams, LANDING_MARGIN_M, MAX_WIDENING_M};
use crate::geometry::{DVec2, Frame, LatLon, distance_between, pieces_of};
use crate::protocol::{FlightId, Session};
use crate::vehicle::VehicleId;

/// The name of one assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AssignmentId {
    /// The assignment's number. The hub counts upwards.
    pub serial: u32,
    /// The vehicle that has the assignment.
    pub vehicle: VehicleId,
    /// The run of that vehicle's daemon, so that no assignment outlives a restart.
    pub session: Session,
}

impl AssignmentId {
    /// The id by which the operator's commands name the assignment.
    pub fn flight(&self) -> FlightId {
        FlightId::of(&[&self.session.0.to_be_bytes()[..], &self.serial.to_be_bytes()].concat())
    }
}

/// One assignment. The hub stores it as JSON, so the serialised names must stay.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub id: AssignmentId,
    /// The number of the order to carry, or `None` for a vehicle that is only to move.
    pub order: Option<u64>,
    /// Where the vehicle stood.
    pub start: LatLon,
    pub at_start: AtStart,
    /// The end of each leg. There is at least one.
    pub stops: Vec<Stop>,
    #[serde(rename = "terms")]
    pub params: DeliveryParams,
    /// The peers whose lease acks may stand in for the hub. See [`LeaseAck`](crate::protocol::LeaseAck).
    pub witnesses: Vec<VehicleId>,
    /// The origin of the hub's terrain map, or `None` if the vehicle flies level.
    pub terrain_origin: Option<LatLon>,
    /// The planned time of a round trip, whose legs are all cleared before the first. `None` if each is cleared in turn.
    pub round_trip_s: Option<f64>,
    /// How many times longer level flight takes than at full speed, for slopes, corners and wind.
    pub slowness: f64,
    /// The flying time from the last stop to the vehicle's home.
    pub home_s: f64,
    /// How long to wait for a person's word that the parcel is loaded, or `None` if none is needed.
    pub loading_wait_s: Option<f64>,
}

/// What a vehicle has to do with the parcel before its first leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AtStart {
    Nothing,
    /// It stands at the parcel.
    Load,
    /// It has the parcel on board already.
    Laden,
}

/// A place at which a vehicle lands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub at: LatLon,
    /// How far from there the vehicle may plan to land.
    pub within_m: f64,
    pub task: StopTask,
    /// The corners of the leg that leads here, in units of 1e-7 degrees.
    pub turns_e7: Vec<[i32; 2]>,
}

/// What a vehicle does at a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StopTask {
    Load,
    Unload,
    /// It is at home, and the assignment is over.
    Park,
}

impl Assignment {
    /// The most corners that the hub gives to all the legs together, so that a dispatch fits a datagram.
    pub const MAX_TURNS: usize = 24;
    const MAX_STOPS: usize = 3;
    /// How far beyond the leeway a vehicle may fly, in order to pass beside a parked one.
    pub const DETOUR_M: f64 = 12.0;

    /// The assignment's local frame.
    pub fn frame(&self) -> Frame {
        Frame::new(self.terrain_origin.unwrap_or(self.start))
    }

    pub fn is_round_trip(&self) -> bool {
        self.round_trip_s.is_some()
    }

    /// The start, the corners and the end of the leg to the stop with this index.
    pub fn leg(&self, index: usize, frame: Frame) -> Vec<DVec2> {
        let from = index.checked_sub(1).map_or(self.start, |before| self.stops[before].at);
        let turns = self.stops[index].turns_e7.iter().copied().map(LatLon::from_e7);
        [from].into_iter().chain(turns).chain([self.stops[index].at]).map(|place| frame.to_local(place)).collect()
    }

    pub fn legs(&self, frame: Frame) -> impl Iterator<Item = Vec<DVec2>> {
        (0..self.stops.len()).map(move |index| self.leg(index, frame))
    }

    /// All the legs as one path, with the distance from it that the vehicle may land at.
    pub fn course(&self, frame: Frame) -> Course {
        Course { points: self.legs(frame).flatten().collect(), leeway_m: self.leeway_m() }
    }

    /// How far from its stops the vehicle may come to stand.
    pub fn leeway_m(&self) -> f64 {
        self.stops.iter().map(|stop| stop.within_m + LANDING_MARGIN_M).fold(0.0, f64::max)
    }

    /// The vehicle is on the ground, and the assignment over, at most this long after the vehicle was last heard.
    pub fn lease_s(&self) -> f64 {
        if let Some(planned_s) = self.round_trip_s {
            return self.params.round_trip_lease_s(planned_s);
        }
        let length_m = |leg: Vec<DVec2>| pieces_of(&leg).map(|(from, to)| from.distance(to)).sum();
        let longest_m = self.legs(self.frame()).map(length_m).fold(0.0, f64::max);
        self.params.lease_s((longest_m + 2.0 * self.leeway_m()) * self.slowness)
    }

    /// Whether any route of this assignment could conflict with any route of the other.
    pub fn touches(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|assignment| assignment.course(self.frame()));
        let clearance_m = self.params.widest_clearance_m().max(other.params.widest_clearance_m());
        let reach_m = clearance_m + MAX_WIDENING_M + 2.0 * Self::DETOUR_M + theirs.leeway_m;
        pieces_of(&theirs.points).any(|piece| ours.gap_m(piece) < reach_m)
    }

    /// How many witnesses must have heard the vehicle to renew its lease. Once more than the rest say that they have
    /// not, no renewal is possible.
    pub fn quorum(&self) -> usize {
        self.witnesses.len() / 2 + 1
    }

    /// Whether the assignment's numbers can be flown.
    pub fn is_valid(&self) -> bool {
        let turns: usize = self.stops.iter().map(|stop| stop.turns_e7.len()).sum();
        let has_valid_stops = (1..=Self::MAX_STOPS).contains(&self.stops.len())
            && turns <= Self::MAX_TURNS
            && self.stops.iter().all(|stop| stop.within_m > 0.0 && stop.within_m.is_finite())
            && self.legs(self.frame()).flatten().all(DVec2::is_finite);
        has_valid_stops && self.params.is_valid() && self.slowness >= 1.0 && self.lease_s().is_finite()
    }
}

/// An assignment's legs in one frame.
pub struct Course {
    pub points: Vec<DVec2>,
    leeway_m: f64,
}

impl Course {
    /// How far a line is from everywhere that the vehicle may fly, but for its detours.
    pub fn gap_m(&self, line: (DVec2, DVec2)) -> f64 {
        let gaps_m = pieces_of(&self.points).map(|piece| distance_between(piece, line));
        gaps_m.fold(f64::INFINITY, f64::min) - self.leeway_m
    }
}
