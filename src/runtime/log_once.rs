//! Keeps something that is retried for ever from flooding the log.

use std::fmt::Display;

/// Logs a failure once, however often it repeats, and logs its end.
#[derive(Default)]
pub struct LogOnce {
    failure: Option<String>,
}

impl LogOnce {
    pub fn failed(&mut self, what: impl Display, error: impl Display) {
        let text = format!("{what}: {error:#}; trying again");
        if self.failure.as_ref() != Some(&text) {
            tracing::warn!("{text}");
            self.failure = Some(text);
        }
    }

    pub fn succeeded(&mut self, what: impl Display) {
        if self.failure.take().is_some() {
            tracing::info!("{what}: working now");
        }
    }

    /// The text of the failure that lasts at present, if there is one.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}
