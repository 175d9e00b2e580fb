//! `skein monitor`: drives the terminal monitor from a live station or from a log.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::output::note_all;
use super::{fleet, flight, options};
use crate::config::bounds;
use crate::log::Log;
use crate::runtime::{self, StationDriver, StopSignals};
use crate::tui::{DemoFault, Monitor, Replay, Request, Screen, Source};

const REPLAY_TICK: Duration = Duration::from_millis(30);

/// Watch and command the fleet in the terminal, or replay a log
///
/// Press ? in it for the keys. h stops the swarm.
#[derive(clap::Args)]
#[command(after_help = "Example: skein monitor --replay logs/ground-000001.jsonl --speed 4")]
pub struct Args {
    /// Play a .jsonl log, or several of one flight
    #[arg(long, value_name = "LOG", num_args = 1..)]
    replay: Vec<PathBuf>,
    /// How many times faster than it happened
    #[arg(long, value_name = "X", default_value = "1", requires = "replay", value_parser = bounds::speedup::parse)]
    speed: f64,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(args: &Args) -> Result<()> {
    if !args.replay.is_empty() {
        let log = Log::read(&args.replay)?;
        note_all(&log.notes);
        return runtime::block_on(replay(Replay::new(log, args.speed)));
    }
    let config = args.ground.read()?;
    runtime::block_on(async {
        let mut driver = options::open_station(&config)?;
        driver.station.watch(driver.now());
        driver.start_log(&config.log);
        watch(&mut driver, Source::Live, |_, _| {}).await?;
        let now = driver.now();
        if driver.station.fleet().states(now).any(|state| state.state.armed) {
            say_to_stderr!("{}", flight::still_flying(&args.ground));
        }
        flight::close_log(&mut driver);
        Ok(())
    })
}

/// Shows the monitor until it is quit. `inject_fault` is called when the user presses one of the demo's fault keys.
pub async fn watch(
    driver: &mut StationDriver,
    source: Source,
    mut inject_fault: impl FnMut(&mut StationDriver, DemoFault),
) -> Result<()> {
    let mut stop = StopSignals::listen()?.with_hang_up()?;
    let mut screen = Screen::open()?;
    let mut monitor = Monitor::new(source);
    loop {
        let records = tokio::select! {
            records = driver.tick_and_log() => records,
            () = stop.requested() => return Ok(()),
        };
        for record in &records {
            monitor.model.apply(record);
        }
        monitor.model.advance(driver.now().secs());
        monitor.model.hint = fleet::silence_hint(driver);
        for request in screen.refresh(&mut monitor)? {
            match request {
                Request::Quit => return Ok(()),
                Request::Command(action, to) => driver.station.command(driver.now(), action, to),
                Request::DemoFault(kind) => inject_fault(driver, kind),
                _ => {}
            }
        }
    }
}

async fn replay(mut replay: Replay) -> Result<()> {
    let mut stop = StopSignals::listen()?.with_hang_up()?;
    let mut screen = Screen::open()?;
    let mut monitor = Monitor::new(Source::Live);
    let mut last_frame = Instant::now();
    loop {
        let now = Instant::now();
        replay.play((now - last_frame).as_secs_f64(), &mut monitor);
        last_frame = now;
        for request in screen.refresh(&mut monitor)? {
            match request {
                Request::Quit => return Ok(()),
                _ => replay.obey(request),
            }
        }
        if tokio::time::timeout(REPLAY_TICK, stop.requested()).await.is_ok() {
            return Ok(());
        }
    }
}
