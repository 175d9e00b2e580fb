//! The routes under `/v1/deliveries`.

use std::time::Duration;

use axum::Json;
use axum::body::{Body, to_bytes};
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;

use super::api::{Api, Shared, Word};
use super::api_error::ApiError;
use super::api_types::{Deliveries, Delivery, Error, NewDelivery, Point};
use super::store::{NewOrder, Page, PendingCommand, SubmitResult};
use crate::geometry::LatLon;
use crate::ground::dispatch::{OrderState, Unservable};

const MAX_BODY_BYTES: usize = 16 * 1024;
const BODY_WAIT: Duration = Duration::from_secs(10);
const MAX_KEY_BYTES: usize = 255;
const KEY: &str = "Idempotency-Key";
/// The usual size of a page, and the largest.
const PAGE: [u32; 2] = [100, 1000];
const POLL: Duration = Duration::from_millis(200);

/// Order a delivery
#[utoipa::path(post, path = "/v1/deliveries", request_body = NewDelivery,
    params(("Idempotency-Key" = Option<String>, Header, min_length = 1, max_length = 255,
        description = "A repeat with the same key gives the first order again, and makes no other")),
    responses(
        (status = 201, description = "It is on disk", body = Delivery),
        (status = 413, description = "The body is over 16 KiB", body = Error),
        (status = 422, description = "Not valid, outside the service area, out of range, or under another order's key", body = Error),
        (status = 429, description = "Too many orders are open", body = Error),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn create(State(api): Shared, headers: HeaderMap, body: Body) -> Result<impl IntoResponse, ApiError> {
    let invalid = |field: &str, cause: &str| ApiError::in_field(StatusCode::UNPROCESSABLE_ENTITY, field, cause);
    let key = headers.get(KEY).map(|key| {
        let key = key.to_str().ok().filter(|key| (1..=MAX_KEY_BYTES).contains(&key.len())).map(str::to_owned);
        key.ok_or_else(|| invalid(KEY, &format!("must be 1 to {MAX_KEY_BYTES} ASCII characters")))
    });
    let NewDelivery { from, to } = read(body).await?;
    let checked = |field, Point { lat, lon }| {
        LatLon::checked(lat, lon).map_err(|(name, cause)| invalid(&format!("{field}.{name}"), &cause))
    };
    let (from, to) = (checked("from", from)?, checked("to", to)?);
    let stored = match api.desk.submit(NewOrder { from, to, key: key.transpose()? }).await? {
        SubmitResult::Known(known) if (known.order.from, known.order.to) != (from, to) => {
            return Err(invalid(KEY, &format!("it was used for delivery {}, which goes elsewhere", known.order.id)));
        }
        SubmitResult::Taken(stored) | SubmitResult::Known(stored) => stored,
        SubmitResult::Unservable(Unservable { field, cause }) => return Err(invalid(field, &cause)),
        SubmitResult::Full => {
            return Err(ApiError::new(
                StatusCode::TOO_MANY_REQUESTS,
                "max_open_orders are open already: try again later",
            ));
        }
    };
    let location = [(header::LOCATION, format!("/v1/deliveries/{}", stored.order.id))];
    Ok((StatusCode::CREATED, location, Json(Delivery::from(stored))))
}

async fn read(body: Body) -> Result<NewDelivery, ApiError> {
    let refuse = |status, cause: &str| ApiError::in_field(status, "body", cause);
    let bytes = tokio::time::timeout(BODY_WAIT, to_bytes(body, MAX_BODY_BYTES))
        .await
        .map_err(|_| refuse(StatusCode::REQUEST_TIMEOUT, "it did not arrive in time"))?
        .map_err(|_| {
            refuse(StatusCode::PAYLOAD_TOO_LARGE, &format!("it is over {MAX_BODY_BYTES} bytes, or cut short"))
        })?;
    // Windows shells send a byte-order mark.
    let text = crate::text::decode(&bytes);
    let mut input = serde_json::Deserializer::from_str(&text);
    let order = serde_path_to_error::deserialize(&mut input).map_err(ApiError::of_json)?;
    input.end().map_err(|error| refuse(StatusCode::BAD_REQUEST, &error.to_string()))?;
    // Serde would take [a, b] for a point, and GeoJSON has those the other way round.
    let shape: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
    match ["from", "to"].into_iter().find(|field| !shape[field].is_object()) {
        Some(field) => {
            Err(ApiError::in_field(StatusCode::UNPROCESSABLE_ENTITY, field, "must be an object with `lat` and `lon`"))
        }
        None => Ok(order),
    }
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
        (status = 200, description = "By id", body = Deliveries),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn list(
    State(api): Shared,
    parameters: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Json<Deliveries>, ApiError> {
    let parameters = parameters.map_err(|why| ApiError::in_field(StatusCode::BAD_REQUEST, "query", why.body_text()))?;
    let mut page = Page { limit: PAGE[0], ..Page::default() };
    for (name, value) in parameters.0 {
        let refuse = |cause: &str| ApiError::in_field(StatusCode::BAD_REQUEST, &name, cause);
        match (name.as_str(), value.as_str()) {
            ("state", "open") => page.states = OrderState::OPEN.into(),
            ("state", _) => {
                let state = OrderState::named(&value);
                page.states =
                    vec![state.ok_or_else(|| refuse("must be open, pending, flying, completed or cancelled"))?];
            }
            ("after", _) => page.after = Some(value.parse().map_err(|_| refuse("must be a delivery's id"))?),
            ("limit", _) => {
                let limit = value.parse().ok().filter(|limit| (1..=PAGE[1]).contains(limit));
                page.limit = limit.ok_or_else(|| refuse(&format!("must be from 1 to {}", PAGE[1])))?;
            }
            ("newest_first", _) => page.newest_first = value.parse().map_err(|_| refuse("must be true or false"))?,
            _ => return Err(refuse("there is no such parameter: there are state, after, limit and newest_first")),
        }
    }
    let mut found = api.store.list(&Page { limit: page.limit + 1, states: page.states.clone(), ..page }).await?;
    let has_more = found.len() > page.limit as usize;
    found.truncate(page.limit as usize);
    let next = found.last().filter(|_| has_more).map(|last| last.order.id);
    Ok(Json(Deliveries { deliveries: found.into_iter().map(Delivery::from).collect(), next }))
}

async fn find(api: &Api, id: Option<u64>) -> Result<Delivery, ApiError> {
    let missing = || ApiError::in_field(StatusCode::NOT_FOUND, "id", "there is no such delivery");
    Ok(api.store.get(id.ok_or_else(missing)?).await?.ok_or_else(missing)?.into())
}

fn number(word: Word) -> Option<u64> {
    word.ok()?.parse().ok()
}

/// One delivery
#[utoipa::path(get, path = "/v1/deliveries/{id}", params(("id" = u64, Path)), responses(
    (status = 200, description = "Its record", body = Delivery),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn get(State(api): Shared, word: Word) -> Result<Json<Delivery>, ApiError> {
    Ok(Json(find(&api, number(word)).await?))
}

/// Follow a delivery
///
/// Each server-sent event holds the whole record: one at once, and one at each change. The stream ends when the
/// delivery is completed or cancelled.
#[utoipa::path(get, path = "/v1/deliveries/{id}/events", params(("id" = u64, Path)), responses(
    (status = 200, description = "Its records", body = String, content_type = "text/event-stream"),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn events(State(api): Shared, word: Word) -> Result<impl IntoResponse, ApiError> {
    let id = find(&api, number(word)).await?.id;
    let permit = api.watchers.clone().try_acquire_owned();
    let permit =
        permit.map_err(|_| ApiError::new(StatusCode::TOO_MANY_REQUESTS, "too many streams are open: poll instead"))?;
    let records = stream::unfold((api, permit, None::<Delivery>), move |(api, permit, last)| async move {
        while last.as_ref().is_none_or(|last| last.state.is_open()) {
            let record = find(&api, Some(id)).await.ok()?;
            if last.as_ref() != Some(&record) {
                return Some((Event::default().json_data(&record), (api, permit, Some(record))));
            }
            tokio::time::sleep(POLL).await;
        }
        None
    });
    Ok(Sse::new(records).keep_alive(KeepAlive::default()))
}

/// Cancel a delivery
///
/// A vehicle that is in the air finishes its leg, and keeps the parcel.
#[utoipa::path(delete, path = "/v1/deliveries/{id}", params(("id" = u64, Path)), responses(
    (status = 200, description = "It is cancelled, or was already", body = Delivery),
    (status = 409, description = "It is completed", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn cancel(State(api): Shared, word: Word) -> Result<Json<Delivery>, ApiError> {
    let id = find(&api, number(word)).await?.id;
    api.store.cancel(id).await?;
    match find(&api, Some(id)).await? {
        Delivery { state: OrderState::Completed, .. } => {
            Err(ApiError::in_field(StatusCode::CONFLICT, "id", format!("delivery {id} is completed already")))
        }
        record => Ok(Json(record)),
    }
}

/// The fault drill
///
/// Its vehicle lands as for `skein land`, and another takes the parcel on.
#[utoipa::path(post, path = "/v1/deliveries/{id}/kill", params(("id" = u64, Path)), responses(
    (status = 202, description = "Stored for the dispatching hub", body = Delivery),
    (status = 409, description = "No vehicle has it", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn kill(State(api): Shared, word: Word) -> Result<(StatusCode, Json<Delivery>), ApiError> {
    let record = find(&api, number(word)).await?;
    let Some(vehicle) = record.vehicle.filter(|_| record.state.is_open()) else {
        let cause = format!("delivery {} is {}, and no vehicle has it", record.id, record.state.name());
        return Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause));
    };
    api.store.wish(PendingCommand::Kill { order: record.id, vehicle }).await?;
    Ok((StatusCode::ACCEPTED, Json(record)))
}
