//! The real terminal. It is restored when this is dropped, and by ratatui's hook on a panic.

use std::io::{IsTerminal, stdin, stdout};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use crossterm::event::{self, Event, KeyEventKind};
use crossterm::{cursor, execute};
use ratatui::DefaultTerminal;
use ratatui::style::Color;

use super::keys::Request;
use super::monitor::Monitor;

const FRAME_PERIOD: Duration = Duration::from_millis(90);

/// The terminal, while the monitor has taken it over.
pub struct Screen {
    terminal: DefaultTerminal,
    uses_colour: bool,
    /// When the last frame was drawn, or `None` if the next is due at once.
    drawn: Option<Instant>,
}

impl Screen {
    /// Whether there is a terminal that can show the monitor.
    pub fn is_available() -> bool {
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        stdin().is_terminal() && stdout().is_terminal() && !is_dumb
    }

    pub fn open() -> Result<Self> {
        if !Self::is_available() {
            bail!("the monitor needs a terminal. In a script, use `skein status --json`");
        }
        let terminal = ratatui::try_init().context("cannot take over the terminal")?;
        // Ratatui's panic hook leaves the cursor hidden, and a release build does not unwind to show it again.
        let restore = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            execute!(stdout(), cursor::Show).ok();
            restore(panic);
        }));
        let uses_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Ok(Self { terminal, uses_colour, drawn: None })
    }

    /// Takes the keys that have been pressed and draws if it is time to. It never waits for a key.
    pub fn refresh(&mut self, monitor: &mut Monitor) -> Result<Vec<Request>> {
        let mut requests = Vec::new();
        while event::poll(Duration::ZERO)? {
            if let Event::Key(key) = event::read()?
                && key.kind == KeyEventKind::Press
                && let Some(request) = monitor.press(key)
            {
                requests.push(request);
            }
            self.drawn = None;
        }
        let is_due = self.drawn.is_none_or(|drawn| drawn.elapsed() >= FRAME_PERIOD);
        // A command must not wait for a slow terminal.
        if is_due && requests.is_empty() {
            self.draw(monitor)?;
        }
        Ok(requests)
    }

    fn draw(&mut self, monitor: &mut Monitor) -> Result<()> {
        self.drawn = Some(Instant::now());
        self.terminal.draw(|frame| {
            monitor.draw(frame);
            if !self.uses_colour {
                for cell in &mut frame.buffer_mut().content {
                    cell.set_fg(Color::Reset).set_bg(Color::Reset);
                }
            }
        })?;
        Ok(())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        ratatui::try_restore().ok();
    }
}
