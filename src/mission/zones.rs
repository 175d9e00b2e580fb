//! A file's polygons as the zones of a geofence. A shape that would silently restrict no flight is an error.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::contents::Mission;
use super::geofence::Side;
use crate::geometry::{Area, Frame, Geofence, LatLon};
use crate::text::excerpt;

/// The zones of a geofence, in latitude and longitude. The default allows everywhere.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Zones {
    /// If there are any of these zones, a vehicle must be within one of them.
    pub inside: Vec<Area<LatLon>>,
    /// A vehicle must be outside all of these zones.
    pub keep_out: Vec<Area<LatLon>>,
}

impl Zones {
    /// Reads a file's polygons as zones of one `side`. A file with a geofence of its own gives that instead.
    pub fn read(path: &Path, side: Side) -> Result<Self> {
        let mission = Mission::read(path)?;
        let name = path.display();
        if mission.geofence_shapes() > 0 {
            return mission.own_geofence().with_context(|| name.to_string());
        }
        let Mission { mut areas, mut routes, surveys, network_links, .. } = mission;
        if areas.is_empty() {
            // The routes of a survey are its lanes, and no fence that was drawn as a path.
            areas = surveys;
            routes.clear();
        }
        check_polygons(areas.iter()).with_context(|| name.to_string())?;
        if areas.is_empty() {
            bail!("{name} holds no polygon: in Google Earth, draw one with Add > Polygon");
        }
        if let Some(route) = routes.first() {
            bail!(
                "{name}: `{}` is a path, which cannot be a geofence. Draw it as a polygon, or move it to another file",
                excerpt(&route.name)
            );
        }
        if network_links > 0 {
            bail!("{name} has a network link, which is not followed. Save its polygons into the file itself");
        }
        Ok(match side {
            Side::Inside => Self { inside: areas, ..Self::default() },
            Side::KeepOut => Self { keep_out: areas, ..Self::default() },
        })
    }

    /// The zones that allow only what both `self` and `other` allow.
    pub fn and(mut self, other: Self) -> Result<Self> {
        self.keep_out.extend(other.keep_out);
        let origin = self.inside.iter().flat_map(Area::corners).next().copied();
        let Some(origin) = origin else {
            self.inside = other.inside;
            return Ok(self);
        };
        if other.inside.is_empty() {
            return Ok(self);
        }
        let frame = Frame::new(origin);
        let common = Area::common(&frame.areas(&self.inside), &frame.areas(&other.inside));
        if common.is_empty() {
            bail!("the geofences to stay inside have no ground in common");
        }
        self.inside = common.iter().map(|area| area.map(|corner| frame.to_lat_lon(corner))).collect();
        Ok(self)
    }
}

impl Mission {
    /// The zones of the geofence that the file itself defines, as a plan or a QGC WPL file can.
    pub fn own_geofence(&self) -> Result<Zones> {
        check_polygons(self.inclusions.iter().chain(&self.exclusions))?;
        let mut zones = Zones { inside: Vec::new(), keep_out: self.exclusions.clone() };
        for area in &self.inclusions {
            zones = zones.and(Zones { inside: vec![area.clone()], keep_out: Vec::new() })?;
        }
        Ok(zones)
    }
}

/// Refuses polygons that have too many corners in all, and any polygon that has no inside.
pub(super) fn check_polygons<'a>(mut areas: impl Iterator<Item = &'a Area<LatLon>> + Clone) -> Result<()> {
    let corners: usize = areas.clone().map(|area| area.corners().count()).sum();
    if corners > Geofence::MAX_CORNERS {
        bail!("it has {corners} corners, over the limit of {}: simplify it", Geofence::MAX_CORNERS);
    }
    if let Some(index) = areas.position(|area| !encloses_ground(area)) {
        bail!("polygon {} encloses no area, so it cannot be a geofence", index + 1);
    }
    Ok(())
}

fn encloses_ground(area: &Area<LatLon>) -> bool {
    let Some(&origin) = area.outline.first() else { return false };
    let frame = Frame::new(origin);
    area.map(|corner| frame.to_local(corner)).encloses_ground()
}
