//! The help, and the question before a command that cannot be taken back.

use ratatui::Frame;
use ratatui::layout::Constraint::Length;
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding, Paragraph};

use super::source::Source;
use super::widgets::{BORDER, panel};
use crate::protocol::Action;
use crate::vehicle::VehicleId;

/// The columns between the border and the text, on each side.
const PADDING: u16 = 1;

// Each line of the help is a key with what it does.
const COMMAND_KEYS: [(&str, &str); 5] = [
    ("h or space", "hold: stop and hover, at once"),
    ("r", "resume"),
    ("l", "land where they are"),
    ("g", "rtl: return to launch, each at its own height"),
    ("H R L G", "the same, for the selected vehicle"),
];
const DEMO_FAULT_KEYS: [(&str, &str); 3] = [
    ("k", "kill the selected vehicle's daemon"),
    ("m", "mute its radio, or mend it"),
    ("x", "split the radio in two, or mend it"),
];
const REPLAY_KEYS: [(&str, &str); 3] = [("space", "pause"), ("< >", "slower, faster"), ("← →", "10 s back, 10 s on")];
const VIEW_KEYS: [(&str, &str); 7] = [
    ("↑ ↓ PgUp PgDn", "select; Esc goes back to the master"),
    ("+ -", "zoom"),
    ("w a s d", "pan"),
    ("f", "follow the selected vehicle"),
    ("0", "show everything"),
    ("Tab", "enlarge each panel in turn"),
    ("q", "quit"),
];

pub fn draw_help(frame: &mut Frame, source: Source) {
    let source_keys = match source {
        Source::Live => COMMAND_KEYS.to_vec(),
        Source::Demo => [&COMMAND_KEYS[..], &DEMO_FAULT_KEYS].concat(),
        Source::Replay { .. } => REPLAY_KEYS.to_vec(),
    };
    let mut lines = Vec::new();
    for (key, words) in source_keys.into_iter().chain(VIEW_KEYS) {
        lines.push(Line::from(vec![format!("{key:15}").bold().cyan(), words.into()]));
    }
    lines.extend(["".into(), "On the map ◆ is the master, and ? is stale.".dim().into()]);
    draw(frame, "Keys", lines);
}

pub fn draw_question(frame: &mut Frame, action: Action, to: Option<VehicleId>) {
    let answers = Line::from(vec![
        "y".bold().cyan(),
        " yes   ".into(),
        "h".bold().cyan(),
        " hold   ".into(),
        "any other key: no".dim(),
    ]);
    draw(frame, &action.to_string(), vec![super::question::question(action, to).bold().into(), "".into(), answers]);
}

/// Draws a box in the middle of the screen, just large enough for its lines.
fn draw(frame: &mut Frame, title: &str, lines: Vec<Line>) {
    let width = lines.iter().map(Line::width).max().unwrap_or(0) as u16 + BORDER + 2 * PADDING;
    let area = frame.area().centered(Length(width), Length(lines.len() as u16 + BORDER));
    frame.render_widget(Clear, area);
    let block = panel(title).border_style(Style::new().cyan()).padding(Padding::horizontal(PADDING));
    frame.render_widget(Paragraph::new(lines).block(block), area);
}
