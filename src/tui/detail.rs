//! The detail panel: what is wrong with the selected vehicle, and then the rest of its state.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Wrap};

use super::model::Model;
use super::vehicle_view::{Health, VehicleView};
use super::widgets::{number, panel};
use crate::log::{PlanRecord, VehicleState};
use crate::vehicle::VehicleId;

pub fn draw(frame: &mut Frame, area: Rect, model: &Model, selection: Option<VehicleId>) {
    let Some(vehicle) = selection.and_then(|id| model.vehicles.get(&id)) else {
        frame.render_widget(panel("Vehicle"), area);
        return;
    };
    let block = panel(&format!("Vehicle {}", vehicle.id));
    frame.render_widget(Paragraph::new(lines(vehicle, model)).wrap(Wrap { trim: true }).block(block), area);
}

fn lines(vehicle: &VehicleView, model: &Model) -> Vec<Line<'static>> {
    let state = &vehicle.state;
    let Some(age_s) = vehicle.age_s else {
        let hint = model.hint.as_deref().unwrap_or("Is its daemon running, on this network and with this key?");
        return vec![Line::styled("Not heard.", Health::Bad.style()), hint.to_owned().into()];
    };
    let mut lines = Vec::new();
    match vehicle.trouble() {
        Some(trouble) if vehicle.is_stale() => {
            lines.push(Line::styled(format!("Silent for {age_s:.0} s. Last heard:"), trouble.health.style()));
        }
        Some(trouble) => lines.push(Line::styled(trouble.words.to_uppercase(), trouble.health.style())),
        None if state.ready => lines.push(Line::styled("Ready to fly", Health::Well.style())),
        None => {}
    }
    lines.extend(reasons(state));
    let armed = if state.armed { "armed" } else { "disarmed" };
    let mode = state.mode.as_deref().unwrap_or("no mode");
    lines.push(fact("State ", format!("{}, {armed}, {mode}", state.phase)));
    lines.push(fact("Place ", format!("{}, {}", number(state.lat, 6), number(state.lon, 6))));
    lines.extend(accuracy(state));
    if let Some(plan) = &model.plan {
        lines.extend(plan_facts(vehicle, plan));
    }
    lines
}

/// How well the vehicle knows where it is, if it says so.
fn accuracy(state: &VehicleState) -> Option<Line<'static>> {
    let mut words = format!("{:.2} m, height {} m", state.accuracy_m?, number(state.height_accuracy_m, 2));
    if let Some(rtk) = &state.rtk {
        words += &format!(", RTK {rtk}");
    }
    if let Some(age_s) = state.corrections_age_s {
        words += &format!(", corrections {age_s} s old");
    }
    Some(fact("Error ", words))
}

/// Why the vehicle warns, cannot fly, has aborted, or waits.
fn reasons(state: &VehicleState) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    for warning in &state.warnings {
        lines.push(Line::styled(format!("• {warning}"), Health::Bad.style()));
    }
    for problem in &state.problems {
        lines.push(Line::styled(format!("• {problem}"), Health::Doubtful.style()));
    }
    if let Some(abort_reason) = &state.gave_up {
        lines.push(format!("Left the flight: {abort_reason}").into());
    }
    let delivery_wait = state.assignment.as_ref().and_then(|assignment| assignment.why.as_ref());
    let free_flight_wait = state.free_flight.as_ref().and_then(|flight| flight.why.as_ref());
    if let Some(wait_reason) = delivery_wait.or(free_flight_wait) {
        lines.push(format!("It {wait_reason}").into());
    }
    if state.benched {
        lines.push("It gets no order until you resume it: R".into());
    }
    lines
}

/// What the plan says of the vehicle, if it is a member.
fn plan_facts(vehicle: &VehicleView, plan: &PlanRecord) -> Vec<Line<'static>> {
    let Some(rank) = plan.members.iter().position(|member| member.id == vehicle.id) else { return Vec::new() };
    let mut lines = Vec::new();
    if let Some(place) = vehicle.place {
        lines.push(fact("Pad ", format!("{:.0} m away", place.distance(plan.members[rank].pad))));
    }
    let is_formation = plan.free_flight.is_none();
    if is_formation {
        lines.push(fact("Successor list ", format!("number {}", rank + 1)));
    }
    lines
}

fn fact(name: &'static str, value: String) -> Line<'static> {
    Line::from(vec![name.dim(), value.into()])
}
