//! Tells the format of a mission's text from how it starts, and hands it to that format's reader.

use anyhow::{Result, bail};

use super::contents::Mission;
use super::{geojson, json, kml, plan, table, wpl, wpml};

impl Mission {
    /// Parses KML, WPML, a QGroundControl plan, GeoJSON, QGC WPL or CSV.
    pub fn parse(text: &str) -> Result<Self> {
        let start = text.trim_start();
        if start.is_empty() {
            bail!("the file is empty");
        }
        let mut mission = if start.starts_with('<') {
            parse_xml(text)?
        } else if start.starts_with(['{', '[']) {
            parse_json(text)?
        } else if wpl::is_list(text) {
            wpl::parse(text)?
        } else {
            table::parse(text)?
        };
        mission.add_closing_warnings();
        Ok(mission)
    }
}

fn parse_xml(text: &str) -> Result<Mission> {
    match wpml::parse(text)? {
        Some(mission) => Ok(mission),
        None => kml::parse(text),
    }
}

fn parse_json(text: &str) -> Result<Mission> {
    let root = json::parse(text)?;
    if plan::is_plan(&root) { plan::parse(&root) } else { geojson::parse(&root) }
}
