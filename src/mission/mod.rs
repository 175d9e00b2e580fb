//! Route files to routes. A file is judged by its content, and nothing in it is guessed silently.

mod kml;

use std::path::Path;

use anyhow::{Result, anyhow, bail};
use serde::Serialize;

use crate::space::{Area, Fence, Frame, LatLon};
use crate::text::{self, excerpt};

/// What a file's heights are measured from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Heights {
    None,
    /// The take-off ground.
    Relative,
    /// Sea level.
    Absolute,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub name: String,
    /// At least two, none repeating the one before. Each has a height unless `heights` is `None`.
    pub points: Vec<(LatLon, Option<f64>)>,
    pub heights: Heights,
}

#[derive(Clone, Debug, Default)]
pub struct Mission {
    pub routes: Vec<Route>,
    /// One with too few corners has no outline.
    pub areas: Vec<Area<LatLon>>,
    pub warnings: Vec<String>,
    /// To other files.
    links: usize,
}

impl Mission {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path)?).map_err(|error| anyhow!("{}:{error}", path.display()))
    }

    /// An error starts with its line number.
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim_start() {
            "" => bail!("1: the file is empty"),
            zip if zip.starts_with("PK") => bail!("1: this is a KMZ or zip archive: in Google Earth, save it as KML"),
            xml if xml.starts_with('<') => kml::parse(text),
            other => bail!("1: this is not KML, which starts with `<`, not `{}`", excerpt(other)),
        }
    }

    /// The polygons of a fence's file. A shape that would silently fence nothing is an error.
    pub fn read_areas(path: &Path) -> Result<Vec<Area<LatLon>>> {
        let (Self { areas, routes, links, .. }, name) = (Self::read(path)?, path.display());
        let is_empty = |area: &Area<LatLon>| {
            let frame = area.outline.first().map(|corner| Frame::new(*corner));
            frame.is_none_or(|frame| !Fence::new(&[], &[area.map(|corner| frame.to_local(corner))]).is_set())
        };
        let corners: usize = areas.iter().map(|area| area.corners().count()).sum();
        if corners > Fence::MAX_CORNERS {
            bail!("{name} has {corners} corners, over the limit of {}: simplify it", Fence::MAX_CORNERS);
        } else if let Some(index) = areas.iter().position(is_empty) {
            bail!("{name}: polygon {} encloses no area, so it would fence nothing", index + 1);
        } else if areas.is_empty() {
            bail!("{name} holds no polygon: in Google Earth, draw one with Add > Polygon");
        } else if let Some(route) = routes.first() {
            bail!(
                "{name}: `{}` is a path, which fences nothing. Draw it as a polygon, or move it to another file",
                excerpt(&route.name)
            );
        } else if links > 0 {
            bail!("{name} has a network link, which is not followed. Save its polygons into the file itself");
        }
        Ok(areas)
    }

    /// The route with this name or number (from 1), or else the first.
    pub fn route(&self, choice: Option<&str>) -> Result<&Route> {
        let Some(first) = self.routes.first() else { bail!("{}", self.warnings.join("; ")) };
        let Some(choice) = choice else { return Ok(first) };
        let named: Vec<&Route> = self.routes.iter().filter(|route| route.name == choice).collect();
        let numbered = choice.parse::<usize>().ok().and_then(|number| self.routes.get(number.checked_sub(1)?));
        match (&named[..], numbered) {
            ([only], _) => Ok(only),
            (_, Some(route)) => Ok(route),
            ([], None) => bail!("there is no route `{}`: `skein mission show` lists them", excerpt(choice)),
            (_, None) => bail!("{} routes are named `{}`: give the number of one", named.len(), excerpt(choice)),
        }
    }
}

impl Route {
    /// Over the ground.
    pub fn length_m(&self) -> f64 {
        self.points.windows(2).map(|leg| leg[0].0.distance_m(leg[1].0)).sum()
    }

    /// The points with the heights to fly: `given_m` if any, else the file's, else `default_m`.
    pub fn to_fly(&self, given_m: Option<f64>, default_m: f64) -> Result<Vec<(LatLon, f64)>> {
        if self.heights == Heights::Absolute && given_m.is_none() {
            bail!("the route's heights are above sea level. Give a height above the take-off ground with --altitude");
        }
        let height = |own_m: Option<f64>| given_m.or(own_m).unwrap_or(default_m);
        let mut points: Vec<(LatLon, f64)> =
            self.points.iter().map(|(place, own_m)| (*place, height(*own_m))).collect();
        points.dedup();
        Ok(points)
    }
}
