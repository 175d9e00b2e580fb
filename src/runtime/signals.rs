//! The signals that ask a program to stop, so that it can stop in good order.

use std::task::{Context, Poll};

use anyhow::Result;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Listens for SIGTERM and Ctrl-C. From its creation on, they no longer end the process by themselves.
pub struct StopSignals(Vec<Signal>);

impl StopSignals {
    pub fn listen() -> Result<Self> {
        Ok(Self(vec![signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    /// Listens for SIGHUP and SIGQUIT too, for a program that has a terminal to restore.
    pub fn with_hang_up(mut self) -> Result<Self> {
        self.0.extend([signal(SignalKind::hangup())?, signal(SignalKind::quit())?]);
        Ok(self)
    }

    /// Waits for any of the signals.
    pub async fn requested(&mut self) {
        std::future::poll_fn(|context| self.poll(context)).await;
    }

    fn poll(&mut self, context: &mut Context) -> Poll<()> {
        let has_arrived = self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if has_arrived { Poll::Ready(()) } else { Poll::Pending }
    }
}
