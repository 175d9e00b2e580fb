//! The `[hub]` table: where the delivery hub listens, and where it keeps its orders.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer};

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
    /// The file of a second token, which allows only reading.
    pub read_token_file: Option<PathBuf>,
    /// While this many orders are open, further orders are refused.
    #[serde(deserialize_with = "bounds::whole::<_, _, 1, 1_000_000>")]
    pub max_open_orders: u32,
    /// Closed orders and events are deleted after this many days. With `None` they are kept.
    #[serde(deserialize_with = "days")]
    pub keep_closed_days: Option<u32>,
}

fn days<'de, D: Deserializer<'de>>(input: D) -> Result<Option<u32>, D::Error> {
    bounds::whole::<_, _, 1, 36_500>(input).map(Some)
}

impl Default for HubConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, DEFAULT_PORT).into(),
            database: "hub.db".into(),
            token_file: TOKEN_FILE.into(),
            read_token_file: None,
            max_open_orders: 10_000,
            keep_closed_days: None,
        }
    }
}

impl HubConfig {
    /// The same table, with its relative paths counted from the folder of the `file` that it was written in.
    pub fn beside(&self, file: &Path) -> Self {
        let is_url = self.database.contains("://") || self.database.starts_with("sqlite:");
        let database =
            if is_url { self.database.clone() } else { beside(file, self.database.as_ref()).display().to_string() };
        let read_token_file = self.read_token_file.as_ref().map(|path| beside(file, path));
        Self { database, token_file: beside(file, &self.token_file), read_token_file, ..*self }
    }
}
