//! The routes that read orders, and those that stop one.

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::StatusCode;

use super::input::check_text;
use crate::ground::dispatch::OrderState;
use crate::hub::api_error::ApiError;
use crate::hub::api_state::{Api, ApiState, PathId};
use crate::hub::api_types::{Deliveries, Delivery, Error};
use crate::hub::store::{OrderQuery, PendingCommand};

const DEFAULT_PAGE_SIZE: u32 = 100;
const MAX_PAGE_SIZE: u32 = 1000;

/// List deliveries, a page at a time
#[utoipa::path(get, path = "/v1/deliveries",
    params(
        ("state" = Option<String>, Query, pattern = "^(open|pending|flying|completed|cancelled)$",
            description = "`open` is pending or flying"),
        ("reference" = Option<String>, Query, description = "Only the orders with just this reference"),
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
        "reference" => page.reference = Some(check_text(value)?),
        "after" => page.after = Some(value.parse().map_err(|_| "must be a delivery's id")?),
        "limit" => match value.parse() {
            Ok(limit @ 1..=MAX_PAGE_SIZE) => page.limit = limit,
            _ => return Err(format!("must be from 1 to {MAX_PAGE_SIZE}")),
        },
        "newest_first" => page.newest_first = value.parse().map_err(|_| "must be true or false")?,
        _ => return Err("there is no such parameter: there are state, reference, after, limit and newest_first".into()),
    }
    Ok(())
}

pub(super) fn no_such_delivery() -> ApiError {
    ApiError::in_field(StatusCode::NOT_FOUND, "id", "there is no such delivery")
}

pub(super) fn parse_id(id: PathId) -> Result<u64, ApiError> {
    id.ok().and_then(|text| text.parse().ok()).ok_or_else(no_such_delivery)
}

pub(super) async fn find(api: &Api, id: u64) -> Result<Delivery, ApiError> {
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
        let cause = format!("delivery {id} is completed already");
        return Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause).with_code("wrong_stage"));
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
    Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause).with_code("no_vehicle"))
}
