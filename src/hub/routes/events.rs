//! The streams of server-sent events: that of one order, and that of all.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;
use tokio::sync::OwnedSemaphorePermit;

use super::deliveries::{find, parse_id};
use crate::hub::api_error::ApiError;
use crate::hub::api_state::{Api, ApiState, PathId};
use crate::hub::api_types::{Delivery, Error};
use crate::hub::store::StoredEvent;

/// How often a stream looks in the database for a change.
const STREAM_POLL_PERIOD: Duration = Duration::from_millis(200);
const LAST_ID_HEADER: &str = "Last-Event-ID";
/// This header tells nginx to pass each event on at once.
const UNBUFFERED: [(&str, &str); 1] = [("X-Accel-Buffering", "no")];

fn stream_permit(api: &Api) -> Result<OwnedSemaphorePermit, ApiError> {
    api.stream_permits.clone().try_acquire_owned().map_err(|_| {
        let advice = "too many streams are open: follow all orders on one /v1/events, or poll";
        ApiError::new(StatusCode::TOO_MANY_REQUESTS, advice).with_code("too_many_streams")
    })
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
    let watch = DeliveryWatch { _permit: stream_permit(&api)?, api, id, last_sent: None };
    let records = stream::unfold(watch, |mut watch| async move {
        let record = watch.next_change().await?;
        Some((Event::default().json_data(&record), watch))
    });
    Ok((UNBUFFERED, Sse::new(records).keep_alive(KeepAlive::default())))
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

/// Follow all deliveries
///
/// Each server-sent event holds an order's whole record after a change, and the ids count up by one. A change of
/// `current` alone makes no event. The answer's own `Last-Event-ID` header says which event the stream starts after.
#[utoipa::path(get, path = "/v1/events",
    params(("Last-Event-ID" = Option<u64>, Header,
        description = "Start after this event. 0 gives all that are kept. Without it, the stream starts now")),
    responses(
        (status = 200, description = "A record at each change", body = String, content_type = "text/event-stream"),
        (status = 410, description = "The events after this one are not kept", body = Error),
        (status = "default", description = "A refusal", body = Error),
    ))]
pub async fn all_events(State(api): ApiState, headers: HeaderMap) -> Result<impl IntoResponse, ApiError> {
    let resumable = api.store.resumable_ids().await?;
    let last_sent = match last_event_id(&headers)? {
        None => *resumable.end(),
        Some(0) => *resumable.start(),
        Some(id) if resumable.contains(&id) => id,
        Some(id) => {
            let cause =
                format!("event {id} is pruned, or is another database's: start without it, and list the orders");
            return Err(ApiError::in_field(StatusCode::GONE, LAST_ID_HEADER, cause).with_code("events_gone"));
        }
    };
    let watch = LogWatch { _permit: stream_permit(&api)?, api, last_sent, unsent: VecDeque::new() };
    let events = stream::unfold(watch, |mut watch| async move {
        let StoredEvent { id, record } = watch.next_event().await?;
        Some((Ok::<_, Infallible>(Event::default().id(id.to_string()).data(record)), watch))
    });
    Ok((UNBUFFERED, [(LAST_ID_HEADER, last_sent.to_string())], Sse::new(events).keep_alive(KeepAlive::default())))
}

fn last_event_id(headers: &HeaderMap) -> Result<Option<u64>, ApiError> {
    let Some(value) = headers.get(LAST_ID_HEADER).filter(|value| !value.is_empty()) else { return Ok(None) };
    match value.to_str().ok().and_then(|text| text.parse().ok()) {
        Some(id) => Ok(Some(id)),
        None => Err(ApiError::in_field(StatusCode::BAD_REQUEST, LAST_ID_HEADER, "must be an event's id")),
    }
}

/// One open stream of all orders' events.
struct LogWatch {
    api: Arc<Api>,
    last_sent: u64,
    unsent: VecDeque<StoredEvent>,
    _permit: OwnedSemaphorePermit,
}

impl LogWatch {
    /// Waits for the next event. Returns `None` if that has been pruned, or if the database fails.
    async fn next_event(&mut self) -> Option<StoredEvent> {
        while self.unsent.is_empty() {
            self.unsent = self.api.store.events_after(self.last_sent).await.ok()?.into();
            if self.unsent.is_empty() {
                tokio::time::sleep(STREAM_POLL_PERIOD).await;
            }
        }
        self.last_sent += 1;
        self.unsent.pop_front().filter(|event| event.id == self.last_sent)
    }
}
