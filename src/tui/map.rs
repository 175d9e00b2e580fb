//! The map panel: the fleet from above, north up, in Braille dots.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::canvas::{self, Canvas, Context, Points};

use super::camera::Camera;
use super::model::{Model, Route};
use super::vehicle_view::{Health, VehicleView};
use super::widgets::{BORDER, panel};
use super::{search, survey};
use crate::geometry::{DVec2, extent};
use crate::log::{FreeFlightRecord, PlanRecord};
use crate::vehicle::VehicleId;

/// A map with fewer columns or rows than this is not drawn.
const MIN_SIZE: u16 = 4;
/// In a larger fleet, only the vehicles that stand out have a number and a trail.
const MAX_NAMED: usize = 25;
/// A route that is not cleared yet is drawn as dots with this many gaps.
const DOTTED_GAPS: u32 = 12;
/// At most this many of a grid's cells are drawn along each side.
const MAX_GRID_CELLS: usize = 60;
/// The scale bar is the shortest round length that takes this many columns.
const MIN_SCALE_COLUMNS: f64 = 6.0;
const MAX_SCALE_COLUMNS: usize = 20;

pub fn draw(frame: &mut Frame, area: Rect, model: &Model, camera: &mut Camera, selection: Option<VehicleId>) {
    if area.width < MIN_SIZE || area.height < MIN_SIZE {
        return;
    }
    let cells = DVec2::new((area.width - BORDER).into(), (area.height - BORDER).into());
    if camera.fits {
        camera.fit(model, cells);
    }
    let mut title = String::from("Map");
    if camera.follows
        && let Some(id) = selection
        && let Some(place) = model.vehicles.get(&id).and_then(|vehicle| vehicle.place)
    {
        camera.centre = place;
        title = format!("Map, following {id}");
    }
    let block = panel(&title)
        .title(Line::from(" N↑ ").right_aligned())
        .title_bottom(scale_bar(camera.column_m).fg(Color::Reset));
    let half = camera.half_view_m(cells);
    let painter = Painter { model, selection, camera: *camera, cells };
    let canvas = Canvas::default()
        .block(block)
        .marker(Marker::Braille)
        .x_bounds([camera.centre.x - half.x, camera.centre.x + half.x])
        .y_bounds([camera.centre.y - half.y, camera.centre.y + half.y])
        .paint(|context| painter.paint(context));
    frame.render_widget(canvas, area);
}

/// What one drawing of the map needs.
struct Painter<'a> {
    model: &'a Model,
    selection: Option<VehicleId>,
    camera: Camera,
    /// The columns and rows inside the border.
    cells: DVec2,
}

/// What marks a vehicle on the map.
struct Label {
    place: DVec2,
    text: Span<'static>,
    /// The text is the vehicle's number, and not only a dot.
    is_number: bool,
}

impl Painter<'_> {
    /// Paints from the bottom layer to the top one.
    fn paint(&self, context: &mut Context) {
        if let Some(view) = &self.model.survey {
            survey::paint_ground(context, view);
        }
        match &self.model.search {
            // A search has no trails, which would look like ground that is still to be searched.
            Some(view) => search::paint_ground(context, view),
            None => self.paint_trails(context),
        }
        if let Some(plan) = &self.model.plan {
            paint_route_and_geofence(context, plan);
            if let Some(free_flight) = &plan.free_flight {
                self.paint_grid(context, free_flight);
                paint_lanes_and_goals(context, free_flight);
            }
        }
        for route in self.model.delivery_routes() {
            paint_delivery_route(context, &route);
        }
        if let Some(view) = &self.model.search {
            search::paint_detections(context, view);
        }
        // A later label covers an earlier one, so the dots go first and the most important number last.
        let mut labels = self.labels();
        labels.reverse();
        labels.sort_by_key(|label| label.is_number);
        for label in labels {
            context.print(label.place.x, label.place.y, label.text);
        }
    }

    fn is_selected(&self, vehicle: &VehicleView) -> bool {
        Some(vehicle.id) == self.selection
    }

    fn stands_out(&self, vehicle: &VehicleView) -> bool {
        self.is_selected(vehicle) || vehicle.is_master() || vehicle.health() != Health::Well
    }

    /// Whether the vehicle gets a trail and, where there is room, a number.
    fn is_named(&self, vehicle: &VehicleView) -> bool {
        self.model.vehicles.len() <= MAX_NAMED || self.stands_out(vehicle)
    }

    fn paint_trails(&self, context: &mut Context) {
        for vehicle in self.model.vehicles.values().filter(|vehicle| self.is_named(vehicle)) {
            let color = if vehicle.health() == Health::Well { Color::DarkGray } else { Color::Yellow };
            paint_dots(context, vehicle.trail.iter().copied(), color);
        }
    }

    /// Paints a dot for each cell of the grid around the vehicles and their goals, if the flight has a grid.
    fn paint_grid(&self, context: &mut Context, free_flight: &FreeFlightRecord) {
        let Some(cell_m) = free_flight.cell_m else { return };
        let places = self.model.vehicles.values().filter_map(|vehicle| vehicle.place);
        let Some((low, high)) = extent(places.chain(free_flight.goals.iter().copied())) else { return };
        let first = (low / cell_m).floor().as_i64vec2();
        let last = (high / cell_m).ceil().as_i64vec2();
        for x in (first.x..=last.x).take(MAX_GRID_CELLS) {
            let column = (first.y..=last.y).take(MAX_GRID_CELLS).map(|y| DVec2::new(x as f64, y as f64) * cell_m);
            paint_dots(context, column, Color::Blue);
        }
    }

    /// A label for each vehicle with a place, the most important first. Those get the room for a number first.
    fn labels(&self) -> Vec<Label> {
        let mut vehicles: Vec<&VehicleView> = self.model.vehicles.values().collect();
        vehicles
            .sort_by_key(|vehicle| Reverse((vehicle.is_master(), self.is_selected(vehicle), self.stands_out(vehicle))));
        let mut taken_cells = BTreeSet::new();
        let mut labels = Vec::new();
        for vehicle in vehicles {
            let Some(place) = vehicle.place else { continue };
            let name = name(vehicle);
            let width = name.chars().count() as i64;
            let (column, row) = self.cell_of(place);
            // Numbers that touch would read as another number.
            let has_room = (column - 1..=column + width).all(|column| !taken_cells.contains(&(column, row)));
            let is_number = has_room && self.is_named(vehicle);
            if is_number {
                taken_cells.extend((column..column + width).map(|column| (column, row)));
            }
            let mut text = Span::styled(if is_number { name } else { "•".into() }, vehicle.health().style()).bold();
            if self.is_selected(vehicle) {
                text = text.reversed();
            }
            labels.push(Label { place, text, is_number });
        }
        labels
    }

    /// The column and the row in which the canvas prints a text at `place`.
    fn cell_of(&self, place: DVec2) -> (i64, i64) {
        let from_centre = (place - self.camera.centre) / self.camera.half_view_m(self.cells);
        let from_top_left = from_centre * DVec2::new(0.5, -0.5) + 0.5;
        (from_top_left * (self.cells - 1.0)).as_i64vec2().into()
    }
}

fn name(vehicle: &VehicleView) -> String {
    if vehicle.is_stale() {
        format!("{}?", vehicle.id)
    } else if vehicle.is_master() {
        format!("◆{}", vehicle.id)
    } else {
        vehicle.id.to_string()
    }
}

fn paint_line(context: &mut Context, from: DVec2, to: DVec2, color: Color) {
    context.draw(&canvas::Line::new(from.x, from.y, to.x, to.y, color));
}

fn paint_dots(context: &mut Context, places: impl Iterator<Item = DVec2>, color: Color) {
    let coords: Vec<(f64, f64)> = places.map(Into::into).collect();
    context.draw(&Points { coords: &coords, color });
}

fn paint_route_and_geofence(context: &mut Context, plan: &PlanRecord) {
    for leg in plan.route.windows(2) {
        paint_line(context, leg[0].truncate(), leg[1].truncate(), Color::Cyan);
    }
    for ring in &plan.fence {
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            paint_line(context, *from, *to, Color::Magenta);
        }
    }
}

fn paint_lanes_and_goals(context: &mut Context, free_flight: &FreeFlightRecord) {
    for &(from, to) in &free_flight.lanes {
        let mut junctions = free_flight.junctions.iter();
        let is_in_junction = junctions.any(|&(low, high)| is_in_box(from, low, high) && is_in_box(to, low, high));
        paint_line(context, from, to, if is_in_junction { Color::Yellow } else { Color::Cyan });
    }
    for goal in &free_flight.goals {
        context.print(goal.x, goal.y, "×".cyan());
    }
}

fn is_in_box(place: DVec2, low: DVec2, high: DVec2) -> bool {
    place.cmpge(low).all() && place.cmple(high).all()
}

/// A cleared route is a line, and any other is dotted.
fn paint_delivery_route(context: &mut Context, route: &Route) {
    let [from, to] = route.ends;
    if route.is_cleared {
        paint_line(context, from, to, Color::Cyan);
    } else {
        let dots = (0..=DOTTED_GAPS).map(|dot| from.lerp(to, f64::from(dot) / f64::from(DOTTED_GAPS)));
        paint_dots(context, dots, Color::Yellow);
    }
}

/// A bar of a round length, from 6 to 15 columns long.
fn scale_bar(column_m: f64) -> String {
    let shortest_m = MIN_SCALE_COLUMNS * column_m;
    let decade = 10f64.powf(shortest_m.log10().floor());
    let round_lengths_m = [1.0, 2.0, 5.0, 10.0].map(|step| step * decade);
    let length_m = round_lengths_m.into_iter().find(|length_m| *length_m >= shortest_m).unwrap_or(decade);
    let columns = ((length_m / column_m).round() as usize).clamp(1, MAX_SCALE_COLUMNS);
    format!(" ├{}┤ {length_m} m ", "─".repeat(columns - 1))
}
