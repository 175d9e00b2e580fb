//! What has happened, the newest first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Wrap};

use super::model::{Health, Model};
use super::{clock, panel};

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model) {
    let line = |(at_s, text, alarm): &(f64, String, bool)| {
        let words =
            if *alarm { Span::styled(format!("! {text}"), Health::Bad.style()) } else { format!("  {text}").into() };
        Line::from(vec![format!("{:>5} ", clock(*at_s)).dim(), words])
    };
    let lines: Vec<Line> = picture.events.iter().take(area.height.into()).map(line).collect();
    frame.render_widget(Paragraph::new(lines).wrap(Wrap { trim: false }).block(panel("Events")), area);
}
