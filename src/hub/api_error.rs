//! Every refusal of the API, as JSON that names the field.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::api_types::Error;
use crate::text::excerpt;

pub struct ApiError(StatusCode, Error);

impl ApiError {
    pub fn new(status: StatusCode, error: impl Into<String>) -> Self {
        Self(status, Error { error: error.into(), field: None })
    }

    pub fn in_field(status: StatusCode, field: &str, cause: impl std::fmt::Display) -> Self {
        let field = excerpt(field);
        Self(status, Error { error: format!("{field}: {cause}"), field: Some(field) })
    }

    pub fn of_json(error: serde_path_to_error::Error<serde_json::Error>) -> Self {
        let (path, cause) = (error.path().to_string(), error.inner().to_string());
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

/// What else fails is the database. Its words are for the hub's log.
impl From<anyhow::Error> for ApiError {
    fn from(error: anyhow::Error) -> Self {
        tracing::warn!("database: {error}");
        let advice = "the hub cannot use its database. Try again, with the same Idempotency-Key for an order";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, advice)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let hint = match self.0 {
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some([(header::RETRY_AFTER, "5")]),
            _ => None,
        };
        (self.0, hint, Json(self.1)).into_response()
    }
}
