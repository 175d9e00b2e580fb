//! The whole screen: which panels are shown, and where.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::widgets::{Paragraph, Wrap};

use super::camera::Camera;
use super::model::Model;
use super::source::Source;
use super::{banner, detail, events, free_flight, map, orders, overlay, search, survey, table};
use crate::protocol::Action;
use crate::vehicle::VehicleId;

/// In a smaller window the table does not fit.
const MIN_WIDTH: u16 = 72;
const MIN_HEIGHT: u16 = 16;
/// From this width on, the map stands beside the table.
const WIDE: u16 = 124;
/// In a wide window, the width of the panels beside the map.
const SIDE_WIDTH: u16 = 74;
/// In a wide window, the height of the detail panel.
const DETAIL_HEIGHT: u16 = 7;
/// In a narrow window, the width of the detail panel.
const DETAIL_WIDTH: u16 = 34;
/// In a narrow window, the least height of the events panel.
const MIN_EVENTS_HEIGHT: u16 = 5;

/// A box that is drawn over the panels, until the next key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Overlay {
    Help,
    /// The question before a command to one vehicle, or with `None` to the fleet.
    Confirm(Action, Option<VehicleId>),
}

/// Which panels are shown: all of them, or one enlarged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Panels {
    All,
    Map,
    Table,
    /// The panel of the search, the free flight or the orders.
    Job,
    Events,
}

/// Where each panel is drawn. A panel with an empty area is not shown.
#[derive(Default)]
struct Areas {
    map: Rect,
    table: Rect,
    detail: Rect,
    job: Rect,
    events: Rect,
}

/// What is known of the fleet, and how the operator has chosen to look at it.
pub struct Monitor {
    pub model: Model,
    pub source: Source,
    /// The vehicle that the operator has selected, or `None` if the operator has selected none.
    pub(super) selected: Option<VehicleId>,
    pub(super) camera: Camera,
    pub(super) panels: Panels,
    pub(super) overlay: Option<Overlay>,
}

impl Monitor {
    pub fn new(source: Source) -> Self {
        Self {
            model: Model::default(),
            source,
            selected: None,
            camera: Camera::default(),
            panels: Panels::All,
            overlay: None,
        }
    }

    /// The vehicle that the operator has selected, or else the master, or else the first in the table.
    pub(super) fn selection(&self) -> Option<VehicleId> {
        self.selected
            .or_else(|| self.model.master())
            .or_else(|| self.model.by_trouble().first().map(|vehicle| vehicle.id))
    }

    pub fn draw(&mut self, frame: &mut Frame) {
        let whole = frame.area();
        let [top, body, bottom] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(whole);
        banner::draw_verdict(frame, top, &self.model, self.source);
        if whole.width < MIN_WIDTH || whole.height < MIN_HEIGHT {
            let words = format!("Make this window {MIN_WIDTH} by {MIN_HEIGHT} or larger. h still holds.");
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

    fn draw_panels(&mut self, frame: &mut Frame, body: Rect) {
        let areas = match self.panels {
            Panels::All if body.width >= WIDE => self.wide_areas(body),
            Panels::All => self.narrow_areas(body),
            Panels::Map => Areas { map: body, ..Areas::default() },
            Panels::Table => Areas { table: body, ..Areas::default() },
            Panels::Job => Areas { job: body, ..Areas::default() },
            Panels::Events => Areas { events: body, ..Areas::default() },
        };
        let selection = self.selection();
        self.draw_job(frame, areas.job);
        map::draw(frame, areas.map, &self.model, &mut self.camera, selection);
        table::draw(frame, areas.table, &self.model, selection);
        detail::draw(frame, areas.detail, &self.model, selection);
        events::draw(frame, areas.events, &self.model);
    }

    /// The map is on the left, and the other panels are stacked beside it.
    fn wide_areas(&self, body: Rect) -> Areas {
        let [map, side] = Layout::horizontal([Fill(1), Length(SIDE_WIDTH)]).areas(body);
        let table_height = table::height(&self.model).min(body.height / 2);
        let [table, detail, rest] =
            Layout::vertical([Length(table_height), Length(DETAIL_HEIGHT), Fill(1)]).areas(side);
        if !self.model.has_job_panel() {
            return Areas { map, table, detail, job: Rect::default(), events: rest };
        }
        let job_height = self.job_height().min(rest.height * 2 / 3);
        let [job, events] = Layout::vertical([Length(job_height), Fill(1)]).areas(rest);
        Areas { map, table, detail, job, events }
    }

    /// The map and the detail are on top, over the table and the events.
    fn narrow_areas(&self, body: Rect) -> Areas {
        let table_height = table::height(&self.model).min(body.height * 2 / 5);
        let events_height = (body.height / 5).max(MIN_EVENTS_HEIGHT);
        let [upper, table, events] =
            Layout::vertical([Fill(1), Length(table_height), Length(events_height)]).areas(body);
        let [map, corner] = Layout::horizontal([Fill(1), Length(DETAIL_WIDTH)]).areas(upper);
        // The job's panel takes the place of the detail, until a vehicle is selected.
        if self.model.has_job_panel() && self.selected.is_none() {
            return Areas { map, table, detail: Rect::default(), job: corner, events };
        }
        Areas { map, table, detail: corner, job: Rect::default(), events }
    }

    fn job_height(&self) -> u16 {
        if let Some(view) = &self.model.survey {
            return survey::height(view);
        }
        match &self.model.search {
            Some(view) => search::height(view),
            None if self.model.has_free_flight() => free_flight::height(&self.model),
            None => orders::height(&self.model),
        }
    }

    fn draw_job(&self, frame: &mut Frame, area: Rect) {
        if let Some(view) = &self.model.survey {
            return survey::draw(frame, area, view);
        }
        match &self.model.search {
            Some(view) => search::draw(frame, area, view),
            None if self.model.has_free_flight() => free_flight::draw(frame, area, &self.model),
            None => orders::draw(frame, area, &self.model),
        }
    }
}
