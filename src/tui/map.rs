//! The fleet from above, north up, in Braille dots.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::canvas::{self, Canvas, Context, Points};

use super::model::{Health, Model, VehicleView};
use super::{panel, search};
use crate::geometry::{DVec2, extent};
use crate::log::FreeFlightRecord;
use crate::vehicle::VehicleId;

/// A character is twice as high as it is wide.
const CELL: DVec2 = DVec2::new(1.0, 2.0);
const METRES_PER_COLUMN: [f64; 2] = [0.1, 5000.0];
const LEAST_VIEW_M: f64 = 30.0;
const PAN_COLUMNS: f64 = 6.0;
/// In a larger fleet, only the selected and the troubled have a number and a trail.
const FEW: usize = 25;
/// In a route that is not cleared yet.
const DOTS: u32 = 12;
/// Along each side of a grid that is drawn.
const MAX_CELLS: usize = 60;

#[derive(Clone, Copy, Debug)]
pub struct Camera {
    centre: DVec2,
    column_m: f64,
    /// It shows everything, until it is moved.
    pub fits: bool,
    pub follows: bool,
}

impl Default for Camera {
    fn default() -> Self {
        Self { centre: DVec2::ZERO, column_m: 1.0, fits: true, follows: false }
    }
}

impl Camera {
    pub fn zoom(&mut self, factor: f64) {
        (self.column_m, self.fits) =
            ((self.column_m / factor).clamp(METRES_PER_COLUMN[0], METRES_PER_COLUMN[1]), false);
    }

    pub fn pan(&mut self, towards: DVec2) {
        (self.centre, self.fits, self.follows) = (self.centre + towards * self.column_m * PAN_COLUMNS, false, false);
    }

    fn fit(&mut self, picture: &Model, cells: DVec2) {
        let chart = picture.chart.iter();
        let planned = chart.flat_map(|chart| {
            let trips = chart.trips.iter();
            let ends = trips.flat_map(|trips| {
                trips.lanes.iter().flat_map(|lane| [lane.0, lane.1]).chain(trips.goals.iter().copied())
            });
            let ends = ends.chain(chart.search.iter().flat_map(|search| search.area.iter().copied()));
            chart.route.iter().map(|point| point.truncate()).chain(chart.fence.iter().flatten().copied()).chain(ends)
        });
        // With room for the shape around the route, the view need not change as the flight goes on.
        let slots = picture.chart.iter().flat_map(|chart| &chart.members);
        let reach = slots.map(|berth| berth.slot.abs()).fold(DVec2::ZERO, DVec2::max);
        let points = planned
            .flat_map(|point| [point - reach, point + reach])
            .chain(picture.vehicles.values().filter_map(|seen| seen.place))
            .chain(routes(picture).flat_map(|(ends, _)| ends));
        let Some((low, high)) = extent(points) else {
            return;
        };
        let room = ((cells - DVec2::new(4.0, 1.0)) * CELL).max(DVec2::ONE);
        self.column_m = ((high - low).max(DVec2::splat(LEAST_VIEW_M)) / room).max_element().min(METRES_PER_COLUMN[1]);
        self.centre = (low + high) / 2.0;
    }
}

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model, camera: &mut Camera, selection: Option<VehicleId>) {
    if area.width < 4 || area.height < 4 {
        return;
    }
    let cells = DVec2::new((area.width - 2).into(), (area.height - 2).into());
    if camera.fits {
        camera.fit(picture, cells);
    }
    let followed = selection.filter(|_| camera.follows).and_then(|id| Some((id, picture.vehicles.get(&id)?.place?)));
    camera.centre = followed.map_or(camera.centre, |(_, place)| place);
    let half = cells * CELL * camera.column_m / 2.0;
    let title = followed.map_or_else(|| "Map".into(), |(id, _)| format!("Map, following {id}"));
    let block =
        panel(&title).title(Line::from(" N↑ ").right_aligned()).title_bottom(scale(camera.column_m).fg(Color::Reset));
    // As the canvas places text.
    let cell_of = |place: DVec2| {
        let share = (place - camera.centre) / half * DVec2::new(0.5, -0.5) + 0.5;
        (share * (cells - 1.0)).as_i64vec2().into()
    };
    let canvas = Canvas::default()
        .block(block)
        .marker(Marker::Braille)
        .x_bounds([camera.centre.x - half.x, camera.centre.x + half.x])
        .y_bounds([camera.centre.y - half.y, camera.centre.y + half.y])
        .paint(|context| paint(context, picture, selection, &cell_of));
    frame.render_widget(canvas, area);
}

fn paint(context: &mut Context, picture: &Model, selection: Option<VehicleId>, cell_of: &dyn Fn(DVec2) -> (i64, i64)) {
    let stands_out =
        |seen: &VehicleView| Some(seen.id) == selection || seen.is_master() || seen.health() != Health::Well;
    let is_named = |seen: &VehicleView| picture.vehicles.len() <= FEW || stands_out(seen);
    search::paint_ground(context, picture);
    // Trails would look like ground that is still to be searched.
    for seen in picture.vehicles.values().filter(|seen| is_named(seen) && picture.survey.is_none()) {
        let coords: Vec<(f64, f64)> = seen.trail.iter().map(|point| (point.x, point.y)).collect();
        context.draw(&Points {
            coords: &coords,
            color: if seen.health() == Health::Well { Color::DarkGray } else { Color::Yellow },
        });
    }
    if let Some(chart) = &picture.chart {
        let mut line =
            |from: DVec2, to: DVec2, color| context.draw(&canvas::Line::new(from.x, from.y, to.x, to.y, color));
        chart.route.windows(2).for_each(|leg| line(leg[0].truncate(), leg[1].truncate(), Color::Cyan));
        for ring in &chart.fence {
            ring.iter().zip(ring.iter().cycle().skip(1)).for_each(|(from, to)| line(*from, *to, Color::Magenta));
        }
    }
    if let Some(trips) = picture.chart.as_ref().and_then(|chart| chart.trips.as_ref()) {
        paint_trips(context, picture, trips);
    }
    for ([from, to], cleared) in routes(picture) {
        if cleared {
            context.draw(&canvas::Line::new(from.x, from.y, to.x, to.y, Color::Cyan));
        } else {
            let dots = (0..=DOTS).map(|dot| from.lerp(to, f64::from(dot) / f64::from(DOTS)).into());
            context.draw(&Points { coords: &dots.collect::<Vec<_>>(), color: Color::Yellow });
        }
    }
    search::paint_finds(context, picture);
    let mut all: Vec<&VehicleView> = picture.vehicles.values().collect();
    all.sort_by_key(|seen| Reverse((seen.is_master(), Some(seen.id) == selection, stands_out(seen))));
    let (mut taken, mut labels) = (BTreeSet::new(), Vec::new());
    for (seen, place) in all.into_iter().filter_map(|seen| Some((seen, seen.place?))) {
        let name = match (seen.is_stale(), seen.is_master()) {
            (true, _) => format!("{}?", seen.id),
            (_, true) => format!("◆{}", seen.id),
            _ => seen.id.to_string(),
        };
        // Numbers that touch would read as another number.
        let ((column, row), width) = (cell_of(place), name.chars().count() as i64);
        let fits = is_named(seen) && (column - 1..=column + width).all(|column| !taken.contains(&(column, row)));
        taken.extend((column..column + width).filter(|_| fits).map(|column| (column, row)));
        let label = Span::styled(if fits { name } else { "•".into() }, seen.health().style()).bold();
        labels.push((fits, place, if Some(seen.id) == selection { label.reversed() } else { label }));
    }
    labels.reverse();
    labels.sort_by_key(|(fits, ..)| *fits);
    labels.into_iter().for_each(|(_, place, label)| context.print(place.x, place.y, label));
}

fn paint_trips(context: &mut Context, picture: &Model, trips: &FreeFlightRecord) {
    let places = picture.vehicles.values().filter_map(|seen| seen.place);
    if let Some((cell_m, (low, high))) = trips.cell_m.zip(extent(places.chain(trips.goals.iter().copied()))) {
        let [low, high] = [(low / cell_m).floor(), (high / cell_m).ceil()].map(|corner| corner.as_i64vec2());
        let cells =
            (low.x..=high.x).take(MAX_CELLS).flat_map(|x| (low.y..=high.y).take(MAX_CELLS).map(move |y| (x, y)));
        let coords: Vec<(f64, f64)> = cells.map(|(x, y)| (x as f64 * cell_m, y as f64 * cell_m)).collect();
        context.draw(&Points { coords: &coords, color: Color::Blue });
    }
    for (from, to) in &trips.lanes {
        let is_inner = trips
            .junctions
            .iter()
            .any(|(low, high)| [from, to].iter().all(|end| end.cmpge(*low).all() && end.cmple(*high).all()));
        context.draw(&canvas::Line::new(
            from.x,
            from.y,
            to.x,
            to.y,
            if is_inner { Color::Yellow } else { Color::Cyan },
        ));
    }
    trips.goals.iter().for_each(|goal| context.print(goal.x, goal.y, "×".cyan()));
}

/// The deliveries' routes, and whether each is cleared.
fn routes(picture: &Model) -> impl Iterator<Item = ([DVec2; 2], bool)> {
    let held = picture.assignments().filter_map(|(_, assignment)| Some((assignment.route?, assignment.cleared)));
    let queued = picture.queue().into_iter().flat_map(|queue| &queue.first).map(|(_, ends)| (*ends, false));
    queued.chain(held).filter_map(|(ends, cleared)| Some((picture.line(ends)?, cleared)))
}

/// A bar of a round length, from 6 to 15 columns long.
fn scale(column_m: f64) -> String {
    let decade = 10f64.powf((6.0 * column_m).log10().floor());
    let length_m =
        [1.0, 2.0, 5.0, 10.0].map(|step| step * decade).into_iter().find(|length_m| *length_m >= 6.0 * column_m);
    let length_m = length_m.unwrap_or(decade);
    format!(" ├{}┤ {length_m} m ", "─".repeat(((length_m / column_m).round() as usize).clamp(1, 20) - 1))
}
