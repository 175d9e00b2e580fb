//! Bends a path so that it passes beside small things on the ground, and not over them.

use glam::DVec2;

use super::segment::{distance_to_segment, pieces_of};

/// A corner is placed as if its disc were this much wider, so that the next disc of a row needs no corner of its own. The
/// second share is for a disc that another overlaps.
const SPARE_SHARES: [f64; 2] = [1.12, 1.45];
/// A path keeps no more from a disc than this share of what its own end has.
const END_SHARE: f64 = 0.85;
/// How often one straight piece may be split in turn.
const MAX_DEPTH: u32 = 3;

/// Ground that a path should keep off.
#[derive(Clone, Copy, Debug)]
pub struct Disc {
    pub centre: DVec2,
    pub radius_m: f64,
}

/// The path through `points`, with corners round the discs. A piece is left straight if there is no way round whose
/// pieces are all `is_allowed`.
pub fn detoured(points: &[DVec2], discs: &[Disc], is_allowed: impl Fn(DVec2, DVec2) -> bool) -> Vec<DVec2> {
    let mut path = points[..1].to_vec();
    for (from, to) in pieces_of(points) {
        let within_ends = |disc: &Disc| {
            let room_m = END_SHARE * disc.centre.distance(from).min(disc.centre.distance(to));
            Disc { radius_m: disc.radius_m.min(room_m), ..*disc }
        };
        let discs: Vec<Disc> = discs.iter().map(within_ends).collect();
        path.extend(corners(from, to, &discs, &is_allowed, MAX_DEPTH).unwrap_or_default());
        path.push(to);
    }
    path
}

/// The corners between two points, or `None` if no way round is found.
fn corners(
    from: DVec2,
    to: DVec2,
    discs: &[Disc],
    is_allowed: &impl Fn(DVec2, DVec2) -> bool,
    depth: u32,
) -> Option<Vec<DVec2>> {
    let crossed = discs.iter().filter(|disc| distance_to_segment(disc.centre, from, to) < disc.radius_m);
    // The disc that is nearest to an end needs the sharpest corner, which often clears the others too.
    let to_end_m = |disc: &Disc| disc.centre.distance(from).min(disc.centre.distance(to)) - disc.radius_m;
    let Some(disc) = crossed.min_by(|a, b| to_end_m(a).total_cmp(&to_end_m(b))) else {
        return (depth == MAX_DEPTH || is_allowed(from, to)).then(Vec::new);
    };
    let depth = depth.checked_sub(1)?;
    let nearer_side = if (to - from).perp_dot(disc.centre - from) > 0.0 { -1.0 } else { 1.0 };
    SPARE_SHARES.into_iter().flat_map(|share| [(share, nearer_side), (share, -nearer_side)]).find_map(
        |(share, side)| {
            let corner = tangents_meet(from, to, &Disc { radius_m: share * disc.radius_m, ..*disc }, side)?;
            let [before, after] = [(from, corner), (corner, to)].map(|(a, b)| corners(a, b, discs, is_allowed, depth));
            Some([before?, vec![corner], after?].concat())
        },
    )
}

/// Where the tangents to a disc from two points meet: on the left of the way between them if `side` is 1.
fn tangents_meet(from: DVec2, to: DVec2, disc: &Disc, side: f64) -> Option<DVec2> {
    let tangent = |point: DVec2, side: f64| {
        let sine = disc.radius_m / point.distance(disc.centre);
        (sine < 1.0).then(|| DVec2::from_angle(side * sine.asin()).rotate((disc.centre - point).normalize()))
    };
    let (onward, back) = (tangent(from, side)?, tangent(to, -side)?);
    let along_m = (to - from).perp_dot(back) / onward.perp_dot(back);
    (along_m.is_finite() && along_m > 0.0).then(|| from + onward * along_m)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn least_gap_m(path: &[DVec2], discs: &[Disc]) -> f64 {
        let gaps =
            pieces_of(path).flat_map(|(a, b)| discs.iter().map(move |disc| distance_to_segment(disc.centre, a, b)));
        gaps.fold(f64::MAX, f64::min)
    }

    #[test]
    fn a_path_along_a_row_of_pads_passes_beside_them_all_with_few_corners() {
        let row = [16.0, 32.0, 48.0].map(|east_m| Disc { centre: DVec2::X * east_m, radius_m: 7.5 });
        for goal in [DVec2::new(1000.0, 0.0), DVec2::new(1000.0, 150.0), DVec2::new(64.0, 0.0)] {
            let path = detoured(&[DVec2::ZERO, goal], &row, |_, _| true);
            assert!(least_gap_m(&path, &row) >= 7.5 && path.len() <= 5, "{path:?}");
        }
    }

    #[test]
    fn discs_that_overlap_are_passed_together() {
        for offset in [DVec2::ZERO, DVec2::new(-2.0, 2.5), DVec2::new(3.0, -3.0)] {
            let discs = [(offset, 5.5), (DVec2::ZERO, 7.5)]
                .map(|(offset, radius_m)| Disc { centre: DVec2::X * 16.0 + offset, radius_m });
            let path = detoured(&[DVec2::ZERO, DVec2::X * 500.0], &discs, |_, _| true);
            assert!(least_gap_m(&path, &discs[..1]) >= 5.5 && least_gap_m(&path, &discs[1..]) >= 7.5, "{path:?}");
        }
    }

    #[test]
    fn it_takes_the_far_side_if_the_near_one_is_barred_and_stays_straight_if_both_are() {
        let (line, disc) = ([DVec2::ZERO, DVec2::X * 100.0], [Disc { centre: DVec2::new(50.0, 1.0), radius_m: 5.0 }]);
        assert!(detoured(&line, &disc, |_, _| true)[1].y < -4.0);
        assert!(detoured(&line, &disc, |a, b| a.y.min(b.y) >= 0.0)[1].y > 6.0);
        assert_eq!(detoured(&line, &disc, |a, b| a.y == 0.0 && b.y == 0.0), line);
    }
}
