//! Finds what changes the meaning of a table's rows though it is in no column that is flown.

use super::choose::flag;
use super::column::Column;
use super::header::Table;
use super::role::Meaning;
use super::vocabulary::WordList;
use super::words::Words;
use crate::mission::contents::Mission;
use crate::text::excerpt;

const MAP_DATUM_TITLES: WordList = &["datum", "epsg", "srid", "crs", "srs"];
/// How the names start of map datums that lie tens or hundreds of metres from WGS 84.
const FAR_DATUMS: WordList =
    &["nad27", "nad1927", "ed50", "osgb", "tokyo", "gcj", "bd09", "agd", "sad69", "pulkovo", "ch1903", "dhdn"];
/// EPSG numbers the systems of latitude and longitude from here to there.
const DEGREE_SYSTEMS: std::ops::Range<u32> = 4000..5000;
/// WGS 84, and the systems within two metres of it: NAD83, ETRS89, GDA94, NZGD2000, SIRGAS 2000 and CGCS2000.
const NEAR_SYSTEMS: [u32; 9] = [4326, 4979, 4269, 4617, 4258, 4283, 4167, 4674, 4490];
/// The titles of a column that says to whom, or to which route, a row belongs.
const OWNER_TITLES: WordList = &["drone", "vehicle", "uav", "aircraft", "sysid", "route", "path"];

/// Refuses a table with a column which says that its coordinates are not on WGS 84.
pub fn check_map_datum(columns: &[Column]) -> Result<(), String> {
    for column in unused(columns).filter(|column| Words::of(&column.title).has(MAP_DATUM_TITLES)) {
        if let Some(datum) = column.values.iter().find(|value| is_far_from_wgs_84(value)) {
            return Err(format!(
                "the column {} says that places are in `{datum}`. Export them in WGS 84 (EPSG:4326), or if they are \
                 in that already, give {}",
                column.label(),
                flag(column, "ignore")
            ));
        }
    }
    Ok(())
}

fn is_far_from_wgs_84(value: &str) -> bool {
    let name = Words::of(value).joined();
    match name.trim_start_matches("epsg").parse() {
        Ok(system) => DEGREE_SYSTEMS.contains(&system) && !NEAR_SYSTEMS.contains(&system),
        Err(_) => FAR_DATUMS.iter().any(|datum| name.starts_with(datum)),
    }
}

/// Warns if rows that are joined into one route belong to several vehicles or routes.
pub fn warn_of_several_routes(columns: &[Column], mission: &mut Mission) {
    let names_owner = |column: &&Column| {
        let mut words = Words::of(&column.title);
        words.take(&["id", "no", "number", "name"]);
        words.are_only(OWNER_TITLES)
    };
    if let Some(column) = unused(columns).filter(names_owner).find(|column| column.values.len() > 1) {
        let label = column.label();
        mission.warn(format!("the column {label} has several values, but all rows are joined into one route"));
    }
}

/// Warns of comments that look like rows. Each may be a waypoint, or the header of a second table.
pub fn warn_of_skipped_rows(table: &Table, mission: &mut Mission) {
    let mut comments = table.rows.comments_of_width(table.titles.len());
    let Some((line, comment)) = comments.next().filter(|_| table.titles.len() > 1) else { return };
    let others = match comments.count() {
        0 => String::new(),
        count => format!(", with {count} more like it"),
    };
    mission.warn(format!(
        "line {line}, `{}`, is skipped as a comment{others}. To make it a row, take away its `#`",
        excerpt(comment)
    ));
}

/// The columns of which neither the title nor the user has said what they hold.
fn unused(columns: &[Column]) -> impl Iterator<Item = &Column> {
    columns.iter().filter(|column| column.meaning == Meaning::Other && !column.is_chosen)
}
