//! Keeps a fleet of SITL processes and a simulation at one time.
//!
//! Each SITL follows the wall clock while it gets enough of the processor, and silently falls behind when it does not.
//! So the simulation waits for the slowest one's own clock, and any that gets ahead is paused. A busy machine makes
//! the flight take longer, and does not look like a silent vehicle.

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::linked::{CLOCK_PERIOD_S, LinkedSitl};
use super::program::{Home, Sitl};
use crate::runtime::clock::unix_s;
use crate::runtime::signals::StopSignals;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// An instance that is further than this ahead of the simulation is paused. The daemon's commands reach it that late.
const MAX_LEAD_S: f64 = 2.0 * CLOCK_PERIOD_S;
const POLL_PERIOD: Duration = Duration::from_millis(2);
/// How long the clocks may stand still before the processes are checked for one that has ended.
const SUSPECT_AFTER: Duration = Duration::from_millis(200);
/// How long the clocks may stand still before the flight is given up.
const GIVE_UP_AFTER: Duration = Duration::from_secs(60);

/// Why a flight on SITL could not go on.
#[derive(Clone, Debug)]
pub struct Interrupted(pub String);

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Interrupted {}

/// A SITL process for each vehicle. All are ended when this is dropped.
pub struct Lockstep {
    pub instances: Vec<LinkedSitl>,
    /// Once this is set, nothing is waited for any more.
    pub interruption: Option<Interrupted>,
    /// Every instance's clock has reached this time.
    reached: Time,
    stop: StopSignals,
    runtime: Runtime,
    scratch: TempDir,
}

impl Lockstep {
    /// Starts vehicle N at the Nth of `homes`. From here on, a signal to stop interrupts the flight.
    pub fn start(sitl: &Sitl, homes: &[Home]) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        let _context = handle.enter();
        let stop = StopSignals::listen()?.with_hang_up()?;
        let scratch = tempfile::tempdir()?;
        let start_unix_s = unix_s() as u64;
        let mut instances = Vec::new();
        for (id, home) in VehicleId::first(homes.len()).zip(homes) {
            instances.push(LinkedSitl::start(sitl, scratch.path(), id, *home, start_unix_s)?);
        }
        Ok(Self { instances, interruption: None, reached: Time::ZERO, stop, runtime, scratch })
    }

    /// Waits until every instance's clock has reached `clock`, or the flight is interrupted.
    pub fn run_until(&mut self, clock: Time) {
        if self.interruption.is_none()
            && self.reached < clock
            && let Err(error) = self.wait_for(clock)
        {
            self.interruption = Some(Interrupted(format!("{error:#}")));
        }
    }

    fn wait_for(&mut self, clock: Time) -> Result<()> {
        let since = Instant::now();
        loop {
            for instance in &mut self.instances {
                instance.receive()?;
                instance.set_paused(instance.clock().since(clock) > MAX_LEAD_S)?;
            }
            self.reached = self.instances.iter().map(LinkedSitl::clock).min().unwrap_or(clock);
            if self.reached >= clock {
                return Ok(());
            }
            if since.elapsed() > SUSPECT_AFTER {
                self.check_laggards(since.elapsed())?;
            }
            let stop_or_timeout = async { tokio::time::timeout(POLL_PERIOD, self.stop.requested()).await };
            if self.runtime.block_on(stop_or_timeout).is_ok() {
                bail!("the flight was stopped before its end");
            }
        }
    }

    fn check_laggards(&mut self, waited: Duration) -> Result<()> {
        for (number, instance) in (1..).zip(&mut self.instances) {
            instance.check_alive(self.scratch.path())?;
            ensure!(
                waited < GIVE_UP_AFTER || instance.clock() > self.reached,
                "SITL for vehicle {number} has not reported its clock for {} s",
                GIVE_UP_AFTER.as_secs()
            );
        }
        Ok(())
    }
}

impl Drop for Lockstep {
    fn drop(&mut self) {
        for instance in &mut self.instances {
            self.runtime.block_on(instance.kill());
        }
    }
}
