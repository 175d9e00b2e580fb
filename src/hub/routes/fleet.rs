//! The routes of the vehicles and the sites, and the operator's commands.

use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use tokio::time::{Instant, sleep};

use super::input::{JsonBody, check_text};
use crate::hub::api_error::ApiError;
use crate::hub::api_state::{Api, ApiState, PathId};
use crate::hub::api_types::{Command, CommandReceipt, Error, OutOfService, Site, Sites, Vehicles};
use crate::hub::inbox::PERISHABLE_LIFE;
use crate::hub::store::{CommandFate, PendingCommand, QueuedCommand};
use crate::runtime::unix_s;
use crate::vehicle::VehicleId;

/// How long a command's answer waits for the dispatcher. A `resume` that is not taken by then never will be.
const COMMAND_TIMEOUT: Duration = PERISHABLE_LIFE.saturating_add(Duration::from_secs(1));
const COMMAND_POLL_PERIOD: Duration = Duration::from_millis(50);

/// The fleet, as the dispatching hub last heard it
#[utoipa::path(get, path = "/v1/vehicles", responses(
    (status = 200, description = "The vehicles, in the order of their ids", body = Vehicles),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn vehicles(State(api): ApiState) -> Result<Json<Vehicles>, ApiError> {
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
pub async fn remove(State(api): ApiState, id: PathId) -> Result<StatusCode, ApiError> {
    let id = parse_id(id)?;
    let fleet = api.store.fleet().await?.aged_to(unix_s()).vehicles;
    if fleet.iter().any(|vehicle| vehicle.id == id.number() && vehicle.is_heard()) {
        let cause = format!("vehicle {id} is being heard: switch it off first");
        return Err(ApiError::in_field(StatusCode::CONFLICT, "id", cause).with_code("still_heard"));
    }
    api.store.queue_command(PendingCommand::Remove(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Call a vehicle home
#[utoipa::path(post, path = "/v1/vehicles/{id}/recall", params(("id" = u8, Path)), responses(
    (status = 202, description = "Stored for the dispatching hub", body = CommandReceipt),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn recall(State(api): ApiState, id: PathId) -> Result<(StatusCode, Json<CommandReceipt>), ApiError> {
    let id = find(&api, id).await?;
    hand_over(&api, PendingCommand::Recall(id)).await
}

/// Take a vehicle out of service
///
/// It gets no more orders. The command `resume` with its number puts it back.
#[utoipa::path(post, path = "/v1/vehicles/{id}/out-of-service", params(("id" = u8, Path)),
    request_body = Option<OutOfService>,
    responses(
        (status = 202, description = "Stored for the dispatching hub", body = CommandReceipt),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn out_of_service(
    State(api): ApiState,
    id: PathId,
    body: Body,
) -> Result<(StatusCode, Json<CommandReceipt>), ApiError> {
    let OutOfService { reason } = JsonBody::read(body).await?.or_empty_object().parse()?;
    let reason = check_text(reason.as_deref().unwrap_or("the operator took it out of service"));
    let reason = reason.map_err(|cause| ApiError::invalid("reason", cause))?;
    let vehicle = find(&api, id).await?;
    hand_over(&api, PendingCommand::OutOfService { vehicle, reason }).await
}

/// Command the fleet, or one vehicle
///
/// The answer waits up to 5 s for the dispatching hub. A `hold`, `land` or `rtl` stays stored until a hub takes it. A
/// `resume` is taken at once or never.
#[utoipa::path(post, path = "/v1/commands", request_body = Command, responses(
    (status = 202, description = "Stored for the dispatching hub", body = CommandReceipt),
    (status = 503, description = "No hub took the `resume` in time, or the database is out of reach", body = Error),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn command(State(api): ApiState, body: Body) -> Result<(StatusCode, Json<CommandReceipt>), ApiError> {
    let Command { command, vehicle: number } = JsonBody::read(body).await?.parse()?;
    let vehicle = match number.map(|number| VehicleId::try_from(i64::from(number))) {
        None => None,
        Some(Ok(id)) if is_in_fleet(&api, id).await? => Some(id),
        Some(_) => return Err(ApiError::invalid("vehicle", "there is no such vehicle").with_code("unknown_vehicle")),
    };
    hand_over(&api, PendingCommand::Flight { command, vehicle }).await
}

/// Stores a command, and answers when the dispatcher has taken it or has had its time.
async fn hand_over(api: &Api, command: PendingCommand) -> Result<(StatusCode, Json<CommandReceipt>), ApiError> {
    let queued = api.store.queue_command(command).await?;
    let taken = await_fate(api, &queued).await? == CommandFate::Taken;
    if !taken && queued.command.is_perishable() {
        let advice = "no dispatching hub confirmed the resume, and none will take it later. See /v1/vehicles, and \
                      give it again if need be";
        return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, advice).with_code("no_dispatcher"));
    }
    Ok((StatusCode::ACCEPTED, Json(CommandReceipt { taken })))
}

async fn await_fate(api: &Api, queued: &QueuedCommand) -> anyhow::Result<CommandFate> {
    let began = Instant::now();
    loop {
        sleep(COMMAND_POLL_PERIOD).await;
        let fate = api.store.fate_of(queued).await?;
        if fate != CommandFate::Waiting || began.elapsed() > COMMAND_TIMEOUT {
            return Ok(fate);
        }
    }
}

/// The sites, and who holds each pad
#[utoipa::path(get, path = "/v1/sites", responses(
    (status = 200, description = "The sites, in the order of the config", body = Sites),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn sites(State(api): ApiState) -> Result<Json<Sites>, ApiError> {
    let fleet = api.store.fleet().await?;
    let sites = api.service_area.sites().iter().map(|site| Site {
        name: site.name.clone(),
        pads: site.pads.iter().map(|pad| fleet.pad(*pad)).collect(),
        elevation_m: site.elevation_m,
        depot: site.depot,
        confirm_loading: site.confirm_loading,
        confirm_receipt: site.confirm_receipt,
    });
    Ok(Json(Sites { sites: sites.collect() }))
}

fn no_such_vehicle() -> ApiError {
    ApiError::in_field(StatusCode::NOT_FOUND, "id", "there is no such vehicle")
}

fn parse_id(id: PathId) -> Result<VehicleId, ApiError> {
    id.ok().and_then(|text| VehicleId::try_from(text.parse::<i64>().ok()?).ok()).ok_or_else(no_such_vehicle)
}

async fn find(api: &Api, id: PathId) -> Result<VehicleId, ApiError> {
    let id = parse_id(id)?;
    if is_in_fleet(api, id).await? { Ok(id) } else { Err(no_such_vehicle()) }
}

/// Whether the vehicle is configured or has been heard. Any vehicle passes until a hub has stored the fleet.
async fn is_in_fleet(api: &Api, id: VehicleId) -> anyhow::Result<bool> {
    let fleet = api.store.fleet().await?.aged_to(unix_s()).vehicles;
    Ok(fleet.is_empty() || fleet.iter().any(|vehicle| vehicle.id == id.number()))
}
