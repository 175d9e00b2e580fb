//! The top line, which says whether the swarm is well, and the bottom line, which gives the keys.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::model::{Health, Model};
use super::{Source, clock};

const BAR_CELLS: usize = 10;

pub fn draw_verdict(frame: &mut Frame, area: Rect, picture: &Model, source: Source) {
    let all = picture.by_trouble();
    let troubled = all.iter().filter(|seen| seen.trouble().is_some()).count();
    let (health, verdict) = match all.first().and_then(|worst| Some((worst.id, worst.trouble()?))) {
        _ if all.iter().all(|seen| seen.age_s.is_none()) => (Health::Bad, "NOBODY HEARD".into()),
        None => (Health::Well, "ALL WELL".into()),
        Some((id, (health, words))) if troubled == 1 => (health, format!("{id} {}", words.to_uppercase())),
        Some((id, (health, words))) => (health, format!("{id} {} +{}", words.to_uppercase(), troubled - 1)),
    };
    let mut left = vec![Span::styled(format!(" {verdict} "), health.style()).bold().reversed()];
    if all.iter().any(|seen| seen.news.held && !seen.is_stale()) {
        left.extend([" ".into(), Span::styled(" HOLDING ", Health::Doubtful.style()).bold().reversed()]);
    }
    if picture.queue().is_some_and(|queue| queue.paused) {
        left.extend([" ".into(), Span::styled(" HUB PAUSED ", Health::Doubtful.style()).bold().reversed()]);
    }
    let flying = all.iter().filter(|seen| seen.news.armed && !seen.is_stale()).count();
    left.push(format!(" {flying}/{} flying", all.len()).into());
    let silent = all.iter().filter(|seen| seen.is_stale()).count();
    left.extend((silent > 0).then(|| format!(", {silent} silent").into()));
    left.extend(picture.master().map(|id| format!(", master {id}").into()));

    let mut right: Vec<Span> = Vec::new();
    if let Some((done, left_s)) = picture.progress() {
        let filled = (done * BAR_CELLS as f64).round() as usize;
        right.extend(["█".repeat(filled).cyan(), "░".repeat(BAR_CELLS - filled).dark_gray()]);
        right.push(format!(" {:.0}% {} left ", done * 100.0, clock(left_s)).into());
    }
    right.push(match source {
        Source::Replay { paused: true, end_s, .. } => {
            format!(" paused {}/{} ", clock(picture.now_s), clock(end_s)).reversed()
        }
        Source::Replay { speed, end_s, .. } => {
            format!(" {speed}x {}/{} ", clock(picture.now_s), clock(end_s)).reversed()
        }
        Source::Live | Source::Demo => format!(" {} ", clock(picture.now_s)).dim(),
    });
    let (right, verdict_width) = (Line::from(right), left[0].width() as u16);
    let [first, second] =
        Layout::horizontal([Fill(1), Length((right.width() as u16).min(area.width.saturating_sub(verdict_width)))])
            .areas(area);
    frame.render_widget(Line::from(left), first);
    frame.render_widget(right, second);
}

pub fn draw_keys(frame: &mut Frame, area: Rect, source: Source) {
    let commands = [("h", "hold"), ("r", "resume"), ("l", "land"), ("g", "rtl")];
    let keys = match source {
        Source::Live => [&commands[..], &[("↑↓", "select"), ("tab", "enlarge")]].concat(),
        Source::Demo => [&commands[..], &[("k", "kill"), ("m", "mute"), ("x", "split")]].concat(),
        Source::Replay { .. } => vec![("space", "pause"), ("<>", "speed"), ("←→", "skip"), ("↑↓", "select")],
    };
    let keys = keys.into_iter().chain([("?", "help"), ("q", "quit")]);
    let spans = keys.flat_map(|(key, words)| [format!(" {key}").bold().cyan(), format!(" {words} ").into()]);
    frame.render_widget(Line::from_iter(spans), area);
}
