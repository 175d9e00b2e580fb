//! The heights and speeds that a route is flown at.

use super::*;

const RELATIVE: ReadOptions = ReadOptions { heights: Some(HeightsAre::Relative), ..OPTIONS };

fn heights(text: &str, options: ReadOptions, ground_m: f64) -> Result<Vec<f64>, String> {
    let resolved = first(text).resolve(&options, || Ok(ground_m)).map_err(|error| error.to_string())?;
    Ok(resolved.points.iter().map(|(_, height_m)| *height_m).collect())
}

#[test]
fn sea_level_heights_are_counted_from_the_fleets_ground_or_refused() {
    let text = line("absolute", "8,47,430 8,48,450");
    assert_eq!(heights(&text, OPTIONS, 400.0).unwrap(), [30.0, 50.0]);
    for (ground_m, problem) in
        [(440.0, "10.0 m underground"), (429.0, "only 1.0 m up"), (329.0, "121.0 m up, above the ceiling")]
    {
        let error = heights(&text, OPTIONS, ground_m).unwrap_err();
        assert!([problem, "--altitude", "--heights relative"].iter().all(|words| error.contains(words)), "{error}");
    }
    assert_eq!(heights(&text, RELATIVE, 400.0).unwrap(), [430.0, 450.0]);
    let resolved = first(&text).resolve(&ReadOptions { altitude_m: Some(15.0), ..OPTIONS }, || unreachable!());
    assert_eq!(resolved.unwrap().points[1].1, 15.0);
}

#[test]
fn mixed_frames_are_converted_one_by_one_and_another_home_is_noted() {
    let text = list(&["3 16 0 0 47 8 25", "0 16 0 0 48 8 450"]);
    assert_eq!(heights(&text, OPTIONS, 410.0).unwrap(), [25.0, 40.0]);
    assert!(first(&text).resolve(&OPTIONS, || Ok(410.0)).unwrap().notes[1].contains("planned from ground at 400"));
}

#[test]
fn terrain_and_clamped_heights_are_flown_only_with_heights_relative() {
    let terrain = list(&["10 16 0 0 47 8 25", "10 16 0 0 48 8 30"]);
    assert!(heights(&terrain, OPTIONS, 0.0).unwrap_err().contains("If the ground is flat"));
    let clamped = line("clampToGround", "8,47,25 8,48,30");
    assert_eq!(heights(&clamped, OPTIONS, 0.0).unwrap(), [20.0, 20.0]);
    assert_eq!([terrain, clamped].map(|text| heights(&text, RELATIVE, 0.0).unwrap()), [[25.0, 30.0]; 2]);
}

#[test]
fn a_ground_stations_drawing_is_not_flown_along_the_ground() {
    let path = line("absolute", "8,47,400 8,47,430 8,47.1,440 8,47.2,400");
    let drawing =
        path.replace("<kml>", "<Document><name>QGroundControl Plan KML</name>").replace("</kml>", "</Document>");
    assert_eq!(heights(&drawing, OPTIONS, 402.0).unwrap(), [28.0, 38.0, 38.0]);
    assert!(heights(&path, OPTIONS, 402.0).is_err());
    assert_eq!(heights(&line("relativeToGround", "8,47,0 8,48,9 8,49,0"), OPTIONS, 0.0).unwrap(), [9.0; 3]);
}

#[test]
fn a_speed_given_by_the_user_is_the_most_that_any_leg_has() {
    let route = first("lat,lon,speed\n1,1,\n1,2,9\n1,3,2");
    let speeds = |top_speed_mps| {
        let resolved = route.resolve(&ReadOptions { top_speed_mps, ..OPTIONS }, || unreachable!()).unwrap();
        (resolved.speed_mps, resolved.waypoint_params.iter().map(|params| params.speed_mps).collect::<Vec<_>>())
    };
    assert_eq!([speeds(None), speeds(Some(4.0))], [(9.0, vec![5.0, 9.0, 2.0]), (4.0, vec![4.0, 4.0, 2.0])]);
}
