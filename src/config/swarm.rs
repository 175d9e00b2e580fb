//! The `[search.swarm]` table, which has the parameters of the published search strategies.
//!
//! Its keys and their ranges come from [`SWARM_PARAMS`], so it is read key by key and not derived.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use serde::de::{DeserializeSeed, Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::{TomlFile, Version, bounds};
use crate::protocol::{SWARM_PARAMS, SwarmParam, SwarmParams};

/// The swarm parameters, as a TOML table. A key that is left out has its default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SwarmTable(pub SwarmParams);

/// A file that holds only a `[search.swarm]` table, as tuning writes it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SwarmFile {
    #[serde(default, rename = "version")]
    _version: Version,
    search: SwarmFileSearch,
}

/// The `[search]` table of a [`SwarmFile`].
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SwarmFileSearch {
    swarm: SwarmTable,
}

impl SwarmTable {
    /// Reads a file that holds only this table.
    pub fn read(path: &Path) -> Result<Self> {
        let file: SwarmFile = TomlFile::read(path)?.parse()?;
        Ok(file.search.swarm)
    }
}

/// The table is written as a file that [`SwarmTable::read`] takes.
impl fmt::Display for SwarmTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = 1\n\n[search.swarm]\nrepulsive = {}", self.0.repulsive)?;
        for param in SWARM_PARAMS {
            writeln!(f, "{} = {}", param.name, param.read(self.0))?;
        }
        Ok(())
    }
}

impl<'de> Deserialize<'de> for SwarmTable {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for SwarmTable {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a table of settings")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut table: A) -> Result<Self, A::Error> {
        while let Some(name) = table.next_key::<String>()? {
            table.next_value_seed(ParamReader { name: &name, params: &mut self.0 })?;
        }
        Ok(self)
    }
}

/// Reads the value of one key into `params`. The key is checked here too, since only an error that is raised while a
/// value is read gets its line.
struct ParamReader<'a> {
    name: &'a str,
    params: &'a mut SwarmParams,
}

impl<'de> DeserializeSeed<'de> for ParamReader<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        if self.name == "repulsive" {
            self.params.repulsive = bool::deserialize(input)?;
            return Ok(());
        }
        let param = SwarmParam::named(self.name).map_err(D::Error::custom)?;
        let value = bounds::check(f64::deserialize(input)?, param.allowed.clone(), "").map_err(D::Error::custom)?;
        *(param.of)(self.params) = value;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_read_back_as_written_and_a_bad_one_is_named_with_its_line() {
        let folder = tempfile::tempdir().unwrap();
        let read = |text: &str| {
            std::fs::write(folder.path().join("s"), text).unwrap();
            SwarmTable::read(&folder.path().join("s")).map_err(|error| error.to_string())
        };
        let table = SwarmTable(SwarmParams { repulsive: true, align_m: 7.25, ..SwarmParams::default() });
        assert_eq!(read(&table.to_string()), Ok(table));
        assert!(
            read("[search.swarm]\n\nevaporation = 7")
                .unwrap_err()
                .contains("s:3: `evaporation = 7`: must be from 0 to 1")
        );
        assert!(read("[search.swarm]\nwiggle = 7").unwrap_err().contains("s:2: `wiggle = 7`: there is no setting"));
    }
}
