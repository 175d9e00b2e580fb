//! The ground config's tables for deliveries and their hub.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Deserialize;

use super::{FenceConfig, LimitsConfig, TOKEN_FILE, beside, bounds};
use crate::geometry::{LatLon, MARGIN_M};
use crate::ground::dispatch::ServiceArea;
use crate::protocol::DeliveryParams;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DeliveryConfig {
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    #[serde(deserialize_with = "bounds::layers")]
    pub layers: u8,
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
    #[serde(with = "bounds::landing_radius_m")]
    pub landing_radius_m: f64,
    #[serde(deserialize_with = "bounds::notify_threshold")]
    pub notify_threshold: u8,
    #[serde(with = "bounds::distance_m")]
    pub service_radius_m: f64,
    pub centre: Option<Centre>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "[f64; 2]")]
pub struct Centre(LatLon);

impl TryFrom<[f64; 2]> for Centre {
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
    pub fn service_area(&self, limits: &LimitsConfig, fence: &FenceConfig) -> Result<ServiceArea> {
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
        };
        let (lowest_m, top_m) = (separation_m + margin_m.min(MARGIN_M) / 2.0, params.top_m());
        if altitude_m < lowest_m {
            bail!(
                "deliveries fly over parked vehicles, so their altitude_m must be at least {lowest_m}, not {altitude_m}"
            );
        }
        if top_m > ceiling_m {
            bail!(
                "the top layer is at {top_m} m, over the ceiling of {ceiling_m} m: use fewer layers or a lower altitude_m"
            );
        }
        let zones = fence.read()?;
        Ok(ServiceArea::new(
            params,
            self.centre.map(|centre| centre.0),
            self.service_radius_m,
            [zones.inside, zones.keep_out],
        ))
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HubConfig {
    pub listen: SocketAddr,
    pub database: String,
    pub token_file: PathBuf,
    #[serde(deserialize_with = "bounds::whole::<_, _, 1, 1_000_000>")]
    pub max_open_orders: u32,
}

impl Default for HubConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8783).into(),
            database: "hub.db".into(),
            token_file: TOKEN_FILE.into(),
            max_open_orders: 10_000,
        }
    }
}

impl HubConfig {
    /// Of a table in `file`.
    pub fn beside(&self, file: &Path) -> Self {
        let is_url = self.database.contains("://") || self.database.starts_with("sqlite:");
        let database =
            if is_url { self.database.clone() } else { beside(file, self.database.as_ref()).display().to_string() };
        Self { database, token_file: beside(file, &self.token_file), ..*self }
    }
}
