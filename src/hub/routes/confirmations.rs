//! The routes that take a person's word on a parcel. It is on disk before it is answered.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;

use super::deliveries::{no_such_delivery, parse_id};
use super::input::{JsonBody, locate};
use crate::ground::dispatch::{Confirmation, Order, OrderRequest};
use crate::hub::api_error::ApiError;
use crate::hub::api_state::{Api, ApiState, PathId};
use crate::hub::api_types::{Delivery, Error, Found, stage_code};
use crate::hub::store::ConfirmResult;
use crate::hub::zoned_area::ZonedArea;

type Answer = Result<(StatusCode, Json<Delivery>), ApiError>;

/// Say that the parcel is on board
///
/// The vehicle may take off at once, so stand clear first.
#[utoipa::path(post, path = "/v1/deliveries/{id}/loaded", params(("id" = u64, Path)), responses(
    (status = 202, description = "Stored. The record does not show it yet", body = Delivery),
    (status = 409, description = "No vehicle has come for the parcel, or it has been left", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn loaded(State(api): ApiState, id: PathId) -> Answer {
    confirm(&api, parse_id(id)?, Confirmation::Loaded).await
}

/// Say that the parcel has arrived
#[utoipa::path(post, path = "/v1/deliveries/{id}/received", params(("id" = u64, Path)), responses(
    (status = 202, description = "Stored for the dispatching hub, or said before", body = Delivery),
    (status = 409, description = "The parcel has not left, or the order is closed", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn received(State(api): ApiState, id: PathId) -> Answer {
    confirm(&api, parse_id(id)?, Confirmation::Received).await
}

/// Say where a fallen parcel is ready to be fetched
#[utoipa::path(post, path = "/v1/deliveries/{id}/found", params(("id" = u64, Path)), request_body = Option<Found>,
    responses(
        (status = 202, description = "Stored. The record does not show it yet", body = Delivery),
        (status = 409, description = "The order does not wait for a person", body = Error),
        (status = 422, description = "The parcel cannot be flown on from there", body = Error),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn found(State(api): ApiState, id: PathId, body: Body) -> Answer {
    let id = parse_id(id)?;
    let Found { at: place } = JsonBody::read(body).await?.or_empty_object().parse_with_places(&["at"])?;
    let order = api.store.get(id).await?.ok_or_else(no_such_delivery)?.order;
    let at = match &place {
        Some(place) => locate("at", place, &api.service_area)?,
        None => order.current,
    };
    let site = place.and_then(|place| place.site);
    let confirmation = Confirmation::Found { at, site: site.clone() };
    if !order.accepts(&confirmation) {
        return Err(wrong_stage(&order, &confirmation));
    }
    let request = OrderRequest { from_site: site, ..order.request };
    vet_rest(&api, &Order { request, ..Order::new(id, at, order.to) }).await?;
    confirm(&api, id, confirmation).await
}

/// Checks that the rest of a found parcel's way can be flown, so that the person hears of it while holding the parcel.
async fn vet_rest(api: &Api, rest: &Order) -> Result<(), ApiError> {
    let mut area = ZonedArea::new(api.service_area.clone());
    area.refresh(&api.store, api.store.hub_row().await?.zones_version).await?;
    let state = api.store.dispatcher_state().await?;
    area.current().vet(rest, &state).map_err(|why| {
        let field = if why.field == "from" { "at" } else { why.field };
        ApiError::invalid(field, why.cause).with_code(why.code)
    })
}

async fn confirm(api: &Api, id: u64, confirmation: Confirmation) -> Answer {
    let stored = match api.store.confirm(id, confirmation.clone()).await? {
        ConfirmResult::Accepted(stored) => stored,
        // The first `received` closes the order, and its answer may have been lost.
        ConfirmResult::WrongStage(stored)
            if confirmation == Confirmation::Received && stored.order.progress.is_received =>
        {
            stored
        }
        ConfirmResult::WrongStage(stored) => return Err(wrong_stage(&stored.order, &confirmation)),
        ConfirmResult::NoSuchOrder => return Err(no_such_delivery()),
    };
    Ok((StatusCode::ACCEPTED, Json(stored.into())))
}

fn wrong_stage(order: &Order, confirmation: &Confirmation) -> ApiError {
    let word = match confirmation {
        Confirmation::Loaded => "loaded",
        Confirmation::Received => "received",
        Confirmation::Found { .. } => "found",
    };
    let stage = stage_code(order.stage());
    let cause = format!("delivery {} is at the stage `{stage}`, where its parcel cannot be {word}", order.id);
    ApiError::in_field(StatusCode::CONFLICT, "id", cause).with_code("wrong_stage")
}
