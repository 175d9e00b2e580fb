//! What the operator has set up: how deliveries fly, where, and between which sites.

use std::sync::Arc;

use super::chart::Chart;
use super::order::Order;
use super::site::Site;
use super::state::Capabilities;
use crate::geometry::{Area, DVec2, Elevations, Frame, Geofence, LatLon, NoElevation, pieces_of};
use crate::ground::events::order_wait::Lack;
use crate::ground::plan::terrain::FittedTerrain;
use crate::plan::{Cruising, LegTimes, Wind};
use crate::protocol::DeliveryParams;

/// The terrain map reaches the first of these beyond its places for which there is data.
const TERRAIN_LEEWAYS_M: [f64; 3] = [500.0, 150.0, 50.0];
/// What a corner costs a vehicle, which slows down for it.
const CORNER_S: f64 = 2.0;

/// Where deliveries may go, and the parameters with which they fly.
#[derive(Clone, Debug)]
pub struct ServiceArea {
    pub params: DeliveryParams,
    pub policy: Policy,
    /// The centre of the service area, or `None` if the area lies around each vehicle's home and each site.
    pub(super) centre: Option<LatLon>,
    pub(super) radius_m: f64,
    sites: Vec<Site>,
    /// The configured areas to stay inside, and to keep out of.
    areas: [Vec<Area<LatLon>>; 2],
    /// The keep-out zones that have been added at run time.
    pub(super) zones: Vec<Area<LatLon>>,
    terrain: Option<(LatLon, Arc<FittedTerrain>)>,
    /// `None` if there is no geofence, no site and no terrain.
    pub(super) chart: Option<Arc<Chart>>,
}

/// What the hub does about range, falls and long waits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Policy {
    /// How far the radio reaches, if the config says.
    pub radio_range_m: Option<f64>,
    /// A parcel that has come down waits for a person, and no vehicle is sent for it.
    pub waits_for_person: bool,
    /// How long a vehicle waits for a person to say that it is loaded.
    pub loading_wait_s: f64,
    /// An order that has had no vehicle for this long is given up.
    pub give_up_after_s: Option<f64>,
}

/// The way of one leg, and its time.
#[derive(Clone, Debug)]
pub(super) struct Way {
    pub turns: Vec<LatLon>,
    /// From arming to disarming.
    pub flying_s: f64,
    /// How many times longer its level flight takes than at full speed.
    pub slowness: f64,
}

impl ServiceArea {
    /// Vehicles must stay within the first `areas`, if there are any, and out of the second.
    pub fn new(params: DeliveryParams, centre: Option<LatLon>, radius_m: f64, areas: [Vec<Area<LatLon>>; 2]) -> Self {
        let (policy, sites, zones) = Default::default();
        Self { params, policy, centre, radius_m, sites, areas, zones, terrain: None, chart: None }.charted()
    }

    /// The same area with these sites. Without terrain, vehicles fly level over the highest of them.
    pub fn with_sites(mut self, sites: Vec<Site>) -> Self {
        let elevations_m = || sites.iter().filter_map(|site| site.elevation_m);
        self.params.depth_m =
            (elevations_m().fold(f64::MIN, f64::max) - elevations_m().fold(f64::MAX, f64::min)).max(0.0);
        Self { sites, ..self }.charted()
    }

    /// The same area, in which vehicles follow the terrain between these places. There must be at least one.
    pub fn with_terrain(mut self, elevations: &Arc<Elevations>, places: &[LatLon]) -> Result<Self, NoElevation> {
        let origin = places[0];
        let frame = Frame::new(origin);
        let points: Vec<DVec2> = places.iter().map(|place| frame.to_local(*place)).collect();
        let datum_m = elevations.elevation_m(origin)?;
        let fit = |leeway_m| FittedTerrain::over(elevations, frame, Area::hull(&points, leeway_m), datum_m);
        let [wide_m, narrow_m, least_m] = TERRAIN_LEEWAYS_M;
        let terrain = fit(wide_m).or_else(|_| fit(narrow_m)).or_else(|_| fit(least_m))?;
        self.params.depth_m = 0.0;
        Ok(Self { terrain: Some((origin, Arc::new(terrain))), ..self }.charted())
    }

    /// The configured area with these keep-out zones, in place of any that were added before.
    pub fn with_zones(&self, zones: &[Area<LatLon>]) -> Result<Self, String> {
        let corners = self.areas.iter().flatten().chain(zones).flat_map(Area::corners).count();
        if corners > Geofence::MAX_CORNERS {
            let most = Geofence::MAX_CORNERS;
            return Err(format!("the geofence and all zones would have {corners} corners, and the most is {most}"));
        }
        Ok(Self { zones: zones.to_vec(), ..self.clone() }.charted())
    }

    fn charted(self) -> Self {
        let keep_out = [&self.areas[1][..], &self.zones].concat();
        let chart = Chart::new([&self.areas[0], &keep_out], &self.sites, self.terrain.clone());
        Self { chart: chart.map(Arc::new), ..self }
    }

    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    pub fn site(&self, name: &str) -> Option<&Site> {
        self.sites.iter().find(|site| site.name == name)
    }

    pub(super) fn depots(&self) -> impl Iterator<Item = &Site> {
        self.sites.iter().filter(|site| site.depot)
    }

    /// The site that has this very pad.
    pub(super) fn site_of_pad(&self, pad: LatLon) -> Option<&Site> {
        self.sites.iter().find(|site| site.pads.contains(&pad))
    }

    /// The sites at which an order's parcel waits and is to be left, where those are sites.
    pub(super) fn sites_of(&self, order: &Order) -> Result<[Option<&Site>; 2], Lack> {
        let look_up = |name: Option<&str>| name.map(|name| self.site(name).ok_or(Lack::Site)).transpose();
        Ok([look_up(order.pickup_site())?, look_up(order.request.to_site.as_deref())?])
    }

    pub(super) fn terrain(&self) -> Option<&FittedTerrain> {
        self.chart.as_ref()?.terrain.as_deref()
    }

    /// The most that the ground may be under the terrain map, if vehicles follow one.
    pub fn terrain_lift_m(&self) -> Option<f64> {
        Some(self.terrain()?.lift_m)
    }

    /// The delivery parameters for a vehicle, which may be too slow for the configured speed.
    pub fn params_for(&self, capabilities: &Capabilities) -> DeliveryParams {
        DeliveryParams { speed_mps: self.params.speed_mps.min(capabilities.top_speed_mps), ..self.params }
    }

    /// The way between two places that keeps `spare_m` from the geofence.
    pub(super) fn way(
        &self,
        [from, to]: [LatLon; 2],
        spare_m: f64,
        params: &DeliveryParams,
        wind: &Wind,
    ) -> Result<Way, Lack> {
        let mut turns = Vec::new();
        if let Some(chart) = &self.chart {
            turns = chart.turns(from, to, spare_m).ok_or(Lack::PathWithinGeofence { spare_m })?;
            if !turns.iter().chain([&from, &to]).all(|place| chart.covers(*place)) {
                return Err(Lack::Terrain);
            }
        }
        let frame = self.chart.as_ref().map_or_else(|| Frame::new(from), |chart| chart.frame);
        let points: Vec<DVec2> =
            [&[from], &turns[..], &[to]].concat().into_iter().map(|at| frame.to_local(at)).collect();
        let terrain = self.terrain().map(|terrain| &terrain.map);
        let times = LegTimes { airframe: &params.airframe, speed_mps: params.speed_mps, terrain };
        let (mut cruising, mut still_air_s, mut length_m) = (Cruising::default(), CORNER_S * turns.len() as f64, 0.0);
        for (from, to) in pieces_of(&points) {
            let piece_s = times.cruise_s(from, to);
            cruising = cruising.and(to - from, piece_s);
            still_air_s += piece_s;
            length_m += from.distance(to);
        }
        let cruise_s = still_air_s + wind.delay_s(cruising);
        let slowness = (cruise_s * params.speed_mps / length_m.max(1.0)).max(1.0);
        Ok(Way { turns, flying_s: params.leg_s(0.0) + cruise_s, slowness })
    }
}
