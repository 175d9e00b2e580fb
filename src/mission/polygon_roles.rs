//! Which of a file's polygons are ground to cover, and which are obstacles.
//!
//! To mistake an obstacle for an area would send vehicles into it. So a polygon that nothing marks as an area is an
//! obstacle, unless the operator says otherwise.

use anyhow::{Result, bail};

use super::contents::Mission;
use super::polygon_label::{PolygonLabel, Role};
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon};

/// The most names that a note gives.
const MAX_NAMED: usize = 8;

/// Which polygons that lie apart from the largest are areas too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum FurtherAreas {
    /// Those with a name such as "area", "field" or "sector", and the parts of the largest's own shape
    #[default]
    Named,
    /// All but those with a name such as "obstacle" or "keep out"
    All,
    /// None: all are obstacles
    Largest,
}

/// A file's polygons, sorted.
#[derive(Default)]
pub struct SortedPolygons {
    /// The largest comes first.
    pub areas: Vec<Area<LatLon>>,
    pub obstacles: Vec<Area<LatLon>>,
    pub notes: Vec<String>,
}

impl Mission {
    /// Gives this name to the polygons that have been added since the last were named.
    pub(super) fn name_new_polygons(&mut self, name: &str) {
        if self.polygon_labels.len() < self.areas.len() {
            let label = PolygonLabel::new(name, self.polygon_labels.len());
            self.polygon_labels.resize(self.areas.len(), label);
        }
    }

    /// Sorts the plain polygons. A file without any gives its own geofence.
    pub(super) fn sort_polygons(&self, further: FurtherAreas) -> Result<SortedPolygons> {
        let polygons = if self.areas.is_empty() { self.own_geofence()?.inside } else { self.areas.clone() };
        if let Some(index) = polygons.iter().position(|polygon| polygon.outline.is_empty()) {
            bail!("polygon {} has fewer than three corners", index + 1);
        }
        if self.network_links > 0 {
            bail!(
                "it has a network link, which is not followed and may hold obstacles. Save them into the file itself"
            );
        }
        if polygons.is_empty() {
            bail!("it holds no polygon: in Google Earth, draw the area and each obstacle with Add > Polygon");
        }
        let label = |index: usize| self.polygon_labels.get(index).cloned().unwrap_or_default();
        let sizes_m2: Vec<f64> = polygons.iter().map(Area::<LatLon>::size_m2).collect();
        let mut by_size: Vec<usize> = (0..polygons.len()).rev().collect();
        by_size.sort_by(|a, b| sizes_m2[*b].total_cmp(&sizes_m2[*a]));
        let largest = by_size[0];
        let frame = Frame::new(polygons[largest].outline[0]);
        let outline = |index: usize| Geofence::within(&polygons[index].map(|corner| frame.to_local(corner)).outline);
        let (mut areas, mut outlines, mut unsure) = (vec![largest], vec![outline(largest)], 0);
        // No more are tested than a geofence could hold.
        for &index in by_size.iter().filter(|index| **index != largest).take(Geofence::MAX_CORNERS) {
            let PolygonLabel { role, shape, .. } = label(index);
            let corners = || polygons[index].outline.iter().map(|corner| frame.to_local(*corner));
            let is_in = |point| outlines.iter().any(|outline| outline.allows(point));
            if role == Role::Obstacle || polygons[index] == polygons[largest] || areas.len() > Geofence::MAX_CORNERS / 3
            {
                continue;
            }
            let is_marked = role == Role::Area || (shape.is_some() && shape == label(largest).shape);
            let is_area = match further {
                FurtherAreas::Largest => false,
                _ if is_marked => !is_in(corners().sum::<DVec2>() / corners().count() as f64),
                FurtherAreas::All => !corners().take(Geofence::MAX_CORNERS).any(is_in),
                FurtherAreas::Named => false,
            };
            if is_area {
                areas.push(index);
                outlines.push(outline(index));
            } else if further == FurtherAreas::Named && corners().take(1).any(|corner| !is_in(corner)) {
                unsure += 1;
            }
        }
        let mut sorted = SortedPolygons {
            areas: areas.iter().map(|index| polygons[*index].clone()).collect(),
            ..Default::default()
        };
        // Some programs write each shape twice.
        sorted.obstacles = polygons.into_iter().filter(|polygon| !sorted.areas.contains(polygon)).collect();
        if areas.len() > 1 {
            let name = |index: &usize| format!("number {} `{}`", index + 1, label(*index).name).replace(" ``", "");
            let names: Vec<String> = areas.iter().take(MAX_NAMED).map(name).collect();
            sorted.notes.push(format!(
                "these {} polygons are flown over, and all others are obstacles: {}",
                areas.len(),
                names.join(", ")
            ));
        }
        if unsure > 0 {
            sorted.notes.push(format!(
                "the largest polygon is the area, and all others are obstacles, also the {unsure} that reach outside it. \
                 --areas all covers those too"
            ));
        }
        Ok(sorted)
    }
}
