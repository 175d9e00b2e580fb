//! The panel of a survey or of a sweep in sorties, and its coverage on the map.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::Paragraph;
use ratatui::widgets::canvas::{Context, Points};

use super::widgets::{BORDER, panel};
use crate::geometry::DVec2;
use crate::log::SurveyRecord;
use crate::protocol::Patch;
use crate::text::{counted, percent};
use crate::vehicle::{VehicleId, name_all};

const COLOURS: [(Patch, Color); 3] =
    [(Patch::Open, Color::Blue), (Patch::Leased, Color::Yellow), (Patch::Covered, Color::Green)];

/// A survey, as last heard.
pub struct SurveyView {
    pub record: SurveyRecord,
    /// Each square of the area, on the map.
    pub squares: Vec<(DVec2, Patch)>,
}

fn lines(record: &SurveyRecord) -> Vec<Line<'static>> {
    let results =
        if record.search { format!("{} found", record.results) } else { counted(record.results as usize, "photo") };
    let mut lines = vec![
        Line::from(format!("{} covered, {results}", percent(record.covered))).bold(),
        Line::from(vec!["covered  ".green(), "being flown  ".yellow(), "left".blue()]),
    ];
    let mut list = |ids: &[VehicleId], words: &str, colour: Color| {
        lines.extend((!ids.is_empty()).then(|| Line::from(format!("{words}: {}", name_all(ids))).fg(colour)));
    };
    list(&record.overdue, "overdue", Color::Red);
    list(&record.want_battery, "swap the battery", Color::Yellow);
    list(&record.await_operator, "R lets it go on", Color::Yellow);
    lines
}

pub fn height(view: &SurveyView) -> u16 {
    lines(&view.record).len() as u16 + BORDER
}

pub fn draw(frame: &mut Frame, area: Rect, view: &SurveyView) {
    let title = if view.record.search { "Search" } else { "Survey" };
    frame.render_widget(Paragraph::new(lines(&view.record)).block(panel(title)), area);
}

pub fn paint_ground(context: &mut Context, view: &SurveyView) {
    for (patch, color) in COLOURS {
        let coords: Vec<(f64, f64)> =
            view.squares.iter().filter(|(_, kind)| *kind == patch).map(|(place, _)| (*place).into()).collect();
        context.draw(&Points { coords: &coords, color });
    }
}
