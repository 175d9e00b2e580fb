//! `skein status`: listens for a moment, and prints each vehicle's state as a table or as JSON.

use anyhow::{Result, bail};
use serde::Serialize;

use super::failed::Failed;
use super::{fleet, options};
use crate::log::StateRecord;
use crate::runtime;
use crate::vehicle::{VehicleId, name_all};

/// The wait for a vehicle that does not answer, unless others are still turning up.
const LISTEN_S: f64 = 1.0;

/// Show where each vehicle is and what it is doing
#[derive(clap::Args)]
#[command(after_help = "Example: skein status --json")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    ground: options::Ground,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Status {
    vehicles: Vec<StateRecord>,
    missing: Vec<VehicleId>,
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.ground.read()?;
    runtime::block_on(async {
        let mut driver = options::open_station(&config)?;
        loop {
            let now = driver.tick().await;
            let limit_s = if driver.station.is_discovering(now) { fleet::SLOW_DISCOVERY_S } else { LISTEN_S };
            if now.secs() >= limit_s || driver.station.fleet().missing(now).is_empty() {
                break;
            }
        }
        let now = driver.now();
        let fleet = driver.station.fleet();
        let status = Status { vehicles: fleet.states(now).collect(), missing: fleet.missing(now) };
        if args.json {
            say!("{}", serde_json::to_string(&status)?);
        } else if !status.vehicles.is_empty() {
            print_table(&status);
        }
        if status.vehicles.is_empty() {
            let hint =
                fleet::silence_hint(&driver).unwrap_or_else(|| "are the daemons running, on this network?".into());
            bail!(Failed(format!("no vehicle answered: {hint}")));
        }
        Ok(())
    })
}

fn print_table(status: &Status) {
    say!(" id role     phase        mode      armed ready batt% height_m        lat         lon GPS   error_m rtcm_s");
    for StateRecord { id, state: row } in &status.vehicles {
        say!(
            "{:>3} {:8} {:12} {:9} {:5} {:5} {:>5} {:>8} {:>10} {:>11} {:5} {:>7} {:>6}",
            id.number(),
            row.role,
            if row.held { "held".into() } else { row.phase.to_string() },
            row.mode.as_deref().unwrap_or("-"),
            yes_or_no(row.armed),
            yes_or_no(row.ready),
            number_or_dash(row.battery_pct.map(f64::from), 0),
            number_or_dash(row.alt_m, 1),
            number_or_dash(row.lat, 6),
            number_or_dash(row.lon, 6),
            row.rtk.clone().or(row.gps.as_ref().map(ToString::to_string)).unwrap_or_else(|| "-".into()),
            number_or_dash(row.accuracy_m, 2),
            number_or_dash(row.corrections_age_s.map(f64::from), 0),
        );
    }
    for StateRecord { id, state } in &status.vehicles {
        for warning in &state.warnings {
            say!("vehicle {id}: {warning}");
        }
    }
    if !status.missing.is_empty() {
        say!("not heard: {}", name_all(&status.missing));
    }
}

fn number_or_dash(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".into(), |value| format!("{value:.decimals$}"))
}

fn yes_or_no(value: bool) -> &'static str {
    if value { "yes" } else { "no" }
}
