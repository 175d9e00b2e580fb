//! A search: its finds, and on the map what has been seen and where there is pheromone.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::Paragraph;
use ratatui::widgets::canvas::{self, Context, Points};

use super::model::Model;
use super::{clock, panel};
use crate::geometry::{DVec2, Geofence, Mark, distance_to_segment, extent, ring_edges};
use crate::log::{DetectionRecord, PlanRecord, SearchRecord};
use crate::protocol::Detection;
use crate::text::printable;

/// Along the longer side of the area.
const SPOTS: f64 = 64.0;
/// A vehicle that is next heard further off is not taken to have flown straight.
const LONGEST_STEP_M: f64 = 25.0;
/// Fainter pheromone is not drawn.
const FAINT: f64 = 0.05;
const MAX_MARKS: usize = 50;

/// What this monitor has watched of a search.
pub struct SearchOverlay {
    pub chart: SearchRecord,
    /// Spread over the area, each with whether a sensor has passed over it.
    spots: Vec<(DVec2, bool)>,
    finds: Vec<(DetectionRecord, DVec2)>,
    /// The flight's, as last heard.
    pub clock_s: f64,
}

impl SearchOverlay {
    pub fn new(chart: &PlanRecord) -> Option<Self> {
        let search = chart.search.clone()?;
        let (low, high) = extent(search.area.iter().copied())?;
        let (step_m, area) = ((high - low).max_element() / SPOTS, Geofence::within(&search.area));
        let walls: Vec<Geofence> = chart.fence.iter().map(|ring| Geofence::within(ring)).collect();
        let steps = || (0..SPOTS as u32).map(|step| (f64::from(step) + 0.5) * step_m);
        let grid = steps().flat_map(|north_m| steps().map(move |east_m| low + DVec2::new(east_m, north_m)));
        // Each ring that is crossed leads from allowed to forbidden or back, and the pads are allowed.
        let is_even = |spot: DVec2| walls.iter().filter(|wall| wall.allows(spot)).count().is_multiple_of(2);
        let pads_are_even = chart.members.first().is_none_or(|berth| is_even(berth.pad));
        let spots = grid.filter(|spot| area.allows(*spot) && is_even(*spot) == pads_are_even).map(|spot| (spot, false));
        Some(Self { spots: spots.collect(), chart: search, finds: Vec::new(), clock_s: 0.0 })
    }

    pub fn pass(&mut self, from: DVec2, to: DVec2) {
        let from = if from.distance(to) < LONGEST_STEP_M { from } else { to };
        let reach_m = self.chart.sensor.half_swath_m();
        let unseen = self.spots.iter_mut().filter(|(_, is_seen)| !*is_seen);
        unseen.for_each(|(spot, is_seen)| *is_seen = distance_to_segment(*spot, from, to) <= reach_m);
    }

    pub fn find(&mut self, found: &DetectionRecord, place: DVec2) {
        self.finds.extend((self.finds.len() < Detection::MAX).then(|| (found.clone(), place)));
    }
}

pub fn height(survey: &SearchOverlay) -> u16 {
    survey.finds.len().min(250) as u16 + 3
}

pub fn draw(frame: &mut Frame, area: Rect, survey: &SearchOverlay) {
    let seen_pct = 100 * survey.spots.iter().filter(|(_, is_seen)| *is_seen).count() / survey.spots.len().max(1);
    let strategy = printable(&survey.chart.strategy);
    let summary = Line::from(format!("{strategy}: {seen_pct}% seen, {} found", survey.finds.len())).bold();
    let finds = survey.finds.iter().rev().take(area.height.into()).map(|(found, _)| {
        Line::from(format!("{} {}: {:.6}, {:.6}", clock(found.clock_s), found.name(), found.lat, found.lon))
    });
    let lines: Vec<Line> = [summary].into_iter().chain(finds).collect();
    frame.render_widget(Paragraph::new(lines).block(panel("Search")), area);
}

/// Dots are on what is still to be seen.
pub fn paint_ground(context: &mut Context, picture: &Model) {
    let Some(survey) = &picture.survey else { return };
    let unseen: Vec<(f64, f64)> =
        survey.spots.iter().filter(|(_, is_seen)| !is_seen).map(|(spot, _)| (*spot).into()).collect();
    context.draw(&Points { coords: &unseen, color: Color::Blue });
    for (from, to) in ring_edges(&survey.chart.area) {
        context.draw(&canvas::Line::new(from.x, from.y, to.x, to.y, Color::Cyan));
    }
}

pub fn paint_finds(context: &mut Context, picture: &Model) {
    let Some(survey) = &picture.survey else { return };
    if let Some(pheromone) = survey.chart.pheromone {
        let aged = survey.finds.iter().rev().map(|(found, place)| (*place, (survey.clock_s - found.clock_s).max(0.0)));
        let marks: Vec<Mark> = aged.filter(|(_, age_s)| pheromone.reach_m(*age_s) > 0.0).take(MAX_MARKS).collect();
        for (spot, _) in &survey.spots {
            match pheromone.intensity(&marks, *spot) {
                0.5.. => context.print(spot.x, spot.y, "▒".yellow()),
                FAINT.. => context.print(spot.x, spot.y, "░".yellow()),
                _ => {}
            }
        }
    }
    survey.finds.iter().for_each(|(_, place)| context.print(place.x, place.y, "★".red().bold()));
}
