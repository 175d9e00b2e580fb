//! Draws a survey's progress as the coarse picture that monitors are sent.

use super::progress::Progress;
use crate::geometry::{DVec2, extent, points_along};
use crate::protocol::{CoveragePicture, Patch};

/// A square shows the least finished of the lanes that it has. `is_leased` says which viewpoints are in a sortie.
pub fn draw(progress: &Progress, is_leased: &[bool]) -> CoveragePicture {
    let grid = &progress.grid;
    let half = grid.along.perp() * grid.pitch.spacing_m / 2.0;
    let Some((low, high)) = extent(grid.points.iter().flat_map(|point| [*point - half, *point + half])) else {
        return CoveragePicture::default();
    };
    let side = CoveragePicture::MAX_SIDE as f64;
    let square_m = ((high - low).max_element() / side).max(grid.pitch.step_m);
    let size = ((high - low) / square_m).ceil().clamp(DVec2::ONE, DVec2::splat(side));
    let mut patches = vec![Patch::Outside; size.element_product() as usize];
    for (viewpoint, point) in grid.points.iter().enumerate() {
        let patch = match (progress.done[viewpoint], is_leased[viewpoint]) {
            (true, _) => Patch::Covered,
            (false, true) => Patch::Leased,
            (false, false) => Patch::Open,
        };
        for shown in points_along(*point - 0.9 * half, *point + 0.9 * half, square_m) {
            let square = ((shown - low) / square_m).floor().clamp(DVec2::ZERO, size - 1.0);
            let index = (square.y * size.x + square.x) as usize;
            patches[index] = patches[index].max(patch);
        }
    }
    CoveragePicture::new((low + square_m / 2.0).as_vec2(), square_m as f32, size.x as u8, &patches)
}
