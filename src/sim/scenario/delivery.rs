//! A scenario's `[delivery]` table: the hub's settings, and the orders that its customers place.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::model::{Booking, Deliveries, Scenario};
use crate::config::{
    DeliveryConfig, FallenParcel, GeofenceConfig, Place, Point, RadioRange, SiteConfig, TerrainConfig, bounds,
};
use crate::geometry::{DVec2, Elevations, Frame, Geofence, LatLon};
use crate::ground::dispatch::OrderRequest;
use crate::text::printable;

/// The `[delivery]` table, as it is written.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DeliveryTable {
    #[serde(with = "bounds::height_m")]
    altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    speed_mps: f64,
    #[serde(deserialize_with = "bounds::layers")]
    layers: u8,
    #[serde(with = "bounds::margin_m")]
    margin_m: f64,
    #[serde(with = "bounds::landing_radius_m")]
    landing_radius_m: f64,
    #[serde(deserialize_with = "bounds::notify_threshold")]
    notify_threshold: u8,
    fallen_parcel: Option<FallenParcel>,
    site: Vec<SiteConfig<Point>>,
    order: Vec<OrderTable>,
}

/// A `[[delivery.order]]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OrderTable {
    #[serde(default, with = "bounds::duration_s")]
    at_s: f64,
    from: End,
    to: End,
    #[serde(default)]
    priority: i32,
}

/// One end of an order.
#[derive(Deserialize)]
#[serde(untagged, expecting = "give a site's name, or a point as [east, north] in metres from the origin")]
enum End {
    Site(String),
    Point(Point),
}

impl Default for DeliveryTable {
    fn default() -> Self {
        let DeliveryConfig { altitude_m, speed_mps, layers, margin_m, landing_radius_m, notify_threshold, .. } =
            Default::default();
        Self {
            altitude_m,
            speed_mps,
            layers,
            margin_m,
            landing_radius_m,
            notify_threshold,
            fallen_parcel: None,
            site: Vec::new(),
            order: Vec::new(),
        }
    }
}

impl DeliveryTable {
    pub fn deliveries(
        &self,
        scenario: &Scenario,
        fence: &GeofenceConfig,
        terrain: &TerrainConfig,
    ) -> Result<Deliveries> {
        ensure!(!self.order.is_empty(), "give at least one [[delivery.order]]");
        let frame = Frame::new(scenario.origin);
        let config = DeliveryConfig {
            altitude_m: self.altitude_m,
            speed_mps: self.speed_mps,
            layers: self.layers,
            margin_m: self.margin_m,
            landing_radius_m: self.landing_radius_m,
            notify_threshold: self.notify_threshold,
            fallen_parcel: self.fallen_parcel,
            site: self.site.iter().map(|site| site.placed(|pad| frame.to_lat_lon(pad.0))).collect(),
            ..DeliveryConfig::default()
        };
        let mut orders = Vec::new();
        for order in &self.order {
            let [(from, from_site), (to, to_site)] = [self.locate(&order.from)?, self.locate(&order.to)?];
            let request = OrderRequest { from_site, to_site, priority: order.priority, ..OrderRequest::default() };
            orders.push(Booking { at_s: order.at_s, from, to, request });
        }
        let elevations = terrain.read(scenario.delivery_places(&config, &orders).into_iter(), &scenario.limits)?;
        scenario.deliveries(config, orders, fence, elevations)
    }

    /// An end's point, and its site's name.
    fn locate(&self, end: &End) -> Result<(DVec2, Option<String>)> {
        match end {
            End::Point(point) => Ok((point.0, None)),
            End::Site(name) => {
                let site = self.site.iter().find(|site| site.name == *name);
                let site = site.with_context(|| format!("no [[delivery.site]] is named `{}`", printable(name)))?;
                Ok((site.pads.first().map_or(DVec2::ZERO, |pad| pad.0), Some(name.clone())))
            }
        }
    }
}

impl Scenario {
    /// The deliveries of a hub that stands at the origin, and has been told the radio's range.
    pub fn deliveries(
        &self,
        config: DeliveryConfig,
        mut orders: Vec<Booking>,
        fence: &GeofenceConfig,
        elevations: Option<Arc<Elevations>>,
    ) -> Result<Deliveries> {
        orders.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        let places = self.delivery_places(&config, &orders);
        let config = DeliveryConfig {
            service_radius_m: f64::INFINITY,
            centre: Some(Place(self.origin)),
            radio_range_m: Some(RadioRange(self.radio.range_m)),
            ..config
        };
        let terrain = elevations.as_ref().map(|elevations| (elevations, &places[..]));
        let service_area = config.service_area_over(&self.limits, fence, terrain)?;
        let zones = fence.read()?;
        let fence = Geofence::in_frame(Frame::new(self.origin), &zones.inside, &zones.keep_out);
        Ok(Deliveries { service_area, fence, orders })
    }

    /// Every place at which a vehicle is to stand.
    fn delivery_places(&self, config: &DeliveryConfig, orders: &[Booking]) -> Vec<LatLon> {
        let points = self.pads.iter().copied().chain(orders.iter().flat_map(|order| [order.from, order.to]));
        let marked = config.site.iter().flat_map(|site| &site.pads).map(|pad| pad.0);
        points.map(|point| Frame::new(self.origin).to_lat_lon(point)).chain(marked).collect()
    }
}
