//! Reads the CSV of true tracks, as skein wrote it or as a spreadsheet saved it again.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};

use super::{FlightData, Sample, Snapshot};
use crate::geometry::DVec3;
use crate::text::excerpt;
use crate::vehicle::VehicleId;

const COLUMNS: [&str; 6] = ["t_s", "vehicle", "east_m", "north_m", "up_m", "armed"];

pub fn parse(name: &str, text: &str) -> Result<FlightData> {
    let is_header = |line: &str| COLUMNS.iter().all(|column| line.to_lowercase().contains(column));
    let Some((skipped, header)) = text.lines().enumerate().take(10).find(|(_, line)| is_header(line)) else {
        bail!("{name}:1: this is neither a skein log nor tracks, which start with `{}`", COLUMNS.join(","));
    };
    let delimiter = [b';', b'\t', b'|'].into_iter().find(|byte| header.as_bytes().contains(byte)).unwrap_or(b',');
    let body = text.splitn(skipped + 1, '\n').last().unwrap_or_default();
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).trim(csv::Trim::All).from_reader(body.as_bytes());
    let headings = reader.headers()?.clone();
    let find = |column: &&str| headings.iter().position(|heading| heading.eq_ignore_ascii_case(column));
    let places: Vec<usize> = COLUMNS.iter().filter_map(find).collect();
    if places.len() < COLUMNS.len() {
        bail!("{name}:{}: tracks need the columns `{}`", skipped + 1, COLUMNS.join(","));
    }

    let (mut moments, mut notes) = (BTreeMap::<i64, BTreeMap<VehicleId, Sample>>::new(), Vec::new());
    let mut rows =
        reader.records().filter(|row| !row.as_ref().is_ok_and(|row| row.iter().all(str::is_empty))).peekable();
    while let Some(row) = rows.next() {
        let row = row?;
        let line = skipped as u64 + row.position().map_or(0, csv::Position::line);
        let fields: Vec<&str> = places.iter().map(|place| row.get(*place).unwrap_or_default()).collect();
        match sample(&fields) {
            Ok((t_s, id, sample)) => drop(moments.entry((t_s * 1e3).round() as i64).or_default().insert(id, sample)),
            Err(_) if rows.peek().is_none() && !text.ends_with('\n') => {
                notes.push(format!("{name}:{line}: this line is cut off, and was left out"));
            }
            Err(cause) => bail!("{name}:{line}: {cause}"),
        }
    }
    let moments =
        moments.into_iter().map(|(millis, vehicles)| Snapshot { t_s: millis as f64 / 1e3, vehicles }).collect();
    Ok(FlightData { moments, notes, is_truth: true, ..FlightData::default() })
}

fn sample(fields: &[&str]) -> Result<(f64, VehicleId, Sample)> {
    let number = |index: usize| {
        let value = match fields[index].to_lowercase().as_str() {
            "true" if index == 5 => Some(1.0),
            "false" if index == 5 => Some(0.0),
            field => field.replace(',', ".").replace('−', "-").parse().ok(),
        };
        let value = value.filter(|value: &f64| value.abs() < super::MAX_VALUE && (index != 1 || value.fract() == 0.0));
        value.ok_or_else(|| anyhow!("{} is `{}`, which is not a valid number", COLUMNS[index], excerpt(fields[index])))
    };
    let id = VehicleId::try_from(number(1)? as i64).map_err(anyhow::Error::msg)?;
    let position = DVec3::new(number(2)?, number(3)?, number(4)?);
    Ok((number(0)?, id, Sample { position, armed: number(5)? != 0.0, in_formation: None }))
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
            let [moment] = &parse("t.csv", text).unwrap().moments[..] else { panic!("{text}") };
            let sample = moment.vehicles[&2.try_into().unwrap()];
            assert_eq!((moment.t_s, sample.position, sample.armed), (0.1, DVec3::new(1.5, -3.0, 20.0), true));
        }
    }

    #[test]
    fn a_bad_value_is_named_with_its_line() {
        let error = parse("t.csv", "t_s,vehicle,east_m,north_m,up_m,armed\n0,1,0,0,0,0\n0,2,NaN,0,0,0\n").unwrap_err();
        assert_eq!(error.to_string(), "t.csv:3: east_m is `NaN`, which is not a valid number");
    }
}
