//! A line for each vehicle on a trip: how far it has to go, and what it waits for. Trouble and the turn come first.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::model::{Health, Model, VehicleView};
use super::panel;
use crate::log::FreeFlightState;

pub fn height(picture: &Model) -> u16 {
    picture.trips().count() as u16 + 2
}

pub fn draw(frame: &mut Frame, area: Rect, picture: &Model) {
    let mut trips: Vec<(&VehicleView, &FreeFlightState)> = picture.trips().collect();
    trips.sort_by_key(|(seen, trip)| {
        let role = seen.news.role.as_str();
        (!trip.blocked && !seen.is_stale(), role != "leader", role != "next", seen.news.phase == "down")
    });
    frame.render_widget(Paragraph::new(trips.into_iter().map(line).collect::<Vec<_>>()).block(panel("Trips")), area);
}

fn line((seen, trip): (&VehicleView, &FreeFlightState)) -> Line<'static> {
    let (news, id) = (&seen.news, seen.id);
    let phase = match (news.role.as_str(), &trip.why, trip.round) {
        _ if seen.is_stale() => return Line::styled(format!("{id} is silent"), Health::Bad.style()),
        _ if matches!(news.phase.as_str(), "land" | "down" | "sinking" | "released") => {
            let end = news.gave_up.as_ref().map_or("has arrived".into(), |why| format!("gave up: {why}"));
            return Line::from(format!("{id} {end}")).dim();
        }
        ("leader", ..) => "has the turn".into(),
        ("next", ..) => "is next".into(),
        (_, Some(why), _) => why.clone(),
        (.., Some(round)) => format!("is in round {round}"),
        _ => "flies".into(),
    };
    let text = format!("{id} {phase}, {} m to go", trip.left_m);
    if trip.blocked { Line::styled(text, Health::Doubtful.style()) } else { text.into() }
}
