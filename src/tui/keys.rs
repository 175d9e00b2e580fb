//! What each key does. A hold acts at once, and every other command asks first.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::camera::Camera;
use super::monitor::{Monitor, Overlay, Panels};
use super::source::Source;
use crate::geometry::DVec2;
use crate::protocol::Action;
use crate::vehicle::VehicleId;

const ZOOM_FACTOR: f64 = 1.5;
const SPEED_FACTOR: f64 = 2.0;
const PAGE_ROWS: isize = 10;
const SKIP_S: f64 = 10.0;

/// What the monitor's driver is asked to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Quit,
    /// Send a command to one vehicle, or with `None` to the fleet.
    Command(Action, Option<VehicleId>),
    DemoFault(DemoFault),
    /// Pause a replay, or let it go on.
    Pause,
    /// Multiply a replay's speed by this.
    Speed(f64),
    /// Move a replay on by this many seconds, or back if it is negative.
    Skip(f64),
}

/// A fault that the operator can inject into a demo.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DemoFault {
    /// Kill a vehicle's daemon.
    Kill(VehicleId),
    /// Mute a vehicle's radio, or mend it.
    Mute(VehicleId),
    /// Split the radio in two, or mend it.
    Split,
}

impl Monitor {
    /// Takes a key. Returns `None` if it asks nothing of the driver.
    pub fn press(&mut self, key: KeyEvent) -> Option<Request> {
        use KeyCode::Char;
        if key.modifiers.intersects(KeyModifiers::CONTROL | KeyModifiers::ALT) {
            return if key.code == Char('c') { Some(Request::Quit) } else { None };
        }
        let takes_commands = !matches!(self.source, Source::Replay { .. });
        // Any key closes an overlay.
        let overlay = self.overlay.take();
        match (overlay, key.code) {
            // Whatever is on the screen, one key stops the swarm.
            (_, Char('h' | ' ')) if takes_commands => Some(Request::Command(Action::Hold, None)),
            (_, Char('H')) if takes_commands => Some(Request::Command(Action::Hold, self.selection())),
            (Some(Overlay::Confirm(action, to)), Char('y' | 'Y')) => Some(Request::Command(action, to)),
            (Some(_), _) => None,
            (None, Char('q')) => Some(Request::Quit),
            (None, code) => {
                self.change_view(code);
                if !takes_commands {
                    return replay_request(code);
                }
                let letter = code.as_char()?;
                self.ask_to_confirm(letter);
                self.demo_fault(letter).map(Request::DemoFault)
            }
        }
    }

    /// Acts on a key that only changes what is shown, and ignores any other.
    fn change_view(&mut self, code: KeyCode) {
        use KeyCode::*;
        match code {
            Char('?') | F(1) => self.overlay = Some(Overlay::Help),
            Char('+' | '=') => self.camera.zoom(ZOOM_FACTOR),
            Char('-') => self.camera.zoom(1.0 / ZOOM_FACTOR),
            Char('w') => self.camera.pan(DVec2::Y),
            Char('a') => self.camera.pan(DVec2::NEG_X),
            Char('s') => self.camera.pan(DVec2::NEG_Y),
            Char('d') => self.camera.pan(DVec2::X),
            Char('f') => self.camera.follows = !self.camera.follows,
            Char('0') => self.camera = Camera::default(),
            Up => self.move_selection(-1),
            Down => self.move_selection(1),
            PageUp => self.move_selection(-PAGE_ROWS),
            PageDown => self.move_selection(PAGE_ROWS),
            Esc => {
                self.selected = None;
                self.panels = Panels::All;
            }
            Tab => self.panels = self.next_panels(),
            _ => {}
        }
    }

    fn next_panels(&self) -> Panels {
        match self.panels {
            Panels::All => Panels::Map,
            Panels::Map => Panels::Table,
            Panels::Table if self.model.has_job_panel() => Panels::Job,
            Panels::Table | Panels::Job => Panels::Events,
            Panels::Events => Panels::All,
        }
    }

    /// Moves the selection down the table by `rows`, as far as the table goes.
    fn move_selection(&mut self, rows: isize) {
        let vehicles = self.model.by_trouble();
        let selection = self.selection();
        let row = vehicles.iter().position(|vehicle| Some(vehicle.id) == selection).unwrap_or(0);
        self.selected = vehicles.get(row.saturating_add_signed(rows)).or(vehicles.last()).map(|vehicle| vehicle.id);
    }

    /// Opens the question for a command's letter. A capital means the selected vehicle, and not the fleet.
    fn ask_to_confirm(&mut self, letter: char) {
        let action = match letter.to_ascii_lowercase() {
            'r' => Action::Resume,
            'l' => Action::Land,
            'g' => Action::Rtl,
            _ => return,
        };
        if letter.is_lowercase() {
            self.overlay = Some(Overlay::Confirm(action, None));
        } else if let Some(id) = self.selection() {
            self.overlay = Some(Overlay::Confirm(action, Some(id)));
        }
    }

    fn demo_fault(&self, letter: char) -> Option<DemoFault> {
        if self.source != Source::Demo {
            return None;
        }
        match letter.to_ascii_lowercase() {
            'k' => self.selection().map(DemoFault::Kill),
            'm' => self.selection().map(DemoFault::Mute),
            'x' => Some(DemoFault::Split),
            _ => None,
        }
    }
}

fn replay_request(code: KeyCode) -> Option<Request> {
    match code {
        KeyCode::Char(' ') => Some(Request::Pause),
        KeyCode::Char('>' | '.') => Some(Request::Speed(SPEED_FACTOR)),
        KeyCode::Char('<' | ',') => Some(Request::Speed(1.0 / SPEED_FACTOR)),
        KeyCode::Right => Some(Request::Skip(SKIP_S)),
        KeyCode::Left => Some(Request::Skip(-SKIP_S)),
        _ => None,
    }
}
