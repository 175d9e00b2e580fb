use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

/// Write the manual pages, one for each command
#[derive(clap::Args)]
#[command(after_help = "Example: skein manual ~/.local/share/man/man1")]
pub struct Args {
    /// The folder to write into
    dir: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    std::fs::create_dir_all(&args.dir)
        .and_then(|()| clap_mangen::generate_to(super::Cli::command(), &args.dir))
        .with_context(|| format!("cannot write in {}", args.dir.display()))
}
