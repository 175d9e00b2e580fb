//! The routes under `/v1/deliveries`.
//!
//! The handlers' names and doc comments are published in `/openapi.json`.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use axum::Json;
use axum::body::{Body, to_bytes};
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;
use tokio::sync::OwnedSemaphorePermit;

use super::api_error::ApiError;
use super::api_state::{Api, ApiState, PathId};
use super::api_types::{Deliveries, Delivery, Error, Fallen, NewDelivery, Point};
use super::store::{NewOrder, OrderQuery, PendingCommand, StoredOrder, SubmitResult};
use crate::geometry::LatLon;
use crate::ground::dispatch::{Fall, OrderState, Unservable};
use crate::log::rounded;
use crate::vehicle::VehicleId;

const MAX_BODY_BYTES: usize = 16 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_KEY_BYTES: usize = 255;
const KEY_HEADER: &str = "Idempotency-Key";
const DEFAULT_PAGE_SIZE: u32 = 100;
const MAX_PAGE_SIZE: u32 = 1000;
/// How often a stream of events looks in the database for a change.
const STREAM_POLL_PERIOD: Duration = Duration::from_millis(200);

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
    let NewDelivery { from, to } = read_order(body).await?;
    let from = checked_point("from", from)?;
    let to = checked_point("to", to)?;
    let key = idempotency_key(&headers)?;
    let stored = match api.order_batcher.submit(NewOrder { from, to, key }).await? {
        SubmitResult::Repeated(first) if first.order.from != from || first.order.to != to => {
            return Err(invalid(
                KEY_HEADER,
                format!("it was used for delivery {}, which goes elsewhere", first.order.id),
            ));
        }
        SubmitResult::Accepted(stored) | SubmitResult::Repeated(stored) => stored,
        SubmitResult::Unservable(Unservable { field, cause }) => return Err(invalid(field, cause)),
        SubmitResult::Full => {
            let advice = "max_open_orders are open already: try again later";
            return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, advice));
        }
    };
    let location = [(header::LOCATION, format!("/v1/deliveries/{}", stored.order.id))];
    Ok((StatusCode::CREATED, location, Json(Delivery::from(stored))))
}

fn invalid(field: &str, cause: impl std::fmt::Display) -> ApiError {
    ApiError::in_field(StatusCode::UNPROCESSABLE_ENTITY, field, cause)
}

fn checked_point(field: &str, Point { lat, lon }: Point) -> Result<LatLon, ApiError> {
    LatLon::checked(lat, lon).map_err(|(name, cause)| invalid(&format!("{field}.{name}"), cause))
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, ApiError> {
    let Some(value) = headers.get(KEY_HEADER) else { return Ok(None) };
    match value.to_str() {
        Ok(key) if (1..=MAX_KEY_BYTES).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(invalid(KEY_HEADER, format!("must be 1 to {MAX_KEY_BYTES} ASCII characters"))),
    }
}

async fn read_order(body: Body) -> Result<NewDelivery, ApiError> {
    let Ok(received) = tokio::time::timeout(BODY_TIMEOUT, to_bytes(body, MAX_BODY_BYTES)).await else {
        return Err(ApiError::in_field(StatusCode::REQUEST_TIMEOUT, "body", "it did not arrive in time"));
    };
    let Ok(bytes) = received else {
        let cause = format!("it is over {MAX_BODY_BYTES} bytes, or cut short");
        return Err(ApiError::in_field(StatusCode::PAYLOAD_TOO_LARGE, "body", cause));
    };
    // Windows shells send a byte-order mark.
    let text = crate::text::decode(&bytes);
    let mut input = serde_json::Deserializer::from_str(&text);
    let order = serde_path_to_error::deserialize(&mut input).map_err(ApiError::of_json)?;
    input.end().map_err(|error| ApiError::in_field(StatusCode::BAD_REQUEST, "body", error))?;
    // Serde would take [a, b] for a point, and GeoJSON has those the other way round.
    let shape: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
    for field in ["from", "to"] {
        if !shape[field].is_object() {
            return Err(invalid(field, "must be an object with `lat` and `lon`"));
        }
    }
    Ok(order)
}

/// List deliveries, a page at a time
#[utoipa::path(get, path = "/v1/deliveries",
    params(
        ("state" = Option<String>, Query, pattern = "^(open|pending|flying|completed|cancelled)$",
            description = "`open` is pending or flying"),
        ("after" = Option<u64>, Query, description = "The last page's `next`"),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "100 by default"),
        ("newest_first" = Option<bool>, Query),
    ),
    responses(
        (status = 200, description = "One page, in the order of the ids", body = Deliveries),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn list(
    State(api): ApiState,
    parameters: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Json<Deliveries>, ApiError> {
    let parameters = parameters.map_err(|why| ApiError::in_field(StatusCode::BAD_REQUEST, "query", why.body_text()))?;
    let mut page = OrderQuery { limit: DEFAULT_PAGE_SIZE, ..OrderQuery::default() };
    for (name, value) in parameters.0 {
        apply_parameter(&mut page, &name, &value)
            .map_err(|cause| ApiError::in_field(StatusCode::BAD_REQUEST, &name, cause))?;
    }
    let page_size = page.limit as usize;
    // One order more than the page holds shows whether there is a next page.
    page.limit += 1;
    let mut found = api.store.list(&page).await?;
    let has_more = found.len() > page_size;
    found.truncate(page_size);
    let next = if has_more { found.last().map(|last| last.order.id) } else { None };
    Ok(Json(Deliveries { deliveries: found.into_iter().map(Delivery::from).collect(), next }))
}

fn apply_parameter(page: &mut OrderQuery, name: &str, value: &str) -> Result<(), String> {
    match name {
        "state" if value == "open" => page.states = OrderState::OPEN.into(),
        "state" => {
            let state = OrderState::named(value).ok_or("must be open, pending, flying, completed or cancelled")?;
            page.states = vec![state];
        }
        "after" => page.after = Some(value.parse().map_err(|_| "must be a delivery's id")?),
        "limit" => match value.parse() {
            Ok(limit @ 1..=MAX_PAGE_SIZE) => page.limit = limit,
            _ => return Err(format!("must be from 1 to {MAX_PAGE_SIZE}")),
        },
        "newest_first" => page.newest_first = value.parse().map_err(|_| "must be true or false")?,
        _ => return Err("there is no such parameter: there are state, after, limit and newest_first".into()),
    }
    Ok(())
}

fn no_such_delivery() -> ApiError {
    ApiError::in_field(StatusCode::NOT_FOUND, "id", "there is no such delivery")
}

fn parse_id(id: PathId) -> Result<u64, ApiError> {
    id.ok().and_then(|text| text.parse().ok()).ok_or_else(no_such_delivery)
}

async fn find(api: &Api, id: u64) -> Result<Delivery, ApiError> {
    let stored = api.store.get(id).await?.ok_or_else(no_such_delivery)?;
    Ok(stored.into())
}

/// One delivery
#[utoipa::path(get, path = "/v1/deliveries/{id}", params(("id" = u64, Path)), responses(
    (status = 200, description = "The delivery's record", body = Delivery),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn get(State(api): ApiState, id: PathId) -> Result<Json<Delivery>, ApiError> {
    Ok(Json(find(&api, parse_id(id)?).await?))
}

/// Follow a delivery
///
/// Each server-sent event holds the whole record: one at once, and one at each change. The stream ends when the
/// delivery is completed or cancelled.
#[utoipa::path(get, path = "/v1/deliveries/{id}/events", params(("id" = u64, Path)), responses(
    (status = 200, description = "A record at each change", body = String, content_type = "text/event-stream"),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn events(State(api): ApiState, id: PathId) -> Result<impl IntoResponse, ApiError> {
    let id = find(&api, parse_id(id)?).await?.id;
    let Ok(permit) = api.stream_permits.clone().try_acquire_owned() else {
        return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, "too many streams are open: poll instead"));
    };
    let watch = DeliveryWatch { api, id, last_sent: None, _permit: permit };
    let records = stream::unfold(watch, |mut watch| async move {
        let record = watch.next_change().await?;
        Some((Event::default().json_data(&record), watch))
    });
    Ok(Sse::new(records).keep_alive(KeepAlive::default()))
}

/// One open stream of a delivery's events.
struct DeliveryWatch {
    api: Arc<Api>,
    id: u64,
    last_sent: Option<Delivery>,
    _permit: OwnedSemaphorePermit,
}

impl DeliveryWatch {
    /// Waits for the record to change. Returns `None` once a closed record has been sent, or if the database fails.
    async fn next_change(&mut self) -> Option<Delivery> {
        if self.last_sent.as_ref().is_some_and(|last| !last.state.is_open()) {
            return None;
        }
        loop {
            let record = find(&self.api, self.id).await.ok()?;
            if self.last_sent.as_ref() != Some(&record) {
                self.last_sent = Some(record.clone());
                return Some(record);
            }
            tokio::time::sleep(STREAM_POLL_PERIOD).await;
        }
    }
}

/// Cancel a delivery
///
/// A vehicle that is in the air finishes its leg, and keeps the parcel.
#[utoipa::path(delete, path = "/v1/deliveries/{id}", params(("id" = u64, Path)), responses(
    (status = 200, description = "The delivery is cancelled, or was already", body = Delivery),
    (status = 409, description = "The delivery is completed already", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn cancel(State(api): ApiState, id: PathId) -> Result<Json<Delivery>, ApiError> {
    let id = find(&api, parse_id(id)?).await?.id;
    api.store.cancel(id).await?;
    let record = find(&api, id).await?;
    if record.state == OrderState::Completed {
        return Err(ApiError::in_field(StatusCode::CONFLICT, "id", format!("delivery {id} is completed already")));
    }
    Ok(Json(record))
}

/// Abort a delivery, as a fault drill
///
/// Its vehicle lands as for `skein land`, and another takes the parcel on.
#[utoipa::path(post, path = "/v1/deliveries/{id}/kill", operation_id = "kill", params(("id" = u64, Path)), responses(
    (status = 202, description = "Stored for the dispatching hub", body = Delivery),
    (status = 409, description = "No vehicle has the delivery", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn abort(State(api): ApiState, id: PathId) -> Result<(StatusCode, Json<Delivery>), ApiError> {
    let record = find(&api, parse_id(id)?).await?;
    if record.state.is_open()
        && let Some(vehicle) = record.vehicle
    {
        api.store.queue_command(PendingCommand::Abort { order: record.id, vehicle }).await?;
        return Ok((StatusCode::ACCEPTED, Json(record)));
    }
    let cause = format!("delivery {} is {}, and no vehicle has it", record.id, record.state.name());
    Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause))
}

impl From<StoredOrder> for Delivery {
    fn from(StoredOrder { order, created_unix_s, updated_unix_s }: StoredOrder) -> Self {
        Self {
            id: order.id,
            state: order.state,
            vehicle: order.vehicle.map(VehicleId::number),
            from: order.from.into(),
            current: order.current.into(),
            to: order.to.into(),
            fallen: order.fallen.into_iter().map(Fallen::from).collect(),
            note: order.note,
            created_at: rfc_3339(created_unix_s),
            updated_at: rfc_3339(updated_unix_s),
        }
    }
}

impl From<Fall> for Fallen {
    fn from(Fall { unix_s, at, vehicle, cause }: Fall) -> Self {
        /// Seven decimals of a degree are about a centimetre.
        const DECIMALS: i32 = 7;
        Self {
            time: rfc_3339(unix_s),
            lat: rounded(at.lat, DECIMALS),
            lon: rounded(at.lon, DECIMALS),
            vehicle: vehicle.number(),
            cause,
        }
    }
}

fn rfc_3339(unix_s: f64) -> String {
    /// RFC 3339 has no year after 9999.
    const LAST_UNIX_S: f64 = 2.5e11;
    let since_epoch = Duration::try_from_secs_f64(unix_s.min(LAST_UNIX_S)).unwrap_or_default();
    humantime::format_rfc3339_millis(UNIX_EPOCH + since_epoch).to_string()
}
