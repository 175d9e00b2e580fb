//! The events panel: what has happened, the newest first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Wrap};

use super::model::{EventView, Model};
use super::vehicle_view::Health;
use super::widgets::{clock, panel};

pub fn draw(frame: &mut Frame, area: Rect, model: &Model) {
    let lines: Vec<Line> = model.events.iter().take(area.height.into()).map(line).collect();
    frame.render_widget(Paragraph::new(lines).wrap(Wrap { trim: false }).block(panel("Events")), area);
}

fn line(event: &EventView) -> Line<'static> {
    let words = if event.is_alarm {
        Span::styled(format!("! {}", event.text), Health::Bad.style())
    } else {
        Span::raw(format!("  {}", event.text))
    };
    Line::from(vec![format!("{:>5} ", clock(event.at_s)).dim(), words])
}
