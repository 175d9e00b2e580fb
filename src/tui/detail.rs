//! The selected vehicle: what is wrong with it first, then the rest.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Wrap};

use super::model::{Health, Model, VehicleView};
use super::{number, panel};
use crate::vehicle::VehicleId;

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model, selection: Option<VehicleId>) {
    let seen = selection.and_then(|id| picture.vehicles.get(&id));
    let title = seen.map_or_else(|| "Vehicle".into(), |seen| format!("Vehicle {}", seen.id));
    let lines = seen.map(|seen| lines(seen, picture)).unwrap_or_default();
    frame.render_widget(Paragraph::new(lines).wrap(Wrap { trim: true }).block(panel(&title)), area);
}

fn lines(seen: &VehicleView, picture: &Model) -> Vec<Line<'static>> {
    let news = &seen.news;
    let Some(age_s) = seen.age_s else {
        let hint =
            picture.hint.clone().unwrap_or_else(|| "Is its daemon running, on this network and with this key?".into());
        return vec![Line::styled("Not heard.", Health::Bad.style()), hint.into()];
    };
    let mut lines = Vec::new();
    match seen.trouble() {
        Some((health, _)) if seen.is_stale() => {
            lines.push(Line::styled(format!("Silent for {age_s:.0} s. Last heard:"), health.style()));
        }
        Some((health, words)) => lines.push(Line::styled(words.to_uppercase(), health.style())),
        None if news.ready => lines.push(Line::styled("Ready to fly", Health::Well.style())),
        None => {}
    }
    lines.extend(news.problems.iter().map(|problem| Line::styled(format!("• {problem}"), Health::Doubtful.style())));
    lines.extend(news.gave_up.iter().map(|why| format!("Left the flight: {why}").into()));
    lines.extend(
        news.assignment.iter().filter_map(|assignment| Some(format!("It {}", assignment.why.as_ref()?).into())),
    );
    lines.extend(news.free_flight.iter().filter_map(|trip| Some(format!("It {}", trip.why.as_ref()?).into())));
    lines.extend(news.benched.then(|| "It gets no order until you resume it: R".into()));
    let fact = |name: &'static str, value: String| Line::from(vec![name.dim(), value.into()]);
    let (armed, mode) = (if news.armed { "armed" } else { "disarmed" }, news.mode.as_deref().unwrap_or("no mode"));
    lines.push(fact("State ", format!("{}, {armed}, {mode}", news.phase)));
    lines.push(fact("Place ", format!("{}, {}", number(news.lat, 6), number(news.lon, 6))));
    let members = picture.chart.iter().flat_map(|chart| &chart.members);
    if let Some((rank, berth)) = members.enumerate().find(|(_, berth)| berth.id == seen.id) {
        lines.extend(seen.place.map(|place| fact("Pad ", format!("{:.0} m away", place.distance(berth.pad)))));
        let is_formation = picture.chart.as_ref().is_some_and(|chart| chart.trips.is_none());
        lines.extend(is_formation.then(|| fact("Successor list ", format!("number {}", rank + 1))));
    }
    lines
}
