//! Tells systemd that the daemon is up, and that its control loop still turns. Elsewhere it does nothing.

use sd_notify::NotifyState;

use crate::agent::Agent;
use crate::time::{Every, Time};

const REPORT_S: f64 = 1.0;

pub struct SystemdNotifier(Every);

impl SystemdNotifier {
    /// Ready means that the config is good. It waits for neither the network nor the autopilot.
    pub fn greet(now: Time) -> Self {
        if let Err(error) = sd_notify::notify(&[NotifyState::Ready]) {
            tracing::warn!("cannot tell systemd that it is ready: {error}");
        }
        let wanted_s = sd_notify::watchdog_enabled().map_or(REPORT_S, |limit| limit.as_secs_f64() / 4.0);
        Self(Every::new(now, wanted_s.min(REPORT_S)))
    }

    /// Call from the control loop itself, so that a loop which hangs is restarted.
    pub fn report(&mut self, now: Time, agent: &Agent) {
        if !self.0.due(now) {
            return;
        }
        let beacon = agent.beacon(now);
        // The package and the install script read the first of these, and leave an armed vehicle's daemon alone.
        let status = match beacon.mode {
            _ if beacon.armed => "armed",
            None => "no autopilot",
            Some(_) if beacon.ready => "ready",
            Some(_) => "not ready",
        };
        sd_notify::notify(&[NotifyState::Watchdog, NotifyState::Status(status)]).ok();
    }
}
