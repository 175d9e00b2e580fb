//! The tables of Litchi, UgCS and other planners.

use super::*;

pub const LITCHI: &str = include_str!("../../../tests/data/fuzz/mission/litchi.csv");

#[test]
fn litchi_gives_height_modes_waits_and_the_speed_of_the_leg_that_leaves() {
    let route = first(LITCHI);
    let heights: Vec<_> = route.points.iter().map(|point| (point.height_m, point.above)).collect();
    assert_eq!(heights, [(30.48, Heights::Terrain), (30.48, Heights::Terrain), (60.96, Heights::Relative)]);
    assert_eq!(waypoint_params(&route), [(Some(2.0), 2.0), (Some(2.0), 0.0), (None, 4.0)]);
    assert_eq!(first(&LITCHI.to_uppercase()), route);
    refuses(LITCHI.replace("4000", "\"4,000\""), "4: the wait of `4,000` ms may be thousands");
}

#[test]
fn one_line_names_all_that_is_dropped() {
    let mission = read(&format!("Saved on Monday\n{LITCHI}"));
    let dropped = "dropped: line 1, `Saved on Monday`, above the header; the columns `heading(deg)`, `curvesize(ft)`, \
                   `poi_latitude`, `poi_longitude`, `poi_altitude(ft)`, `poi_altitudemode`; photos; tilts of the camera";
    assert_eq!(mission.warnings[0], dropped);
    assert_eq!(mission.warnings.iter().filter(|warning| warning.contains("dropped")).count(), 1);
    let titles: String = (0..40).map(|number| format!(",note{number}")).collect();
    let cells = ",x".repeat(40);
    let wide = read(&format!("lat,lon{titles}\n47,8{cells}\n47.1,8{cells}"));
    assert!(matches!(&wide.warnings[..], [only] if only.ends_with("`note11` and 28 more")), "{:?}", wide.warnings);
}

#[test]
fn ugcs_is_known_with_or_without_its_header() {
    let route = first("Latitude,Longitude,AltitudeAMSL,Speed,WaitTime\n47,8,460,9,0\n47.1,8,460,4,5\n47.2,8,445,1,0");
    assert_eq!(route.heights(), Heights::Absolute);
    assert_eq!(waypoint_params(&route), [(Some(9.0), 0.0), (Some(9.0), 5.0), (Some(4.0), 0.0)]);
    let mission = read("47,8,60,9,FALSE,,,\n47.1,8,35,4,TRUE,,,90");
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, Some(60.0)), (47.1, 8.0, Some(35.0))]);
    assert_eq!((mission.routes[0].heights(), mission.routes[0].points[1].speed_mps), (Heights::Terrain, Some(9.0)));
    warns(&mission, "the columns are taken as UgCS's");
}

#[test]
fn dji_pilots_hovers_are_waits() {
    let mission = read("lon;lat;speed;actions_sequence\n8;47;5;H2000.SHOOT.A-89.500\n8;47.1;15;");
    assert_eq!(waypoint_params(&mission.routes[0]), [(Some(5.0), 2.5), (Some(5.0), 0.0)]);
    assert_eq!(mission.warnings[0], "dropped: the action `SHOOT`; the action `A`");
    warns(&mission, "on the leg that leaves it");
}

#[test]
fn a_table_of_commands_is_run_as_a_mission() {
    let inav = read(
        "no,wp,lat,lon,alt\n1,WAYPOINT,47,8,20\n2,SET_POI,47.5,8,1\n3,WAYPOINT,47.1,8,0\n4,RTH,0,0,0\n5,WAYPOINT,47.2,8,20",
    );
    assert_eq!(numbers(&inav.routes[0]), [(47.0, 8.0, Some(20.0)), (47.1, 8.0, Some(20.0))]);
    warns(&inav, "the rows of `SET_POI`");
    warns(&inav, "leaves out 1 item");

    let rows = [
        "3 22 0 0 47.5 8 15",
        "3 16 4 0 47 8 0",
        "2 178 1 3 0 0 0",
        "10 16 0 0 47.1 8 30",
        "3 21 0 0 47.2 8 0",
        "3 16 0 0 47.3 8 9",
    ];
    let items = list(&rows);
    let header = "seq\tcurrent\tframe\tcommand\tparam1\tparam2\tparam3\tparam4\tlat\tlon\talt\tcontinue";
    assert_eq!(first(&items.replace("QGC WPL 110", header)), first(&items));

    refuses("command,x,y,z\n16,47,8,20", "x may be MAVLink's latitude");
    refuses("command,lat,lon\nWAYPOINT,47,8\nPHOTO,47.1,8", "3: `PHOTO` is not a command that skein knows");
    for (title, cells) in [
        ("wp", ["16", "20", "21"]),
        ("wp", ["Start", "Waypoint", "Land"]),
        ("action", ["waypoint", "delay", "waypoint"]),
        ("type", ["photo", "waypoint", "photo"]),
    ] {
        let [one, two, three] = cells;
        assert_eq!(first(&format!("{title},lat,lon\n{one},47,8\n{two},47.1,8\n{three},47.2,8")).points.len(), 3);
    }
}

#[test]
fn one_title_that_ugcs_has_too_shifts_no_speed() {
    let route = first("lat,lon,picture,speed\n47,8,a.jpg,3\n47.1,8,b.jpg,7");
    assert_eq!(waypoint_params(&route), [(Some(3.0), 0.0), (Some(7.0), 0.0)]);
}

#[test]
fn a_row_of_commands_loses_no_waypoint_and_no_parameter() {
    let table = |row: &str| format!("command,param1,lat,lon,alt\nTAKEOFF,,,,15\n16,0,47,8,20\n{row}\n16,nan,47.2,8,20");
    refuses(table("16,0,,,20"), "4: the row lacks a latitude or a longitude");
    refuses(table("SPLINE_WAYPOINT,0,,,20"), "4: the row lacks a latitude or a longitude");
    refuses(table("16,1O,47.1,8,20"), "4: `1O` in the column `param1` is not a number");
    refuses(table("16,\"1,000\",47.1,8,20"), "4: `1,000` in the column `param1` may be thousands");
    let route = first(&format!("{}\nLAND,,,,", table("LOITER_TIME,6,,,")));
    assert_eq!(numbers(&route), [(47.0, 8.0, Some(20.0)), (47.2, 8.0, Some(20.0))]);
    assert_eq!(waypoint_params(&route), [(None, 6.0), (None, 0.0)]);
}

#[test]
fn inav_gives_speeds_waits_jumps_and_height_modes() {
    let route = first(
        "no,wp,lat,lon,alt,p1,p2,p3\n1,WAYPOINT,47,8,460,5,0,1\n2,POSHOLD_TIME,47.1,8,30,10,3,0\n3,JUMP,0,0,0,1,1,0\n\
         4,WAYPOINT,47.2,8,30,0,0,2",
    );
    assert_eq!(
        waypoint_params(&route),
        [(Some(5.0), 0.0), (Some(3.0), 10.0), (Some(5.0), 0.0), (Some(3.0), 10.0), (None, 0.0)]
    );
    let datums: Vec<Heights> = route.points[2..].iter().map(|point| point.above).collect();
    assert_eq!(datums, [Heights::Absolute, Heights::Relative, Heights::Relative]);
    refuses("wp,lat,lon,p1\nWAYPOINT,47,8,500", "2: a speed of 500 looks like INAV's own cm/s");
    refuses("wp,lat,lon,p1\nWAYPIONT,47,8,0\nSET_POI,47.1,8,0", "2: `WAYPIONT` is not a command");
}

#[test]
fn rows_of_a_boundary_are_not_flown_to() {
    let mission = read("type,lat,lon\nboundary,46,7\nboundary,48,7\nboundary,48,9\nwaypoint,47,8\nwaypoint,47.1,8");
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, None), (47.1, 8.0, None)]);
    warns(&mission, "the rows of `boundary`");
}

#[test]
fn what_dji_pilot_adds_to_kml_is_named() {
    let data = "<Placemark><ExtendedData><mis:actions param='5000'>Hovering</mis:actions></ExtendedData>";
    warns(&read(&line("", "8,47 8,47.1").replace("<Placemark>", data)), "dropped: DJI Pilot's speeds, hovers");
}
