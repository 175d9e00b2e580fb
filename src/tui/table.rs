//! The vehicles panel: a row for each vehicle, the troubled first.

use ratatui::Frame;
use ratatui::layout::{Alignment, Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Cell, Row, Table, TableState};

use super::model::Model;
use super::vehicle_view::{Health, VehicleView};
use super::widgets::{BORDER, UNKNOWN, number, panel};
use crate::log::{GpsFix, VehicleState};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// The rows that the border and the headings take.
const FRAME_ROWS: u16 = BORDER + 1;
/// From this age on, a decimal would not fit the column.
const WHOLE_SECONDS_FROM_S: f64 = 99.0;

/// One column of the table.
struct Column {
    heading: &'static str,
    width: u16,
    alignment: Alignment,
}

const COLUMNS: [Column; 10] = [
    Column { heading: "id", width: 5, alignment: Alignment::Right },
    Column { heading: "role", width: 6, alignment: Alignment::Left },
    Column { heading: "phase", width: 12, alignment: Alignment::Left },
    Column { heading: "mode", width: 9, alignment: Alignment::Left },
    Column { heading: "m", width: 5, alignment: Alignment::Right },
    Column { heading: "m/s", width: 4, alignment: Alignment::Right },
    Column { heading: "batt", width: 4, alignment: Alignment::Right },
    Column { heading: "GPS", width: 6, alignment: Alignment::Right },
    Column { heading: "link", width: 4, alignment: Alignment::Right },
    Column { heading: "age", width: 5, alignment: Alignment::Right },
];

/// The height that shows every vehicle.
pub fn height(model: &Model) -> u16 {
    model.vehicles.len().clamp(1, MAX_VEHICLES) as u16 + FRAME_ROWS
}

pub fn draw(frame: &mut Frame, area: Rect, model: &Model, selection: Option<VehicleId>) {
    let vehicles = model.by_trouble();
    let shown = usize::from(area.height.saturating_sub(FRAME_ROWS));
    let mut block = panel("Vehicles");
    if vehicles.len() > shown {
        block = block.title(Line::from(format!(" {shown} of {} shown ", vehicles.len())).right_aligned());
    }
    let mut selected_row = vehicles.iter().position(|vehicle| Some(vehicle.id) == selection);
    // The master is selected by default, and that must not scroll the trouble out of sight.
    if selection == model.master() && selected_row.is_some_and(|row| row >= shown) {
        selected_row = None;
    }
    let table = Table::new(vehicles.into_iter().map(row), COLUMNS.map(|column| Constraint::Length(column.width)))
        .header(aligned(COLUMNS.map(|column| column.heading.into())).dim())
        .row_highlight_style(Style::new().reversed())
        .block(block);
    frame.render_stateful_widget(table, area, &mut TableState::new().with_selected(selected_row));
}

fn aligned(texts: [String; COLUMNS.len()]) -> Row<'static> {
    Row::new(
        texts.into_iter().zip(COLUMNS).map(|(text, column)| Cell::new(Line::from(text).alignment(column.alignment))),
    )
}

fn row(vehicle: &VehicleView) -> Row<'static> {
    let state = &vehicle.state;
    let health = vehicle.health();
    let is_stale = vehicle.is_stale();
    let mark = match health {
        Health::Well => "",
        Health::Doubtful => "!",
        Health::Bad => "!!",
    };
    // A stale number gives up its decimal to make room for the question mark.
    let decimals = if is_stale { 0 } else { 1 };
    let row = aligned([
        format!("{mark:2}{:>3}", vehicle.id.number()),
        if vehicle.is_master() { "master" } else { "" }.into(),
        phase(vehicle),
        marked_if_stale(state.mode.as_deref().unwrap_or(UNKNOWN).into(), is_stale),
        marked_if_stale(number(state.alt_m, decimals), is_stale),
        marked_if_stale(number(state.speed_mps, decimals), is_stale),
        percent(state.battery_pct),
        gps(state),
        if is_stale { UNKNOWN.into() } else { percent(state.link_pct) },
        age(vehicle.age_s),
    ]);
    match health {
        Health::Well => row,
        _ if is_stale => row.style(health.style()).italic(),
        _ => row.style(health.style()),
    }
}

fn phase(vehicle: &VehicleView) -> String {
    let has_been_heard = vehicle.age_s.is_some();
    if has_been_heard && vehicle.is_stale() {
        return "SILENT".into();
    }
    if vehicle.state.held { "held".into() } else { vehicle.state.phase.to_string() }
}

/// A stale value is shown as last heard, with a question mark.
fn marked_if_stale(text: String, is_stale: bool) -> String {
    if is_stale && text != UNKNOWN { format!("{text}?") } else { text }
}

fn percent(value: Option<u8>) -> String {
    value.map_or_else(|| UNKNOWN.into(), |value| format!("{value}%"))
}

/// The kind of fix, and for a good one with a short name the number of satellites.
fn gps(state: &VehicleState) -> String {
    match (&state.gps, state.satellites) {
        (Some(fix @ (GpsFix::ThreeD | GpsFix::Rtk)), Some(count)) => format!("{fix} {count}"),
        (Some(fix), _) => fix.to_string(),
        (None, _) => UNKNOWN.into(),
    }
}

fn age(age_s: Option<f64>) -> String {
    match age_s {
        Some(age_s) if age_s < WHOLE_SECONDS_FROM_S => format!("{age_s:.1}s"),
        Some(age_s) => format!("{age_s:.0}s"),
        None => UNKNOWN.into(),
    }
}
