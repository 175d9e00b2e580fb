//! The values that an autopilot's parameters had before skein changed them, on the vehicle's disk.
//!
//! It is a parameter file as Mission Planner loads it: `NAME,VALUE` on each line, after a comment with the version.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::autopilot::ParameterValues;
use crate::text;
use crate::vehicle::VehicleId;

const HEADING: &str = "# skein first values, version 1";
pub const REMEDY: &str = "mend the file, or move it away to go on without them";

pub struct FirstValuesFile(PathBuf);

impl FirstValuesFile {
    pub fn new(dir: &Path, id: VehicleId) -> Self {
        Self(dir.join(format!("first-values-{id}.param")))
    }

    /// A file that is not there holds no values.
    pub fn read(&self) -> Result<ParameterValues> {
        self.parse().with_context(|| format!("the parameters' first values cannot be read, so {REMEDY}"))
    }

    /// The same, with an error that only names the fault.
    pub(super) fn parse(&self) -> Result<ParameterValues> {
        if !self.0.exists() {
            return Ok(ParameterValues::new());
        }
        let (text, path) = (text::read(&self.0)?, self.0.display());
        let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        ensure!(lines.next().is_some_and(|(_, line)| line == HEADING), "{path}:1: the first line must be `{HEADING}`");
        let parse = |line: &str| {
            let (name, value) = line.split_once(',')?;
            Some((name.trim().to_owned(), value.trim().parse().ok().filter(|value: &f32| value.is_finite())?))
        };
        lines
            .map(|(number, line)| parse(line).with_context(|| format!("{path}:{number}: expected NAME,VALUE")))
            .collect()
    }

    /// Returns once the values would outlast a loss of power. The error says why they could not be saved.
    pub fn write(&self, values: &ParameterValues) -> Result<(), String> {
        self.replace(values).map_err(|error| format!("cannot write {}: {error}", self.0.display()))
    }

    fn replace(&self, values: &ParameterValues) -> io::Result<()> {
        let dir = self.0.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(dir)?;
        let draft = self.0.with_extension("new");
        let mut file = File::create(&draft)?;
        let lines: Vec<String> = values.iter().map(|(name, value)| format!("{name},{value}\n")).collect();
        write!(file, "{HEADING}\n{}", lines.concat())?;
        file.sync_all()?;
        fs::rename(draft, &self.0)?;
        File::open(dir)?.sync_all()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_is_read_and_written_exactly_and_a_damaged_line_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let file = FirstValuesFile::new(&folder.path().join("logs"), 3.try_into().unwrap());
        assert!(file.read().unwrap().is_empty());
        let values = ParameterValues::from([("FS_EKF_THRESH".into(), 0.1), ("SYSID_MYGCS".into(), 255.0)]);
        file.write(&values).unwrap();
        let text = "# skein first values, version 1\nFS_EKF_THRESH,0.1\nSYSID_MYGCS,255\n";
        assert_eq!(fs::read_to_string(&file.0).unwrap(), text);
        fs::write(&file.0, format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
        assert_eq!(file.read().unwrap(), values);

        fs::write(&file.0, text.replace("255", "many")).unwrap();
        let error = format!("{:#}", file.read().unwrap_err());
        assert!(error.contains(REMEDY) && error.ends_with("first-values-3.param:3: expected NAME,VALUE"), "{error}");
    }
}
