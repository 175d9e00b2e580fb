//! Tokio: real sockets, serial ports, clocks and signals around the code that decides.

mod addresses;
mod beacon_socket;
mod daemon;
pub mod diagnosis;
mod mavlink_link;
mod network;
mod radio_faults;
mod recorder;
mod rotating_file;
mod sensors;
pub mod sitl;
mod station_driver;
mod systemd;
mod transport;

use std::task::{self, Poll};
use std::time::Duration;

pub use self::radio_faults::RadioFaults;
pub use self::station_driver::StationDriver;
use anyhow::{Context, Result};
pub use daemon::Daemon;
pub use network::Network;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, Sleep};
pub use transport::{Role, Transport};

use crate::protocol::{Key, Session};
use crate::time::Time;

/// The most that a sped-up clock moves without a look at the sockets.
const PACE_STEP: Duration = Duration::from_millis(4);

/// Runs `work` on one thread, which is all that a Raspberry Pi should have to give.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// Makes time run `speedup` times faster for everything in this runtime.
///
/// The clock moves only when no task has work, so a busy machine slows the whole world alike and
/// never looks like a silent vehicle.
pub fn speed_up(speedup: f64) {
    tokio::time::pause();
    tokio::spawn(async move {
        let mut due = std::time::Instant::now();
        loop {
            let before = Instant::now();
            tokio::time::sleep(PACE_STEP).await;
            let now = std::time::Instant::now();
            due = (due + before.elapsed().div_f64(speedup))
                .max(now.checked_sub(Duration::from_millis(50)).unwrap_or(now));
            std::thread::sleep(due.saturating_duration_since(now));
        }
    });
}

/// Monotonic, so a step of the date changes nothing.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> Time {
        self.at(Instant::now())
    }

    pub fn at(self, instant: Instant) -> Time {
        Time::from_secs((instant - self.0).as_secs_f64())
    }

    pub fn reach(self, time: Time) -> Sleep {
        tokio::time::sleep_until(self.0 + Duration::from_secs_f64(time.secs().max(0.0) + 1e-6))
    }
}

/// SIGTERM and Ctrl-C. From its creation on, they no longer end the process by themselves.
pub struct Stop(Vec<Signal>);

impl Stop {
    pub fn listen() -> Result<Self> {
        Ok(Self(vec![signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    /// For a program that has a terminal to restore.
    pub fn or_hang_up(mut self) -> Result<Self> {
        self.0.extend([signal(SignalKind::hangup())?, signal(SignalKind::quit())?]);
        Ok(self)
    }

    pub async fn requested(&mut self) {
        let mut any =
            |context: &mut task::Context| self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        std::future::poll_fn(|context| if any(context) { Poll::Ready(()) } else { Poll::Pending }).await;
    }
}

/// The date, which may jump.
pub fn unix_s() -> f64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

pub fn new_session() -> Result<Session> {
    Ok(Session(u64::from_be_bytes(random()?)))
}

pub fn new_key() -> Result<Key> {
    Ok(Key(random()?))
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).context("the system gave no random numbers")?;
    Ok(bytes)
}

/// Logs a failure once, however often it repeats, and its end.
#[derive(Default)]
pub struct LogOnce(Option<String>);

impl LogOnce {
    pub fn failed(&mut self, what: impl std::fmt::Display, error: impl std::fmt::Display) {
        let text = format!("{what}: {error:#}; trying again");
        if self.0.as_ref() != Some(&text) {
            tracing::warn!("{text}");
            self.0 = Some(text);
        }
    }

    pub fn mended(&mut self, what: impl std::fmt::Display) {
        if self.0.take().is_some() {
            tracing::info!("{what}: working now");
        }
    }
}
