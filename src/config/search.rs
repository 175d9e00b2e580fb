//! How `search` flies.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use serde::de::{DeserializeSeed, Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::{LimitsConfig, TomlFile, Version, bounds};
use crate::geometry::Cone;
use crate::ground::{FreeFlightRequest, FreeFlightTask, SearchRequest};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, SWARM_PARAMS, Strategy, SwarmParam, SwarmParams};
use crate::vehicle::VehicleId;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SearchConfig {
    pub strategy: Strategy,
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    #[serde(with = "bounds::sensing_radius_m")]
    pub sensing_radius_m: f64,
    #[serde(with = "bounds::sensing_angle_deg")]
    pub sensing_angle_deg: f64,
    #[serde(with = "bounds::slack_m")]
    pub overlap_m: f64,
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
    #[serde(with = "bounds::margin_m")]
    pub clearance_m: f64,
    #[serde(with = "bounds::search_s")]
    pub duration_s: f64,
    pub end: End,
    #[serde(with = "bounds::slack_m")]
    pub merge_m: f64,
    pub swarm: SwarmTable,
}

impl Default for SearchConfig {
    fn default() -> Self {
        Self {
            strategy: Strategy::Sweep,
            altitude_m: 15.0,
            speed_mps: 4.0,
            sensing_radius_m: 8.0,
            sensing_angle_deg: 360.0,
            overlap_m: 1.0,
            margin_m: 1.5,
            clearance_m: 3.0,
            duration_s: 900.0,
            end: End::Return,
            merge_m: 3.0,
            swarm: SwarmTable::default(),
        }
    }
}

impl SearchConfig {
    pub fn sensor(&self) -> Cone {
        Cone { radius_m: self.sensing_radius_m, angle_deg: self.sensing_angle_deg }
    }

    pub fn outing(
        &self,
        vehicles: Vec<VehicleId>,
        grounds: SearchArea,
        limits: &LimitsConfig,
        zones: Zones,
    ) -> FreeFlightRequest {
        let Self {
            strategy, altitude_m, speed_mps, overlap_m, margin_m, clearance_m, duration_s, end, merge_m, ..
        } = *self;
        let (SearchArea { area, obstacles, .. }, sensor, swarm) = (grounds, self.sensor(), self.swarm.0);
        let search_request = SearchRequest {
            vehicles,
            area,
            obstacles,
            strategy,
            sensor,
            overlap_m,
            clearance_m,
            duration_s,
            end,
            merge_m,
            swarm,
        };
        let (aims, Zones { inside, keep_out }) = (FreeFlightTask::Search(Box::new(search_request)), zones);
        FreeFlightRequest { aims, altitude_m, speed_mps, margin_m, limits: limits.into(), fence: inside, keep_out }
    }
}

/// `[search.swarm]`
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SwarmTable(pub SwarmParams);

impl SwarmTable {
    /// From a file that holds this table alone.
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(default, rename = "version")]
            _version: Version,
            search: Search,
        }
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Search {
            swarm: SwarmTable,
        }
        Ok(TomlFile::read(path)?.parse::<File>()?.search.swarm)
    }
}

/// As a file that `read` takes.
impl fmt::Display for SwarmTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = 1\n\n[search.swarm]\nrepulsive = {}", self.0.repulsive)?;
        SWARM_PARAMS.iter().try_for_each(|knob| writeln!(f, "{} = {}", knob.name, knob.read(self.0)))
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
            table.next_value_seed(Setting(&name, &mut self.0))?;
        }
        Ok(self)
    }
}

/// An error that is raised while the value is read gets its line.
struct Setting<'a>(&'a str, &'a mut SwarmParams);

impl<'de> DeserializeSeed<'de> for Setting<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        if self.0 == "repulsive" {
            return bool::deserialize(input).map(|repulsive| self.1.repulsive = repulsive);
        }
        let knob = SwarmParam::named(self.0).map_err(D::Error::custom)?;
        *(knob.of)(self.1) =
            bounds::check(f64::deserialize(input)?, knob.allowed.clone(), "").map_err(D::Error::custom)?;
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
