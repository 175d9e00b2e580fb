//! Reads and checks what several routes take: a JSON body, a place, and a person's text.

use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::StatusCode;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::geometry::LatLon;
use crate::ground::dispatch::ServiceArea;
use crate::hub::api_error::ApiError;
use crate::hub::api_types::Place;
use crate::hub::real_time::within;
use crate::text::{decode, excerpt};

const MAX_BODY_BYTES: usize = 16 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_TEXT_CHARACTERS: usize = 200;
const PLACE_ADVICE: &str = "must be an object with `lat` and `lon`, or with `site`";

/// The text of a request's body.
pub struct JsonBody(String);

impl JsonBody {
    pub async fn read(body: Body) -> Result<Self, ApiError> {
        Self::read_up_to(body, MAX_BODY_BYTES).await
    }

    pub async fn read_up_to(body: Body, limit_bytes: usize) -> Result<Self, ApiError> {
        let Some(received) = within(BODY_TIMEOUT, to_bytes(body, limit_bytes)).await else {
            return Err(ApiError::in_field(StatusCode::REQUEST_TIMEOUT, "body", "it did not arrive in time"));
        };
        let Ok(bytes) = received else {
            let cause = format!("it is over {limit_bytes} bytes, or cut short");
            return Err(ApiError::in_field(StatusCode::PAYLOAD_TOO_LARGE, "body", cause));
        };
        // Windows shells send a byte-order mark.
        Ok(Self(decode(&bytes)))
    }

    /// For a route whose body is optional: an empty body counts as `{}`.
    pub fn or_empty_object(self) -> Self {
        if self.0.trim().is_empty() { Self("{}".into()) } else { self }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        // Serde would take an array for a struct.
        if self.0.trim_start().starts_with('[') {
            return Err(ApiError::invalid("body", "must be an object"));
        }
        let mut input = serde_json::Deserializer::from_str(&self.0);
        let value = serde_path_to_error::deserialize(&mut input).map_err(ApiError::of_json)?;
        input.end().map_err(|error| ApiError::in_field(StatusCode::BAD_REQUEST, "body", error))?;
        Ok(value)
    }

    /// Parses a body whose `fields` are places. None may be an array, since GeoJSON has longitude first and people
    /// have it second.
    pub fn parse_with_places<T: DeserializeOwned>(&self, fields: &[&str]) -> Result<T, ApiError> {
        let shape: Value = serde_json::from_str(&self.0).unwrap_or_default();
        match fields.iter().find(|field| shape[**field].is_array()) {
            Some(field) => Err(ApiError::invalid(field, PLACE_ADVICE)),
            None => self.parse(),
        }
    }
}

/// The position of a place, which for a site is its first pad. `field` is the place's name in the request.
pub fn locate(field: &str, place: &Place, area: &ServiceArea) -> Result<LatLon, ApiError> {
    let invalid = |part: &str, cause: &str| ApiError::invalid(&format!("{field}.{part}"), cause);
    match (place.lat, place.lon, &place.site) {
        (Some(lat), Some(lon), None) => LatLon::checked(lat, lon).map_err(|(part, cause)| invalid(part, &cause)),
        (None, None, Some(name)) => area.site(name).and_then(|site| site.pads.first().copied()).ok_or_else(|| {
            let cause = format!("there is no site `{}`: {}", excerpt(name), known_sites(area));
            invalid("site", &cause).with_code("unknown_site")
        }),
        (Some(_), None, None) => Err(invalid("lon", "it is missing")),
        (None, Some(_), None) => Err(invalid("lat", "it is missing")),
        (None, None, None) => Err(ApiError::invalid(field, PLACE_ADVICE)),
        (_, _, Some(_)) => Err(ApiError::invalid(field, "give a site or a point, and not both")),
    }
}

fn known_sites(area: &ServiceArea) -> String {
    let names: Vec<&str> = area.sites().iter().map(|site| site.name.as_str()).collect();
    if names.is_empty() { "the hub's config has none".into() } else { format!("the sites are {}", names.join(", ")) }
}

/// Checks a name, a reference or a reason.
pub fn check_text(text: &str) -> Result<String, String> {
    let is_good = (1..=MAX_TEXT_CHARACTERS).contains(&text.chars().count()) && !text.contains(char::is_control);
    if is_good {
        Ok(text.into())
    } else {
        Err(format!("must be 1 to {MAX_TEXT_CHARACTERS} characters on one line, without control codes"))
    }
}
