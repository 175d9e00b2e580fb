//! Makes an area of a corridor, which QGroundControl and DJI give as a centre line and a width.

use anyhow::{Context, Result, bail};

use super::contents::Mission;
use super::fields::is_on_earth;
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon};

const MAX_WIDTH_M: f64 = 10_000.0;

impl Mission {
    /// Adds the ground that a corridor covers to the surveys.
    pub(super) fn add_corridor(
        &mut self,
        centre_line: impl ExactSizeIterator<Item = LatLon>,
        width_m: f64,
    ) -> Result<()> {
        self.corridor_points += centre_line.len();
        if self.corridor_points > Geofence::MAX_CORNERS {
            bail!("the corridors have over {} points", Geofence::MAX_CORNERS);
        }
        if !(0.0..=MAX_WIDTH_M).contains(&width_m) {
            bail!("its width is {width_m} m");
        }
        let mut centre_line = centre_line.peekable();
        let frame = Frame::new(*centre_line.peek().context("it has no centre line")?);
        let centre_line: Vec<DVec2> = centre_line.map(|place| frame.to_local(place)).collect();
        let strips = Area::along(&centre_line, width_m);
        let areas: Vec<Area<LatLon>> = strips.iter().map(|area| area.map(|corner| frame.to_lat_lon(corner))).collect();
        if areas.is_empty() || !areas.iter().flat_map(Area::corners).all(|corner| is_on_earth(*corner)) {
            bail!("it covers no ground");
        }
        self.surveys.extend(areas);
        Ok(())
    }
}
