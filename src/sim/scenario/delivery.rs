//! A scenario's `[delivery]` table: the hub's settings, and the orders that its customers place.

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::model::{Booking, Deliveries, Scenario};
use crate::config::{DeliveryConfig, GeofenceConfig, Point, bounds};
use crate::geometry::{Frame, Geofence};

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
    order: Vec<OrderTable>,
}

/// A `[[delivery.order]]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OrderTable {
    #[serde(default, with = "bounds::duration_s")]
    at_s: f64,
    from: Point,
    to: Point,
}

impl Default for DeliveryTable {
    fn default() -> Self {
        let DeliveryConfig { altitude_m, speed_mps, layers, margin_m, landing_radius_m, notify_threshold, .. } =
            Default::default();
        Self { altitude_m, speed_mps, layers, margin_m, landing_radius_m, notify_threshold, order: Vec::new() }
    }
}

impl DeliveryTable {
    pub fn deliveries(&self, scenario: &Scenario, fence: &GeofenceConfig) -> Result<Deliveries> {
        ensure!(!self.order.is_empty(), "give at least one [[delivery.order]]");
        let config = DeliveryConfig {
            altitude_m: self.altitude_m,
            speed_mps: self.speed_mps,
            layers: self.layers,
            margin_m: self.margin_m,
            landing_radius_m: self.landing_radius_m,
            notify_threshold: self.notify_threshold,
            service_radius_m: f64::INFINITY,
            centre: None,
        };
        let mut orders: Vec<Booking> =
            self.order.iter().map(|order| Booking { at_s: order.at_s, from: order.from.0, to: order.to.0 }).collect();
        orders.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        let service_area = config.service_area(&scenario.limits, fence)?;
        let zones = fence.read()?;
        let fence = Geofence::in_frame(Frame::new(scenario.origin), &zones.inside, &zones.keep_out);
        Ok(Deliveries { service_area, fence, orders })
    }
}
