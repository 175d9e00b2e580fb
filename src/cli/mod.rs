//! The command line, a file for each command.
//!
//! Exit 0 means done, 1 that the flight or check failed, and 2 bad input or usage.

/// `println!`, but a reader that has gone away is no reason to panic.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($words)*).ok();
    }};
}

/// The same for standard error.
macro_rules! remark {
    ($($words:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stderr(), $($words)*).ok();
    }};
}

mod autopilot;
mod bench;
mod check;
mod command;
mod cross;
mod daemon;
mod delivery;
mod demo;
mod flight;
mod fly;
mod free_flight;
mod goto;
mod hub;
mod init;
mod launch;
mod links;
mod manual;
mod mission;
mod monitor;
mod options;
mod prompt;
mod report;
mod search;
mod sim;
mod sitl;
mod status;
mod tune;

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use crate::ground::Refusal;
use crate::protocol::Action;
use crate::text::{printable, quoted};

/// Flies ArduPilot swarms: a daemon for each vehicle, and a ground station.
#[derive(Parser)]
#[command(name = "skein", version, after_help = "To see it fly, with no set-up: skein demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Daemon(daemon::Args),
    Check(check::Args),
    Fly(fly::Args),
    Goto(goto::Args),
    Cross(cross::Args),
    Search(search::Args),
    Monitor(monitor::Args),
    Status(status::Args),
    /// Stop and hover, at once
    #[command(after_help = "Example: skein hold")]
    Hold(command::Args),
    /// Fly on after a hold
    #[command(after_help = "Example: skein resume --yes")]
    Resume(command::Args),
    /// Stop, and land there
    #[command(after_help = "Example: skein land --vehicle 3")]
    Land(command::Args),
    /// Stop, and go back to the pads
    #[command(after_help = "Example: skein rtl")]
    Rtl(command::Args),
    Hub(hub::Args),
    Deliver(delivery::Order),
    Delivery(delivery::Args),
    Report(report::Args),
    #[command(subcommand, after_help = "Example: skein mission show route.kml")]
    Mission(mission::Command),
    Sim(sim::Args),
    Tune(tune::Args),
    Bench(bench::Args),
    Sitl(sitl::Args),
    Autopilot(autopilot::Args),
    /// Print a shell's completions
    #[command(after_help = "Example: skein completions bash > ~/.local/share/bash-completion/completions/skein")]
    Completions {
        shell: clap_complete::Shell,
    },
    Manual(manual::Args),
}

/// The input was fine, but the flight or the check was not.
#[derive(Debug)]
struct Failed(String);

impl std::fmt::Display for Failed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failed {}

pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Demo(args) => demo::run(args),
        Command::Init(args) => init::run(&args),
        Command::Daemon(args) => daemon::run(args),
        Command::Check(args) => check::run(&args),
        Command::Fly(args) => fly::run(&args),
        Command::Goto(args) => goto::run(&args),
        Command::Cross(args) => cross::run(&args),
        Command::Search(args) => search::run(&args),
        Command::Tune(args) => tune::run(&args),
        Command::Monitor(args) => monitor::run(&args),
        Command::Hold(args) => command::run(Action::Hold, &args),
        Command::Resume(args) => command::run(Action::Resume, &args),
        Command::Land(args) => command::run(Action::Land, &args),
        Command::Rtl(args) => command::run(Action::Rtl, &args),
        Command::Hub(args) => hub::run(args),
        Command::Deliver(args) => delivery::order(&args),
        Command::Delivery(args) => delivery::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "skein", &mut script);
            say!("{}", String::from_utf8_lossy(&script).trim_end());
            Ok(())
        }
        Command::Manual(args) => manual::run(&args),
        Command::Status(args) => status::run(&args),
        Command::Mission(command) => mission::run(&command),
        Command::Sim(args) => sim::run(&args),
        Command::Bench(args) => bench::run(&args),
        Command::Sitl(args) => sitl::run(&args),
        Command::Autopilot(args) => autopilot::run(&args),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let lines: Vec<String> = format!("{error:#}").lines().map(printable).collect();
    remark!("skein: {}", lines.join("\n"));
    let failed = error.is::<Failed>() || matches!(error.downcast_ref(), Some(Refusal::Fleet(_)));
    ExitCode::from(if failed { 1 } else { 2 })
}

fn note(words: &str) {
    remark!("note: {}", printable(words));
}

fn progress_bar(steps: u64) -> Result<ProgressBar> {
    Ok(ProgressBar::new(steps).with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left")?))
}

fn scratch_beside(path: &Path) -> Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let scratch = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
    scratch.with_context(|| format!("cannot write {}", path.display()))
}

/// Replaces a file whole, or not at all.
fn save(path: &Path, text: &str) -> Result<()> {
    let scratch = scratch_beside(path)?;
    let written = std::fs::write(&scratch, text).and_then(|()| scratch.as_file().sync_all());
    written
        .and_then(|()| Ok(scratch.persist(path).map(drop)?))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Sends the runtime's log to standard error.
fn start_log(level: tracing::Level) {
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).with_target(false);
    log.with_timer(tracing_subscriber::fmt::time::uptime()).log_internal_errors(false).init();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_an_example_that_parses() {
        for command in Cli::command().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let example = help.strip_prefix("Example: ").and_then(|line| line.split(" > ").next());
            let words: Vec<&str> = example.unwrap_or_else(|| panic!("{}", command.get_name())).split(' ').collect();
            assert!(words[1] == command.get_name() && Cli::try_parse_from(&words).is_ok(), "{help}");
        }
    }
}
