//! What all panels share: their border, and how times and numbers are written.

use ratatui::style::{Color, Style, Stylize};
use ratatui::widgets::{Block, BorderType};

/// The rows, or the columns, that a panel's border takes.
pub const BORDER: u16 = 2;
/// What is shown for a value that is not known.
pub const UNKNOWN: &str = "-";

/// The border of a panel, with its title.
pub fn panel(title: &str) -> Block<'static> {
    let border = Block::bordered().border_type(BorderType::Rounded).border_style(Style::new().fg(Color::DarkGray));
    border.title(format!(" {title} ").bold().fg(Color::Reset))
}

/// A time as minutes and seconds.
pub fn clock(seconds: f64) -> String {
    let seconds = seconds.max(0.0) as u64;
    format!("{}:{:02}", seconds / 60, seconds % 60)
}

/// A number, or a dash if it is not known.
pub fn number(value: Option<f64>, decimals: usize) -> String {
    match value {
        Some(value) => format!("{value:.decimals$}"),
        None => UNKNOWN.into(),
    }
}
