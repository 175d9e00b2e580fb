//! Mission files to routes and areas. A file is judged by its content, and nothing in it is guessed silently.

pub mod export;
mod geojson;
mod items;
mod json;
mod kml;
mod kmz;
mod plan;
mod resolve;
mod route;
mod search_area;
pub mod speeds;
mod table;
#[cfg(test)]
mod tests;
mod wpl;
mod wpml;
mod xml;
mod zones;

use std::fmt;
use std::path::Path;

use anyhow::{Result, anyhow, bail};

pub use self::resolve::{HeightsAre, ReadOptions, ResolvedRoute};
pub use self::route::{Heights, Route, Waypoint};
pub use self::search_area::SearchArea;
pub use self::zones::{Side, Zones};
use crate::geometry::{Area, LatLon};
use crate::text::{self, excerpt};

const MAX_DEPTH: usize = 200;
const MAX_WARNINGS: usize = 50;

#[derive(Clone, Debug, Default)]
pub struct Mission {
    pub routes: Vec<Route>,
    /// Polygons that do not say what they are for. One with too few corners has no outline.
    pub areas: Vec<Area<LatLon>>,
    /// Of the file's own fence: a vehicle must be within all of these, as ArduCopter has it.
    pub inclusions: Vec<Area<LatLon>>,
    pub exclusions: Vec<Area<LatLon>>,
    pub warnings: Vec<String>,
    /// To other files.
    links: usize,
}

/// A cause, and the line that it is on.
#[derive(Debug)]
struct OnLine(usize, String);

impl fmt::Display for OnLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0, self.1)
    }
}

impl std::error::Error for OnLine {}

fn in_file(path: &Path, error: &anyhow::Error) -> anyhow::Error {
    anyhow!("{}:{}{error:#}", path.display(), if error.is::<OnLine>() { "" } else { " " })
}

impl Mission {
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_bytes(&text::read_bytes(path, text::MAX_FILE_BYTES)?).map_err(|error| in_file(path, &error))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if kmz::is_archive(bytes) { kmz::parse(bytes) } else { Self::parse(&text::decode(bytes)) }
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut mission = match text.trim_start() {
            "" => bail!("the file is empty"),
            xml if xml.starts_with('<') => wpml::parse(text)?.map_or_else(|| kml::parse(text), Ok)?,
            object if object.starts_with(['{', '[']) => match json::parse(text)? {
                value if plan::is_plan(&value) => plan::parse(&value)?,
                value => geojson::parse(&value)?,
            },
            _ if wpl::is_list(text) => wpl::parse(text)?,
            _ => table::parse(text)?,
        };
        mission.sum_up();
        Ok(mission)
    }

    fn warn(&mut self, words: impl Into<String>) {
        match self.warnings.len() {
            ..MAX_WARNINGS => self.warnings.push(words.into()),
            MAX_WARNINGS => self.warnings.push("more notes are left out".into()),
            _ => {}
        }
    }

    fn warn_of(&mut self, name: &str, words: &str) {
        self.warn(format!("`{}` {words}", excerpt(name)));
    }

    /// Unless it goes nowhere.
    fn add(&mut self, mut route: Route) {
        if route.name.is_empty() {
            route.name = format!("Route {}", self.routes.len() + 1);
        }
        route.tidy();
        if route.points.len() < 2 {
            return self.warn_of(&route.name, "has fewer than two different points, so it is no route");
        }
        route.doubts().iter().for_each(|doubt| self.warn_of(&route.name, doubt));
        self.routes.push(route);
    }

    /// Single points make a route only in a file that holds nothing else.
    fn add_loose(&mut self, points: Vec<Waypoint>) {
        if self.routes.is_empty() && self.areas.is_empty() && points.len() > 1 {
            self.warn(format!(
                "the file holds no path. Its {} points are joined in the file's order: check that it is the one to fly",
                points.len()
            ));
            self.add(Route::new("Points".into(), points));
        }
    }

    fn sum_up(&mut self) {
        let (fences, areas) = (self.inclusions.len() + self.exclusions.len(), self.areas.len());
        if self.links > 0 {
            self.warnings.push("network links are not followed".into());
        }
        self.warnings.push(match self.routes.len() {
            0 if fences + areas > 0 => format!(
                "the file holds no route, only {} areas, which serve as a fence. A route is drawn as a path",
                fences + areas
            ),
            0 => "the file holds no route".into(),
            1 => return,
            count => format!("the file holds {count} routes: the first is flown, unless --route names another"),
        });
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

/// The error follows what was written, quoted. `order` says how the format wants it.
fn place(lat: f64, lon: f64, order: &str) -> Result<LatLon, String> {
    match (lat.abs(), lon.abs()) {
        (..=90.0, ..=180.0) => Ok(LatLon { lat, lon }),
        (..=180.0, ..=90.0) => Err(format!("is not on Earth, and latitude and longitude look swapped: {order}")),
        _ => Err("is not on Earth: give latitude and longitude in degrees".into()),
    }
}

/// With a decimal point or comma.
fn number(word: &str) -> Option<f64> {
    word.trim().replacen(',', ".", 1).parse().ok().filter(|number: &f64| number.is_finite())
}

/// Those that are neither blank nor comments, each with its number.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    // A spreadsheet's error in the first column is no comment: to skip it would drop a waypoint.
    let errors = ["#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "###,", "###;"];
    let is_comment = move |line: &str| {
        line.starts_with('#')
            && !errors
                .iter()
                .any(|error| line.split_inclusive([',', ';']).next().is_some_and(|cell| cell.contains(error)))
    };
    (1..).zip(text.lines()).filter(move |(_, line)| !line.trim().is_empty() && !is_comment(line.trim()))
}
