//! QGC WPL files and QGroundControl plans.

use super::*;
use crate::geometry::{Frame, Geofence};

pub const PLAN: &str = include_str!("../../../tests/data/fuzz/mission/survey.plan");

#[test]
fn home_is_no_waypoint_and_zero_means_here_or_the_present_height() {
    let rows = [
        "3 22 0 0 0 0 15",
        "3 16 0 0 47 8 0",
        "3 19 5 0 0 0 30",
        "3 16 1 0 0 0 0",
        "3 16 0 0 47.1 8 0",
        "3 21 0 0 47.2 8 3",
    ];
    let route = first(&list(&rows));
    assert_eq!(
        numbers(&route),
        [(47.0, 8.0, Some(15.0)), (47.0, 8.0, Some(30.0)), (47.1, 8.0, Some(30.0)), (47.2, 8.0, Some(30.0))]
    );
    assert_eq!((route.points[1].wait_s, route.home_m), (6.0, Some(400.0)));
    for (tab, point) in [(" ", "."), (",", "."), (", ", "."), (";", ","), ("\t", ",")] {
        assert_eq!(first(&format!("# A note\n{}\n", list(&rows).replace('\t', tab).replace('.', point))), route);
    }
}

#[test]
fn a_take_off_climbs_where_the_vehicle_is() {
    let route = first(&list(&["3 22 0 0 47.5 8 15", "3 16 0 0 47 8 0", "3 16 0 0 47.1 8 20"]));
    assert_eq!(numbers(&route), [(47.0, 8.0, Some(15.0)), (47.1, 8.0, Some(20.0))]);
    let out_and_back = read(&list(&["3 22 0 0 46.001 7 15", "3 16 0 0 46.002 7 20", "3 20 0 0 0 0 0"]));
    assert_eq!(numbers(&out_and_back.routes[0]), [(46.0, 7.0, Some(15.0)), (46.002, 7.0, Some(20.0))]);
    warns(&out_and_back, "goes to only one place");
}

#[test]
fn nothing_is_reached_after_a_return_a_landing_or_a_loiter_without_end() {
    let with = |middle: &[&str]| {
        let ends = ["3 16 0 0 5 8 9", "2 177 1 -1 0 0 0"];
        Mission::parse(&list(&[&["3 16 0 0 1 8 9", "3 16 0 0 2 8 9"], middle, &ends].concat()))
    };
    for (ending, last_lat) in [("3 20 0 0 0 0 0", 2.0), ("3 21 0 0 3 8 0", 3.0), ("3 17 0 0 3 8 9", 3.0)] {
        let mission = with(&[ending]).unwrap();
        assert_eq!(mission.routes[0].points.last().unwrap().place.lat, last_lat);
        warns(&mission, "ArduCopter goes no further. That leaves out 2 items");
    }
    let hop = read(&list(&["3 16 0 0 1 8 9", "3 21 0 0 2 8 0", "2 93 5 0 0 0 0", "3 22 0 0 3 8 12", "3 16 0 0 4 8 0"]));
    let expected = [(1.0, 9.0), (2.0, 9.0), (2.0, 12.0), (4.0, 12.0)];
    assert_eq!(numbers(&hop.routes[0]), expected.map(|(lat, height_m)| (lat, 8.0, Some(height_m))));
    assert_eq!(
        first(&list(&["3 16 0 0 1 8 9", "2 177 4 1 0 0 0", "3 20 0 0 0 0 0", "3 16 0 0 2 8 9"])).points.len(),
        2
    );
}

#[test]
fn qgroundcontrols_older_files_are_read() {
    let mission = read(include_str!("../../../tests/data/fuzz/mission/first.mission"));
    let route = &mission.routes[0];
    assert_eq!(numbers(route), [(46.5, 7.501, Some(12.0)), (46.501, 7.501, Some(12.0))]);
    assert_eq!((route.points[0].wait_s, route.home_m, mission.surveys.len()), (3.0, Some(600.0), 1));
    warns(&mission, "a `survey` is left out of the route");
    assert_eq!(read(r#"{"fileType": "GeoFence", "polygon": [[1, 1], [1, 2], [2, 2]]}"#).inclusions.len(), 1);
}

#[test]
fn each_frame_keeps_its_meaning() {
    for (frame, heights) in
        [(0, Heights::Absolute), (2, Heights::Absolute), (3, Heights::Relative), (10, Heights::Terrain)]
    {
        assert_eq!(first(&list(&[&format!("{frame} 16 0 0 47 8 9"), "3 16 0 0 47 9 9"])).heights(), heights);
    }
    refuses(list(&["1 16 0 0 10 10 -5"]), "item 1 is in frame 1");
}

#[test]
fn a_speed_holds_from_the_next_leg_and_what_is_dropped_is_named() {
    let mission = read(&list(&[
        "3 16 0 0 47 8 9",
        "2 178 1 3 0 0 0",
        "2 178 2 1 0 0 0",
        "3 16 0 0 47 8.1 9",
        "2 93 7 0 0 0 0",
        "2 178 1 -1 0 0 0",
        "3 201 0 0 40 40 0",
        "3 16 0 0 47 8.2 9",
        "2 178 1 -2 0 0 0",
        "3 16 0 0 47 8.3 9",
        "2 60000 0 0 0 0 0",
        "2 20 0 0 0 0 0",
    ]));
    assert_eq!(waypoint_params(&mission.routes[0]), [(None, 0.0), (Some(3.0), 7.0), (Some(3.0), 0.0), (None, 0.0)]);
    for words in ["1 of DO_SET_ROI", "1 of DO_CHANGE_SPEED", "command 60000", "--end return"] {
        warns(&mission, words);
    }
}

#[test]
fn finite_jumps_are_unrolled_and_others_refused() {
    let looped = |jump: &str| {
        list(&["3 16 0 0 1 8 9", "2 600 7 0 0 0 0", "3 16 0 0 2 8 9", "3 16 0 0 3 8 9", jump, "3 16 0 0 4 8 9"])
    };
    let order = |jump| first(&looped(jump)).points.iter().map(|point| point.place.lat as u8).collect::<Vec<_>>();
    assert_eq!(order("2 177 3 2 0 0 0"), [1, 2, 3, 2, 3, 2, 3, 4]);
    assert_eq!(order("2 601 7 1 0 0 0"), [1, 2, 3, 2, 3, 4]);
    assert_eq!([order("2 177 3 0 0 0 0"), order("2 177 6 -1 0 0 0")], [[1, 2, 3, 4]; 2]);
    refuses(looped("2 177 3 -1 0 0 0"), "item 5 is an endless jump");
    refuses(looped("2 177 5 1e9 0 0 0"), "repeat over 100000");
    refuses(looped("2 177 30 1 0 0 0"), "jumps to 30");
}

#[test]
fn a_list_of_geofence_items_has_no_home_row() {
    let corner = |(number, at): (usize, &str)| format!("{number} 0 0 5002 3 0 0 0 {at} 0 0\n");
    let text =
        format!("QGC WPL 110\n{}", ["47 8", "47 9", "48 8"].into_iter().enumerate().map(corner).collect::<String>());
    let mission = read(&text);
    assert_eq!((mission.routes.len(), mission.exclusions[0].outline.len()), (0, 3));
    refuses(text.replace("5002 3", "5002 4"), "they do not follow");
    refuses(text.replace("47 9 0 0", "47 9"), "3: an item has 12 columns");
    refuses(text.replace("110", "100"), "does not know");
}

#[test]
fn a_plan_gives_its_scans_waypoints_and_names_what_it_does_not_store() {
    let mission = read(PLAN);
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, Some(30.0)), (47.001, 8.0, Some(35.0))].repeat(2));
    warns(&mission, "`StructureScan`");
    assert!(mission.warnings.iter().all(|warning| !warning.contains("DO_SET_CAM_TRIGG_DIST")));
    refuses(PLAN.replace("47, 8, 30", "\"47\", 8, 30"), "item 2: `\"47\"` is not a number");
    refuses(&PLAN[..300], "4: broken JSON");
}

#[test]
fn a_plans_geofence_allows_only_what_all_of_its_shapes_do() {
    let zones = read(PLAN).own_geofence().unwrap();
    let frame = Frame::new(LatLon { lat: 47.0, lon: 8.0 });
    let local = |areas: &[Area<LatLon>]| areas.iter().map(|area| area.map(|at| frame.to_local(at))).collect::<Vec<_>>();
    let fence = Geofence::new(&local(&zones.inside), &local(&zones.keep_out));
    let allows = |east_m: f64| fence.clears((east_m, 0.0).into(), (east_m, 0.1).into(), 0.01);
    assert_eq!([0.0, 103.0, 200.0, 490.0, 501.0].map(allows), [true, false, false, true, false]);
    let apart = read(&PLAN.replace("[47, 8], \"radius\": 500", "[48, 8], \"radius\": 500"));
    assert!(apart.own_geofence().unwrap_err().to_string().contains("no ground in common"));
}
