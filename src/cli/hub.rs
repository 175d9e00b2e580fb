//! `skein hub`: runs the delivery hub until it is stopped.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Result, bail};

use super::options;
use super::output::{note, start_log};
use crate::config::{GroundConfig, HubConfig, token_file};
use crate::hub::{Hub, Tokens, without_secrets};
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
    let service_area = config.delivery.service_area_with(&config.limits, &config.fence, &config.terrain)?;
    let mut hub_config = config.hub.clone();
    hub_config.listen = args.listen.unwrap_or(hub_config.listen);
    hub_config.database = args.database.unwrap_or(hub_config.database);
    let tokens = read_tokens(&hub_config)?;
    let _log = start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = StopSignals::listen()?;
        // A bad key or network is reported now, and not when this hub comes to dispatch.
        options::open_station(&config)?;
        let hub = Hub::open(&hub_config, service_area, tokens).await?;
        say!("listening on http://{}, with orders in {}", hub.address()?, without_secrets(&hub_config.database));
        if !hub_config.listen.ip().is_loopback() {
            note("the token travels in the clear: use this on a network that you trust, or behind a TLS proxy");
        }
        hub.run(|| open_hub_station(&config), stop.requested()).await
    })
}

fn read_tokens(config: &HubConfig) -> Result<Tokens> {
    let full = read_or_create_token(&config.token_file)?;
    let Some(path) = &config.read_token_file else { return Ok(Tokens { full, read_only: None }) };
    let read_only = read_or_create_token(path)?;
    if read_only == full {
        bail!("{} holds the token that allows everything: give read_token_file a new file's name", path.display());
    }
    Ok(Tokens { full, read_only: Some(read_only) })
}

fn read_or_create_token(path: &Path) -> Result<String> {
    if !path.exists() {
        token_file::create(path, &runtime::random()?)?;
        note(&format!("wrote a new token to {}", path.display()));
    }
    token_file::read(path)
}

fn open_hub_station(config: &GroundConfig) -> Result<StationDriver> {
    let mut driver = options::open_station_as(config, PortRole::Hub)?;
    driver.start_log_as(&config.log, "hub");
    Ok(driver)
}
