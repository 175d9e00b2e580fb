//! Elevation data as its files give it: rasters of posts, in degrees or in UTM, that are bilinear between the posts.

use std::fmt;

use glam::DVec2;

use super::frame::{Frame, LatLon, wrap_longitude};

/// What UTM adds to a northing in the southern hemisphere.
const FALSE_NORTHING_M: f64 = 10_000_000.0;

/// What a raster's two coordinates are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Projection {
    /// Longitude and latitude.
    Degrees,
    /// Easting and northing.
    Utm { zone: u8, is_south: bool },
}

/// Where a raster's posts stand.
#[derive(Clone, Copy, Debug)]
pub struct Posts {
    pub projection: Projection,
    /// The coordinates of the first post of the first row.
    pub first: DVec2,
    /// From one column to the next, and from one row to the next.
    pub step: DVec2,
    pub columns: usize,
    pub rows: usize,
}

impl Posts {
    /// The column and the row of a place, with their fractions. They may lie outside the raster.
    pub fn column_and_row(&self, place: LatLon) -> DVec2 {
        let from_first = match self.projection {
            Projection::Degrees => {
                let half_width = self.step.x * self.columns as f64 / 2.0;
                let from_middle = wrap_longitude(place.lon - self.first.x - half_width);
                DVec2::new(from_middle + half_width, place.lat - self.first.y)
            }
            Projection::Utm { zone, is_south } => {
                let (northing, easting, _) = utm::to_utm_wgs84(place.lat, place.lon, zone);
                // The crate goes by the place's hemisphere, and a raster may reach across the equator.
                let false_northings = f64::from(u8::from(is_south)) - f64::from(u8::from(place.lat <= 0.0));
                DVec2::new(easting, northing + false_northings * FALSE_NORTHING_M) - self.first
            }
        };
        from_first / self.step
    }

    /// The distance between two rows.
    pub fn spacing_m(&self) -> f64 {
        match self.projection {
            Projection::Degrees => self.step.y.abs() * Frame::METRES_PER_DEGREE,
            Projection::Utm { .. } => self.step.y.abs(),
        }
    }
}

/// The elevations of one file, or of a part of it.
pub struct Raster {
    pub posts: Posts,
    /// Metres above sea level, row after row. A void is NaN.
    pub elevations_m: Vec<f32>,
}

impl Raster {
    /// A raster reaches half a step beyond its outer posts, so that the pixels of two files meet.
    fn elevation_m(&self, place: LatLon) -> Result<f64, Lack> {
        let Posts { columns, rows, .. } = self.posts;
        let last = DVec2::new(columns as f64, rows as f64) - 1.0;
        let exact = self.posts.column_and_row(place);
        let at = exact.clamp(DVec2::ZERO, last.max(DVec2::ZERO));
        if self.elevations_m.is_empty() || !at.abs_diff_eq(exact, 0.5) {
            return Err(Lack::NotCovered);
        }
        let [before, after] = [at.floor(), at.ceil()];
        let post_m = |column: f64, row: f64| f64::from(self.elevations_m[row as usize * columns + column as usize]);
        let along_m = |row| post_m(before.x, row) + (post_m(after.x, row) - post_m(before.x, row)) * at.x.fract();
        let elevation_m = along_m(before.y) + (along_m(after.y) - along_m(before.y)) * at.y.fract();
        if elevation_m.is_nan() { Err(Lack::Void) } else { Ok(elevation_m) }
    }
}

/// Why there is no elevation.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lack {
    NotCovered,
    Void,
}

/// A place whose elevation is unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NoElevation {
    place: LatLon,
    lack: Lack,
}

impl fmt::Display for NoElevation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let LatLon { lat, lon } = self.place;
        match self.lack {
            Lack::Void => write!(f, "the terrain has a void at {lat:.5}, {lon:.5}: give data whose voids are filled"),
            Lack::NotCovered => {
                let north_south = if lat < 0.0 { 'S' } else { 'N' };
                let east_west = if lon < 0.0 { 'W' } else { 'E' };
                let tile = format!("{north_south}{:02}{east_west}{:03}", lat.floor().abs(), lon.floor().abs());
                write!(f, "the terrain does not reach {lat:.5}, {lon:.5}: add a file that does, such as {tile}.hgt")
            }
        }
    }
}

impl std::error::Error for NoElevation {}

/// All the elevation data that the operator has given.
pub struct Elevations {
    /// The finest first.
    rasters: Vec<Raster>,
}

impl Elevations {
    pub fn new(mut rasters: Vec<Raster>) -> Self {
        rasters.sort_by(|a, b| a.posts.spacing_m().total_cmp(&b.posts.spacing_m()));
        Self { rasters }
    }

    /// The elevation by the finest raster that knows it.
    pub fn elevation_m(&self, place: LatLon) -> Result<f64, NoElevation> {
        let mut lack = Lack::NotCovered;
        for raster in &self.rasters {
            match raster.elevation_m(place) {
                Ok(elevation_m) => return Ok(elevation_m),
                Err(Lack::Void) => lack = Lack::Void,
                Err(Lack::NotCovered) => {}
            }
        }
        Err(NoElevation { place, lack })
    }

    /// The distance between the posts of the finest raster.
    pub fn spacing_m(&self) -> f64 {
        self.rasters.first().map_or(f64::INFINITY, |raster| raster.posts.spacing_m())
    }
}

impl fmt::Debug for Elevations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.rasters.iter().map(|raster| raster.posts)).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn raster(west: f64, step: f64, elevations_m: [f32; 9]) -> Raster {
        let (first, step) = (DVec2::new(west, -35.0), DVec2::new(step, -step));
        let posts = Posts { projection: Projection::Degrees, first, step, columns: 3, rows: 3 };
        Raster { posts, elevations_m: elevations_m.into() }
    }

    const HILL: [f32; 9] = [0.0, 100.0, 200.0, 40.0, 140.0, 240.0, 0.0, 0.0, f32::NAN];

    #[test]
    fn elevations_are_bilinear_and_a_lack_names_the_place_and_the_tile() {
        let elevations = Elevations::new(vec![raster(-2.0, 0.5, HILL)]);
        let at = |lat, lon| elevations.elevation_m(LatLon { lat, lon }).map_err(|lack| lack.to_string());
        assert_eq!([at(-35.0, -2.0), at(-35.0, -1.0), at(-35.25, -1.875)], [Ok(0.0), Ok(200.0), Ok(45.0)]);
        assert!(at(-35.9, -1.1).unwrap_err().contains("a void at -35.90000, -1.10000"));
        assert!(at(-34.5, -1.5).unwrap_err().ends_with("such as S35W002.hgt"));
    }

    #[test]
    fn the_finest_raster_counts_and_a_coarser_one_fills_its_voids() {
        let elevations = Elevations::new(vec![raster(-2.0, 1.0, [7.0; 9]), raster(-2.0, 0.5, HILL)]);
        let at = |lat, lon| elevations.elevation_m(LatLon { lat, lon }).unwrap();
        assert_eq!([at(-35.0, -1.0), at(-35.9, -1.1)], [200.0, 7.0]);
    }

    #[test]
    fn a_raster_may_reach_across_longitude_180() {
        let elevations = Elevations::new(vec![raster(179.5, 0.5, HILL)]);
        assert_eq!(elevations.elevation_m(LatLon { lat: -35.0, lon: -179.75 }), Ok(150.0));
    }
}
