//! Follows a launched flight on the command line, and says how it ended.

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::failed::Failed;
use super::output::note;
use super::{options, search_result};
use crate::ground::{FlightResult, FlightSession, SessionStage};
use crate::log::Entry;
use crate::protocol::Outcome;
use crate::runtime::StationDriver;
use crate::text::quoted;
use crate::time::Time;
use crate::vehicle::name_all;

const PROGRESS_STEPS: u64 = 1000;

/// How long a flight is followed.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    TakeOff,
    /// Until all vehicles are down and disarmed.
    End,
}

/// What to say on leaving a fleet in the air.
pub fn still_flying(ground: &options::Ground) -> String {
    let flag = ground.flag();
    format!(
        "The fleet is still flying, by itself.\n  skein hold{flag}     stops it\n  skein land{flag}     lands it where it is\n  \
         skein rtl{flag}      returns it to launch\n  skein monitor{flag}  shows it"
    )
}

/// Closes the station's log, and tells the operator how to plot it.
pub fn close_log(driver: &mut StationDriver) {
    let files: Vec<String> = driver.close_log().iter().map(|path| quoted(path)).collect();
    if driver.log_failure.is_some() {
        note("some or all of the log could not be written");
    }
    if !files.is_empty() {
        say_to_stderr!("To plot the log: skein report {}", files.join(" "));
    }
}

/// Runs one tick, and returns a line for each event that it brought. Times count from `started`.
pub async fn next_event_lines(driver: &mut StationDriver, started: Time) -> Vec<String> {
    let mut lines = Vec::new();
    for record in driver.tick_and_log().await {
        if let Entry::Event { text, .. } = record.entry {
            lines.push(format!("{:>6.1} s  {text}", record.t_s - started.secs()));
        }
    }
    lines
}

/// Prints what happens to a launched flight until all are down. It fails unless the flight was finished.
pub async fn follow_to_end(driver: &mut StationDriver) -> Result<()> {
    follow(driver, Until::End, |_| {}).await
}

/// Prints what happens to a launched flight. `each_tick` is given the flight ten times a second.
pub async fn follow(driver: &mut StationDriver, until: Until, mut each_tick: impl FnMut(&FlightSession)) -> Result<()> {
    let started = driver.now();
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%")?;
    let bar = ProgressBar::new(PROGRESS_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    loop {
        for line in next_event_lines(driver, started).await {
            bar.suspend(|| say!("{line}"));
        }
        let Some(session) = driver.station.flight_session() else { return Ok(()) };
        each_tick(session);
        match session.stage() {
            SessionStage::Flying if until == Until::TakeOff => return Ok(()),
            SessionStage::Failed(reason) => bail!(Failed(reason.clone())),
            SessionStage::Over(result) => {
                bar.finish_and_clear();
                return conclude(result, session);
            }
            _ => bar.set_position((session.done() * PROGRESS_STEPS as f64) as u64),
        }
    }
}

/// A formation succeeds if any member finishes, and a goto or a crossing only if all do.
fn conclude(result: &FlightResult, session: &FlightSession) -> Result<()> {
    print_unfinished(result);
    if let Some(search) = session.search_results() {
        return search_result::conclude(search, result);
    }
    let members = result.0.len();
    let finishers = result.finishers();
    if session.is_formation() {
        if finishers == 0 {
            bail!(Failed("the route was not finished".into()));
        }
        say!("{finishers} of {members} finished the route and landed");
    } else {
        if finishers < members {
            bail!(Failed(format!("{finishers} of {members} arrived")));
        }
        say!("all {members} arrived and landed");
    }
    Ok(())
}

/// Prints one line for each way in which members failed to finish.
fn print_unfinished(result: &FlightResult) {
    let mut printed = Vec::new();
    for (_, outcome) in &result.0 {
        if printed.contains(outcome) {
            continue;
        }
        printed.push(*outcome);
        let alike: Vec<_> = result.0.iter().filter(|(_, other)| other == outcome).map(|(id, _)| *id).collect();
        match outcome {
            Some(Outcome::Finished) => {}
            Some(Outcome::Aborted(reason)) => say!("{} aborted: {reason}", name_all(&alike)),
            None => say!("it is not known how the flight ended for {}: go and look", name_all(&alike)),
        }
    }
}
