//! Plans a crossing: each vehicle flies along lanes, to a landing spot of its own beyond their end.

use std::collections::BTreeMap;

use super::routing::{KeepRange, LaunchSite, MemberPath, Routing};
use crate::geometry::{DVec2, LaneRoute, Lanes, LatLon, spots_around};
use crate::ground::preflight::request_problem::FreeFlightProblem;
use crate::protocol::{LaneTrip, Method};
use crate::vehicle::VehicleId;

/// How much wider the gap between two lanes is than the distance that passing vehicles keep.
const LANE_SPARE_M: f64 = 1.5;
/// How much further apart landing spots are than the distance that vehicles keep.
const SPOT_SPARE_M: f64 = 1.5;

// The distances below are multiples of the distance that vehicles keep from each other.

/// The least distance from a landing spot to the start of any trip.
const SPOT_FROM_ENTRY: f64 = 3.0;
/// The least distance from a landing spot to any lane.
const SPOT_FROM_LANE: f64 = 2.5;
/// How far beyond an exit its landing spots are centred.
const SPOTS_AHEAD: f64 = 3.0;
/// How far to the right of an exit its landing spots are centred. Vehicles that follow need the way straight on.
const SPOTS_RIGHT: f64 = 2.0;
/// The radius within which spots are sought, before it grows with the fleet.
const SPOTS_RADIUS: f64 = 6.0;
/// What that radius grows by, for each unit of the square root of the number of trips.
const SPOTS_RADIUS_GROWTH: f64 = 2.0;

/// A network of lanes, and each vehicle's trip along them.
#[derive(Clone, Debug)]
pub struct Crossing {
    /// The origin of the lanes' frame.
    pub origin: LatLon,
    pub lanes: Lanes,
    /// Vehicles whose ways through a junction do not conflict may be in it together.
    pub concurrent: bool,
    pub trips: BTreeMap<VehicleId, LaneTrip>,
}

impl Crossing {
    /// Checks the lanes and the trips. Returns the distance that vehicles are to keep from each other.
    pub(super) fn vet(&self, keep: KeepRange) -> Result<f64, FreeFlightProblem> {
        let mut keep_m = keep.wanted_m;
        if let Some((a, b, apart_m)) = self.lanes.tightest() {
            let room_m = apart_m - LANE_SPARE_M;
            if room_m < keep.least_m {
                let lanes = [self.lanes.name(a), self.lanes.name(b)];
                return Err(FreeFlightProblem::LanesTooClose { lanes, apart_m, needed_m: keep.least_m + LANE_SPARE_M });
            }
            keep_m = keep_m.min(room_m);
        }
        self.lane_routes(keep_m)?;
        Ok(keep_m)
    }

    /// The route of each trip, by rank.
    fn lane_routes(&self, keep_m: f64) -> Result<Vec<LaneRoute>, FreeFlightProblem> {
        self.trips.iter().map(|(id, trip)| self.lane_route(*id, trip, keep_m)).collect()
    }

    fn lane_route(&self, id: VehicleId, trip: &LaneTrip, keep_m: f64) -> Result<LaneRoute, FreeFlightProblem> {
        let from = self.lanes.node(trip.from).name.clone();
        let to = self.lanes.node(trip.to).name.clone();
        if trip.from == trip.to {
            return Err(FreeFlightProblem::TripGoesNowhere { id, node: from });
        }
        let Some(nodes) = self.lanes.route(trip.from, trip.to, |_| true) else {
            return Err(FreeFlightProblem::ExitUnreachable { id, from, to });
        };
        let route = self.lanes.lane_route(nodes, keep_m, self.concurrent);
        route.map_err(|cause| FreeFlightProblem::UnflyableTrip { id, cause })
    }

    pub(super) fn route(&self, site: &LaunchSite) -> Result<Routing, FreeFlightProblem> {
        let mut taken: Vec<DVec2> = [site.pads, site.parked].concat();
        let mut paths = Vec::new();
        for (route, pad) in self.lane_routes(site.keep_m)?.iter().zip(site.pads) {
            let spot = self.landing_spot(site, route, &taken)?;
            taken.push(spot);
            let mut points = vec![*pad];
            points.extend(route.nodes.iter().map(|node| self.lanes.node(*node).at));
            points.push(spot);
            paths.push(MemberPath { first_stop: points[1], points });
        }
        let trips = self.trips.values().copied().collect();
        Ok(Routing { method: Method::Lanes { lanes: self.lanes.clone(), concurrent: self.concurrent, trips }, paths })
    }

    /// A spot beyond the route's exit that is clear of the lanes and of the spots `taken`.
    fn landing_spot(&self, site: &LaunchSite, route: &LaneRoute, taken: &[DVec2]) -> Result<DVec2, FreeFlightProblem> {
        let keep_m = site.keep_m;
        let last = route.nodes.len() - 1;
        let exit = self.lanes.node(route.nodes[last]);
        let onward = route.line.direction(last - 1);
        let centre = exit.at + (onward * SPOTS_AHEAD - onward.perp() * SPOTS_RIGHT) * keep_m;
        let radius_m = keep_m * (SPOTS_RADIUS + SPOTS_RADIUS_GROWTH * (self.trips.len() as f64).sqrt());
        spots_around(centre, radius_m)
            .filter(|spot| (*spot - exit.at).dot(onward) > keep_m)
            .filter(|spot| taken.iter().all(|other| other.distance(*spot) >= keep_m + SPOT_SPARE_M))
            .filter(|spot| self.is_clear_of_traffic(*spot, keep_m))
            .find(|spot| site.fence.clears(exit.at, *spot, site.fence_margin_m))
            .ok_or_else(|| FreeFlightProblem::NoRoomToLand { exit: exit.name.clone() })
    }

    fn is_clear_of_traffic(&self, spot: DVec2, keep_m: f64) -> bool {
        let mut entries = self.trips.values().map(|trip| self.lanes.node(trip.from).at);
        entries.all(|entry| entry.distance(spot) >= SPOT_FROM_ENTRY * keep_m)
            && self.lanes.gap_m(spot) >= SPOT_FROM_LANE * keep_m
    }
}
