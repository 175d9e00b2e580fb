//! A file's polygons as an area to search and its obstacles.
//!
//! Only the largest is the area. To take another for an area, wrongly, would send vehicles into it.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Mission;
use crate::geometry::{Area, Frame, Geofence, LatLon};
use crate::text::excerpt;

#[derive(Clone, Debug, Default)]
pub struct SearchArea {
    pub area: Vec<LatLon>,
    pub obstacles: Vec<Area<LatLon>>,
    pub notes: Vec<String>,
}

impl SearchArea {
    pub fn read(path: &Path) -> Result<Self> {
        Mission::read(path)?.grounds().with_context(|| path.display().to_string())
    }
}

impl Mission {
    pub fn grounds(&self) -> Result<SearchArea> {
        let mut polygons = if self.areas.is_empty() { self.own_fence()?.inside } else { self.areas.clone() };
        if let Some(index) = polygons.iter().position(|polygon| polygon.outline.is_empty()) {
            bail!("polygon {} has fewer than three corners", index + 1);
        } else if self.links > 0 {
            bail!(
                "it has a network link, which is not followed and may hold obstacles. Save them into the file itself"
            );
        }
        let Some(frame) = polygons.first().map(|polygon| Frame::new(polygon.outline[0])) else {
            bail!("it holds no polygon: in Google Earth, draw the area and each obstacle with Add > Polygon");
        };
        let local = |polygon: &Area<LatLon>| polygon.map(|corner| frame.to_local(corner));
        let sizes = polygons.iter().map(|polygon| local(polygon).size_m2()).enumerate();
        let largest = polygons.remove(sizes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index));
        // Some programs write each shape twice.
        polygons.retain(|polygon| *polygon != largest);

        let mut notes = Vec::from_iter(self.routes.iter().take(5).map(|route| {
            format!("`{}` is no polygon, so it is no obstacle and nothing keeps from it", excerpt(&route.name))
        }));
        let outline = Geofence::within(&local(&largest).outline);
        let is_outside = |polygon: &&Area<LatLon>| !outline.allows(frame.to_local(polygon.outline[0]));
        let outside = polygons.iter().take(Geofence::MAX_CORNERS).filter(is_outside).count();
        notes.extend((outside > 0).then(|| {
            format!("the largest polygon is the area, and all others are obstacles, also the {outside} that reach outside it")
        }));
        polygons.extend(largest.holes.into_iter().map(|outline| Area { outline, holes: Vec::new() }));
        polygons.extend(self.exclusions.iter().cloned());
        Ok(SearchArea { area: largest.outline, obstacles: polygons, notes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grounds(placemarks: &[&str]) -> Result<SearchArea> {
        let placemarks: String = placemarks.iter().map(|inner| format!("<Placemark>{inner}</Placemark>")).collect();
        Mission::parse(&format!("<kml>{placemarks}</kml>"))?.grounds()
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
        let SearchArea { area, obstacles, notes } = grounds(&[&beside, &area, wall, &area]).unwrap();
        assert_eq!(area[1].lon, 8.01);
        assert!(obstacles.iter().map(|obstacle| obstacle.outline[0].lon).eq([7.99, 8.001]));
        assert!(notes[0].starts_with("`Wall` is no polygon") && notes[1].contains("the 1 that reach outside"));
    }

    #[test]
    fn an_obstacle_that_would_be_lost_is_an_error() {
        let error = grounds(&[&polygon("8,47 8.01,47 8,47.01", ""), &polygon("8,47 8.001,47", "")]).unwrap_err();
        assert_eq!(error.to_string(), "polygon 2 has fewer than three corners");
    }
}
