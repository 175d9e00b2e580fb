use glam::DVec2;

use super::*;
use crate::geometry::{Area, Geofence, distance_to_segment};

const CAMERA: Pitch = Pitch { spacing_m: 28.0, step_m: 15.0, reach_m: 28.0, run_up_m: 0.0 };
const SENSOR: Pitch = Pitch { spacing_m: 19.0, step_m: 5.0, reach_m: 10.0, run_up_m: 0.0 };

fn rectangle([west, south, east, north]: [f64; 4]) -> Area<DVec2> {
    Area {
        outline: [(west, south), (east, south), (east, north), (west, north)].map(DVec2::from).into(),
        holes: Vec::new(),
    }
}

fn lay_out(
    area: [f64; 4],
    zones: &[Area<DVec2>],
    pads: &[DVec2],
    pitch: Pitch,
    along: DVec2,
) -> (SurveyGrid, Geofence) {
    let wanted = Geofence::new(&[rectangle(area)], zones);
    let site =
        LaneSite { wanted: &wanted, fence: &Geofence::new(&[], zones), clearance_m: 3.0, pads, pad_room_m: 8.0, pitch };
    (site.lay_out(along).unwrap(), wanted)
}

fn gap_m(grid: &SurveyGrid, point: DVec2) -> f64 {
    grid.lanes.iter().map(|lane| distance_to_segment(point, lane.from, lane.to)).fold(f64::INFINITY, f64::min)
}

#[test]
fn a_rectangle_gets_even_lanes_from_edge_to_edge_and_half_of_them_cover_half_of_it() {
    let (grid, wanted) = lay_out([0.0, 0.0, 280.0, 420.0], &[], &[], CAMERA, DVec2::Y);
    assert_eq!((grid.lanes.len(), grid.points.len()), (10, 290));
    assert!(grid.lanes[0].from.abs_diff_eq(DVec2::new(266.0, 0.0), 1e-3), "{:?}", grid.lanes[0]);
    assert!((grid.wanted_m2 - 280.0 * 420.0).abs() < 1.0 && grid.share_of(|_| true) == 1.0);
    assert!((grid.share_of(|viewpoint| viewpoint < 145) - 0.5).abs() < 1e-9);

    let again = SurveyGrid::of_lanes(&wanted, grid.along, grid.pitch, grid.lanes.clone()).unwrap();
    assert_eq!(again.share_of(|viewpoint| viewpoint % 3 == 0), grid.share_of(|viewpoint| viewpoint % 3 == 0));
}

#[test]
fn lanes_keep_off_an_obstacle_and_short_ones_show_the_ground_beside_it() {
    let zones = [rectangle([60.0, 41.0, 160.0, 98.0])];
    for turn_rad in [0.0, 0.4, 1.2] {
        let (grid, wanted) = lay_out([0.0, 0.0, 220.0, 150.0], &zones, &[], SENSOR, DVec2::from_angle(turn_rad));
        assert!(grid.lanes.iter().all(|lane| Geofence::new(&[], &zones).clears(lane.from, lane.to, 3.0)));
        let points = (0..110 * 75).map(|at| DVec2::new(f64::from(at % 110), f64::from(at / 110)) * 2.0 + 1.0);
        let points: Vec<DVec2> = points.filter(|point| wanted.allows(*point)).collect();
        let seen =
            points.iter().filter(|point| gap_m(&grid, **point) <= SENSOR.reach_m).count() as f64 / points.len() as f64;
        assert!(seen > 0.99 && (grid.share_of(|_| true) - seen).abs() < 0.01, "{turn_rad}: {seen}");
    }
}

#[test]
fn a_lane_passes_over_a_pad_only_for_ground_that_no_other_shows() {
    let pad = DVec2::new(126.0, 100.0);
    let (grid, _) = lay_out([0.0, 0.0, 280.0, 210.0], &[], &[pad], CAMERA, DVec2::Y);
    assert!(gap_m(&grid, pad) >= 8.0 && grid.share_of(|_| true) == 1.0);

    let pads: Vec<DVec2> = (0..25).map(|at| pad + DVec2::new(f64::from(at % 5), f64::from(at / 5)) * 10.0).collect();
    let (grid, _) = lay_out([0.0, 0.0, 280.0, 210.0], &[], &pads, SENSOR, DVec2::Y);
    assert!(grid.share_of(|_| true) > 0.995);
}

#[test]
fn an_area_that_needs_too_many_lanes_is_refused() {
    let wanted = Geofence::new(&[rectangle([0.0, 0.0, 50_000.0, 50_000.0])], &[]);
    let site = LaneSite {
        wanted: &wanted,
        fence: &Geofence::default(),
        clearance_m: 3.0,
        pads: &[],
        pad_room_m: 8.0,
        pitch: CAMERA,
    };
    assert_eq!(site.lay_out(DVec2::X).err(), Some(TooLarge));
}
