//! The HTTP server: its routes, its token, and its description.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use subtle::ConstantTimeEq;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

use super::api_error::ApiError;
use super::api_state::{Api, ApiState, PathId};
use super::api_types::{Error, Health, Vehicles};
use super::deliveries;
use super::store::PendingCommand;
use crate::runtime::unix_s;
use crate::timing::STATION_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

/// The API's OpenAPI description.
#[derive(OpenApi)]
#[openapi(
    info(title = "skein hub", description = "Orders for a fleet of delivery copters."),
    paths(
        deliveries::create, deliveries::list, deliveries::get, deliveries::events, deliveries::cancel,
        deliveries::abort, vehicles, remove, health
    ),
    security(("token" = []))
)]
struct Description;

/// Every route needs the token, but for `/healthz` and `/openapi.json`.
pub fn router(api: Api) -> Router {
    let api = Arc::new(api);
    Router::new()
        .route("/v1/deliveries", post(deliveries::create).get(deliveries::list))
        .route("/v1/deliveries/{id}", get(deliveries::get).delete(deliveries::cancel))
        .route("/v1/deliveries/{id}/events", get(deliveries::events))
        .route("/v1/deliveries/{id}/kill", post(deliveries::abort))
        .route("/v1/vehicles", get(vehicles))
        .route("/v1/vehicles/{id}", delete(remove))
        .route_layer(middleware::from_fn_with_state(api.clone(), authorise))
        .route("/healthz", get(health))
        .route("/openapi.json", get(describe))
        .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "there is no such route: see /openapi.json"))
        .method_not_allowed_fallback(async || {
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "this route has no such method: see /openapi.json")
        })
        .with_state(api)
}

async fn authorise(State(api): ApiState, request: Request, next: Next) -> Result<Response, ApiError> {
    let is_authorised =
        bearer_token(request.headers()).is_some_and(|token| token.as_bytes().ct_eq(api.token.as_bytes()).into());
    if !is_authorised {
        return Err(ApiError::in_field(StatusCode::UNAUTHORIZED, "Authorization", "give `Bearer` and the hub's token"));
    }
    Ok(next.run(request).await)
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") { Some(token.trim()) } else { None }
}

async fn describe() -> Json<utoipa::openapi::OpenApi> {
    let mut description = Description::openapi();
    let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    description.components.get_or_insert_default().add_security_scheme("token", scheme);
    Json(description)
}

/// Whether the hub reaches its database
#[utoipa::path(get, path = "/healthz", security(()), responses(
    (status = 200, description = "The hub reaches its database", body = Health),
    (status = 503, description = "The hub cannot reach its database", body = Error),
))]
async fn health(State(api): ApiState) -> Result<Json<Health>, ApiError> {
    api.store.hub_row().await?;
    Ok(Json(Health { dispatching: api.dispatching.load(Ordering::Relaxed) }))
}

/// The fleet, as the dispatching hub last heard it
#[utoipa::path(get, path = "/v1/vehicles", responses(
    (status = 200, description = "The vehicles, in the order of their ids", body = Vehicles),
    (status = "default", description = "A refusal", body = Error),
))]
async fn vehicles(State(api): ApiState) -> Result<Json<Vehicles>, ApiError> {
    Ok(Json(api.store.fleet().await?.aged_to(unix_s())))
}

/// Say that a silent vehicle is switched off and has been taken away
///
/// Its clearance ends at once, and the places where it may lie come free.
#[utoipa::path(delete, path = "/v1/vehicles/{id}", params(("id" = u8, Path)), responses(
    (status = 204, description = "Stored for the dispatching hub"),
    (status = 409, description = "The vehicle is still being heard", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
async fn remove(State(api): ApiState, id: PathId) -> Result<StatusCode, ApiError> {
    let id = id.ok().and_then(|text| VehicleId::try_from(text.parse::<i64>().ok()?).ok());
    let id = id.ok_or_else(|| ApiError::in_field(StatusCode::NOT_FOUND, "id", "there is no such vehicle"))?;
    let fleet = api.store.fleet().await?.aged_to(unix_s()).vehicles;
    let is_heard = fleet
        .iter()
        .any(|vehicle| vehicle.id == id.number() && vehicle.age_s.is_some_and(|age_s| age_s <= STATION_LINK_TIMEOUT_S));
    if is_heard {
        let cause = format!("vehicle {id} is being heard: switch it off first");
        return Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause));
    }
    api.store.queue_command(PendingCommand::Remove(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}
