use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{flight, options};
use crate::config::bounds;
use crate::log::Log;
use crate::runtime::{self, StationDriver, Stop};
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
        log.notes.iter().for_each(|note| super::note(note));
        return runtime::block_on(replay(Replay::new(log, args.speed)));
    }
    let config = args.ground.read()?;
    runtime::block_on(async {
        let mut post = options::open_post(&config)?;
        post.station.watch(post.now());
        post.keep_log(&config.log);
        watch(&mut post, Source::Live, |_, _| {}).await?;
        let now = post.now();
        if post.station.fleet().states(now).any(|state| state.news.armed) {
            remark!("{}", flight::still_flying(&args.ground));
        }
        flight::close_log(&mut post);
        Ok(())
    })
}

/// Shows the monitor until it is quit.
pub async fn watch(
    post: &mut StationDriver,
    source: Source,
    mut mischief: impl FnMut(&mut StationDriver, DemoFault),
) -> Result<()> {
    let (mut stop, mut screen, mut monitor) = (Stop::listen()?.or_hang_up()?, Screen::open()?, Monitor::new(source));
    loop {
        let records = tokio::select! {
            records = post.records() => records,
            () = stop.requested() => return Ok(()),
        };
        records.iter().for_each(|record| monitor.picture.apply(record));
        monitor.picture.advance(post.now().secs());
        monitor.picture.hint = flight::hint(post);
        for request in screen.refresh(&mut monitor)? {
            match request {
                Request::Quit => return Ok(()),
                Request::Command(action, to) => post.station.command(post.now(), action, to),
                Request::DemoFault(kind) => mischief(post, kind),
                _ => {}
            }
        }
    }
}

async fn replay(mut replay: Replay) -> Result<()> {
    let (mut stop, mut screen, mut monitor) =
        (Stop::listen()?.or_hang_up()?, Screen::open()?, Monitor::new(Source::Live));
    let mut last = Instant::now();
    loop {
        replay.play(std::mem::replace(&mut last, Instant::now()).elapsed().as_secs_f64(), &mut monitor);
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
