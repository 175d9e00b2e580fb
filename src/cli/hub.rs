//! `skein hub`: runs the delivery hub until it is stopped.

use std::net::SocketAddr;

use anyhow::Result;

use super::options;
use super::output::{note, start_log};
use crate::config::{GroundConfig, token_file};
use crate::hub::{Hub, without_secrets};
use crate::runtime::{self, PortRole, StationDriver, StopSignals};

/// Take delivery orders over HTTP, and give them to the fleet
///
/// While it runs, any order makes a vehicle take off. `skein hold`, `land` and `rtl` stop that until `skein resume`.
#[derive(clap::Args)]
#[command(after_help = "Example: skein hub --listen 127.0.0.1:8783 --database postgres://skein@localhost/skein")]
pub struct Args {
    /// Address and port [default: the config's, or 127.0.0.1:8783]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// An SQLite file, or a postgres:// URL that several hubs may share [default: the config's, or hub.db beside it]
    #[arg(long, value_name = "URL", env = "SKEIN_DATABASE", hide_env_values = true)]
    database: Option<String>,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(args: Args) -> Result<()> {
    let config = args.ground.read()?;
    let service_area = config.delivery.service_area(&config.limits, &config.fence)?;
    let mut hub_config = config.hub.clone();
    hub_config.listen = args.listen.unwrap_or(hub_config.listen);
    hub_config.database = args.database.unwrap_or(hub_config.database);
    if !hub_config.token_file.exists() {
        token_file::create(&hub_config.token_file, &runtime::random()?)?;
        note(&format!("wrote a new token to {}", hub_config.token_file.display()));
    }
    let token = token_file::read(&hub_config.token_file)?;
    let _log = start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = StopSignals::listen()?;
        // A bad key or network is reported now, and not when this hub comes to dispatch.
        options::open_station(&config)?;
        let hub = Hub::open(&hub_config, service_area, token).await?;
        say!("listening on http://{}, with orders in {}", hub.address()?, without_secrets(&hub_config.database));
        if !hub_config.listen.ip().is_loopback() {
            note("the token travels in the clear: use this on a network that you trust, or behind a TLS proxy");
        }
        hub.run(|| open_hub_station(&config), stop.requested()).await
    })
}

fn open_hub_station(config: &GroundConfig) -> Result<StationDriver> {
    let mut driver = options::open_station_as(config, PortRole::Hub)?;
    driver.start_log_as(&config.log, "hub");
    Ok(driver)
}
