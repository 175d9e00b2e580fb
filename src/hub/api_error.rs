//! Every refusal of the API, as JSON that has a code and names the field.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::api_types::Error;
use crate::text::excerpt;

/// How long a client is asked to wait, in seconds, when the hub is too busy or lacks its database.
const RETRY_AFTER_S: &str = "5";

/// A refusal: an HTTP status, and the JSON that explains it.
pub struct ApiError {
    status: StatusCode,
    body: Error,
}

impl ApiError {
    /// A refusal with the usual code of its status.
    pub fn new(status: StatusCode, error: impl Into<String>) -> Self {
        Self { status, body: Error { error: error.into(), code: usual_code(status).into(), field: None } }
    }

    /// A refusal that names the part of the request which is at fault.
    pub fn in_field(status: StatusCode, field: &str, cause: impl std::fmt::Display) -> Self {
        let field = excerpt(field);
        let mut refusal = Self::new(status, format!("{field}: {cause}"));
        refusal.body.field = Some(field);
        refusal
    }

    /// The refusal of a value that cannot be used.
    pub fn invalid(field: &str, cause: impl std::fmt::Display) -> Self {
        Self::in_field(StatusCode::UNPROCESSABLE_ENTITY, field, cause)
    }

    /// The same refusal, with a code that says more than its status does.
    pub fn with_code(mut self, code: &str) -> Self {
        self.body.code = code.into();
        self
    }

    /// The refusal of a body that is not the JSON that its route takes.
    pub fn of_json(error: serde_path_to_error::Error<serde_json::Error>) -> Self {
        let cause = error.inner().to_string();
        let path = error.path().to_string();
        let path = path.trim_matches(['.', '?']);
        // Serde's path stops short of a field that is missing or repeated.
        let named = ["missing field `", "duplicate field `"]
            .iter()
            .find_map(|start| cause.strip_prefix(start)?.split('`').next());
        let field = [path].into_iter().chain(named).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(".");
        let status = if error.inner().is_data() { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::BAD_REQUEST };
        Self::in_field(status, if field.is_empty() { "body" } else { &field }, cause)
    }
}

fn usual_code(status: StatusCode) -> &'static str {
    match status {
        StatusCode::UNAUTHORIZED => "unauthorized",
        StatusCode::FORBIDDEN => "read_only",
        StatusCode::NOT_FOUND => "not_found",
        StatusCode::METHOD_NOT_ALLOWED => "no_such_method",
        StatusCode::REQUEST_TIMEOUT => "timeout",
        StatusCode::PAYLOAD_TOO_LARGE => "too_large",
        StatusCode::UNPROCESSABLE_ENTITY => "invalid",
        StatusCode::SERVICE_UNAVAILABLE => "database_unavailable",
        _ => "bad_request",
    }
}

/// Any other error is the database's. Its text goes to the hub's log, and not to the client.
impl From<anyhow::Error> for ApiError {
    fn from(error: anyhow::Error) -> Self {
        tracing::warn!("database: {error}");
        let advice = "the hub cannot use its database. Try again, with the same Idempotency-Key for an order";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, advice)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let headers = match self.status {
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some([(header::RETRY_AFTER, RETRY_AFTER_S)])
            }
            _ => None,
        };
        (self.status, headers, Json(self.body)).into_response()
    }
}
