//! A file's polygons as the ground to search and its obstacles.

use std::path::Path;

use anyhow::{Context, Result};

use super::contents::Mission;
use super::polygon_roles::{FurtherAreas, SortedPolygons};
use super::zones::{Zones, check_polygons};
use crate::geometry::{Area, LatLon};
use crate::text::excerpt;

/// The most paths that each get a note that they are no obstacle.
const MAX_PATH_NOTES: usize = 5;

/// The ground to search, as a file gives it.
#[derive(Clone, Debug, Default)]
pub struct SearchArea {
    /// The outline of the area.
    pub area: Vec<LatLon>,
    /// The other pieces of ground to search.
    pub further_areas: Vec<Area<LatLon>>,
    /// The other polygons, the area's holes, and the exclusion zones of the file's own geofence.
    pub obstacles: Vec<Area<LatLon>>,
    /// What was dropped or assumed, in words for the user.
    pub notes: Vec<String>,
}

impl SearchArea {
    pub fn read(path: &Path, further: FurtherAreas) -> Result<Self> {
        Mission::read(path)?.search_area(further).with_context(|| path.display().to_string())
    }
}

impl Mission {
    /// The search area that the file's polygons make. A file without plain polygons gives its surveys, or
    /// else its own geofence.
    pub fn search_area(&self, further: FurtherAreas) -> Result<SearchArea> {
        let is_survey = self.areas.is_empty() && !self.surveys.is_empty();
        let SortedPolygons { mut areas, mut obstacles, notes: polygon_notes } =
            if is_survey { self.surveyed_ground(further)? } else { self.sort_polygons(further)? };
        let mut notes = Vec::new();
        // A survey's own lanes are no wall that someone has drawn as a path.
        for route in self.routes.iter().filter(|_| !is_survey).take(MAX_PATH_NOTES) {
            let name = excerpt(&route.name);
            notes.push(format!("`{name}` is no polygon, so it is no obstacle and vehicles do not keep clear of it"));
        }
        notes.extend(polygon_notes);
        let holes = areas.iter_mut().flat_map(|area| area.holes.drain(..));
        obstacles.extend(holes.map(|outline| Area { outline, holes: Vec::new() }));
        obstacles.extend(self.exclusions.iter().cloned());
        Ok(SearchArea { area: areas.remove(0).outline, further_areas: areas, obstacles, notes })
    }

    /// The pieces of ground that the surveys cover within the file's own geofence.
    fn surveyed_ground(&self, further: FurtherAreas) -> Result<SortedPolygons> {
        let mut areas = self.surveys.clone();
        if !self.inclusions.is_empty() {
            check_polygons(areas.iter())?;
            let surveys = Zones { inside: areas, keep_out: Vec::new() };
            areas = surveys.and(self.own_geofence()?).context("its survey lies outside its geofence")?.inside;
        }
        areas.sort_by_cached_key(|area| std::cmp::Reverse(area.size_m2() as u64));
        areas.truncate(if further == FurtherAreas::Largest { 1 } else { usize::MAX });
        let notes = (areas.len() > 1).then(|| format!("the file's surveys cover {} areas", areas.len()));
        Ok(SortedPolygons { areas, obstacles: Vec::new(), notes: notes.into_iter().collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search_area(placemarks: &[&str]) -> Result<SearchArea> {
        let placemarks: String = placemarks.iter().map(|inner| format!("<Placemark>{inner}</Placemark>")).collect();
        Mission::parse(&format!("<kml>{placemarks}</kml>"))?.search_area(Default::default())
    }

    fn polygon(outline: &str, hole: &str) -> String {
        let ring =
            |side, points| format!("<{side}><LinearRing><coordinates>{points}</coordinates></LinearRing></{side}>");
        let hole = if hole.is_empty() { String::new() } else { ring("innerBoundaryIs", hole) };
        format!("<Polygon>{}{hole}</Polygon>", ring("outerBoundaryIs", outline))
    }

    #[test]
    fn the_largest_polygon_is_the_area_and_its_holes_and_all_others_are_obstacles() {
        let area = polygon("8,47 8.01,47 8,47.01", "8.001,47.001 8.002,47.001 8.001,47.002");
        let beside = polygon("7.99,47 7.991,47 7.99,47.001", "");
        let wall = "<name>Wall</name><LineString><coordinates>8,47 8,47.001</coordinates></LineString>";
        let SearchArea { area, obstacles, notes, .. } = search_area(&[&beside, &area, wall, &area]).unwrap();
        assert_eq!(area[1].lon, 8.01);
        assert!(obstacles.iter().map(|obstacle| obstacle.outline[0].lon).eq([7.99, 8.001]));
        assert!(notes[0].starts_with("`Wall` is no polygon") && notes[1].contains("the 1 that reach outside"));
    }

    #[test]
    fn a_polygon_that_lies_apart_is_an_area_only_if_its_name_or_the_operator_says_so() {
        let named = |name: &str, lon: f64| {
            format!(
                "<Placemark><name>{name}</name>{}</Placemark>",
                polygon(&format!("{lon},47 {},47 {lon},47.001", lon + 0.001), "")
            )
        };
        let others = [
            named("North Field", 7.9),
            named("School playing field", 7.8),
            named("Prohibited area", 7.7),
            named("Area 2", 8.001),
        ];
        let largest = polygon("8,46.999 8.01,46.999 8,47.01", "");
        let mission =
            Mission::parse(&format!("<kml><Placemark>{largest}</Placemark>{}</kml>", others.concat())).unwrap();
        let further = |which| {
            let SearchArea { further_areas, obstacles, .. } = mission.search_area(which).unwrap();
            assert_eq!(further_areas.len() + obstacles.len(), others.len());
            let mut lons: Vec<f64> = further_areas.iter().map(|area| area.outline[0].lon).collect();
            lons.sort_by(f64::total_cmp);
            lons
        };
        assert_eq!(
            [FurtherAreas::Largest, FurtherAreas::Named, FurtherAreas::All].map(further),
            [vec![], vec![7.9], vec![7.8, 7.9]]
        );
    }

    #[test]
    fn an_obstacle_that_would_be_lost_is_an_error() {
        let error = search_area(&[&polygon("8,47 8.01,47 8,47.01", ""), &polygon("8,47 8.001,47", "")]).unwrap_err();
        assert_eq!(error.to_string(), "polygon 2 has fewer than three corners");
    }
}
