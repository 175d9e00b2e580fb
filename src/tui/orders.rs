//! A line for each order: its vehicle, and what that does or whom it waits for. The blocked come first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::panel;
use super::picture::{Health, Picture, Seen};
use crate::log::ErrandNews;

pub fn height(picture: &Picture) -> u16 {
    lines(picture).len().max(1) as u16 + 2
}

pub fn draw(frame: &mut Frame, area: Rect, picture: &Picture) {
    let hub = match picture.queue() {
        None => " no hub heard ".into(),
        Some(queue) => format!(" {} queued ", queue.count),
    };
    let block = panel("Orders").title(Line::from(hub).right_aligned());
    frame.render_widget(Paragraph::new(lines(picture)).block(block), area);
}

fn lines(picture: &Picture) -> Vec<Line<'static>> {
    let mut errands: Vec<(&Seen, &ErrandNews)> = picture.errands().collect();
    errands.sort_by_key(|(seen, errand)| (!errand.blocked && !seen.is_stale(), errand.order));
    let queued = picture.queue().into_iter().flat_map(|queue| &queue.first);
    let queued = queued.map(|(order, _)| Line::from(format!("#{order} has no vehicle yet")).dim());
    errands.into_iter().map(line).chain(queued).collect()
}

fn line((seen, errand): (&Seen, &ErrandNews)) -> Line<'static> {
    let doing = match (&errand.why, errand.route.zip(errand.height_m)) {
        _ if seen.is_stale() => "is silent".into(),
        (Some(why), _) => why.replace("vehicles ", "").replace("vehicle ", ""),
        (None, Some(([from, to], height_m))) if errand.cleared && seen.news.phase != "land" => {
            let verb = if errand.laden {
                "carries"
            } else if errand.order.is_some() {
                "fetches"
            } else {
                "flies"
            };
            format!("{verb}, {:.0} m to go at {height_m:.0} m", from.distance_m(to))
        }
        _ => seen.news.phase.clone(),
    };
    let order = errand.order.map_or("home".into(), |order| format!("#{order}"));
    let text = format!("{order} on {}: {doing}", seen.id);
    match errand {
        _ if seen.is_stale() => Line::styled(text, Health::Bad.style()),
        ErrandNews { blocked: true, .. } => Line::styled(text, Health::Doubtful.style()),
        _ => text.into(),
    }
}
