//! The geofence that an autopilot enforces by itself.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::frame::{Frame, LatLon};
use super::geofence::{Area, Geofence};
use super::segment::distance_to_segment;
use crate::height::HeightAboveHome;

/// An autopilot's own limits. Those of one number have its margin taken off.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AutopilotGeofence {
    /// The radius of the circle around the pad, or `None` if there is no circle.
    pub radius_m: Option<f64>,
    pub top: Option<HeightAboveHome>,
    pub floor: Option<HeightAboveHome>,
    pub stored: StoredShapes,
}

/// The polygons and circles that have been uploaded to an autopilot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum StoredShapes {
    #[default]
    None,
    Read {
        shapes: Vec<StoredShape>,
        /// What the autopilot keeps from each shape's edge.
        margin_m: f32,
        /// The vehicle must be within any one of the inclusion shapes, and not within all of them.
        is_any_enough: bool,
    },
    /// There are more than a hello can carry.
    TooMany,
}

/// One inclusion or exclusion shape.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredShape {
    pub is_exclusion: bool,
    /// The circle's centre, or the polygon's first corner, in units of 1e-7 degree.
    pub origin_e7: [i32; 2],
    pub outline: StoredOutline,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StoredOutline {
    Circle {
        radius_m: f32,
    },
    /// The corners in whole metres east and north of the origin, which keeps a hello small.
    Polygon(Vec<[i32; 2]>),
}

impl StoredShapes {
    /// Whether the autopilot lets a vehicle fly straight between two points of `frame`, with `spare_m` to spare.
    pub fn allow(&self, frame: Frame, [from, to]: [DVec2; 2], spare_m: f64) -> bool {
        let Self::Read { shapes, margin_m, is_any_enough } = self else { return true };
        let allows = |shape: &StoredShape| shape.allows(frame, [from, to], f64::from(*margin_m) + spare_m);
        let (exclusions, inclusions): (Vec<_>, Vec<_>) = shapes.iter().partition(|shape| shape.is_exclusion);
        let mut within = inclusions.iter().copied().map(allows);
        let is_within =
            if *is_any_enough && !inclusions.is_empty() { within.any(|is| is) } else { within.all(|is| is) };
        is_within && exclusions.into_iter().all(allows)
    }
}

impl StoredShape {
    fn allows(&self, frame: Frame, line: [DVec2; 2], margin_m: f64) -> bool {
        let own_frame = Frame::new(LatLon::from_e7(self.origin_e7));
        let [from, to] = line.map(|end| own_frame.to_local(frame.to_lat_lon(end)));
        match &self.outline {
            StoredOutline::Circle { radius_m } if self.is_exclusion => {
                distance_to_segment(DVec2::ZERO, from, to) >= f64::from(*radius_m) + margin_m
            }
            StoredOutline::Circle { radius_m } => from.length().max(to.length()) <= f64::from(*radius_m) - margin_m,
            StoredOutline::Polygon(corners) => {
                let outline = corners.iter().map(|corner| DVec2::from(corner.map(f64::from))).collect();
                let area = [Area { outline, holes: Vec::new() }];
                let fence = if self.is_exclusion { Geofence::new(&[], &area) } else { Geofence::new(&area, &[]) };
                fence.clears(from, to, margin_m)
            }
        }
    }
}
