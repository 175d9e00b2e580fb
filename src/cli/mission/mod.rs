//! `skein mission`: commands that read a mission file and fly nothing.

mod export;
mod json;
mod show;

use anyhow::Result;

/// Look at a mission file, or write each vehicle's route from it
#[derive(clap::Subcommand)]
pub enum Command {
    Show(show::Args),
    Export(Box<export::Args>),
}

pub fn run(command: &Command) -> Result<()> {
    match command {
        Command::Show(args) => show::run(args),
        Command::Export(args) => export::run(args),
    }
}
