//! What the hub says of itself, and of a request that it refuses.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The state of a hub that reaches its database.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Health {
    /// Whether this hub is the one that dispatches.
    pub dispatching: bool,
}

/// Why a request was refused.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Error {
    pub error: String,
    /// The cause as a word for programs, such as `wrong_stage`.
    #[serde(default)]
    pub code: String,
    /// The part of the request that is at fault, such as `to.lat`.
    pub field: Option<String>,
}
