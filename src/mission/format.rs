//! Tells the format of a mission's text from how it starts, and hands it to that format's reader.

use anyhow::{Result, bail};

use super::contents::Mission;
use super::corner_list::{self, ListKind};
use super::json::Json;
use super::plan::Plan;
use super::table::{self, Columns};
use super::wpml::{self, SeaLevel};
use super::{geojson, gpx, kml, wkt, wpl, xml};

/// The error for `--columns` with a file that has none.
pub const NOT_A_TABLE: &str = "--columns is for a table, and this file is none";

/// Parses any format. `named` is the kind of corner list that the file's name says it is, if any: by its content
/// alone, such a list can look like a table.
pub fn parse(text: &str, columns: &Columns, named: Option<ListKind>) -> Result<Mission> {
    let start = text.trim_start();
    if start.is_empty() {
        bail!("the file is empty");
    }
    let is_xml = start.starts_with('<');
    let is_json = start.starts_with(['{', '[']);
    if !columns.is_empty() {
        if is_xml || is_json || wpl::is_list(text) {
            bail!(NOT_A_TABLE);
        }
        return table::parse(text, columns);
    }
    if is_xml {
        parse_xml(text, &SeaLevel::default())
    } else if is_json {
        parse_json(text)
    } else if wpl::is_list(text) {
        wpl::parse(text)
    } else if corner_list::is_rally_list(text) {
        let mut mission = Mission::default();
        mission.dropped.add("the rally points");
        Ok(mission)
    } else if named.is_some() || corner_list::is_list(text) {
        corner_list::parse(text, named)
    } else if wkt::is_shape(start) {
        wkt::parse(text)
    } else {
        table::parse(text, columns)
    }
}

/// Parses GPX, WPML or KML. `template` is what a DJI template in the same archive says.
pub fn parse_xml(text: &str, template: &SeaLevel) -> Result<Mission> {
    if xml::has_root(text, "gpx") {
        return gpx::parse(text);
    }
    match wpml::parse(text, template)? {
        Some(mission) => Ok(mission),
        None => kml::parse(text),
    }
}

fn parse_json(text: &str) -> Result<Mission> {
    let root = Json::parse(text)?;
    match Plan::of(root) {
        Some(plan) => plan.parse(),
        None => geojson::parse(root),
    }
}
