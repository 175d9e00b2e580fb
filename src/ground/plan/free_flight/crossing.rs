//! Each vehicle along lanes, to a landing spot of its own beyond their end.

use std::collections::BTreeMap;

use super::{LaunchSite, Routed};
use crate::geometry::{DVec2, Geofence, LaneRoute, Lanes, LatLon, spots_around};
use crate::protocol::{LaneTrip, Method};
use crate::vehicle::VehicleId;

/// Of the gap between two lanes, what is left over when two vehicles pass.
const LANE_SPARE_M: f64 = 1.5;
/// Between landing spots, beyond what vehicles keep.
const SPOT_SPARE_M: f64 = 1.5;

#[derive(Clone, Debug)]
pub struct Crossing {
    pub origin: LatLon,
    pub lanes: Lanes,
    pub concurrent: bool,
    pub trips: BTreeMap<VehicleId, LaneTrip>,
}

impl Crossing {
    /// Given the least that vehicles may keep from each other and what is wanted, returns what they keep.
    pub(super) fn vet(&self, [least_m, wanted_m]: [f64; 2]) -> Result<f64, String> {
        let keep_m = match self.lanes.tightest() {
            Some((a, b, apart_m)) if apart_m - LANE_SPARE_M < least_m => {
                return Err(format!(
                    "{} passes {apart_m:.1} m from {}. Move them {:.1} m apart, or let them meet in a junction",
                    self.lanes.name(a),
                    self.lanes.name(b),
                    least_m + LANE_SPARE_M
                ));
            }
            tightest => tightest.map_or(wanted_m, |(.., apart_m)| wanted_m.min(apart_m - LANE_SPARE_M)),
        };
        self.courses(keep_m).map(|_| keep_m)
    }

    fn courses(&self, keep_m: f64) -> Result<Vec<LaneRoute>, String> {
        let course = |(id, trip): (&VehicleId, &LaneTrip)| {
            let [from, to] = [trip.from, trip.to].map(|node| &self.lanes.node(node).name);
            match self.lanes.route(trip.from, trip.to, |_| true) {
                _ if trip.from == trip.to => Err(format!("its trip starts and ends at `{from}`")),
                Some(nodes) => self.lanes.course(nodes, keep_m, self.concurrent),
                None => Err(format!("the exit `{to}` cannot be reached from `{from}`")),
            }
            .map_err(|cause| format!("vehicle {id}: {cause}"))
        };
        self.trips.iter().map(course).collect()
    }

    pub(super) fn route(&self, site: &LaunchSite) -> Result<Routed, String> {
        let (keep_m, lanes) = (site.keep_m, &self.lanes);
        let mut taken: Vec<DVec2> = [site.pads, site.parked].concat();
        let mut ways = Vec::new();
        for (course, pad) in self.courses(keep_m)?.iter().zip(site.pads) {
            let points: Vec<DVec2> = course.nodes.iter().map(|id| lanes.node(*id).at).collect();
            let (end, onward) = (points[points.len() - 1], course.line.direction(points.len() - 2));
            let is_free = |spot: &DVec2| {
                (*spot - end).dot(onward) > keep_m
                    && taken.iter().all(|other| other.distance(*spot) >= keep_m + SPOT_SPARE_M)
                    && self.trips.values().all(|trip| lanes.node(trip.from).at.distance(*spot) >= 3.0 * keep_m)
                    && lanes.gap_m(*spot) >= 2.5 * keep_m
                    && site.fence.clears(end, *spot, Geofence::MARGIN_M)
            };
            // To the right of the straight way on, which those behind it need.
            let middle = end + (onward * 3.0 - onward.perp() * 2.0) * keep_m;
            let radius_m = keep_m * (6.0 + 2.0 * (self.trips.len() as f64).sqrt());
            let Some(spot) = spots_around(middle, radius_m).find(is_free) else {
                let exit = &lanes.node(course.nodes[points.len() - 1]).name;
                return Err(format!(
                    "beyond `{exit}` there is no room to land, clear of the lanes and within the fence"
                ));
            };
            taken.push(spot);
            ways.push(([&[*pad], &points[..], &[spot]].concat(), points[0]));
        }
        let trips = self.trips.values().copied().collect();
        Ok((Method::Lanes { lanes: lanes.clone(), concurrent: self.concurrent, trips }, ways))
    }
}
