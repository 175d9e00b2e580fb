//! The configured service area together with the zones in the database, kept up to date.

use anyhow::{Result, anyhow};

use super::store::Store;
use crate::ground::dispatch::ServiceArea;

/// A service area that follows the stored zones.
pub struct ZonedArea {
    configured: ServiceArea,
    current: ServiceArea,
    /// The version of the zones in `current`, or `None` before they have been read.
    version: Option<i64>,
}

impl ZonedArea {
    pub fn new(configured: ServiceArea) -> Self {
        Self { current: configured.clone(), configured, version: None }
    }

    /// The area as of the last [`Self::refresh`].
    pub fn current(&self) -> &ServiceArea {
        &self.current
    }

    /// Reads the zones unless it has this `version` of them, and returns whether it did. If they cannot be used it
    /// fails, so that nothing flies without them.
    pub async fn refresh(&mut self, store: &Store, version: i64) -> Result<bool> {
        if self.version == Some(version) {
            return Ok(false);
        }
        let areas: Vec<_> = store.zones().await?.into_iter().map(|zone| zone.area).collect();
        self.current = self.configured.with_zones(&areas).map_err(|cause| {
            anyhow!("the stored zones do not fit the config ({cause}): remove some with `skein delivery remove-zone`")
        })?;
        self.version = Some(version);
        Ok(true)
    }
}
