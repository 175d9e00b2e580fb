//! What a mission file holds, whatever its format. The reader of each format fills in a [`Mission`].

use anyhow::{Result, bail};

use super::dropped::Dropped;
use super::polygon_label::PolygonLabel;
use super::route::{Route, Waypoint};
use super::size::PointCount;
use super::survey_settings::SurveySettings;
use crate::geometry::{Area, LatLon};
use crate::text::{counted, excerpt};

const MAX_WARNINGS: usize = 50;

/// The warning for heights that are above the ellipsoid.
pub const ELLIPSOID_WARNING: &str = "the heights are above the WGS 84 ellipsoid, which is up to 100 m from sea \
                                     level. They are taken as above sea level, so check them";

/// The routes and polygons of one file, as the file gives them.
#[derive(Clone, Debug, Default)]
pub struct Mission {
    pub routes: Vec<Route>,
    /// The polygons that do not say what they are for. One with too few corners has an empty outline.
    pub areas: Vec<Area<LatLon>>,
    /// The ground that the file's surveys and corridor scans cover.
    pub surveys: Vec<Area<LatLon>>,
    /// The inclusion zones of the file's own geofence. As in ArduCopter, a vehicle must be within all of them.
    pub inclusions: Vec<Area<LatLon>>,
    /// The exclusion zones of the file's own geofence.
    pub exclusions: Vec<Area<LatLon>>,
    /// What was dropped, assumed or found doubtful, in words for the user.
    pub warnings: Vec<String>,
    /// What the names of the first `areas` say of them.
    pub(super) polygon_labels: Vec<PolygonLabel>,
    pub(super) survey_settings: Vec<SurveySettings>,
    /// The number of links to other files, which are never followed.
    pub(super) network_links: usize,
    /// The points of all corridors' centre lines. They are limited, since widening many takes long.
    pub(super) corridor_points: usize,
    pub(super) dropped: Dropped,
    pub(super) size: PointCount,
}

impl Mission {
    /// The route with this name or number (from 1), or the first route if there is no `choice`.
    pub fn route(&self, choice: Option<&str>) -> Result<&Route> {
        let Some(first) = self.routes.first() else { bail!("{}", self.warnings.join("; ")) };
        let Some(choice) = choice else { return Ok(first) };
        let named: Vec<&Route> = self.routes.iter().filter(|route| route.name == choice).collect();
        if let [only] = named[..] {
            return Ok(only);
        }
        if let Some(route) = self.numbered_route(choice) {
            return Ok(route);
        }
        if named.is_empty() {
            bail!("there is no route `{}`: `skein mission show` lists them", excerpt(choice));
        }
        bail!("{} routes are named `{}`: give the number of one", named.len(), excerpt(choice))
    }

    fn numbered_route(&self, choice: &str) -> Option<&Route> {
        let number: usize = choice.parse().ok()?;
        self.routes.get(number.checked_sub(1)?)
    }

    /// The number of zones in the file's own geofence.
    pub(super) fn geofence_shapes(&self) -> usize {
        self.inclusions.len() + self.exclusions.len()
    }

    /// Adds a warning, unless it is there already or there are too many.
    pub(super) fn warn(&mut self, words: impl Into<String>) {
        let words = words.into();
        match self.warnings.len() {
            _ if self.warnings.contains(&words) => {}
            ..MAX_WARNINGS => self.warnings.push(words),
            MAX_WARNINGS => self.warnings.push("more notes are left out".into()),
            _ => {}
        }
    }

    fn warn_about(&mut self, route: &Route, words: &str) {
        self.warn(format!("`{}` {words}", excerpt(&route.name)));
    }

    /// Tidies a route, warns of what is doubtful in it, and adds it. A route that goes nowhere is left out.
    pub(super) fn add_route(&mut self, mut route: Route) {
        if route.name.is_empty() {
            route.name = format!("Route {}", self.routes.len() + 1);
        }
        route.tidy();
        if route.points.len() < 2 {
            self.warn_about(&route, "has fewer than two different points, so it is no route");
            return;
        }
        for doubt in route.doubts() {
            self.warn_about(&route, &doubt);
        }
        route.points.shrink_to_fit();
        self.routes.push(route);
    }

    /// Joins a file's single points into a route, but only if the file holds no path and no polygon.
    pub(super) fn add_single_points(&mut self, points: Vec<Waypoint>) {
        let holds_only_points = self.routes.is_empty() && self.areas.is_empty();
        if holds_only_points && points.len() > 1 {
            self.warn(format!(
                "the file holds no path. Its {} points are joined in the file's order: check that it is the one to fly",
                points.len()
            ));
            self.add_route(Route::new("Points".into(), points));
        } else if !points.is_empty() {
            self.dropped.add(counted(points.len(), "single point"));
        }
    }

    /// Adds the warnings about the file as a whole. They are added however many others there are.
    pub(super) fn add_closing_warnings(&mut self) {
        if let Some(line) = self.dropped.line() {
            self.warnings.insert(0, line);
        }
        if self.network_links > 0 {
            self.warnings.push("network links are not followed".into());
        }
        let areas = self.geofence_shapes() + self.areas.len() + self.surveys.len();
        let warning = match self.routes.len() {
            0 if areas > 0 => format!(
                "the file holds no route, only {}, for a geofence or a search. A route is drawn as a path",
                counted(areas, "area")
            ),
            0 => "the file holds no route".into(),
            1 => return,
            count => format!("the file holds {count} routes: the first is flown, unless --route names another"),
        };
        self.warnings.push(warning);
    }
}
