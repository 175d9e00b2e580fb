//! The help, and the question before a command that cannot be taken back.

use ratatui::Frame;
use ratatui::layout::Constraint::Length;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding, Paragraph};

use super::{Source, panel};
use crate::protocol::Action;
use crate::vehicle::VehicleId;

const COMMANDS: [(&str, &str); 5] = [
    ("h or space", "hold: stop and hover, at once"),
    ("r", "resume"),
    ("l", "land where they are"),
    ("g", "rtl: go home, each at its own height"),
    ("H R L G", "the same, for the selected vehicle"),
];
const MISCHIEF: [(&str, &str); 3] = [
    ("k", "kill the selected vehicle's daemon"),
    ("m", "mute its radio, or mend it"),
    ("x", "split the radio in two, or mend it"),
];
const REPLAY: [(&str, &str); 3] = [("space", "pause"), ("< >", "slower, faster"), ("← →", "10 s back, 10 s on")];
const LOOKING: [(&str, &str); 7] = [
    ("↑ ↓ PgUp PgDn", "select; Esc goes back to the master"),
    ("+ -", "zoom"),
    ("w a s d", "pan"),
    ("f", "follow the selected vehicle"),
    ("0", "show everything"),
    ("Tab", "enlarge each panel in turn"),
    ("q", "quit"),
];

pub fn draw_help(frame: &mut Frame, source: Source) {
    let own = match source {
        Source::Live => COMMANDS.to_vec(),
        Source::Demo => [&COMMANDS[..], &MISCHIEF].concat(),
        Source::Replay { .. } => REPLAY.to_vec(),
    };
    let key = |(key, words): (&str, &'static str)| Line::from(vec![format!("{key:15}").bold().cyan(), words.into()]);
    let mut lines: Vec<Line> = own.into_iter().chain(LOOKING).map(key).collect();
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
    draw(frame, &action.to_string(), vec![action.question(to).bold().into(), "".into(), answers]);
}

fn draw(frame: &mut Frame, title: &str, lines: Vec<Line>) {
    let width = lines.iter().map(Line::width).max().unwrap_or(0) as u16 + 4;
    let area = frame.area().centered(Length(width), Length(lines.len() as u16 + 2));
    frame.render_widget(Clear, area);
    frame.render_widget(
        Paragraph::new(lines)
            .block(panel(title).border_style(ratatui::style::Style::new().cyan()).padding(Padding::horizontal(1))),
        area,
    );
}
