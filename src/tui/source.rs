//! Where the monitor's records come from, which decides the keys that it offers.

/// What the monitor shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// A real fleet, which takes commands.
    Live,
    /// A simulated fleet, which takes commands and faults.
    Demo,
    /// A log that ends at `end_s`, played at `speed` times real time.
    Replay { speed: f64, paused: bool, end_s: f64 },
}
