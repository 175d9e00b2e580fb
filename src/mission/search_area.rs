//! A file's polygons as an area to search and its obstacles.
//!
//! Only the largest polygon is the area. To mistake an obstacle for a second area would send vehicles into it.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::contents::Mission;
use super::zones::{Zones, check_polygons};
use crate::geometry::{Area, Frame, Geofence, LatLon};
use crate::text::excerpt;

/// The most paths that each get a note that they are no obstacle.
const MAX_PATH_NOTES: usize = 5;

/// The ground to search, as a file gives it.
#[derive(Clone, Debug, Default)]
pub struct SearchArea {
    /// The outline of the area.
    pub area: Vec<LatLon>,
    /// The other polygons, the area's holes, and the exclusion zones of the file's own geofence.
    pub obstacles: Vec<Area<LatLon>>,
    /// What was dropped or assumed, in words for the user.
    pub notes: Vec<String>,
}

impl SearchArea {
    pub fn read(path: &Path) -> Result<Self> {
        Mission::read(path)?.search_area().with_context(|| path.display().to_string())
    }
}

impl Mission {
    /// The search area that the file's polygons make. A file without plain polygons gives its survey, or
    /// else its own geofence.
    pub fn search_area(&self) -> Result<SearchArea> {
        let mut notes = Vec::new();
        let is_survey = self.areas.is_empty() && !self.surveys.is_empty();
        let mut polygons = if is_survey {
            vec![self.largest_survey(&mut notes)?]
        } else if self.areas.is_empty() {
            self.own_geofence()?.inside
        } else {
            self.areas.clone()
        };
        if let Some(index) = polygons.iter().position(|polygon| polygon.outline.is_empty()) {
            bail!("polygon {} has fewer than three corners", index + 1);
        }
        if self.network_links > 0 {
            bail!(
                "it has a network link, which is not followed and may hold obstacles. Save them into the file itself"
            );
        }
        let Some(first) = polygons.first() else {
            bail!("it holds no polygon: in Google Earth, draw the area and each obstacle with Add > Polygon");
        };
        let frame = Frame::new(first.outline[0]);
        let area = polygons.remove(index_of_largest(&polygons));
        let mut obstacles = polygons;
        // Some programs write each shape twice.
        obstacles.retain(|polygon| *polygon != area);

        // A survey's own lanes are no wall that someone has drawn as a path.
        for route in self.routes.iter().filter(|_| !is_survey).take(MAX_PATH_NOTES) {
            let name = excerpt(&route.name);
            notes.push(format!("`{name}` is no polygon, so it is no obstacle and vehicles do not keep clear of it"));
        }
        let outside = count_outside(&obstacles, &area, frame);
        if outside > 0 {
            notes.push(format!(
                "the largest polygon is the area, and all others are obstacles, also the {outside} that reach outside it"
            ));
        }
        obstacles.extend(area.holes.into_iter().map(|outline| Area { outline, holes: Vec::new() }));
        obstacles.extend(self.exclusions.iter().cloned());
        Ok(SearchArea { area: area.outline, obstacles, notes })
    }

    /// The largest piece of ground that a survey covers within the file's own geofence.
    fn largest_survey(&self, notes: &mut Vec<String>) -> Result<Area<LatLon>> {
        let mut pieces = self.surveys.clone();
        if !self.inclusions.is_empty() {
            check_polygons(pieces.iter())?;
            let surveys = Zones { inside: pieces, keep_out: Vec::new() };
            pieces = surveys.and(self.own_geofence()?).context("its survey lies outside its geofence")?.inside;
        }
        if pieces.len() > 1 {
            notes.push(format!("the file's surveys cover {} areas, and only the largest is searched", pieces.len()));
        }
        Ok(pieces.swap_remove(index_of_largest(&pieces)))
    }
}

fn index_of_largest(polygons: &[Area<LatLon>]) -> usize {
    let sizes_m2 = polygons.iter().map(Area::<LatLon>::size_m2);
    sizes_m2.enumerate().max_by(|(_, one), (_, other)| one.total_cmp(other)).map_or(0, |(index, _)| index)
}

/// The number of obstacles whose first corner is outside the area. It tests no more than a geofence could hold.
fn count_outside(obstacles: &[Area<LatLon>], area: &Area<LatLon>, frame: Frame) -> usize {
    let outline = Geofence::within(&area.map(|corner| frame.to_local(corner)).outline);
    let tested = obstacles.iter().take(Geofence::MAX_CORNERS);
    tested.filter(|obstacle| !outline.allows(frame.to_local(obstacle.outline[0]))).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search_area(placemarks: &[&str]) -> Result<SearchArea> {
        let placemarks: String = placemarks.iter().map(|inner| format!("<Placemark>{inner}</Placemark>")).collect();
        Mission::parse(&format!("<kml>{placemarks}</kml>"))?.search_area()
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
        let SearchArea { area, obstacles, notes } = search_area(&[&beside, &area, wall, &area]).unwrap();
        assert_eq!(area[1].lon, 8.01);
        assert!(obstacles.iter().map(|obstacle| obstacle.outline[0].lon).eq([7.99, 8.001]));
        assert!(notes[0].starts_with("`Wall` is no polygon") && notes[1].contains("the 1 that reach outside"));
    }

    #[test]
    fn an_obstacle_that_would_be_lost_is_an_error() {
        let error = search_area(&[&polygon("8,47 8.01,47 8,47.01", ""), &polygon("8,47 8.001,47", "")]).unwrap_err();
        assert_eq!(error.to_string(), "polygon 2 has fewer than three corners");
    }
}
