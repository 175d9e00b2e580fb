//! Paths and transects in areas with obstacles.

use glam::DVec2;
use proptest::prelude::*;

use super::*;
use crate::geometry::{Area, Cone, Geofence, distance_to_segment};

fn block(centre: DVec2, half: DVec2, turn: f64) -> Area<DVec2> {
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(DVec2::from);
    Area { outline: corners.map(|corner| centre + DVec2::from_angle(turn).rotate(corner * half)).into(), holes: vec![] }
}

fn search_grid(area: &Area<DVec2>, fence: &Geofence, pad: DVec2, radius_m: f64) -> Result<SearchGrid, f64> {
    let sensor = Cone { radius_m, angle_deg: 360.0 };
    SearchGrid::new(&SearchSite { area: &area.outline, fence, clearance_m: 1.0, pads: &[pad], sensor })
}

#[test]
fn a_path_goes_round_a_wall_at_its_clearance_and_not_into_a_closed_yard() {
    let at = DVec2::new;
    let yard = Area {
        holes: vec![block(at(25.0, 25.0), DVec2::splat(5.0), 0.0).outline],
        ..block(at(25.0, 25.0), DVec2::splat(6.0), 0.0)
    };
    let fence = Geofence::new(&[], &[block(at(0.0, -10.0), at(0.05, 35.0), 0.0), yard]);
    let grid = search_grid(&block(DVec2::ZERO, DVec2::splat(40.0), 0.0), &fence, at(-10.0, -30.0), 20.0).unwrap();
    let [from, to, shut] = [at(-10.0, -30.0), at(10.0, -30.0), at(25.0, 25.0)].map(|point| grid.cell(point));
    let path = grid.route(from, to, &[]).unwrap();
    let length_m: f64 = path.windows(2).map(|leg| leg[0].distance(leg[1])).sum();
    assert!(
        path.windows(2).all(|leg| fence.clears(leg[0], leg[1], 1.0)) && (112.0..125.0).contains(&length_m),
        "{length_m}"
    );
    assert_eq!(grid.route(from, shut, &[]), None);
}

#[test]
fn an_area_that_is_too_large_for_its_sensor_is_refused() {
    let area = block(DVec2::ZERO, DVec2::splat(1000.0), 0.0);
    assert!(search_grid(&area, &Geofence::default(), DVec2::ZERO, 2.5).is_err_and(|excess| excess > 10.0));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_transects_keep_clear_and_pass_within_sight_of_all_open_ground(
        (turn, radius_m) in (0.0..3.2f64, 2.5..9.0f64),
        obstacles in prop::collection::vec((-1..=1, -1..=1, 0.1..4.0f64, 0.1..4.0f64, 0.0..3.2f64), 0..6),
        points in prop::collection::vec((-29.5..29.5f64, -24.5..24.5f64), 400),
    ) {
        let turned = |x: f64, y: f64| DVec2::from_angle(turn).rotate(DVec2::new(x, y));
        let places: std::collections::BTreeMap<_, _> = obstacles.iter().map(|(x, y, a, b, turn)| ((*x, *y), (*a, *b, *turn))).collect();
        let obstacle = |((x, y), (a, b, turn))| block(turned(f64::from(x) * 17.0, f64::from(y) * 16.0), DVec2::new(a, b), turn);
        let fence = Geofence::new(&[], &places.into_iter().map(obstacle).collect::<Vec<_>>());
        let grid = search_grid(&block(DVec2::ZERO, DVec2::new(30.0, 25.0), turn), &fence, turned(-28.0, 0.0), radius_m).unwrap();
        let paths: Vec<[DVec2; 2]> = grid.transects().iter().map(|transect| transect.ends.map(|end| grid.centre(end))).collect();
        prop_assert!(paths.iter().all(|[from, to]| fence.clears(*from, *to, 1.0)));
        for point in points.into_iter().map(|(x, y)| turned(x, y)).filter(|point| fence.clears(*point, *point, 0.5)) {
            prop_assert!(paths.iter().any(|[from, to]| distance_to_segment(point, *from, *to) <= radius_m), "{point}");
        }
    }
}
