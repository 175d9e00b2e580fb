//! What a flight plan says of the terrain.

use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, TerrainMap};
use crate::height::Height;

/// The terrain under one flight, and how the flight's heights stand to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlightTerrain {
    pub map: TerrainMap,
    /// `None` if the flight follows the terrain. All of the plan's heights then count from the map.
    pub level: Option<LevelFlight>,
}

/// What the terrain means to a formation whose heights count from the datum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelFlight {
    /// The greatest height above the map.
    pub ceiling_m: f64,
    /// Between these two heights above the datum, every straight way home clears the ground and is under the ceiling.
    pub ways_home_m: [f64; 2],
}

impl FlightTerrain {
    pub fn followed(map: TerrainMap) -> Self {
        Self { map, level: None }
    }

    /// The map, if the flight follows it.
    pub fn followed_map(&self) -> Option<&TerrainMap> {
        self.level.is_none().then_some(&self.map)
    }

    /// The ground and the ceiling over a point, in a plan's own heights. `ceiling_m` is the plan's.
    pub fn air_m(terrain: Option<&Self>, point: DVec2, ceiling_m: f64) -> [f64; 2] {
        let Some(Self { map, level: Some(level) }) = terrain else { return [0.0, ceiling_m] };
        let ground_m = map.height_m(point);
        [ground_m, ceiling_m.min(ground_m + level.ceiling_m)]
    }

    /// The least and the greatest height above the datum, of a flight between two of its plan's own heights.
    pub fn above_datum(terrain: Option<&Self>, [low_m, high_m]: [f64; 2]) -> [Height; 2] {
        let [lowest_m, highest_m] = terrain.and_then(Self::followed_map).map_or([0.0; 2], TerrainMap::heights_m);
        [low_m + lowest_m, high_m + highest_m].map(Height::from_metres)
    }

    pub fn is_valid(&self) -> bool {
        let is_finite =
            |level: LevelFlight| level.ceiling_m.is_finite() && level.ways_home_m.iter().all(|m| m.is_finite());
        self.map.is_valid() && self.level.is_none_or(is_finite)
    }
}
