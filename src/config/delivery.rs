//! The `[delivery]` table, and the service area that is made from it.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use serde::Deserialize;

use super::site::{Place, SiteConfig, sites};
use super::{GeofenceConfig, LimitsConfig, TerrainConfig, bounds};
use crate::geometry::{Airframe, DVec2, Elevations, Frame, LatLon, MARGIN_M};
use crate::ground::dispatch::{Policy, ServiceArea, Site};
use crate::protocol::DeliveryParams;

/// How the hub has deliveries flown.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DeliveryConfig {
    /// The height of the lowest layer.
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    /// The number of heights that vehicles may choose from.
    #[serde(deserialize_with = "bounds::layers")]
    pub layers: u8,
    /// The distance that routes keep beyond the separation, for the errors of two vehicles.
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
    /// How far from a point a vehicle may land, when the point itself is taken.
    #[serde(with = "bounds::landing_radius_m")]
    pub landing_radius_m: f64,
    /// A vehicle that has given way this many times goes before all that have not.
    #[serde(deserialize_with = "bounds::notify_threshold")]
    pub notify_threshold: u8,
    /// An order further than this from `centre`, or without one from every vehicle's pad, is refused.
    #[serde(with = "bounds::distance_m")]
    pub service_radius_m: f64,
    pub centre: Option<Place>,
    /// How far the radio reaches. It is infinite for one that reaches everywhere.
    pub radio_range_m: Option<RadioRange>,
    /// By default a parcel waits if there are sites, and is fetched if there are none.
    pub fallen_parcel: Option<FallenParcel>,
    /// How long a vehicle waits at a site with `confirm_loading`.
    #[serde(with = "bounds::wait_s")]
    pub loading_wait_s: f64,
    pub give_up_after_s: Option<bounds::duration_s::Checked>,
    pub site: Vec<SiteConfig>,
}

/// A distance, or `inf`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct RadioRange(pub f64);

impl TryFrom<f64> for RadioRange {
    type Error = String;

    fn try_from(range_m: f64) -> Result<Self, String> {
        if range_m == f64::INFINITY { Ok(range_m) } else { bounds::distance_m::check(range_m) }.map(Self)
    }
}

/// What happens to a parcel that has come down with its vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FallenParcel {
    /// Another vehicle lands beside it.
    Fetch,
    /// It waits until a person says where it is.
    Wait,
}

impl Default for DeliveryConfig {
    fn default() -> Self {
        Self {
            altitude_m: 20.0,
            speed_mps: 5.0,
            layers: 1,
            margin_m: MARGIN_M,
            landing_radius_m: 10.0,
            notify_threshold: 4,
            service_radius_m: 2000.0,
            centre: None,
            radio_range_m: None,
            fallen_parcel: None,
            loading_wait_s: 120.0,
            give_up_after_s: None,
            site: Vec::new(),
        }
    }
}

impl DeliveryConfig {
    /// Where and how deliveries fly, if the hub has no terrain.
    pub fn service_area(&self, limits: &LimitsConfig, fence: &GeofenceConfig) -> Result<ServiceArea> {
        self.service_area_over(limits, fence, None)
    }

    /// The same, with the terrain around the sites and the centre. It is not used if there are neither.
    pub fn service_area_with(
        &self,
        limits: &LimitsConfig,
        fence: &GeofenceConfig,
        terrain: &TerrainConfig,
    ) -> Result<ServiceArea> {
        let mut places: Vec<LatLon> = self.site.iter().flat_map(|site| &site.pads).map(|pad| pad.0).collect();
        if let Some(Place(centre)) = self.centre.filter(|_| places.is_empty()) {
            let corners = [DVec2::ONE, DVec2::ONE.perp(), -DVec2::ONE, -DVec2::ONE.perp()];
            places.extend(corners.map(|corner| Frame::new(centre).to_lat_lon(corner * self.service_radius_m)));
        }
        let elevations = terrain.read(places.iter().copied(), limits)?;
        self.service_area_over(limits, fence, elevations.as_ref().map(|elevations| (elevations, &places[..])))
    }

    /// The same, with elevations and the places between which they are followed. It reads the geofence, and refuses
    /// layers that are too low or too high.
    pub fn service_area_over(
        &self,
        limits: &LimitsConfig,
        fence: &GeofenceConfig,
        terrain: Option<(&Arc<Elevations>, &[LatLon])>,
    ) -> Result<ServiceArea> {
        let Self { altitude_m, speed_mps, layers, margin_m, landing_radius_m, notify_threshold, .. } = *self;
        let LimitsConfig { separation_m, ceiling_m, .. } = *limits;
        let params = DeliveryParams {
            altitude_m,
            layers,
            speed_mps,
            separation_m,
            margin_m,
            landing_radius_m,
            notify_threshold,
            ceiling_m,
            vertical_margin_m: None,
            datum: None,
            airframe: Airframe::USUAL,
            depth_m: 0.0,
        };
        // The lowest layer keeps the separation from a parked vehicle, and half of the margin.
        let lowest_m = separation_m + margin_m.min(MARGIN_M) / 2.0;
        if altitude_m < lowest_m {
            bail!(
                "deliveries may fly over parked vehicles, so their altitude_m must be at least {lowest_m}, not {altitude_m}"
            );
        }
        let top_m = params.top_m();
        if top_m > ceiling_m {
            bail!(
                "the top layer is at {top_m} m, over the ceiling of {ceiling_m} m: use fewer layers or a lower altitude_m"
            );
        }
        let zones = fence.read()?;
        let centre = self.centre.map(|centre| centre.0);
        let mut area = ServiceArea::new(params, centre, self.service_radius_m, [zones.inside, zones.keep_out])
            .with_sites(sites(&self.site, params.clearance_m())?);
        if let Some((elevations, places)) = terrain {
            area = area.with_terrain(elevations, places).map_err(|lack| anyhow!("{lack}"))?;
        }
        let has_elevation = |site: &&Site| site.elevation_m.is_some();
        if let Some(site) = area.sites().iter().find(|site| !has_elevation(site))
            && area.sites().iter().any(|site| has_elevation(&site))
            && terrain.is_none()
        {
            bail!("site `{}` has no elevation_m, and others have: give it for all sites, or for none", site.name);
        }
        let depth_m = area.params.depth_m;
        if top_m + depth_m > ceiling_m {
            bail!(
                "the sites' elevations differ by {depth_m} m, so the top layer would be over the ceiling of {ceiling_m} m \
                 at the lowest: give the hub a [terrain] file to follow"
            );
        }
        if let Some(lift_m) = area.terrain_lift_m().filter(|lift_m| altitude_m + lift_m > ceiling_m) {
            bail!(
                "where the ground is rough, skein takes it to be up to {lift_m:.0} m higher than it is, which puts \
                 altitude_m over the ceiling of {ceiling_m} m"
            );
        }
        area.policy = Policy {
            radio_range_m: self.radio_range_m.map(|range| range.0),
            waits_for_person: self.fallen_parcel.map_or(!self.site.is_empty(), |rule| rule == FallenParcel::Wait),
            loading_wait_s: self.loading_wait_s,
            give_up_after_s: self.give_up_after_s.map(|given| given.0),
        };
        Ok(area)
    }
}
