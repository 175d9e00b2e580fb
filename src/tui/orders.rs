//! A line for each order: its vehicle, and what that does or whom it waits for. The blocked come first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::model::{Health, Model, VehicleView};
use super::panel;
use crate::log::DeliveryState;

pub fn height(picture: &Model) -> u16 {
    lines(picture).len().max(1) as u16 + 2
}

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model) {
    let hub = match picture.queue() {
        None => " no hub heard ".into(),
        Some(queue) => format!(" {} queued ", queue.count),
    };
    let block = panel("Orders").title(Line::from(hub).right_aligned());
    frame.render_widget(Paragraph::new(lines(picture)).block(block), area);
}

fn lines(picture: &Model) -> Vec<Line<'static>> {
    let mut assignments: Vec<(&VehicleView, &DeliveryState)> = picture.assignments().collect();
    assignments.sort_by_key(|(seen, assignment)| (!assignment.blocked && !seen.is_stale(), assignment.order));
    let queued = picture.queue().into_iter().flat_map(|queue| &queue.first);
    let queued = queued.map(|(order, _)| Line::from(format!("#{order} has no vehicle yet")).dim());
    assignments.into_iter().map(line).chain(queued).collect()
}

fn line((seen, assignment): (&VehicleView, &DeliveryState)) -> Line<'static> {
    let phase = match (&assignment.why, assignment.route.zip(assignment.height_m)) {
        _ if seen.is_stale() => "is silent".into(),
        (Some(why), _) => why.replace("vehicles ", "").replace("vehicle ", ""),
        (None, Some(([from, to], height_m))) if assignment.cleared && seen.news.phase != "land" => {
            let verb = if assignment.laden {
                "carries"
            } else if assignment.order.is_some() {
                "fetches"
            } else {
                "flies"
            };
            format!("{verb}, {:.0} m to go at {height_m:.0} m", from.distance_m(to))
        }
        _ => seen.news.phase.clone(),
    };
    let order = assignment.order.map_or("home".into(), |order| format!("#{order}"));
    let text = format!("{order} on {}: {phase}", seen.id);
    match assignment {
        _ if seen.is_stale() => Line::styled(text, Health::Bad.style()),
        DeliveryState { blocked: true, .. } => Line::styled(text, Health::Doubtful.style()),
        _ => text.into(),
    }
}
