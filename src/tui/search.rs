//! The search panel, which lists the detections, and a search on the map: what is unseen and where pheromone lies.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::Paragraph;
use ratatui::widgets::canvas::{self, Context, Points};

use super::search_view::{DetectionView, SearchView};
use super::widgets::{BORDER, clock, panel};
use crate::geometry::{Mark, Pheromone, ring_edges};
use crate::text::{percent, printable};

/// Fainter pheromone than this is not drawn.
const FAINT_PHEROMONE: f64 = 0.05;
/// Pheromone from this intensity on is drawn in a denser shade.
const STRONG_PHEROMONE: f64 = 0.5;
/// Only the pheromone of this many of the newest detections is drawn.
const MAX_MARKS: usize = 50;
/// The panel asks for room for at most this many detections.
const MAX_ROWS: usize = 250;

/// The height that shows the summary and every detection.
pub fn height(search: &SearchView) -> u16 {
    search.detections.len().min(MAX_ROWS) as u16 + 1 + BORDER
}

pub fn draw(frame: &mut Frame, area: Rect, search: &SearchView) {
    let strategy = printable(&search.plan.strategy);
    let share = search.covered.map_or_else(|| format!("{}%", search.seen_pct()), percent);
    let summary = format!("{strategy}: {share} seen, {} found", search.detections.len());
    let mut lines = vec![Line::from(summary).bold()];
    for DetectionView { record, .. } in search.detections.iter().rev().take(area.height.into()) {
        lines.push(format!("{} {}: {:.6}, {:.6}", clock(record.clock_s), record.name(), record.lat, record.lon).into());
    }
    frame.render_widget(Paragraph::new(lines).block(panel("Search")), area);
}

/// Paints the outline of the area, and dots on what is still to be seen.
pub fn paint_ground(context: &mut Context, search: &SearchView) {
    let unseen: Vec<(f64, f64)> =
        search.spots.iter().filter(|spot| !spot.is_seen).map(|spot| spot.place.into()).collect();
    context.draw(&Points { coords: &unseen, color: Color::Blue });
    for (from, to) in ring_edges(&search.plan.area) {
        context.draw(&canvas::Line::new(from.x, from.y, to.x, to.y, Color::Cyan));
    }
}

/// Paints a star on each detection, over its pheromone.
pub fn paint_detections(context: &mut Context, search: &SearchView) {
    if let Some(pheromone) = search.plan.pheromone {
        paint_pheromone(context, search, pheromone);
    }
    for DetectionView { place, .. } in &search.detections {
        context.print(place.x, place.y, "★".red().bold());
    }
}

fn paint_pheromone(context: &mut Context, search: &SearchView, pheromone: Pheromone) {
    let newest_first = search.detections.iter().rev();
    let aged = newest_first.map(|detection| (detection.place, (search.clock_s - detection.record.clock_s).max(0.0)));
    let marks: Vec<Mark> = aged.filter(|(_, age_s)| pheromone.reach_m(*age_s) > 0.0).take(MAX_MARKS).collect();
    for spot in &search.spots {
        let shade = match pheromone.intensity(&marks, spot.place) {
            STRONG_PHEROMONE.. => "▒",
            FAINT_PHEROMONE.. => "░",
            _ => continue,
        };
        context.print(spot.place.x, spot.place.y, shade.yellow());
    }
}
