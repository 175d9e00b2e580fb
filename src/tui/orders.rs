//! The orders panel: a line for each order, with its vehicle and what that does or whom it waits for.
//!
//! Orders whose vehicle is blocked or silent come first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::model::Model;
use super::vehicle_view::{Health, VehicleView};
use super::widgets::{BORDER, panel};
use crate::log::{DeliveryState, Phase};

/// The height that shows every order.
pub fn height(model: &Model) -> u16 {
    lines(model).len().max(1) as u16 + BORDER
}

pub fn draw(frame: &mut Frame, area: Rect, model: &Model) {
    let hub = match model.queue() {
        None => " no hub heard ".into(),
        Some(queue) => format!(" {} queued ", queue.count),
    };
    let block = panel("Orders").title(Line::from(hub).right_aligned());
    frame.render_widget(Paragraph::new(lines(model)).block(block), area);
}

fn lines(model: &Model) -> Vec<Line<'static>> {
    let mut assignments: Vec<(&VehicleView, &DeliveryState)> = model.assignments().collect();
    assignments.sort_by_key(|(vehicle, assignment)| {
        let is_well = !assignment.blocked && !vehicle.is_stale();
        (is_well, assignment.order)
    });
    let mut lines: Vec<Line> = assignments.into_iter().map(|(vehicle, assignment)| line(vehicle, assignment)).collect();
    if let Some(queue) = model.queue() {
        lines.extend(queue.first.iter().map(|(order, _)| Line::from(format!("#{order} has no vehicle yet")).dim()));
    }
    lines
}

fn line(vehicle: &VehicleView, assignment: &DeliveryState) -> Line<'static> {
    let order = assignment.order.map_or("home".into(), |order| format!("#{order}"));
    let text = format!("{order} on {}: {}", vehicle.id, activity(vehicle, assignment));
    if vehicle.is_stale() {
        return Line::styled(text, Health::Bad.style());
    }
    if assignment.blocked { Line::styled(text, Health::Doubtful.style()) } else { text.into() }
}

/// What a vehicle is doing with its assignment.
fn activity(vehicle: &VehicleView, assignment: &DeliveryState) -> String {
    if vehicle.is_stale() {
        return "is silent".into();
    }
    if let Some(wait_reason) = &assignment.why {
        // The panel may be narrow, so vehicles go by their numbers alone.
        return wait_reason.replace("vehicles ", "").replace("vehicle ", "");
    }
    let is_under_way = assignment.cleared && vehicle.state.phase != Phase::Land;
    if is_under_way
        && let Some([from, to]) = assignment.route
        && let Some(height_m) = assignment.height_m
    {
        let verb = match assignment.order {
            _ if assignment.laden => "carries",
            Some(_) => "fetches",
            None => "flies",
        };
        return format!("{verb}, {:.0} m to go at {height_m:.0} m", from.distance_m(to));
    }
    vehicle.state.phase.to_string()
}
