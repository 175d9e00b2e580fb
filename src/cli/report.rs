use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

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
    let story = FlightData::read(&args.files)?;
    // A slip such as `-o *.jsonl` must not cost a log.
    let is_page = |old: Vec<u8>| old.is_empty() || old.trim_ascii_start().starts_with(b"<");
    if args.output.is_file() && !fs::read(&args.output).is_ok_and(is_page) {
        bail!("{} exists and is no web page, so it was left alone. Name another file with -o", args.output.display());
    }
    story.notes.iter().for_each(|note| super::note(note));
    fs::write(&args.output, story.page()?).with_context(|| format!("cannot write {}", args.output.display()))?;
    remark!("Wrote {}", args.output.display());
    Ok(())
}
