//! The route that takes an order, and the checks on what it asks for.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;

use super::input::{JsonBody, check_text, locate};
use crate::config::bounds;
use crate::ground::dispatch::{Order, OrderRequest, OrderStage, ServiceArea, Unservable};
use crate::hub::api_error::ApiError;
use crate::hub::api_state::ApiState;
use crate::hub::api_types::{Delivery, Error, NewDelivery, parse_date};
use crate::hub::store::{NewOrder, SubmitResult};
use crate::runtime::unix_s;

const MAX_KEY_BYTES: usize = 255;
const KEY_HEADER: &str = "Idempotency-Key";
const MAX_PRIORITY: f64 = 1000.0;
const MAX_WEIGHT_KG: f64 = 1000.0;
/// How far ahead `not_before` may be. This catches a mistyped year.
const MAX_NOTICE_S: f64 = 366.0 * 86_400.0;

/// Order a delivery
#[utoipa::path(post, path = "/v1/deliveries", request_body = NewDelivery,
    params(("Idempotency-Key" = Option<String>, Header, min_length = 1, max_length = 255,
        description = "A repeat with the same key gives the first order again, and makes no other")),
    responses(
        (status = 201, description = "The order is stored on disk", body = Delivery),
        (status = 413, description = "The body is over 16 KiB", body = Error),
        (status = 422, description = "Not valid, outside the service area, out of range, or under another order's key", body = Error),
        (status = 429, description = "Too many orders are open", body = Error),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn create(State(api): ApiState, headers: HeaderMap, body: Body) -> Result<impl IntoResponse, ApiError> {
    let body = JsonBody::read(body).await?;
    let order = checked_order(body.parse_with_places(&["from", "to"])?, &api.service_area)?;
    let key = idempotency_key(&headers)?;
    let stored = match api.order_batcher.submit(NewOrder { order: order.clone(), key }).await? {
        SubmitResult::Repeated(first) if !asks_the_same(&first.order, &order) => {
            let cause = format!("it was used for delivery {}, which asks for something else", first.order.id);
            return Err(ApiError::invalid(KEY_HEADER, cause).with_code("key_reused"));
        }
        SubmitResult::Accepted(stored) | SubmitResult::Repeated(stored) => stored,
        SubmitResult::Unservable(Unservable { field, code, cause }) => {
            return Err(ApiError::invalid(field, cause).with_code(code));
        }
        SubmitResult::Full => {
            let advice = "max_open_orders are open already: try again later";
            return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, advice).with_code("too_many_orders"));
        }
    };
    let location = [(header::LOCATION, format!("/v1/deliveries/{}", stored.order.id))];
    Ok((StatusCode::CREATED, location, Json(Delivery::from(stored))))
}

/// The order that was asked for, with 0 for its id.
fn checked_order(asked: NewDelivery, area: &ServiceArea) -> Result<Order, ApiError> {
    let mut order = Order::new(0, locate("from", &asked.from, area)?, locate("to", &asked.to, area)?);
    let invalid = |field| move |cause: String| ApiError::invalid(field, cause);
    let priority = asked.priority.unwrap_or_default();
    bounds::check(priority.into(), -MAX_PRIORITY..=MAX_PRIORITY, "").map_err(invalid("priority"))?;
    let check_weight = |weight_kg| bounds::check(weight_kg, 0.0..=MAX_WEIGHT_KG, " kg");
    order.request = OrderRequest {
        from_site: asked.from.site,
        to_site: asked.to.site,
        priority,
        reference: asked.reference.as_deref().map(check_text).transpose().map_err(invalid("reference"))?,
        weight_kg: asked.weight_kg.map(check_weight).transpose().map_err(invalid("weight_kg"))?,
        not_before_unix_s: asked.not_before.as_deref().map(check_start).transpose().map_err(invalid("not_before"))?,
    };
    if order.request.not_before_unix_s.is_some_and(|start_unix_s| start_unix_s > unix_s()) {
        order.progress.stage = Some(OrderStage::Scheduled);
    }
    Ok(order)
}

fn check_start(date: &str) -> Result<f64, String> {
    let start_unix_s = parse_date(date)?;
    if start_unix_s > unix_s() + MAX_NOTICE_S { Err("must be at most a year ahead".into()) } else { Ok(start_unix_s) }
}

/// Whether two orders ask for the same. A site stays the same when its pads are moved.
fn asks_the_same(first: &Order, second: &Order) -> bool {
    let is_same_start = first.request.from_site.is_some() || first.from == second.from;
    let is_same_end = first.request.to_site.is_some() || first.to == second.to;
    first.request == second.request && is_same_start && is_same_end
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, ApiError> {
    let Some(value) = headers.get(KEY_HEADER) else { return Ok(None) };
    match value.to_str() {
        Ok(key) if (1..=MAX_KEY_BYTES).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(ApiError::invalid(KEY_HEADER, format!("must be 1 to {MAX_KEY_BYTES} ASCII characters"))),
    }
}
