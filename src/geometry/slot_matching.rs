//! Which vehicle takes which slot: the matching with the least sum of squared distances.
//!
//! The distances are squared because then any two vehicles that fly straight and in step to their slots never come
//! closer than 1/√2 of the smaller of their first and last distances (Turpin, Michael and Kumar's
//! CAPT). Moving or scaling either set of points does not change the matching.

use glam::DVec2;
use pathfinding::prelude::{Matrix, kuhn_munkres_min};

use super::points::centroid;

/// The solver needs whole numbers, so costs are in square millimetres.
const MM2_PER_M2: f64 = 1e6;

/// The slots, reordered so that each belongs to the pad with the same index.
pub fn assign(pads: &[DVec2], slots: &[DVec2]) -> Vec<DVec2> {
    let centre = centroid(pads);
    let costs_mm2 = Matrix::from_fn(pads.len(), slots.len(), |(pad, slot)| {
        ((pads[pad] - centre).distance_squared(slots[slot]) * MM2_PER_M2).round() as i64
    });
    let (_total_mm2, slot_of_each_pad) = kuhn_munkres_min(&costs_mm2);
    slot_of_each_pad.into_iter().map(|slot| slots[slot]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vehicles_keep_their_order_rather_than_cross() {
        let along = |xs: [f64; 3], y| xs.map(|x| DVec2::new(x, y));
        let slots = assign(&along([507.0, 490.0, 500.0], -80.0), &along([-10.0, 0.0, 10.0], 0.0));
        assert_eq!(slots, along([10.0, -10.0, 0.0], 0.0));
    }
}
