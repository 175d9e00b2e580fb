//! Damaged files never cause a panic, and an exported route reads back the same.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::protocol::End;
use crate::seeded_cases;

fn samples() -> Vec<Vec<u8>> {
    let kml = line("absolute", "8,47,400 8,47.1,430 8.1,47,420");
    let jumps =
        list(&["3 16 2 0 47 8 9", "2 178 1 3 0 0 0", "0 16 0 0 48 8 9", "2 177 1 2 0 0 0", "0 5003 9 0 47 8 0"]);
    let texts = [
        &kml,
        &jumps,
        super::kml::DJI,
        super::items::PLAN,
        super::geojson::GEOJSON,
        super::gpx::GPX,
        super::planners::LITCHI,
        super::areas::WKT_TABLE,
        super::areas::SURVEYS,
        "lat;lon;alt\n1,5;2;3\n\"4\";5;6",
    ];
    texts.iter().map(|text| text.as_bytes().to_vec()).chain([archive(&[("doc.kml", kml.as_bytes())])]).collect()
}

/// The bits of text that are spliced into a file to damage it.
const INSERTIONS: [&str; 18] =
    ["", "-", "0", "9e300", "e9", "90", "180", "nan", "null", ",", "\n", "\"", "é", "\0", "[", "<a>", "&#0;", "5001"];

fn waypoint() -> impl Strategy<Value = Waypoint> {
    let place =
        (-850_000_000..850_000_000, -1_800_000_000..=1_800_000_000).prop_map(|(lat, lon)| LatLon::from_e7([lat, lon]));
    (place, 200..12_000, prop::option::of(5..200), -20..20).prop_map(
        |(place, height_cm, speed, wait): (_, i32, Option<i32>, i32)| Waypoint {
            speed_mps: speed.map(|tenths| f64::from(tenths) / 10.0),
            wait_s: f64::from(wait.max(0)) / 2.0,
            ..Waypoint::new(place, f64::from(height_cm) / 100.0, Heights::Relative)
        },
    )
}

proptest! {
    #![proptest_config(seeded_cases(3000))]

    #[test]
    fn no_damage_causes_a_panic_or_a_point_off_the_earth(
        mut bytes in prop_oneof![9 => select(samples()), 1 => prop::collection::vec(any::<u8>(), 1..60)],
        edits in prop::collection::vec((any::<Index>(), 0..4_usize, select(&INSERTIONS[..])), 1..4),
    ) {
        for (at, span, insertion) in edits {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..bytes.len().min(at + span), insertion.bytes());
        }
        crate::fuzz::mission(&bytes);
    }
}

proptest! {
    #![proptest_config(seeded_cases(200))]

    #[test]
    fn export_then_import_gives_the_same_route(
        points in prop::collection::vec(waypoint(), 2..20),
        name in "[a-z<>&'\"ñ\\]]{1,12}",
        end in select(&[End::Land, End::Return][..]),
    ) {
        let route = Route::new(name, points);
        prop_assert_eq!(&first(&export::waypoints(&route, route.points[0].place, end)).points, &route.points);
        let drawn = first(&export::kml(std::slice::from_ref(&route)));
        prop_assert_eq!((numbers(&drawn), drawn.heights(), &drawn.name), (numbers(&route), Heights::Relative, &route.name));
    }
}
