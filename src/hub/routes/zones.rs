//! The routes of the keep-out zones, and the checks on a zone's GeoJSON.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use geo::{LineString, Validation};
use serde_json::Value;

use super::input::{JsonBody, check_text};
use crate::geometry::{Area, Frame, LatLon};
use crate::hub::api_error::ApiError;
use crate::hub::api_state::{ApiState, PathId};
use crate::hub::api_types::{Error, Polygon, Zone, Zones};
use crate::hub::store::{PutZoneResult, StoredZone};

const MAX_BODY_BYTES: usize = 64 * 1024;
const MAX_ZONES: usize = 100;
const MAX_CORNERS: usize = 200;
/// How far a corner may be from the first. Zones are worked with on a flat map.
const MAX_REACH_M: f64 = 100_000.0;
const MIN_SIZE_M2: f64 = 1.0;

/// The keep-out zones that were given over HTTP
#[utoipa::path(get, path = "/v1/zones", responses(
    (status = 200, description = "The zones, in the order of their names", body = Zones),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn list_zones(State(api): ApiState) -> Result<Json<Zones>, ApiError> {
    Ok(Json(Zones { zones: api.store.zones().await?.into_iter().map(Zone::from).collect() }))
}

/// Add a keep-out zone, or replace one
///
/// The Polygon may be wrapped in a Feature, or in a FeatureCollection of one Feature.
#[utoipa::path(put, path = "/v1/zones/{name}", params(("name" = String, Path)), request_body = Polygon, responses(
    (status = 200, description = "The zone is replaced", body = Zone),
    (status = 201, description = "The zone is added", body = Zone),
    (status = 422, description = "Not a simple polygon, or more than the fleet can keep out of", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn put_zone(State(api): ApiState, name: PathId, body: Body) -> Result<(StatusCode, Json<Zone>), ApiError> {
    let polygon = find_polygon(&JsonBody::read_up_to(body, MAX_BODY_BYTES).await?.parse()?)?;
    let name = parse_name(name)?;
    let area = checked_area(&polygon).map_err(|cause| ApiError::invalid("coordinates", cause))?;
    let zone = StoredZone { name, area };
    let check = |all: &[Area<LatLon>]| {
        if all.len() > MAX_ZONES {
            return Err(format!("there may be {MAX_ZONES} zones at most: remove one"));
        }
        api.service_area.with_zones(all).map(drop)
    };
    match api.store.put_zone(&zone, check).await? {
        PutZoneResult::Added => Ok((StatusCode::CREATED, Json(zone.into()))),
        PutZoneResult::Replaced => Ok((StatusCode::OK, Json(zone.into()))),
        PutZoneResult::Refused(cause) => Err(ApiError::invalid("body", cause).with_code("zone_refused")),
    }
}

/// Remove a keep-out zone
#[utoipa::path(delete, path = "/v1/zones/{name}", params(("name" = String, Path)), responses(
    (status = 204, description = "The zone is removed"),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn delete_zone(State(api): ApiState, name: PathId) -> Result<StatusCode, ApiError> {
    if api.store.delete_zone(&parse_name(name)?).await? {
        Ok(StatusCode::NO_CONTENT)
    } else {
        Err(ApiError::in_field(StatusCode::NOT_FOUND, "name", "there is no such zone"))
    }
}

impl From<StoredZone> for Zone {
    fn from(StoredZone { name, area }: StoredZone) -> Self {
        Self { name, geometry: Polygon::from(&area) }
    }
}

fn parse_name(name: PathId) -> Result<String, ApiError> {
    check_text(&name.map(|name| name.0).unwrap_or_default()).map_err(|cause| ApiError::invalid("name", cause))
}

/// The one polygon in a GeoJSON object.
fn find_polygon(object: &Value) -> Result<Polygon, ApiError> {
    match (object["type"].as_str(), object["features"].as_array().map(Vec::as_slice)) {
        (Some("Polygon"), _) => serde_path_to_error::deserialize(object).map_err(ApiError::of_json),
        (Some("Feature"), _) => find_polygon(&object["geometry"]),
        (Some("FeatureCollection"), Some([only])) => find_polygon(only),
        _ => Err(ApiError::invalid("type", "a zone is one GeoJSON Polygon, or a Feature that holds one")),
    }
}

fn checked_area(polygon: &Polygon) -> Result<Area<LatLon>, String> {
    let mut rings = polygon.coordinates.iter().map(|ring| checked_ring(ring));
    let outline = rings.next().ok_or("it has no outline")??;
    let area = Area { outline, holes: rings.collect::<Result<_, _>>()? };
    if area.corners().count() > MAX_CORNERS {
        return Err(format!("a zone may have {MAX_CORNERS} corners at most"));
    }
    let origin = area.outline[0];
    if area.corners().any(|corner| corner.distance_m(origin) > MAX_REACH_M) {
        return Err(format!("its corners must be within {} km of the first", MAX_REACH_M / 1000.0));
    }
    let frame = Frame::new(origin);
    let flat = |ring: &Vec<LatLon>| -> LineString { ring.iter().map(|at| frame.to_local(*at).to_array()).collect() };
    let shape = geo::Polygon::new(flat(&area.outline), area.holes.iter().map(flat).collect());
    shape.check_validation().map_err(|cause| format!("it is not a simple polygon: {cause}"))?;
    if area.size_m2() < MIN_SIZE_M2 {
        return Err("it encloses no ground".into());
    }
    Ok(area)
}

/// The corners of a ring, each once. The ring need not repeat its first point.
fn checked_ring(positions: &[Vec<f64>]) -> Result<Vec<LatLon>, String> {
    let mut ring = Vec::new();
    for position in positions {
        let (&[lon, lat] | &[lon, lat, _]) = position.as_slice() else {
            return Err("a corner is [longitude, latitude]".into());
        };
        ring.push(LatLon::checked(lat, lon).map_err(|(part, cause)| format!("{part} {cause}. Longitude comes first"))?);
    }
    ring.dedup();
    if ring.first() == ring.last() {
        ring.pop();
    }
    if ring.len() < 3 { Err("a ring needs three corners or more".into()) } else { Ok(ring) }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn area(rings: Value) -> Result<Area<LatLon>, String> {
        checked_area(&serde_json::from_value(json!({"type": "Polygon", "coordinates": rings})).unwrap())
    }

    #[test]
    fn a_ring_may_be_open_or_closed_and_may_have_heights() {
        let open = area(json!([[[8, 47], [8.001, 47], [8, 47.001]]])).unwrap();
        assert_eq!(open.outline[1], LatLon { lat: 47.0, lon: 8.001 });
        assert_eq!(area(json!([[[8, 47, 400], [8.001, 47, 400], [8, 47.001, 400], [8, 47, 400]]])), Ok(open));
    }

    #[test]
    fn a_shape_that_is_no_simple_polygon_is_refused_with_the_cause() {
        for (rings, cause) in [
            (json!([]), "no outline"),
            (json!([[]]), "three corners"),
            (json!([[[8, 47], [8.001, 47], [8, 47]]]), "three corners"),
            (json!([[[8], [8.001, 47], [8, 47.001]]]), "[longitude, latitude]"),
            (json!([[[47, 120], [47.001, 120], [47, 120.001]]]), "Longitude comes first"),
            (json!([[[8, 47], [8.001, 47.001], [8.001, 47], [8, 47.002]]]), "not a simple polygon"),
            (json!([[[8, 47], [8.000001, 47], [8, 47.000001]]]), "no ground"),
            (json!([[[8, 47], [18, 47], [8, 48]]]), "within 100 km"),
        ] {
            let refusal = area(rings).unwrap_err();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}
