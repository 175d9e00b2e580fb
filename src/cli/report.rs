//! `skein report`: writes the HTML page of a logged flight. It overwrites only another web page.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::output::note_all;
use crate::report::FlightData;

/// Plot a flight on one offline HTML page
#[derive(clap::Args)]
#[command(after_help = "Example: skein report logs/ground-000001.jsonl -o flight.html")]
pub struct Args {
    /// A .jsonl log, several of one flight, or a CSV of tracks
    #[arg(value_name = "LOG_OR_TRACKS", required = true)]
    files: Vec<PathBuf>,
    /// The page to write
    #[arg(long, short, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let flight = FlightData::read(&args.files)?;
    // A slip such as `-o *.jsonl` must not cost a log.
    if args.output.is_file() && !is_empty_or_web_page(&args.output) {
        bail!("{} exists and is no web page, so it was left alone. Name another file with -o", args.output.display());
    }
    note_all(&flight.notes);
    fs::write(&args.output, flight.page()?).with_context(|| format!("cannot write {}", args.output.display()))?;
    say_to_stderr!("Wrote {}", args.output.display());
    Ok(())
}

fn is_empty_or_web_page(path: &Path) -> bool {
    fs::read(path).is_ok_and(|bytes| bytes.is_empty() || bytes.trim_ascii_start().starts_with(b"<"))
}
