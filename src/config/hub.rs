//! The `[hub]` table: where the delivery hub listens, and where it keeps its orders.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::bounds;
use super::paths::{TOKEN_FILE, beside};

const DEFAULT_PORT: u16 = 8783;

/// The hub's settings.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HubConfig {
    /// The address of the hub's HTTP API.
    pub listen: SocketAddr,
    /// The path of an SQLite file, or the URL of a database.
    pub database: String,
    pub token_file: PathBuf,
    /// While this many orders are open, further orders are refused.
    #[serde(deserialize_with = "bounds::whole::<_, _, 1, 1_000_000>")]
    pub max_open_orders: u32,
}

impl Default for HubConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, DEFAULT_PORT).into(),
            database: "hub.db".into(),
            token_file: TOKEN_FILE.into(),
            max_open_orders: 10_000,
        }
    }
}

impl HubConfig {
    /// The same table, with its relative paths counted from the folder of the `file` that it was written in.
    pub fn beside(&self, file: &Path) -> Self {
        let is_url = self.database.contains("://") || self.database.starts_with("sqlite:");
        let database =
            if is_url { self.database.clone() } else { beside(file, self.database.as_ref()).display().to_string() };
        Self { database, token_file: beside(file, &self.token_file), ..*self }
    }
}
