//! Reads a flight from files, which are told to be logs or tracks by their content.

use std::path::Path;

use anyhow::{Result, bail};

use super::flight_data::FlightData;
use super::{logs, tracks};
use crate::log::{Log, is_log};
use crate::text;

impl FlightData {
    /// Reads one file of tracks, or any number of logs of one flight. Files without any position are an error.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let names = paths.iter().map(|path| path.as_ref().file_name().unwrap_or_default().to_string_lossy());
        let title = names.collect::<Vec<_>>().join(", ");
        let flight = match paths {
            [only] => read_one(only.as_ref())?,
            _ => logs::last_flight(Log::read(paths)?),
        };
        if flight.snapshots.iter().all(|snapshot| snapshot.vehicles.is_empty()) {
            bail!("{title} holds no positions to plot");
        }
        Ok(Self { title, ..flight })
    }
}

fn read_one(path: &Path) -> Result<FlightData> {
    let name = path.display().to_string();
    let text = text::read_up_to(path, text::MAX_LOG_BYTES)?;
    if is_log(&text) { Ok(logs::last_flight(Log::parse(&name, &text)?)) } else { tracks::parse(&name, &text) }
}
