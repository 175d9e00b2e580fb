//! `skein param`: the parameters of the fleet's autopilots.

use anyhow::{Result, bail};

use super::failed::Failed;
use super::{fleet, options};
use crate::config::bounds;
use crate::ground::{DISCOVERY_S, Event};
use crate::protocol::Maintenance;
use crate::runtime::{self, StationDriver};
use crate::text::excerpt;
use crate::vehicle::VehicleId;

/// Work on the autopilots' parameters
#[derive(clap::Subcommand)]
pub enum Command {
    /// Put back what `skein check --fix` has changed, for flying without skein
    #[command(after_help = "Example: skein param restore")]
    Restore {
        /// Seconds to wait
        #[arg(long, value_name = "S", default_value = "20", value_parser = bounds::duration_s::parse)]
        timeout: f64,
        #[command(flatten)]
        ground: options::Ground,
    },
}

pub fn run(command: &Command) -> Result<()> {
    let Command::Restore { timeout, ground } = command;
    let config = ground.read()?;
    runtime::block_on(async {
        let mut driver = options::open_station(&config)?;
        driver.station.maintain(Maintenance::Restore);
        let mut changed = Vec::new();
        loop {
            let now = driver.tick().await;
            while let Some(event) = driver.station.poll_event() {
                if let Event::ParameterSet(id, ..) = event {
                    changed.push(id);
                    say!("{event}");
                }
            }
            let is_done =
                driver.station.due_for_maintenance(now).is_empty() && driver.station.fleet().missing(now).is_empty();
            if now.secs() >= DISCOVERY_S && (is_done || now.secs() >= *timeout) {
                break;
            }
        }
        let mut is_any_left = false;
        for &id in driver.station.fleet().expected() {
            let obstacle = obstacle(&driver, id);
            let done =
                if changed.contains(&id) { "has its own parameters" } else { "has no saved values left to put back" };
            say!("vehicle {id}: {}", obstacle.as_deref().unwrap_or(done));
            is_any_left |= obstacle.is_some();
        }
        if is_any_left {
            let hint = fleet::silence_hint(&driver).map(|hint| format!("; {hint}")).unwrap_or_default();
            bail!(Failed(format!("not every vehicle is restored{hint}")));
        }
        Ok(())
    })
}

/// Why a vehicle is not restored, or `None` if it is.
fn obstacle(driver: &StationDriver, id: VehicleId) -> Option<String> {
    let Some(hello) = driver.station.fleet().current_hello(driver.now(), id) else { return Some("not heard".into()) };
    if hello.upkeep.restorable == 0 {
        None
    } else if hello.beacon.armed || hello.beacon.job.header().is_some() {
        Some("not restored, since it is armed or has a job".into())
    } else {
        let what = hello.upkeep.unrestored.as_deref().map_or("every value".into(), excerpt);
        Some(format!("not restored, since its autopilot has not taken {what}"))
    }
}
