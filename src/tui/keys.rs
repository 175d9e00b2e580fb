//! What each key does.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::map::Camera;
use super::{Monitor, Overlay, Panels, Source};
use crate::geometry::DVec2;
use crate::protocol::Action;
use crate::vehicle::VehicleId;

const ZOOM: f64 = 1.5;
const PAGE: isize = 10;
const SKIP_S: f64 = 10.0;

/// What the monitor's driver is asked to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Quit,
    Command(Action, Option<VehicleId>),
    DemoFault(DemoFault),
    Pause,
    Speed(f64),
    Skip(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DemoFault {
    Kill(VehicleId),
    Mute(VehicleId),
    Split,
}

impl Monitor {
    pub fn press(&mut self, key: KeyEvent) -> Option<Request> {
        use KeyCode::Char;
        if key.modifiers.intersects(KeyModifiers::CONTROL | KeyModifiers::ALT) {
            return (key.code == Char('c')).then_some(Request::Quit);
        }
        let live = !matches!(self.source, Source::Replay { .. });
        match (self.overlay.take(), key.code) {
            // Whatever is on the screen, one key stops the swarm.
            (_, Char('h' | ' ')) if live => Some(Request::Command(Action::Hold, None)),
            (_, Char('H')) if live => Some(Request::Command(Action::Hold, self.selection())),
            (Some(Overlay::Confirm(action, to)), Char('y' | 'Y')) => Some(Request::Command(action, to)),
            (Some(_), _) => None,
            (None, Char('q')) => Some(Request::Quit),
            (None, code) if self.look(code) => None,
            (None, code) if live => self.act(code),
            (None, Char(' ')) => Some(Request::Pause),
            (None, Char('>' | '.')) => Some(Request::Speed(2.0)),
            (None, Char('<' | ',')) => Some(Request::Speed(0.5)),
            (None, KeyCode::Right) => Some(Request::Skip(SKIP_S)),
            (None, KeyCode::Left) => Some(Request::Skip(-SKIP_S)),
            _ => None,
        }
    }

    /// Returns whether the key was one that only changes the view.
    fn look(&mut self, code: KeyCode) -> bool {
        use KeyCode::*;
        match code {
            Char('?') | F(1) => self.overlay = Some(Overlay::Help),
            Char('+' | '=') => self.camera.zoom(ZOOM),
            Char('-') => self.camera.zoom(1.0 / ZOOM),
            Char('w') => self.camera.pan(DVec2::Y),
            Char('a') => self.camera.pan(DVec2::NEG_X),
            Char('s') => self.camera.pan(DVec2::NEG_Y),
            Char('d') => self.camera.pan(DVec2::X),
            Char('f') => self.camera.follows = !self.camera.follows,
            Char('0') => self.camera = Camera::default(),
            Up => self.select(-1),
            Down => self.select(1),
            PageUp => self.select(-PAGE),
            PageDown => self.select(PAGE),
            Esc => (self.selected, self.panels) = (None, Panels::All),
            Tab => {
                self.panels = match self.panels {
                    Panels::All => Panels::Map,
                    Panels::Map => Panels::Table,
                    Panels::Table if self.picture.has_job_panel() => Panels::MasterCommand,
                    Panels::Table | Panels::MasterCommand => Panels::Events,
                    Panels::Events => Panels::All,
                }
            }
            _ => return false,
        }
        true
    }

    fn select(&mut self, rows: isize) {
        let (all, selection) = (self.picture.by_trouble(), self.selection());
        let index = all.iter().position(|seen| Some(seen.id) == selection).unwrap_or(0);
        self.selected = all.get(index.saturating_add_signed(rows)).or(all.last()).map(|seen| seen.id);
    }

    fn act(&mut self, code: KeyCode) -> Option<Request> {
        let letter = code.as_char()?;
        let action = match letter.to_ascii_lowercase() {
            'r' => Action::Resume,
            'l' => Action::Land,
            'g' => Action::Rtl,
            _ if self.source != Source::Demo => return None,
            'k' => return Some(Request::DemoFault(DemoFault::Kill(self.selection()?))),
            'm' => return Some(Request::DemoFault(DemoFault::Mute(self.selection()?))),
            'x' => return Some(Request::DemoFault(DemoFault::Split)),
            _ => return None,
        };
        let to = if letter.is_uppercase() { Some(self.selection()?) } else { None };
        self.overlay = Some(Overlay::Confirm(action, to));
        None
    }
}
