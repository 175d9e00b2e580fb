use std::net::SocketAddr;

use anyhow::Result;

use super::options;
use crate::config::{HubConfig, token_file};
use crate::hub::{Hub, without_secrets};
use crate::runtime::{self, Role, Stop};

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
    let HubConfig { listen, database, .. } = config.hub.clone();
    let serving = HubConfig {
        listen: args.listen.unwrap_or(listen),
        database: args.database.unwrap_or(database),
        ..config.hub.clone()
    };
    if !serving.token_file.exists() {
        token_file::create(&serving.token_file, &runtime::random()?)?;
        super::note(&format!("wrote a new token to {}", serving.token_file.display()));
    }
    let token = token_file::read(&serving.token_file)?;
    super::start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = Stop::listen()?;
        options::open_post(&config)?;
        let hub = Hub::open(&serving, service_area, token).await?;
        say!("listening on http://{}, with orders in {}", hub.address()?, without_secrets(&serving.database));
        if !serving.listen.ip().is_loopback() {
            super::note("the token travels in the clear: use this on a network that you trust, or behind a TLS proxy");
        }
        let open_post = || {
            let mut post = options::open_post_as(&config, Role::Hub)?;
            post.keep_log_as(&config.log, "hub");
            Ok(post)
        };
        hub.run(open_post, stop.requested()).await
    })
}
