//! Adds the polygons and circles of a file's own geofence to a mission.

use std::f64::consts::{PI, TAU};

use anyhow::{Result, bail};

use super::contents::Mission;
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon};

/// A circle becomes a polygon with this many corners.
const CIRCLE_CORNERS: u8 = 24;
const MAX_RADIUS_M: f64 = 1e6;
/// The fewest corners that can enclose any ground.
pub const MIN_CORNERS: usize = 3;

/// The side of a polygon on which vehicles must stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Inside,
    KeepOut,
}

impl Mission {
    pub(super) fn add_geofence_polygon(&mut self, side: Side, corners: Vec<LatLon>) {
        let area = Area { outline: tidy_ring(corners), holes: Vec::new() };
        match side {
            Side::Inside => self.inclusions.push(area),
            Side::KeepOut => self.exclusions.push(area),
        }
    }

    /// Adds a circle as a polygon that errs on the safe side: within an inclusion circle, or around an exclusion one.
    pub(super) fn add_geofence_circle(&mut self, side: Side, centre: LatLon, radius_m: f64) -> Result<()> {
        if self.geofence_shapes() >= Geofence::MAX_CORNERS {
            bail!("the geofence has over {} shapes", Geofence::MAX_CORNERS);
        }
        if !(0.0..=MAX_RADIUS_M).contains(&radius_m) {
            bail!("a geofence's circle has a radius of {radius_m} m");
        }
        let frame = Frame::new(centre);
        let count = f64::from(CIRCLE_CORNERS);
        let corner_radius_m = match side {
            Side::Inside => radius_m,
            Side::KeepOut => radius_m / (PI / count).cos(),
        };
        let corners = (0..CIRCLE_CORNERS)
            .map(|index| frame.to_lat_lon(DVec2::from_angle(TAU * f64::from(index) / count) * corner_radius_m));
        self.add_geofence_polygon(side, corners.collect());
        Ok(())
    }
}

/// The ring without repeated corners, or an empty ring if too few corners are left.
pub fn tidy_ring(mut corners: Vec<LatLon>) -> Vec<LatLon> {
    corners.dedup();
    if corners.first() == corners.last() {
        corners.pop();
    }
    if corners.len() < MIN_CORNERS { Vec::new() } else { corners }
}
