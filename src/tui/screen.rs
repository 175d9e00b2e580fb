//! The real terminal. It is restored when this is dropped, and by ratatui's hook on a panic.

use std::io::{IsTerminal, stdin, stdout};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use crossterm::event::{self, Event, KeyEventKind};
use crossterm::{cursor, execute};
use ratatui::DefaultTerminal;
use ratatui::style::Color;

use super::{Monitor, Request};

const FRAME: Duration = Duration::from_millis(90);

pub struct Screen {
    terminal: DefaultTerminal,
    colour: bool,
    drawn: Option<Instant>,
}

impl Screen {
    pub fn is_available() -> bool {
        stdin().is_terminal() && stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    }

    pub fn open() -> Result<Self> {
        if !Self::is_available() {
            bail!("the monitor needs a terminal. In a script, use `skein status --json`");
        }
        let terminal = ratatui::try_init().context("cannot take over the terminal")?;
        // Its hook leaves the cursor hidden, and a release build does not unwind to show it again.
        let restore = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            execute!(stdout(), cursor::Show).ok();
            restore(panic);
        }));
        Ok(Self { terminal, colour: std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()), drawn: None })
    }

    /// Takes the keys that have been pressed and draws if it is time to. It never waits for a key.
    pub fn refresh(&mut self, monitor: &mut Monitor) -> Result<Vec<Request>> {
        let mut requests = Vec::new();
        while event::poll(Duration::ZERO)? {
            if let Event::Key(key) = event::read()?
                && key.kind == KeyEventKind::Press
            {
                requests.extend(monitor.press(key));
            }
            self.drawn = None;
        }
        // A command must not wait for a slow terminal.
        if requests.is_empty() && self.drawn.is_none_or(|drawn| drawn.elapsed() >= FRAME) {
            self.drawn = Some(Instant::now());
            self.terminal.draw(|frame| {
                monitor.draw(frame);
                for cell in frame.buffer_mut().content.iter_mut().filter(|_| !self.colour) {
                    cell.set_fg(Color::Reset).set_bg(Color::Reset);
                }
            })?;
        }
        Ok(requests)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        ratatui::try_restore().ok();
    }
}
