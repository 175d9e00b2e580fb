//! What the commands print. Results go to standard output, and notes, progress and logs to standard error.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};

use crate::text::printable;

/// How many lines of the log may wait for standard error.
const WAITING_LINES: usize = 512;

/// Like `println!`, but a reader that has gone away is no reason to panic.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($words)*).ok();
    }};
}

/// Like `eprintln!`, but a reader that has gone away is no reason to panic.
macro_rules! say_to_stderr {
    ($($words:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stderr(), $($words)*).ok();
    }};
}

/// Prints a note to standard error. The text may come from a file, so it is made safe for a terminal.
pub fn note(text: &str) {
    say_to_stderr!("note: {}", printable(text));
}

pub fn note_all(texts: &[String]) {
    for text in texts {
        note(text);
    }
}

pub fn progress_bar(steps: u64) -> Result<ProgressBar> {
    Ok(ProgressBar::new(steps).with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left")?))
}

/// Sends the runtime's log to standard error, for as long as the result is kept. A thread does the writing, and lines
/// are dropped while nobody reads them, so that a full pipe never stops a flight.
pub fn start_log(level: tracing::Level) -> WorkerGuard {
    let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(WAITING_LINES).finish(std::io::stderr());
    tracing_subscriber::fmt()
        .with_writer(writer)
        .with_max_level(level)
        .with_target(false)
        .with_timer(tracing_subscriber::fmt::time::uptime())
        .log_internal_errors(false)
        .init();
    guard
}
