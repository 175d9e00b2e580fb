//! Gathers the points, lines and polygons of a map into a mission, for the readers of GeoJSON and WKT.

use super::contents::Mission;
use super::fields::numbered_name;
use super::geofence::tidy_ring;
use super::route::{Route, Waypoint};
use crate::geometry::{Area, LatLon};

/// What has been read of a map so far. Each method takes points one at a time, so that too many are refused early.
#[derive(Default)]
pub struct Shapes {
    pub mission: Mission,
    /// The points that are part of no line.
    single_points: Vec<Waypoint>,
}

impl Shapes {
    pub fn new(mission: Mission) -> Self {
        Self { mission, single_points: Vec::new() }
    }

    pub fn add_single_point(&mut self, point: Waypoint) -> Result<(), String> {
        self.mission.size.add_point()?;
        self.single_points.push(point);
        Ok(())
    }

    /// Adds a line as a route. It has a `number` if it is one of several under one name.
    pub fn add_line(
        &mut self,
        name: &str,
        number: Option<usize>,
        points: impl Iterator<Item = Result<Waypoint, String>>,
    ) -> Result<(), String> {
        let name = number.map_or_else(|| name.into(), |number| numbered_name(name, number));
        self.mission.size.add_bytes(name.len())?;
        let points = self.mission.size.collect(points)?;
        self.mission.add_route(Route::new(name, points));
        Ok(())
    }

    /// Adds a polygon that has no ring yet.
    pub fn start_polygon(&mut self) -> Result<(), String> {
        self.mission.size.add_shape()?;
        self.mission.areas.push(Area { outline: Vec::new(), holes: Vec::new() });
        Ok(())
    }

    /// Adds ring number `index` to the last polygon. Ring 0 is its outline, and the others are its holes.
    pub fn add_ring(
        &mut self,
        index: usize,
        points: impl Iterator<Item = Result<Waypoint, String>>,
    ) -> Result<(), String> {
        let corners: Vec<LatLon> = tidy_ring(self.mission.size.collect(points.map(|point| Ok(point?.place)))?);
        match self.mission.areas.last_mut() {
            Some(area) if index == 0 => area.outline = corners,
            Some(area) if !corners.is_empty() => area.holes.push(corners),
            _ => {}
        }
        Ok(())
    }

    pub fn finish(mut self) -> Mission {
        self.mission.add_single_points(self.single_points);
        self.mission
    }
}
