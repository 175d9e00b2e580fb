//! The free flight panel: a line for each member, with how far it has to go and what it waits for.
//!
//! Members in trouble come first, then those that have the junction lock or get it next. Those that are down come last.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::model::Model;
use super::vehicle_view::{Health, VehicleView};
use super::widgets::{BORDER, panel};
use crate::log::{FreeFlightState, Phase, Role};

/// The height that shows every member.
pub fn height(model: &Model) -> u16 {
    model.free_flight_members().count() as u16 + BORDER
}

pub fn draw(frame: &mut Frame, area: Rect, model: &Model) {
    let mut members: Vec<(&VehicleView, &FreeFlightState)> = model.free_flight_members().collect();
    members.sort_by_key(|(vehicle, flight)| {
        let is_well = !flight.blocked && !vehicle.is_stale();
        let state = &vehicle.state;
        (is_well, state.role != Role::Leader, state.role != Role::Next, state.phase == Phase::Down)
    });
    let lines: Vec<Line> = members.into_iter().map(|(vehicle, flight)| line(vehicle, flight)).collect();
    frame.render_widget(Paragraph::new(lines).block(panel("Free flight")), area);
}

fn line(vehicle: &VehicleView, flight: &FreeFlightState) -> Line<'static> {
    let VehicleView { id, state, .. } = vehicle;
    if vehicle.is_stale() {
        return Line::styled(format!("{id} is silent"), Health::Bad.style());
    }
    if matches!(state.phase, Phase::Land | Phase::Down | Phase::EmergencyLanding | Phase::TakenOver) {
        let text = match &state.gave_up {
            Some(abort_reason) => format!("{id} aborted: {abort_reason}"),
            None => format!("{id} has arrived"),
        };
        return Line::from(text).dim();
    }
    let text = format!("{id} {}, {} m to go", activity(&state.role, flight), flight.left_m);
    if flight.blocked { Line::styled(text, Health::Doubtful.style()) } else { text.into() }
}

/// What a member that is still on its way is doing.
fn activity(role: &Role, flight: &FreeFlightState) -> String {
    match role {
        Role::Leader => return "has the junction lock".into(),
        Role::Next => return "is next".into(),
        _ => {}
    }
    if let Some(wait_reason) = &flight.why {
        return wait_reason.clone();
    }
    match flight.round {
        Some(round) => format!("is in round {round}"),
        None => "flies".into(),
    }
}
