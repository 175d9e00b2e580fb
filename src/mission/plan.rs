//! Reads QGroundControl's `.plan`, and the `.mission` and `.fence` that came before it.
//!
//! A survey or a corridor scan gives the waypoints that the file stores for it, and also the area that it covers.

use anyhow::{Context, Error, Result, anyhow, bail};

use super::contents::Mission;
use super::fields::place;
use super::geofence::{Side, tidy_ring};
use super::item::MissionItem;
use super::json::Json;
use super::run_items::{self, Home};
use super::survey_settings::SurveySettings;
use crate::geometry::{Area, LatLon};
use crate::text::excerpt;

/// MAVLink gives each item this many parameters.
const PARAMS: usize = 7;

/// The parts of one of QGroundControl's files. Those that it lacks are `null`.
pub struct Plan<'a> {
    mission: Json<'a>,
    geofence: Json<'a>,
    rally_points: Json<'a>,
}

/// What has been read of a plan so far.
#[derive(Default)]
struct PlanReader {
    mission: Mission,
    items: Vec<MissionItem>,
}

impl<'a> Plan<'a> {
    /// The plan, or `None` if QGroundControl's formats have no such file.
    pub fn of(root: Json<'a>) -> Option<Self> {
        let [file_type, mission, geofence, rally_points, items, kind] =
            root.members(["fileType", "mission", "geoFence", "rallyPoints", "items", "type"]);
        let none = Json::NULL;
        if file_type.is("Plan") || mission.is_object() {
            Some(Self { mission, geofence, rally_points })
        } else if items.is_array() && kind.is_null() {
            Some(Self { mission: root, geofence: none, rally_points: none })
        } else if file_type.is("GeoFence") {
            Some(Self { mission: none, geofence: root, rally_points: none })
        } else {
            None
        }
    }

    pub fn parse(&self) -> Result<Mission> {
        // The oldest files keep their surveys apart from the other items.
        let [entries, complex_entries, planned_home] =
            self.mission.members(["items", "complexItems", "plannedHomePosition"]);
        let mut reader = PlanReader::default();
        for entry in entries.items() {
            if entry.get("type").is("ComplexItem") {
                reader.add_complex_item(entry)?;
            } else {
                reader.add_simple_item(entry)?;
            }
        }
        for entry in complex_entries.items() {
            reader.add_complex_item(entry)?;
        }
        let PlanReader { mut mission, items } = reader;
        run_items::run(&items, home(planned_home), &mut mission)?;
        add_geofence(self.geofence, &mut mission).context("geoFence")?;
        if self.rally_points.get("points").items().next().is_some() {
            mission.dropped.add("the rally points");
        }
        Ok(mission)
    }
}

/// Parses `[latitude, longitude, elevation]`. The oldest files write home as an item, with that as its `coordinate`.
fn home(planned: Json) -> Home {
    let position = if planned.is_object() { planned.get("coordinate") } else { planned };
    let [_, _, elevation] = position.first_items();
    Home::new(lat_lon(position).ok(), elevation.read())
}

impl PlanReader {
    /// Adds a simple item. If it has no number of its own, it is numbered by its place in the mission.
    fn add_simple_item(&mut self, entry: Json) -> Result<()> {
        let [jump_id, id, frame, command] = entry.members(["doJumpId", "id", "frame", "command"]);
        let number = jump_id.read().or(id.read()).unwrap_or(self.items.len() as u32 + 1);
        let params = params(entry, number)?;
        let frame = frame.read().ok_or_else(|| anyhow!("item {number}: its `frame` is {frame}"))?;
        let command = command.read().ok_or_else(|| anyhow!("item {number}: its `command` is {command}"))?;
        run_items::push(&mut self.items, MissionItem::new(number, frame, command, params)).map_err(Error::msg)
    }

    fn add_complex_item(&mut self, entry: Json) -> Result<()> {
        let [complex_kind, old_kind, transects] =
            entry.members(["complexItemType", "type", "TransectStyleComplexItem"]);
        let kind: String = complex_kind.read().or(old_kind.read()).unwrap_or_default();
        let count_before = self.items.len();
        for stored in transects.get("Items").items() {
            self.add_simple_item(stored)?;
        }
        if self.items.len() == count_before {
            self.mission.warn(format!(
                "a `{}` is left out of the route, since the file does not store its waypoints. Upload the plan to a \
                 vehicle, download it and save that",
                excerpt(&kind)
            ));
        }
        if matches!(kind.as_str(), "survey" | "CorridorScan") {
            self.mission.survey_settings.push(SurveySettings::of_plan(entry));
        }
        let added = match kind.as_str() {
            "survey" => self.add_survey(entry),
            "CorridorScan" => self.add_corridor(entry),
            _ => Ok(()),
        };
        // A flaw in the area is no reason to refuse the route.
        if let Err(error) = added {
            self.mission.warn(format!("a `{kind}` gives no area: {error}"));
        }
        Ok(())
    }

    fn add_survey(&mut self, survey: Json) -> Result<()> {
        let outline = tidy_ring(places(survey.get("polygon"), &mut self.mission)?);
        if outline.is_empty() {
            bail!("it has fewer than three corners");
        }
        self.mission.surveys.push(Area { outline, holes: Vec::new() });
        Ok(())
    }

    fn add_corridor(&mut self, corridor: Json) -> Result<()> {
        let [centre_line, width] = corridor.members(["polyline", "CorridorWidth"]);
        let centre_line = places(centre_line, &mut self.mission)?;
        let width_m = width.read().ok_or_else(|| anyhow!("its width is {width}"))?;
        self.mission.add_corridor(centre_line.into_iter(), width_m)
    }
}

/// The seven parameters of item `number`. Older files give four and a `coordinate`, and the oldest name each one.
fn params(entry: Json, number: u32) -> Result<[f64; PARAMS]> {
    let [listed, coordinate, named @ ..] =
        entry.members(["params", "coordinate", "param1", "param2", "param3", "param4"]);
    let named = named.into_iter().filter(|_| !listed.is_array());
    let mut params = Vec::new();
    for value in listed.items().chain(named).chain(coordinate.items()).take(PARAMS) {
        let param = if value.is_null() { Some(0.0) } else { value.read() };
        params.push(param.ok_or_else(|| anyhow!("item {number}: {value} is not a number"))?);
    }
    match params.first_chunk() {
        Some(seven) => Ok(*seven),
        None => bail!("item {number} has {} of its {PARAMS} parameters", params.len()),
    }
}

fn add_geofence(fence: Json, mission: &mut Mission) -> Result<()> {
    let [polygons, only_polygon, circles] = fence.members(["polygons", "polygon", "circles"]);
    for shape in polygons.items() {
        add_polygon(shape, mission)?;
    }
    // The format's first version has one polygon, in the geofence's own object.
    if only_polygon.items().next().is_some() {
        add_polygon(fence, mission)?;
    }
    for shape in circles.items() {
        let [centre, radius] = shape.get("circle").members(["center", "radius"]);
        let radius_m = radius.read().context("a circle has no radius")?;
        mission.add_geofence_circle(side(shape), lat_lon(centre)?, radius_m)?;
    }
    Ok(())
}

fn add_polygon(shape: Json, mission: &mut Mission) -> Result<()> {
    let corners = places(shape.get("polygon"), mission)?;
    mission.add_geofence_polygon(side(shape), corners);
    Ok(())
}

/// A shape is an inclusion zone unless it says that it is not.
fn side(shape: Json) -> Side {
    if shape.get("inclusion").read() == Some(false) { Side::KeepOut } else { Side::Inside }
}

fn places(list: Json, mission: &mut Mission) -> Result<Vec<LatLon>> {
    let places = list.items().map(|value| lat_lon(value).map_err(|error| error.to_string()));
    mission.size.collect(places).map_err(Error::msg)
}

fn lat_lon(value: Json) -> Result<LatLon> {
    let [lat, lon] = value.first_items();
    let Some((lat, lon)) = lat.read().zip(lon.read()) else { bail!("{value} is not [latitude, longitude]") };
    place(lat, lon, "latitude comes first").map_err(|cause| anyhow!("{value} {cause}"))
}
