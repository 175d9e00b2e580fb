//! A row for each vehicle, the troubled first.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Cell, Row, Table, TableState};

use super::model::{Health, Model, VehicleView};
use super::{number, panel};
use crate::vehicle::VehicleId;

/// Each heading with its width, and whether it holds a number.
const COLUMNS: [(&str, u16, bool); 10] = [
    ("id", 5, true),
    ("role", 6, false),
    ("phase", 12, false),
    ("mode", 9, false),
    ("m", 5, true),
    ("m/s", 4, true),
    ("batt", 4, true),
    ("GPS", 6, true),
    ("link", 4, true),
    ("age", 5, true),
];

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model, selection: Option<VehicleId>) {
    let all = picture.by_trouble();
    let mut block = panel("Vehicles");
    let index = all.iter().position(|seen| Some(seen.id) == selection);
    let shown = usize::from(area.height.saturating_sub(3));
    if all.len() > shown {
        block = block.title(Line::from(format!(" {shown} of {} shown ", all.len())).right_aligned());
    }
    // A selection that was made for the operator must not scroll the trouble out of sight.
    let index = index.filter(|index| *index < shown || picture.master() != selection);
    let table = Table::new(all.iter().map(|seen| row(seen)), COLUMNS.map(|(_, width, _)| Constraint::Length(width)))
        .header(cells(COLUMNS.map(|(heading, ..)| heading.into())).dim())
        .row_highlight_style(Style::new().reversed())
        .block(block);
    frame.render_stateful_widget(table, area, &mut TableState::new().with_selected(index));
}

fn cells(texts: [String; COLUMNS.len()]) -> Row<'static> {
    let cell = |(text, (.., numeric)): (String, (&str, u16, bool))| {
        Cell::new(if numeric { Line::from(text).right_aligned() } else { Line::from(text) })
    };
    Row::new(texts.into_iter().zip(COLUMNS).map(cell))
}

fn row(seen: &VehicleView) -> Row<'static> {
    let (news, health) = (&seen.news, seen.health());
    let mark = match health {
        Health::Well => "",
        Health::Doubtful => "!",
        Health::Bad => "!!",
    };
    let percent = |value: Option<u8>| value.map_or_else(|| "-".into(), |value| format!("{value}%"));
    // What is stale is shown as last heard, and says so.
    let doubt = |text: String| if seen.is_stale() && text != "-" { format!("{text}?") } else { text };
    let gps = match (news.gps.as_deref(), news.satellites) {
        (Some(kind @ ("3D" | "RTK")), Some(count)) => format!("{kind} {count}"),
        (kind, _) => kind.unwrap_or("-").into(),
    };
    let row = cells([
        format!("{mark:2}{:>3}", seen.id.number()),
        if seen.is_master() { "master" } else { "" }.into(),
        match seen.age_s {
            Some(_) if seen.is_stale() => "SILENT".into(),
            _ if news.held => "held".into(),
            _ => news.phase.clone(),
        },
        doubt(news.mode.clone().unwrap_or_else(|| "-".into())),
        doubt(number(news.alt_m, usize::from(!seen.is_stale()))),
        doubt(number(news.speed_mps, usize::from(!seen.is_stale()))),
        percent(news.battery_pct),
        gps,
        percent(news.link_pct.filter(|_| !seen.is_stale())),
        seen.age_s.map_or_else(|| "-".into(), |age_s| format!("{age_s:.*}s", usize::from(age_s < 99.0))),
    ]);
    match health {
        Health::Well => row,
        _ if seen.is_stale() => row.style(health.style()).italic(),
        _ => row.style(health.style()),
    }
}
