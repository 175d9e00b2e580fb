//! The `[delivery]` table, and the service area that is made from it.

use anyhow::{Result, bail};
use serde::Deserialize;

use super::{GeofenceConfig, LimitsConfig, bounds};
use crate::geometry::{Airframe, LatLon, MARGIN_M};
use crate::ground::dispatch::ServiceArea;
use crate::protocol::DeliveryParams;

/// How the hub has deliveries flown.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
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
    pub centre: Option<ServiceCentre>,
}

/// The centre of the service area, written as `[latitude, longitude]`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "[f64; 2]")]
pub struct ServiceCentre(LatLon);

impl TryFrom<[f64; 2]> for ServiceCentre {
    type Error = String;

    fn try_from([lat, lon]: [f64; 2]) -> Result<Self, String> {
        LatLon::checked(lat, lon).map(Self).map_err(|(name, cause)| format!("{name} {cause}"))
    }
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
        }
    }
}

impl DeliveryConfig {
    /// Where and how deliveries fly. It reads the geofence, and refuses layers that are too low or too high.
    pub fn service_area(&self, limits: &LimitsConfig, fence: &GeofenceConfig) -> Result<ServiceArea> {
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
        };
        // The lowest layer keeps the separation from a parked vehicle, and half of the margin.
        let lowest_m = separation_m + margin_m.min(MARGIN_M) / 2.0;
        if altitude_m < lowest_m {
            bail!(
                "deliveries fly over parked vehicles, so their altitude_m must be at least {lowest_m}, not {altitude_m}"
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
        Ok(ServiceArea::new(params, centre, self.service_radius_m, [zones.inside, zones.keep_out]))
    }
}
