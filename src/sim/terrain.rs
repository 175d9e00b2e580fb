//! The true ground of a simulated world. Its heights count from the ground at the scenario's origin.

use std::f64::consts::TAU;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::geometry::{DVec2, Elevations, Frame, LatLon, Posts, Projection, Raster};
use crate::height::SeaLevelAltitude;
use crate::mission::{Window, read_elevations};

/// The elevation of the origin, where no tile gives it.
pub const GROUND_ABOVE_SEA_M: f64 = 10.0;
/// A file is read up to this far from the origin.
const REACH_M: f64 = 20_000.0;
/// SRTM has a height for each second of arc.
const POST_DEG: f64 = 1.0 / 3600.0;

#[derive(Clone, Debug, Default)]
pub enum Terrain {
    #[default]
    Flat,
    /// Rolling hills: the sum of these waves.
    Hills([Wave; 2]),
    Tile {
        tile: Arc<Elevations>,
        frame: Frame,
        origin_m: f64,
    },
}

/// Parallel ridges and valleys.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    /// From a ridge straight to the next.
    pub across: DVec2,
    pub amplitude_m: f64,
    pub phase_rad: f64,
}

impl Wave {
    fn height_m(&self, point: DVec2) -> f64 {
        let angle_rad = self.phase_rad + TAU * point.dot(self.across) / self.across.length_squared();
        self.amplitude_m * (angle_rad.sin() - self.phase_rad.sin())
    }
}

impl Terrain {
    /// Reads a tile, which must know the ground at the origin and at each pad.
    pub fn read<'a>(path: &Path, origin: LatLon, pads: impl Iterator<Item = &'a DVec2>) -> Result<Self> {
        let (tile, frame) =
            (read_elevations(&[path.into()], Window::around(origin, [].into_iter(), REACH_M))?, Frame::new(origin));
        let elevation_m = |place: LatLon| {
            let lack = || format!("{} has no elevation at {:.5}, {:.5}", path.display(), place.lat, place.lon);
            tile.elevation_m(place).ok().with_context(lack)
        };
        let origin_m = elevation_m(origin)?;
        for pad in pads {
            elevation_m(frame.to_lat_lon(*pad))?;
        }
        Ok(Self::Tile { tile: Arc::new(tile), frame, origin_m })
    }

    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Flat)
    }

    /// The height of the ground at a point. Where a tile does not know it, it is as high as the origin.
    pub fn height_m(&self, point: DVec2) -> f64 {
        match self {
            Self::Flat => 0.0,
            Self::Hills(waves) => waves.iter().map(|wave| wave.height_m(point)).sum(),
            Self::Tile { tile, frame, origin_m } => {
                tile.elevation_m(frame.to_lat_lon(point)).map_or(0.0, |elevation_m| elevation_m - origin_m)
            }
        }
    }

    /// The ground within `reach_m` of the frame's origin as an SRTM tile would give it, in whole metres.
    pub fn as_data(&self, frame: Frame, reach_m: f64) -> Elevations {
        let [low, high] = [-reach_m, reach_m].map(|metres| frame.to_lat_lon(DVec2::splat(metres)));
        let [columns, rows] =
            [high.lon - low.lon, high.lat - low.lat].map(|span_deg| (span_deg / POST_DEG) as usize + 2);
        let (first, step) = (DVec2::new(low.lon, high.lat), DVec2::new(POST_DEG, -POST_DEG));
        let elevation_m = |index: usize| {
            let post = first + step * DVec2::new((index % columns) as f64, (index / columns) as f64);
            self.elevation_m(frame.to_local(LatLon { lat: post.y, lon: post.x })).round() as f32
        };
        let posts = Posts { projection: Projection::Degrees, first, step, columns, rows };
        Elevations::new(vec![Raster { posts, elevations_m: (0..columns * rows).map(elevation_m).collect() }])
    }

    /// The elevation of the origin.
    pub fn origin(&self) -> SeaLevelAltitude {
        SeaLevelAltitude::from_metres(if let Self::Tile { origin_m, .. } = self {
            *origin_m
        } else {
            GROUND_ABOVE_SEA_M
        })
    }

    /// The height of the ground at a point above sea level.
    pub fn elevation_m(&self, point: DVec2) -> f64 {
        self.origin().metres() + self.height_m(point)
    }
}
