use anyhow::{Result, bail};
use serde::Serialize;

use super::{Failed, flight, options};
use crate::log::StateRecord;
use crate::runtime;
use crate::vehicle::{VehicleId, name_all};

/// The longest wait for a vehicle that does not answer.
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

#[derive(Serialize)]
struct Status {
    vehicles: Vec<StateRecord>,
    missing: Vec<VehicleId>,
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.ground.read()?;
    runtime::block_on(async {
        let mut post = options::open_post(&config)?;
        while post.tick().await.secs() < LISTEN_S && !post.station.fleet().missing(post.now()).is_empty() {}
        let (now, fleet) = (post.now(), post.station.fleet());
        let status = Status { vehicles: fleet.states(now).collect(), missing: fleet.missing(now) };
        if args.json {
            say!("{}", serde_json::to_string(&status)?);
        } else if !status.vehicles.is_empty() {
            print_table(&status);
        }
        if status.vehicles.is_empty() {
            let hint = flight::hint(&post).unwrap_or_else(|| "are the daemons running, on this network?".into());
            bail!(Failed(format!("no vehicle answered: {hint}")));
        }
        Ok(())
    })
}

fn print_table(status: &Status) {
    let number =
        |value: Option<f64>, decimals: usize| value.map_or_else(|| "-".into(), |value| format!("{value:.decimals$}"));
    let word = |value: bool| if value { "yes" } else { "no" };
    say!(" id role     phase        mode      armed ready batt% height_m        lat         lon");
    for StateRecord { id, news: row } in &status.vehicles {
        say!(
            "{:>3} {:8} {:12} {:9} {:5} {:5} {:>5} {:>8} {:>10} {:>11}",
            id.number(),
            row.role,
            row.phase,
            row.mode.as_deref().unwrap_or("-"),
            word(row.armed),
            word(row.ready),
            number(row.battery_pct.map(f64::from), 0),
            number(row.alt_m, 1),
            number(row.lat, 6),
            number(row.lon, 6),
        );
    }
    if !status.missing.is_empty() {
        say!("not heard: {}", name_all(&status.missing));
    }
}
