//! The monitor: a picture of the fleet built from log records, a file for each panel, and the keys.
//!
//! Only `screen` touches the terminal. All that is said in colour is also said in words or signs.

mod banner;
mod detail;
mod events;
mod free_flight;
mod keys;
mod map;
mod model;
mod orders;
mod overlay;
mod replay;
mod screen;
mod search;
mod table;
#[cfg(test)]
mod tests;

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::widgets::{Block, BorderType, Paragraph, Wrap};

pub use self::keys::{DemoFault, Request};
use self::map::Camera;
pub use self::model::Model;
pub use self::replay::Replay;
pub use self::screen::Screen;
use crate::protocol::Action;
use crate::vehicle::VehicleId;

/// Under this, the table no longer fits.
const SMALLEST: (u16, u16) = (72, 16);
/// From this width on, the map stands beside the table.
const WIDE: u16 = 124;
const TABLE_WIDTH: u16 = 74;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Live,
    Demo,
    Replay { speed: f64, paused: bool, end_s: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Overlay {
    Help,
    Confirm(Action, Option<VehicleId>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Panels {
    All,
    Map,
    Table,
    /// Or the trips, or the finds.
    MasterCommand,
    Events,
}

pub struct Monitor {
    pub picture: Model,
    pub source: Source,
    /// Nothing means the master, or else the first in the table.
    selected: Option<VehicleId>,
    camera: Camera,
    panels: Panels,
    overlay: Option<Overlay>,
}

impl Monitor {
    pub fn new(source: Source) -> Self {
        let (picture, camera) = Default::default();
        Self { picture, source, selected: None, camera, panels: Panels::All, overlay: None }
    }

    fn selection(&self) -> Option<VehicleId> {
        self.selected
            .or_else(|| self.picture.master())
            .or_else(|| self.picture.by_trouble().first().map(|seen| seen.id))
    }

    pub fn draw(&mut self, frame: &mut Frame) {
        let whole = frame.area();
        let [top, body, bottom] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(whole);
        banner::draw_verdict(frame, top, &self.picture, self.source);
        if whole.width < SMALLEST.0 || whole.height < SMALLEST.1 {
            let words = format!("Make this window {} by {} or larger. h still holds.", SMALLEST.0, SMALLEST.1);
            frame.render_widget(Paragraph::new(words).wrap(Wrap { trim: true }), body);
        } else {
            self.draw_panels(frame, body);
        }
        banner::draw_keys(frame, bottom, self.source);
        match self.overlay {
            Some(Overlay::Help) => overlay::draw_help(frame, self.source),
            Some(Overlay::Confirm(action, to)) => overlay::draw_question(frame, action, to),
            None => {}
        }
    }

    fn draw_job(&self, frame: &mut Frame, area: Rect) {
        match &self.picture.survey {
            Some(survey) => search::draw(frame, area, survey),
            None if self.picture.has_trips() => free_flight::draw(frame, area, &self.picture),
            None => orders::draw(frame, area, &self.picture),
        }
    }

    fn draw_panels(&mut self, frame: &mut Frame, body: Rect) {
        let (none, rows) = (Rect::default(), self.picture.vehicles.len().clamp(1, 250) as u16 + 3);
        let [map, table, mut detail, events] = match self.panels {
            Panels::Map => [body, none, none, none],
            Panels::Table => [none, body, none, none],
            Panels::Events => [none, none, none, body],
            Panels::MasterCommand => return self.draw_job(frame, body),
            Panels::All if body.width >= WIDE => {
                let [map, side] = Layout::horizontal([Fill(1), Length(TABLE_WIDTH)]).areas(body);
                let [table, detail, events] =
                    Layout::vertical([Length(rows.min(body.height / 2)), Length(7), Fill(1)]).areas(side);
                [map, table, detail, events]
            }
            Panels::All => {
                let heights = [Fill(1), Length(rows.min(body.height * 2 / 5)), Length((body.height / 5).max(5))];
                let [upper, table, events] = Layout::vertical(heights).areas(body);
                let [map, detail] = Layout::horizontal([Fill(1), Length(34)]).areas(upper);
                [map, table, detail, events]
            }
        };
        let selection = self.selection();
        // In a narrow window the orders take the place of the detail, until a vehicle is chosen.
        let job_rows = match &self.picture.survey {
            Some(survey) => search::height(survey),
            None if self.picture.has_trips() => free_flight::height(&self.picture),
            None => orders::height(&self.picture),
        };
        let [orders, events] = match self.panels {
            Panels::All if self.picture.has_job_panel() && body.width >= WIDE => {
                Layout::vertical([Length(job_rows.min(events.height * 2 / 3)), Fill(1)]).areas(events)
            }
            Panels::All if self.picture.has_job_panel() && self.selected.is_none() => {
                [std::mem::take(&mut detail), events]
            }
            _ => [none, events],
        };
        self.draw_job(frame, orders);
        map::draw(frame, map, &self.picture, &mut self.camera, selection);
        table::draw(frame, table, &self.picture, selection);
        detail::draw(frame, detail, &self.picture, selection);
        events::draw(frame, events, &self.picture);
    }
}

fn panel(title: &str) -> Block<'static> {
    let border = Block::bordered().border_type(BorderType::Rounded).border_style(Style::new().fg(Color::DarkGray));
    border.title(format!(" {title} ").bold().fg(Color::Reset))
}

/// Minutes and seconds.
fn clock(seconds: f64) -> String {
    let seconds = seconds.max(0.0) as u64;
    format!("{}:{:02}", seconds / 60, seconds % 60)
}

/// A dash for what is unknown.
fn number(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".into(), |value| format!("{value:.decimals$}"))
}
