//! Tells systemd that the daemon is up, and that its control loop still runs. Without systemd it does nothing.

use sd_notify::NotifyState;

use crate::agent::Agent;
use crate::time::{Every, Time};

/// The longest time between two reports.
const MAX_REPORT_PERIOD_S: f64 = 1.0;
/// How many reports are sent within the watchdog's timeout.
const REPORTS_PER_TIMEOUT: f64 = 4.0;

/// Feeds systemd's watchdog, and sets the status line that `systemctl status` shows.
pub struct SystemdNotifier {
    report_timer: Every,
}

impl SystemdNotifier {
    /// Ready means that the config is good. The daemon waits for neither the network nor the autopilot.
    pub fn announce_ready(now: Time) -> Self {
        if let Err(error) = sd_notify::notify(&[NotifyState::Ready]) {
            tracing::warn!("cannot tell systemd that it is ready: {error}");
        }
        let period_s = match sd_notify::watchdog_enabled() {
            Some(timeout) => (timeout.as_secs_f64() / REPORTS_PER_TIMEOUT).min(MAX_REPORT_PERIOD_S),
            None => MAX_REPORT_PERIOD_S,
        };
        Self { report_timer: Every::new(now, period_s) }
    }

    /// Call this from the control loop itself, so that a loop which hangs is restarted.
    pub fn report(&mut self, now: Time, agent: &Agent) {
        if !self.report_timer.due(now) {
            return;
        }
        let beacon = agent.beacon(now);
        // The package and the install script look for "armed", and leave an armed vehicle's daemon alone.
        let status = match beacon.mode {
            _ if beacon.armed => "armed",
            None => "no autopilot",
            Some(_) if beacon.ready => "ready",
            Some(_) => "not ready",
        };
        sd_notify::notify(&[NotifyState::Watchdog, NotifyState::Status(status)]).ok();
    }
}
