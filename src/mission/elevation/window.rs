//! The part of the Earth whose elevations are wanted, and the cutting of a file's raster down to it.

use std::ops::{Range, RangeInclusive};

use crate::geometry::{DVec2, Frame, LatLon, Posts, Raster, extent};

/// A finer raster is thinned out to about this spacing. Each post that is kept has the highest of those around it.
const FINEST_M: f64 = 4.0;
/// So is one that would have more posts than this in the window.
const MAX_POSTS: f64 = 20e6;
/// No ground is lower or higher. Any other value marks a void, whether or not the file says so.
const POSSIBLE_M: RangeInclusive<f32> = -500.0..=9000.0;
/// The posts that are kept beyond the window, for the interpolation and for the bend of a projection.
const SPARE_POSTS: f64 = 2.0;

/// A box on the ground.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    frame: Frame,
    low: DVec2,
    high: DVec2,
}

impl Window {
    /// The box that reaches `margin_m` beyond `first` and all the `others`.
    pub fn around(first: LatLon, others: impl Iterator<Item = LatLon>, margin_m: f64) -> Self {
        let frame = Frame::new(first);
        let points = others.map(|place| frame.to_local(place)).chain([DVec2::ZERO]);
        let (low, high) = extent(points).unwrap_or_default();
        Self { frame, low: low - margin_m, high: high + margin_m }
    }

    /// The columns and the rows of a raster that lie in the window, or `None` if none do.
    pub(super) fn overlap(&self, posts: &Posts) -> Option<[Range<usize>; 2]> {
        let Self { frame, low, high } = *self;
        let corners = [low, high, low.with_x(high.x), high.with_x(low.x)];
        let (first, last) = extent(corners.into_iter().map(|corner| posts.column_and_row(frame.to_lat_lon(corner))))?;
        let size = DVec2::new(posts.columns as f64, posts.rows as f64);
        let start = (first.floor() - SPARE_POSTS).max(DVec2::ZERO);
        let end = (last.ceil() + 1.0 + SPARE_POSTS).min(size);
        let ranges = [start.x as usize..end.x as usize, start.y as usize..end.y as usize];
        (first.is_finite() && last.is_finite() && start.cmplt(end).all()).then_some(ranges)
    }
}

/// Collects the posts of a file that lie in a window.
pub(super) struct Cutting {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
    /// This many of the file's columns make one, and so with the rows.
    thinning: usize,
    pub raster: Raster,
}

impl Cutting {
    /// `None` if the file has no post in the window.
    pub fn new(posts: Posts, window: Window) -> Option<Self> {
        let [columns, rows] = window.overlap(&posts)?;
        let by_count = (columns.len() as f64 * rows.len() as f64 / MAX_POSTS).sqrt().ceil();
        let thinning = (FINEST_M / posts.spacing_m()).floor().max(by_count).clamp(1.0, u32::MAX.into());
        let middle_of_first = DVec2::new(columns.start as f64, rows.start as f64) + (thinning - 1.0) / 2.0;
        let kept = Posts {
            first: posts.first + posts.step * middle_of_first,
            step: posts.step * thinning,
            columns: columns.len().div_ceil(thinning as usize),
            rows: rows.len().div_ceil(thinning as usize),
            ..posts
        };
        let raster = Raster { posts: kept, elevations_m: vec![f32::NAN; kept.columns * kept.rows] };
        Some(Self { columns, rows, thinning: thinning as usize, raster })
    }

    /// Takes the post at a column and a row of the file.
    pub fn add(&mut self, column: usize, row: usize, elevation_m: f32) {
        if self.columns.contains(&column) && self.rows.contains(&row) && POSSIBLE_M.contains(&elevation_m) {
            let kept_row = (row - self.rows.start) / self.thinning;
            let index = kept_row * self.raster.posts.columns + (column - self.columns.start) / self.thinning;
            self.raster.elevations_m[index] = self.raster.elevations_m[index].max(elevation_m);
        }
    }
}
