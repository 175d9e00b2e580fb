//! Reads the CSV of a simulation's true tracks, as skein wrote it or as a spreadsheet saved it again.
//!
//! A bad row is an error with its line. Only a last line that was cut off is left out, with a note.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};
use csv::StringRecord;

use super::flight_data::{FleetSnapshot, FlightData, MAX_VALUE, VehicleSample};
use crate::geometry::DVec3;
use crate::text::excerpt;
use crate::vehicle::VehicleId;

const COLUMNS: [&str; 6] = ["t_s", "vehicle", "east_m", "north_m", "up_m", "armed"];
/// The header is looked for in this many lines, since a spreadsheet may put others above it.
const MAX_HEADER_LINE: usize = 10;
/// Rows belong to one snapshot if their times round to the same millisecond.
const MS_PER_S: f64 = 1e3;

/// One row of a file: one vehicle at one time.
struct TrackRow {
    t_s: f64,
    id: VehicleId,
    sample: VehicleSample,
}

/// One cell of a row, with the name of its column.
struct TrackField<'a> {
    column: &'static str,
    text: &'a str,
}

/// Parses a file's text. Errors and notes call the file `name`.
pub fn parse(name: &str, text: &str) -> Result<FlightData> {
    let Some((skipped, header)) = text.lines().enumerate().take(MAX_HEADER_LINE).find(|(_, line)| is_header(line))
    else {
        bail!("{name}:1: this is neither a skein log nor tracks, which start with `{}`", COLUMNS.join(","));
    };
    let delimiter = [b';', b'\t', b'|'].into_iter().find(|byte| header.as_bytes().contains(byte)).unwrap_or(b',');
    let table = text.splitn(skipped + 1, '\n').last().unwrap_or_default();
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(table.as_bytes());
    let Some(indices) = column_indices(reader.headers()?) else {
        bail!("{name}:{}: tracks need the columns `{}`", skipped + 1, COLUMNS.join(","));
    };

    let mut vehicles_by_ms = BTreeMap::<i64, BTreeMap<VehicleId, VehicleSample>>::new();
    let mut notes = Vec::new();
    let mut records = reader.records().filter(|record| !record.as_ref().is_ok_and(is_blank)).peekable();
    while let Some(record) = records.next() {
        let record = record?;
        let line = skipped as u64 + record.position().map_or(0, csv::Position::line);
        let may_be_cut_off = records.peek().is_none() && !text.ends_with('\n');
        match parse_row(&record, indices) {
            Ok(TrackRow { t_s, id, sample }) => {
                vehicles_by_ms.entry((t_s * MS_PER_S).round() as i64).or_default().insert(id, sample);
            }
            Err(_) if may_be_cut_off => notes.push(format!("{name}:{line}: this line is cut off, and was left out")),
            Err(cause) => bail!("{name}:{line}: {cause}"),
        }
    }
    let snapshots = vehicles_by_ms
        .into_iter()
        .map(|(ms, vehicles)| FleetSnapshot { t_s: ms as f64 / MS_PER_S, vehicles })
        .collect();
    Ok(FlightData { snapshots, notes, is_truth: true, ..FlightData::default() })
}

fn is_header(line: &str) -> bool {
    let line = line.to_lowercase();
    COLUMNS.iter().all(|column| line.contains(column))
}

fn is_blank(record: &StringRecord) -> bool {
    record.iter().all(str::is_empty)
}

/// The index in the file of each of [`COLUMNS`], or `None` if one is missing.
fn column_indices(header: &StringRecord) -> Option<[usize; COLUMNS.len()]> {
    let mut indices = [0; COLUMNS.len()];
    for (index, column) in indices.iter_mut().zip(COLUMNS) {
        *index = header.iter().position(|title| title.eq_ignore_ascii_case(column))?;
    }
    Some(indices)
}

fn parse_row(record: &StringRecord, indices: [usize; COLUMNS.len()]) -> Result<TrackRow> {
    let [t_s, vehicle, east_m, north_m, up_m, armed] =
        std::array::from_fn(|n| TrackField { column: COLUMNS[n], text: record.get(indices[n]).unwrap_or_default() });
    let id = VehicleId::try_from(vehicle.whole_number()?).map_err(anyhow::Error::msg)?;
    let position = DVec3::new(east_m.number()?, north_m.number()?, up_m.number()?);
    let t_s = t_s.number()?;
    Ok(TrackRow {
        t_s,
        id,
        sample: VehicleSample { position, armed: armed.flag()?, in_formation: None, over_terrain: None },
    })
}

impl TrackField<'_> {
    /// The cell as a number of a sane size. It may have a decimal comma, or Unicode's minus sign.
    fn number(&self) -> Result<f64> {
        match self.text.replace(',', ".").replace('−', "-").parse::<f64>() {
            Ok(value) if value.abs() < MAX_VALUE => Ok(value),
            _ => Err(self.invalid()),
        }
    }

    fn whole_number(&self) -> Result<i64> {
        let value = self.number()?;
        if value.fract() == 0.0 { Ok(value as i64) } else { Err(self.invalid()) }
    }

    /// The cell as `true` or `false` in any case, or as a number, which is true unless it is 0.
    fn flag(&self) -> Result<bool> {
        match self.text.to_lowercase().as_str() {
            "true" => Ok(true),
            "false" => Ok(false),
            _ => Ok(self.number()? != 0.0),
        }
    }

    fn invalid(&self) -> anyhow::Error {
        anyhow!("{} is `{}`, which is not a valid number", self.column, excerpt(self.text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tracks_read_the_same_from_a_spreadsheet_or_cut_off() {
        for text in [
            "t_s,vehicle,east_m,north_m,up_m,armed\n0.1,2,1.5,-3,20,1\n",
            "sep=;\nVehicle; T_S;east_m;north_m;up_m;armed\n\n2;0,1;1,5;-3;20;TRUE\n;;;;;\n",
            "t_s,vehicle,east_m,north_m,up_m,armed\n0.1,2,1.5,-3,20,1\n0.2,2,1.",
        ] {
            let [snapshot] = &parse("t.csv", text).unwrap().snapshots[..] else { panic!("{text}") };
            let sample = snapshot.vehicles[&2.try_into().unwrap()];
            assert_eq!((snapshot.t_s, sample.position, sample.armed), (0.1, DVec3::new(1.5, -3.0, 20.0), true));
        }
    }

    #[test]
    fn a_bad_value_is_named_with_its_line() {
        let error = parse("t.csv", "t_s,vehicle,east_m,north_m,up_m,armed\n0,1,0,0,0,0\n0,2,NaN,0,0,0\n").unwrap_err();
        assert_eq!(error.to_string(), "t.csv:3: east_m is `NaN`, which is not a valid number");
    }
}
