//! The HTTP API: its routes, its tokens, and its description.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{delete, get, post, put};
use axum::{Json, Router};
use subtle::ConstantTimeEq;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

use super::api_error::ApiError;
use super::api_state::{Api, ApiState, Tokens};
use super::api_types::{Error, Health};
use super::routes::{confirmations, deliveries, events, fleet, metrics, ordering, zones};

/// The API's OpenAPI description.
#[derive(OpenApi)]
#[openapi(
    info(title = "skein hub", description = "Orders for a fleet of delivery copters."),
    paths(
        ordering::create, deliveries::list, deliveries::get, deliveries::cancel, deliveries::abort,
        confirmations::loaded, confirmations::received, confirmations::found, events::events, events::all_events,
        fleet::vehicles, fleet::remove, fleet::recall, fleet::out_of_service, fleet::command, fleet::sites,
        zones::list_zones, zones::put_zone, zones::delete_zone, metrics::metrics, health
    ),
    security(("token" = []))
)]
struct Description;

/// Every route needs a token, but for `/healthz` and `/openapi.json`.
pub fn router(api: Api) -> Router {
    let api = Arc::new(api);
    Router::new()
        .route("/v1/deliveries", post(ordering::create).get(deliveries::list))
        .route("/v1/deliveries/{id}", get(deliveries::get).delete(deliveries::cancel))
        .route("/v1/deliveries/{id}/events", get(events::events))
        .route("/v1/deliveries/{id}/kill", post(deliveries::abort))
        .route("/v1/deliveries/{id}/loaded", post(confirmations::loaded))
        .route("/v1/deliveries/{id}/received", post(confirmations::received))
        .route("/v1/deliveries/{id}/found", post(confirmations::found))
        .route("/v1/events", get(events::all_events))
        .route("/v1/vehicles", get(fleet::vehicles))
        .route("/v1/vehicles/{id}", delete(fleet::remove))
        .route("/v1/vehicles/{id}/recall", post(fleet::recall))
        .route("/v1/vehicles/{id}/out-of-service", post(fleet::out_of_service))
        .route("/v1/commands", post(fleet::command))
        .route("/v1/sites", get(fleet::sites))
        .route("/v1/zones", get(zones::list_zones))
        .route("/v1/zones/{name}", put(zones::put_zone).delete(zones::delete_zone))
        .route("/metrics", get(metrics::metrics))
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
    check_token(&api.tokens, request.method(), request.headers())?;
    Ok(next.run(request).await)
}

fn check_token(tokens: &Tokens, method: &Method, headers: &HeaderMap) -> Result<(), ApiError> {
    let shown = bearer_token(headers);
    let is_shown = |token: &String| shown.is_some_and(|shown| shown.as_bytes().ct_eq(token.as_bytes()).into());
    if is_shown(&tokens.full) {
        return Ok(());
    }
    if !tokens.read_only.as_ref().is_some_and(is_shown) {
        return Err(ApiError::in_field(StatusCode::UNAUTHORIZED, "Authorization", "give `Bearer` and the hub's token"));
    }
    if ![Method::GET, Method::HEAD].contains(method) {
        return Err(ApiError::in_field(StatusCode::FORBIDDEN, "Authorization", "this token may only read"));
    }
    Ok(())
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
