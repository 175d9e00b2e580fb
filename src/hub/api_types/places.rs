//! Points, sites and keep-out zones.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::{Area, LatLon};

/// A position in degrees, on WGS 84.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `lat` and `lon`")]
pub struct Point {
    #[schema(minimum = -85, maximum = 85)]
    pub lat: f64,
    #[schema(minimum = -180, maximum = 180)]
    pub lon: f64,
}

impl From<LatLon> for Point {
    fn from(LatLon { lat, lon }: LatLon) -> Self {
        Self { lat, lon }
    }
}

/// Either a point, with `lat` and `lon`, or a `site`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `lat` and `lon`, or with `site`")]
pub struct Place {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = -85, maximum = 85)]
    pub lat: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = -180, maximum = 180)]
    pub lon: Option<f64>,
    /// The name of one of `/v1/sites`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
}

impl From<LatLon> for Place {
    fn from(LatLon { lat, lon }: LatLon) -> Self {
        Self { lat: Some(lat), lon: Some(lon), site: None }
    }
}

/// The sites in the hub's config.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Sites {
    pub sites: Vec<Site>,
}

/// A named place with marked pads.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Site {
    pub name: String,
    pub pads: Vec<Pad>,
    pub elevation_m: Option<f64>,
    /// Whether idle vehicles return here.
    pub depot: bool,
    /// Whether a vehicle waits here until a person says `loaded`.
    pub confirm_loading: bool,
    /// Whether an order to here stays open until a person says `received`.
    pub confirm_receipt: bool,
}

/// One pad of a site.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pad {
    pub lat: f64,
    pub lon: f64,
    /// The vehicle that stands on the pad, or for which it is reserved.
    pub vehicle: Option<u8>,
}

/// The keep-out zones that were given over HTTP. Those of the config's `[fence]` are not among them.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Zones {
    pub zones: Vec<Zone>,
}

/// An area that vehicles stay out of, at any height.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Zone {
    pub name: String,
    pub geometry: Polygon,
}

/// A GeoJSON Polygon.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Polygon {
    #[serde(rename = "type")]
    pub kind: PolygonType,
    /// The outline, and then any holes. Each is a ring of `[longitude, latitude]`.
    pub coordinates: Vec<Vec<Vec<f64>>>,
}

/// The `type` of a GeoJSON Polygon.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub enum PolygonType {
    Polygon,
}

impl From<&Area<LatLon>> for Polygon {
    fn from(area: &Area<LatLon>) -> Self {
        let closed = |ring: &Vec<LatLon>| ring.iter().chain(ring.first()).map(|at| vec![at.lon, at.lat]).collect();
        let coordinates = [&area.outline].into_iter().chain(&area.holes).map(closed).collect();
        Self { kind: PolygonType::Polygon, coordinates }
    }
}
