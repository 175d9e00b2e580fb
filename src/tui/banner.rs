//! The top line, which says whether the swarm is well, and the bottom line, which gives the keys.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::model::{Model, Progress};
use super::source::Source;
use super::vehicle_view::{Health, VehicleView};
use super::widgets::clock;

/// The width of the progress bar.
const BAR_CELLS: usize = 10;

/// Draws the top line: the verdict and the fleet on the left, and the progress and the time on the right.
pub fn draw_verdict(frame: &mut Frame, area: Rect, model: &Model, source: Source) {
    let vehicles = model.by_trouble();
    let verdict = verdict(&vehicles);
    // The right side may cover the rest of the left side, but never the verdict.
    let room = area.width.saturating_sub(verdict.width() as u16);
    let mut left = vec![verdict];
    left.extend(fleet_summary(model, &vehicles));
    let right = progress_and_time(model, source);
    let [left_area, right_area] = Layout::horizontal([Fill(1), Length((right.width() as u16).min(room))]).areas(area);
    frame.render_widget(Line::from(left), left_area);
    frame.render_widget(right, right_area);
}

fn badge(text: &str, health: Health) -> Span<'static> {
    Span::styled(format!(" {text} "), health.style()).bold().reversed()
}

/// The worst trouble, and how many other vehicles have any. `vehicles` has the worst first.
fn verdict(vehicles: &[&VehicleView]) -> Span<'static> {
    if vehicles.iter().all(|vehicle| vehicle.age_s.is_none()) {
        return badge("NOBODY HEARD", Health::Bad);
    }
    let mut troubled = vehicles.iter().filter_map(|vehicle| Some((vehicle.id, vehicle.trouble()?)));
    let Some((id, worst)) = troubled.next() else { return badge("ALL WELL", Health::Well) };
    let words = worst.words.to_uppercase();
    match troubled.count() {
        0 => badge(&format!("{id} {words}"), worst.health),
        others => badge(&format!("{id} {words} +{others}"), worst.health),
    }
}

fn fleet_summary(model: &Model, vehicles: &[&VehicleView]) -> Vec<Span<'static>> {
    let heard: Vec<&VehicleView> = vehicles.iter().copied().filter(|vehicle| !vehicle.is_stale()).collect();
    let mut spans = Vec::new();
    if heard.iter().any(|vehicle| vehicle.state.held) {
        spans.extend([" ".into(), badge("HOLDING", Health::Doubtful)]);
    }
    if model.queue().is_some_and(|queue| queue.paused) {
        spans.extend([" ".into(), badge("HUB PAUSED", Health::Doubtful)]);
    }
    let flying = heard.iter().filter(|vehicle| vehicle.state.armed).count();
    spans.push(format!(" {flying}/{} flying", vehicles.len()).into());
    let silent = vehicles.len() - heard.len();
    if silent > 0 {
        spans.push(format!(", {silent} silent").into());
    }
    if let Some(master) = model.master() {
        spans.push(format!(", master {master}").into());
    }
    spans
}

fn progress_and_time(model: &Model, source: Source) -> Line<'static> {
    let mut spans = Vec::new();
    if let Some(Progress { done, left_s }) = model.progress() {
        let filled = (done * BAR_CELLS as f64).round() as usize;
        spans.extend(["█".repeat(filled).cyan(), "░".repeat(BAR_CELLS - filled).dark_gray()]);
        spans.push(format!(" {:.0}% {} left ", done * 100.0, clock(left_s)).into());
    }
    let now = clock(model.now_s);
    spans.push(match source {
        Source::Replay { paused: true, end_s, .. } => format!(" paused {now}/{} ", clock(end_s)).reversed(),
        Source::Replay { speed, end_s, .. } => format!(" {speed}x {now}/{} ", clock(end_s)).reversed(),
        Source::Live | Source::Demo => format!(" {now} ").dim(),
    });
    Line::from(spans)
}

/// Draws the bottom line: the main keys, each with what it does.
pub fn draw_keys(frame: &mut Frame, area: Rect, source: Source) {
    let commands = [("h", "hold"), ("r", "resume"), ("l", "land"), ("g", "rtl")];
    let mut keys = match source {
        Source::Live => [&commands[..], &[("↑↓", "select"), ("tab", "enlarge")]].concat(),
        Source::Demo => [&commands[..], &[("k", "kill"), ("m", "mute"), ("x", "split")]].concat(),
        Source::Replay { .. } => vec![("space", "pause"), ("<>", "speed"), ("←→", "skip"), ("↑↓", "select")],
    };
    keys.extend([("?", "help"), ("q", "quit")]);
    let spans =
        keys.into_iter().flat_map(|(key, words)| [format!(" {key}").bold().cyan(), format!(" {words} ").into()]);
    frame.render_widget(Line::from_iter(spans), area);
}
