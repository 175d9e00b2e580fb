//! `skein deliver` and `skein delivery`: the client of a hub's HTTP API.

mod connection;
mod fleet;
mod orders;
mod words;

use anyhow::Result;

use self::connection::HubArgs;
pub use self::orders::{DeliverArgs, deliver};

/// Look after the hub's orders, vehicles and zones
#[derive(clap::Args)]
#[command(after_help = "Example: skein delivery watch 7")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    client: HubArgs,
}

/// What to ask of the hub.
#[derive(clap::Subcommand)]
enum Command {
    #[command(flatten)]
    Order(orders::OrderCommand),
    #[command(flatten)]
    Fleet(fleet::FleetCommand),
}

/// Runs `skein delivery`.
pub fn run(Args { command, client: hub }: &Args) -> Result<()> {
    match command {
        Command::Order(command) => orders::run(command, hub),
        Command::Fleet(command) => fleet::run(command, hub),
    }
}
