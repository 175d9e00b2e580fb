//! Tables: their columns, their units and their datums.

use super::*;

/// A table of two waypoints, with these titles and cells after the latitude and the longitude.
fn with(titles: &str, cells: &str) -> String {
    format!("lat,lon,{titles}\n47.5,8,{cells}\n47.6,8,{cells}")
}

fn first_height(mission: &Mission) -> (Option<f64>, Heights) {
    (mission.routes[0].points[0].given_m(), mission.routes[0].heights())
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    for text in [
        "lat,lon,height\n47.5,8.25,30.48\n47.75,8,60.96",
        "# Mine\nName, ALT , Longitude,LATITUDE\n\"a,\n#b\",30.48, 8.25 ,47.5\n\n,,,\nc,60.96,8,47.75,\n",
        "sep=;\nLatitude (°);Longitude (°);Height (m)\n47,5;8,25;30,48\n47,75;8;60,96",
        "x\ty\theight\n8,25\t47,5\t30,48\n8\t47,75\t60,96",
        "lat,lng,elevation,altitude(ft),altitudemode\n\"47,5\",\"8,25\",400,100,0\n47.75,8,400,200,0",
        "47.5,8.25,30.48\n47.75,8,60.96",
        "North field\nSaved 1 May;;\nlat;lon;alt\n47,5;8,25;30,48\n47,75;8;60,96",
        "# lon, lat, alt_ft\n8.25,47.5,100\n8,47.75,200",
        "#,lat,lon,\"Height\"\n1,47.5,8.25,30.48\n2,47.75,8,60.96",
        "lat  lon  alt\n47.5  8.25  30.48\n47.75 8 60.96",
        "lat|lon|alt|unit\n47.5|8.25|100|ft\n47.75|8|60.96|m",
        "lat_e7,lon_e7,relative_alt_mm\n475000000,82500000,30480\n477500000,80000000,60960",
        "x,y,z,GPS.Lat,GPS.Lng,alt\n0,0,-9,47.5,8.25,30.48\n1,1,-9,47.75,8,60.96",
        "# columns: lon, lat, alt\n8.25,47.5,30.48\n8,47.75,60.96",
        "# latitude, longitude\n47.5 ,8.25 ,30.48\n47.75 ,8 ,60.96",
        "# lat, lon, alt in metres above the pad\n47.5,8.25,30.48\n47.75,8,60.96",
        "Geometry\nlat,lon,alt,height_source,speed_mode\n47.5,8.25,30.48,baro,auto\n47.75,8,60.96,baro,auto",
        "#deg,deg,ft\nlat,lon,alt\n47.5,8.25,100\n47.75,8,200",
        "name,lat,lon,alt (m)\n-,°,°,m\nA,47.5,8.25,30.48\nB,47.75,8,60.96",
        "lat,lon,alt\n47.5,8.25,100 ft\n47.75,8,60.96m",
        "lat,lon,alt,\n47.5,8.25,100,ft.\n47.75,8,200,feet",
        "lat,min,sec,lon,min,sec,alt (in)\n47,30,0,8,15,0,1200\n47,45,0,8,0,0,2400",
        "Latitude,,Longitude,,photo_height\n47,30,8,15,30.48\n47,45,8,0,60.96",
        "lat,lon,alt\n0,0,0\n47.5,8.25,30.48\n47.75,8,60.96",
    ] {
        let route = first(text);
        assert_eq!(numbers(&route), [(47.5, 8.25, Some(30.48)), (47.75, 8.0, Some(60.96))], "{text}");
        assert_eq!(route.heights(), Heights::Relative);
    }
}

#[test]
fn a_title_gives_the_unit_of_its_heights_and_what_they_are_above() {
    use Heights::{Absolute, Relative, Terrain};
    for (title, height_m, heights) in [
        ("alt_cm", 1.0, Relative),
        ("AltMM", 0.1, Relative),
        ("altitude (foot)", 30.48, Relative),
        ("altitudeft", 30.48, Relative),
        ("Flight height [metres]", 100.0, Relative),
        ("height above take-off ground", 100.0, Relative),
        ("relativealtitude", 100.0, Relative),
        ("z", 100.0, Relative),
        ("alt_amsl", 100.0, Absolute),
        ("altitude_above_seaLevel(feet)", 30.48, Absolute),
        ("ele", 100.0, Absolute),
        ("Alt (m a.s.l.)", 100.0, Absolute),
        ("Alt (ft A.G.L.)", 30.48, Terrain),
        ("hMSL", 100.0, Absolute),
        ("GPSAltitude", 100.0, Absolute),
        ("ellipsoid height", 100.0, Absolute),
        ("Altitude (WGS 84)", 100.0, Absolute),
        ("Height AGL", 100.0, Terrain),
        ("ALTITUDEAGL", 100.0, Terrain),
        ("agl_ft", 30.48, Terrain),
        ("height above ground level", 100.0, Terrain),
        ("height relative to ground", 100.0, Terrain),
        ("alt_terrain", 100.0, Terrain),
    ] {
        assert_eq!(first_height(&read(&with(title, "100"))), (Some(height_m), heights), "{title}");
    }
    for title in
        ["id", "ground_height", "terrain elevation", "home_alt", "geoidheight", "poi_altitude(m)", "tree height"]
    {
        let mission = read(&with(title, "100"));
        assert_eq!(first_height(&mission), (None, Heights::None), "{title}");
        assert_eq!(mission.warnings, [format!("dropped: the column `{title}`")]);
    }
    warns(&read(&with("HAE", "75")), "ellipsoid");
}

#[test]
fn of_several_heights_the_one_to_fly_is_taken_or_the_table_is_refused() {
    for (titles, heights) in [
        ("ground_height,flight_height", Heights::Relative),
        ("ele,photo_height", Heights::Relative),
        ("alt,relative_alt", Heights::Relative),
        ("alt_amsl,height", Heights::Relative),
        ("elevation,agl", Heights::Terrain),
        ("ellipsoid height,orthometric height", Heights::Absolute),
    ] {
        assert_eq!(first_height(&read(&with(titles, "52,20"))), (Some(20.0), heights), "{titles}");
    }
    assert_eq!(first_height(&read(&with("AltitudeAMSL,AltitudeAGL", ",20"))), (Some(20.0), Heights::Terrain));
    for titles in ["altitude,height", "alt_amsl,alt_agl", "altitude,agl", "height,inspection altitude", "ele,alt2"] {
        let (one, other) = titles.split_once(',').unwrap();
        refuses(with(titles, "52,20"), &format!("1: the columns `{one}` and `{other}` may each hold the height"));
    }
    refuses(with("latitude", "3"), "`lat` and `latitude` may each hold the latitude");
}

#[test]
fn a_unit_that_is_not_known_is_named() {
    refuses(with("alt (fathoms)", "9"), "`fathoms` is not understood. Say what it holds with --columns 3=MEANING");
    refuses(with("speed_pct", "9"), "--columns speed_pct=MEANING");
    refuses(with("wait (ticks)", "9"), "`ticks`");
    refuses(with("alt_agl_msl", "9"), "may hold the height");
    refuses(with("alt,alt_unit", "9,cubits"), "2: `9` in the column `alt` is in `cubits`");
    refuses(with("alt,unit", "9,cubits"), "is in `cubits`");
    refuses(with("alt_m", "9 ft"), "has two different units");
    refuses(with("alt,distance,unit", "9,70,ft"), "`unit` may hold the height's unit");
    refuses("lat,lon,alt,unit\n47,8,100,ft\n48,8,100,", "3: `100` in the column `alt` has no unit");
    refuses("lat,lon,alt\n47,8,100 ft\n48,8,100", "3: `100` in the column `alt` has no unit");
    warns(&read(&format!("# Heights in feet\n{}", with("alt", "9"))), "line 1 says `# Heights in feet`");
    refuses("lat (DDMM.MM),lon (DDMM.MM)\n47,8\n48,8", "may hold the latitude");
}

#[test]
fn a_column_of_modes_says_what_each_height_is_above() {
    for (title, mode, heights) in [
        ("altitudemode", "1", Heights::Terrain),
        ("Altitude type", "AMSL", Heights::Absolute),
        ("height_ref", "Above take-off", Heights::Relative),
        ("altitudeMode", "clampToGround", Heights::None),
        ("frame", "10", Heights::Terrain),
        ("frame", "MAV_FRAME_GLOBAL", Heights::Absolute),
        ("mav_frame", "0", Heights::Absolute),
        ("Coordinate Frame", "10", Heights::Terrain),
        ("terrain_follow", "false", Heights::Relative),
        ("relative", "TRUE", Heights::Relative),
        ("on_ground", "true", Heights::Relative),
        ("frame", "1234", Heights::Relative),
        ("vertical datum", "MSL", Heights::Absolute),
        ("datum", "AGL", Heights::Terrain),
        ("datum", "WGS84", Heights::Relative),
    ] {
        assert_eq!(first(&with(&format!("alt,{title}"), &format!("30,{mode}"))).heights(), heights, "{title} {mode}");
    }
    refuses(with("alt,AltitudeMode", "30,1"), "2: the column `AltitudeMode` has `1`, which is not a height mode");
    refuses("lat,lon,alt,alt_mode\n47,8,430,AMSL\n48,8,430,", "3: the column `alt_mode` is empty in this row");
    for (title, mode) in [("is_agl", "true"), ("terrain_follow", "1"), ("relative", "no"), ("absolute", "Y")] {
        let table = with(&format!("alt,{title}"), &format!("30,{mode}"));
        refuses(&table, &format!("Say what all heights are above with --columns {title}=ignore,3=MEANING"));
        let settled = read_with(&table, &format!("{title}=ignore,3=height_agl")).unwrap();
        assert_eq!(first_height(&settled), (Some(30.0), Heights::Terrain));
    }
    refuses(with("alt_agl,alt_mode", "30,AMSL"), "contradicts `alt_agl`");
}

#[test]
fn speeds_and_waits_are_converted_and_a_speed_is_that_of_the_leg_that_arrives() {
    assert_eq!(
        waypoint_params(&first("lat,lon,speed (m/s),wait_s\n1,2,,4\n1,3,2.5,")),
        [(None, 4.0), (Some(2.5), 0.0)]
    );
    for (titles, cells) in [
        ("speed (km/h),hover time (ms)", "18,1500"),
        ("speed_cm_s,Wait [min]", "500,0.025"),
        ("speed,unit,wait,wait_unit", "18,km/h,1500,ms"),
    ] {
        assert_eq!(waypoint_params(&first(&with(titles, cells))), [(Some(5.0), 1.5); 2]);
    }
    assert_eq!(waypoint_params(&first(&with("ground speed,wind_speed,hover", "1,2,yes"))), [(None, 0.0); 2]);
}

#[test]
fn degrees_may_have_minutes_and_seconds_and_a_hemisphere_in_a_cell_a_column_or_a_title() {
    for (titles, cells) in [
        ("lat;lon", "33.51 S;70.25 w"),
        ("lat;lon", "S33,51;W 70,25"),
        ("lat;lon", "-33.51S;−70.25°"),
        ("lat;lon", "33°30'36.0\"S;70°15'00\"W"),
        ("lat;lon", "\"33º 30′ 36\"\" South\";70° 15’ 0’’ W"),
        ("lat (DMS);lon (DMS)", "-33 30 36;-70:15:00"),
        ("lat;lon", "S 33° 30.6';70d15m0sW"),
        ("Latitude;N/S;Longitude;E/W", "33.51;S;70.25;W"),
        ("GPSLatitudeRef;GPSLatitude;GPSLongitudeRef;GPSLongitude", "South;33 deg 30' 36\";West;70.25"),
        ("lat;Hemisphere;lon;Hemisphere", "33.51;S;70.25;W"),
        ("lat;lon;lat_side;lon_side", "33.51;70.25;S;W"),
        ("lat;dir;lon;dir", "33.51;S;70.25;W"),
        ("Latitud Sur;Longitud Oeste", "33-30-36S;70.25"),
        ("lat;;lon;", "33.51;S;70.25;W"),
        ("Latitude (°S);lon_west", "33.51;70.25"),
        ("Latitude (N);Longitude (E/W)", "-33.51;-70.25"),
        ("lat_deg;lat_min;lat_sec;ns;lon_deg;lon_min;ew", "33;30;36;S;70;15;W"),
        ("lat_d;lat_m;lat_s;lon_d;lon_m;lon_s", "-33;30;36;-70;14;60"),
    ] {
        let route = first(&format!("{titles};height\n{cells};10\n{cells};20"));
        assert!(route.points[0].place.distance_m(LatLon { lat: -33.51, lon: -70.25 }) < 0.001, "{cells}: {route:?}");
    }
    assert_eq!(numbers(&first("lat,lon\n-0°30',8\n0°30'N,8")), [(-0.5, 8.0, None), (0.5, 8.0, None)]);
}

#[test]
fn an_angle_that_can_be_read_two_ways_is_refused() {
    for (table, words) in [
        ("lat,lon\n-33 N,70", "can be read both ways"),
        ("lat,lon (W)\n33,-70", "can be read both ways"),
        ("lat,ns,lon\n33 N,S,70", "can be read both ways"),
        ("lat,ns,lon\n33,S,70\n33,,70", "`` is not N, S, E or W"),
        ("lat,lon\n8 E,47 N", "is marked as a longitude"),
        ("lat,lon\n47,8 O", "`8 O` is not a longitude"),
        ("lat,lon\n47°75',8", "is not a latitude"),
        ("lat,lon\n47.5°30',8", "is not a latitude"),
        ("lat_dms,lon_dms\n47.3015,8.0000", "has no minutes"),
        ("lat,lon,dir\n47,8,W", "may hold the longitude's hemisphere"),
        ("lat,lon,hemisphere\n33,70,SW", "may hold the latitude's hemisphere"),
        ("lat,lon,alt,a,b\n33,70,9,S,W", "may hold the latitude's hemisphere"),
        ("lat,lon,side\n47,8,W", "may hold the longitude's hemisphere"),
    ] {
        refuses(table, words);
    }
}

#[test]
fn x_and_y_are_degrees_only_where_they_look_so_and_z_beside_them_is_above_sea_level() {
    let mission = read("X,Y,Z\n8,47,440\n8,47.001,445");
    assert_eq!(first_height(&mission), (Some(440.0), Heights::Absolute));
    warns(&mission, "Z is taken as above sea level");
    assert_eq!(first_height(&read("x,y,z,lat,lon\n0,0,-9,47,8\n1,1,-9,47.1,8")), (None, Heights::None));
    refuses("t,x [m],y [m]\n0,8,47\n1,8,47.1", "`x [m]` and `y [m]` are lengths on a grid");
    refuses("Easting,Northing\n500000,5200000", "are lengths on a grid");
    for local in
        ["x,y,z\n0,0,5\n20,0,5", "x,y\n10,10\n10,14\n12,14", "x,y\n0.1,0.1\n0.3,0.1", "1,47,8\n2,47.1,8\n3,47.2,8"]
    {
        refuses(local, "they look like metres or a count");
    }
    assert_eq!(read_with("x,y\n10,10\n10,14", "x=lon,y=lat").unwrap().routes[0].points[1].place.lat, 14.0);
}

#[test]
fn the_user_settles_a_table_with_columns() {
    for (text, columns) in [
        ("lat,lon,altitude,height\n47.5,8,1,100\n47.6,8,1,100", "Height=height_ft_agl"),
        ("lat,lon,alt (x),agl_ft\n47.5,8,1,100\n47.6,8,1,100", "3=ignore"),
        ("My field\nBreite;Länge;Höhe\n47,5;8;100\n47,6;8;100", "breite=lat, LÄNGE=lon, Höhe=agl ft"),
        ("a,b,c,d\n1,8,47.5,100\n2,8,47.6,100", "-,lon,lat,agl_ft"),
        ("A,8,47.5,100\nB,8,47.6,100", ",lon,lat,agl_ft"),
        ("lat,lon,AGL (ft),AGL (m)\n47.5,8,100,30\n47.6,8,100,30", "3=height"),
        ("lat,lon,alt (ft)\n47.5,8,100\n47.6,8,100", "3=height_agl"),
        ("47.5 8 100\n47.6 8 100", "3=agl_ft"),
    ] {
        let route = &read_with(text, columns).unwrap().routes[0];
        assert_eq!(numbers(route), [(47.5, 8.0, Some(30.48)), (47.6, 8.0, Some(30.48))], "{text}");
        assert_eq!(route.heights(), Heights::Terrain);
    }
    for (columns, words) in [
        ("cruise=height", "`cruise`, which the table does not have"),
        ("3=height_fathoms", "is not a meaning"),
        ("a=height,b=height", "`a` and `b` may each hold"),
        ("a=height,3=speed", "twice"),
        ("a=height,b", "lacks its `=`"),
    ] {
        let error = read_with(&with("a,b", "1,2"), columns).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
    assert!(read_with(&line("", "1,2 1,3"), "lat,lon").unwrap_err().contains("is for a table"));
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    refuses("lat,lon,alt\n\n47,5,8,25,30", "3: the row has over 3 columns");
    refuses("47,5,8,25", "a header must say");
    refuses("a,b\n1,2", "must name `latitude`");
    refuses("lat,lon\n1,2\n1,", "3: the row lacks");
    refuses("lat,lon\n149,-35", "look swapped");
    refuses("lat,lon\n1,2\n#N/A,3\n1,4", "3: `#N/A` is not a latitude");
    refuses("lat,lon,name\n1,2,a\n1,3,\"b\n1,4,c", "3: a cell starts with a quote that is never closed");
    refuses("lat,lon,alt_cm\n47.5,8,\"1,500\"", "may be thousands or a fraction");
    refuses("lat lon alt (ft)\n47.5 8 100", "separate the columns by commas");
    refuses(format!("lat,lon\n1,2{}", ",".repeat(20_000)), "2: the row has over 16384 columns");
    refuses("hello", "this is not KML");
}

#[test]
fn no_row_is_lost_to_a_hash_without_a_word() {
    let named = read("name,lat,lon\nStart,47,8\n#1,47.1,8\n# A remark\n#2,47.2,8");
    assert_eq!(numbers(&named.routes[0]), [47.0, 47.1, 47.2].map(|lat| (lat, 8.0, None)));
    assert_eq!(named.warnings, ["dropped: the column `name`"]);
    for (text, words) in [
        ("name,lat,lon\n1,47,8\n#2,47.1,8\n3,47.2,8", "line 3, `#2,47.1,8`, is skipped as a comment. To"),
        ("lat,lon\n47,8\n#47.1,8\n#47.3,8\n47.2,8", "line 3, `#47.1,8`, is skipped as a comment, with 1 more"),
        ("lat,lon,alt\n47,8,9\n# lat,lon,alt_ft\n47.2,8,30", "line 3, `# lat,lon,alt_ft`, is skipped"),
    ] {
        let mission = read(text);
        assert_eq!(mission.routes[0].points.len(), 2);
        warns(&mission, words);
    }
}

#[test]
fn places_on_another_map_datum_are_refused() {
    for (title, datum) in [("datum", "NAD27"), ("Map Datum", "ED 50"), ("epsg", "4230"), ("CRS", "EPSG:4277")] {
        refuses(with(title, datum), &format!("1: the column `{title}` says that places are in `{datum}`"));
        assert!(read_with(&with(title, datum), "3=ignore").is_ok());
    }
    for (title, value) in [("datum", "WGS 84"), ("Datum", "24.12.2026"), ("epsg", "4326"), ("crs", "270")] {
        assert_eq!(read(&with(title, value)).warnings, [format!("dropped: the column `{title}`")]);
    }
}

#[test]
fn notes_name_joined_routes_and_the_heights_of_a_log() {
    warns(&read("drone_id,lat,lon\n1,47,8\n1,47.1,8\n2,47.2,8"), "`drone_id` has several values, but all rows");
    assert_eq!(read(&with("drone", "1")).warnings, ["dropped: the column `drone`"]);
    warns(&read(&with("Altitude,HDOP", "468,0.8")), "`Altitude` is taken as the height above the take-off ground");
}

#[test]
fn a_third_column_with_no_header_may_be_a_name() {
    let mission = read("47,8,Gate\n47.1,8,WP2");
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, None), (47.1, 8.0, None)]);
    warns(&mission, "taken as latitude, longitude and name");
    refuses("47,8,N/A\n47.1,8,30", "is not a number");
}
