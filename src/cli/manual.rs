//! `skein manual`: writes the manual pages from the commands' own help.

use std::path::PathBuf;

use anyhow::{Context, Result};

/// Write the manual pages, one for each command
#[derive(clap::Args)]
#[command(after_help = "Example: skein manual ~/.local/share/man/man1")]
pub struct Args {
    /// The folder to write into
    dir: PathBuf,
}

/// `skein` is the definition of the whole command line.
pub fn run(args: &Args, skein: clap::Command) -> Result<()> {
    std::fs::create_dir_all(&args.dir)
        .and_then(|()| clap_mangen::generate_to(skein, &args.dir))
        .with_context(|| format!("cannot write in {}", args.dir.display()))
}
