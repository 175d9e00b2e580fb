//! A file's areas as a fence. A shape that would silently fence nothing is an error.

use std::f64::consts::{PI, TAU};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Mission;
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon};
use crate::text::excerpt;

const CIRCLE_CORNERS: u8 = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Inside,
    KeepOut,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Zones {
    /// If there are any, a vehicle must be within one.
    pub inside: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
}

impl Zones {
    /// `side` is what polygons are for, unless the file says so itself.
    pub fn read(path: &Path, side: Side) -> Result<Self> {
        let (mission, name) = (Mission::read(path)?, path.display());
        if !(mission.inclusions.is_empty() && mission.exclusions.is_empty()) {
            return mission.own_fence().with_context(|| name.to_string());
        }
        let Mission { areas, routes, links, .. } = mission;
        check(areas.iter()).with_context(|| name.to_string())?;
        if areas.is_empty() {
            bail!("{name} holds no polygon: in Google Earth, draw one with Add > Polygon");
        } else if let Some(route) = routes.first() {
            bail!(
                "{name}: `{}` is a path, which fences nothing. Draw it as a polygon, or move it to another file",
                excerpt(&route.name)
            );
        } else if links > 0 {
            bail!("{name} has a network link, which is not followed. Save its polygons into the file itself");
        }
        Ok(match side {
            Side::Inside => Self { inside: areas, ..Self::default() },
            Side::KeepOut => Self { keep_out: areas, ..Self::default() },
        })
    }

    /// What both allow.
    pub fn and(mut self, other: Self) -> Result<Self> {
        self.keep_out.extend(other.keep_out);
        let frame = self.inside.iter().flat_map(Area::corners).next().map(|corner| Frame::new(*corner));
        match frame {
            None => self.inside = other.inside,
            Some(_) if other.inside.is_empty() => {}
            Some(frame) => {
                let common = Area::common(&frame.areas(&self.inside), &frame.areas(&other.inside));
                self.inside = common.iter().map(|area| area.map(|at| frame.to_lat_lon(at))).collect();
                if self.inside.is_empty() {
                    bail!("the fences to stay inside have no ground in common");
                }
            }
        }
        Ok(self)
    }
}

impl Mission {
    pub fn own_fence(&self) -> Result<Zones> {
        check(self.inclusions.iter().chain(&self.exclusions))?;
        let mut each = self.inclusions.iter().map(|area| Zones { inside: vec![area.clone()], keep_out: Vec::new() });
        each.try_fold(Zones { inside: Vec::new(), keep_out: self.exclusions.clone() }, Zones::and)
    }

    pub(super) fn add_fence(&mut self, side: Side, corners: Vec<LatLon>) {
        let area = Area { outline: ring(corners), holes: Vec::new() };
        match side {
            Side::Inside => self.inclusions.push(area),
            Side::KeepOut => self.exclusions.push(area),
        }
    }

    /// As a polygon that errs on the safe side.
    pub(super) fn add_circle(&mut self, side: Side, centre: LatLon, radius_m: f64) -> Result<()> {
        if self.inclusions.len() + self.exclusions.len() >= Geofence::MAX_CORNERS {
            bail!("the fence has over {} shapes", Geofence::MAX_CORNERS);
        } else if !(0.0..=1e6).contains(&radius_m) {
            bail!("a fence's circle has a radius of {radius_m} m");
        }
        let (frame, count) = (Frame::new(centre), f64::from(CIRCLE_CORNERS));
        let reach_m = if side == Side::Inside { radius_m } else { radius_m / (PI / count).cos() };
        let corner = |index| frame.to_lat_lon(DVec2::from_angle(TAU * f64::from(index) / count) * reach_m);
        self.add_fence(side, (0..CIRCLE_CORNERS).map(corner).collect());
        Ok(())
    }
}

/// Without repeats, and empty if it has too few corners.
pub(super) fn ring(mut corners: Vec<LatLon>) -> Vec<LatLon> {
    corners.dedup();
    if corners.first() == corners.last() {
        corners.pop();
    }
    if corners.len() < 3 { Vec::new() } else { corners }
}

fn check<'a>(mut areas: impl Iterator<Item = &'a Area<LatLon>> + Clone) -> Result<()> {
    let is_empty = |area: &Area<LatLon>| {
        let frame = area.outline.first().map(|corner| Frame::new(*corner));
        frame.is_none_or(|frame| !area.map(|corner| frame.to_local(corner)).encloses_ground())
    };
    let corners: usize = areas.clone().map(|area| area.corners().count()).sum();
    if corners > Geofence::MAX_CORNERS {
        bail!("it has {corners} corners, over the limit of {}: simplify it", Geofence::MAX_CORNERS);
    } else if let Some(index) = areas.position(is_empty) {
        bail!("polygon {} encloses no area, so it would fence nothing", index + 1);
    }
    Ok(())
}
