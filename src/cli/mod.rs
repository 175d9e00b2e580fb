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

mod autopilot;
mod check;
mod daemon;
mod demo;
mod flight;
mod fly;
mod init;
mod mission;
mod options;
mod sim;
mod sitl;
mod status;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::ground::Refusal;
use crate::text::printable;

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
    Status(status::Args),
    #[command(subcommand)]
    Mission(mission::Command),
    Sim(sim::Args),
    Sitl(sitl::Args),
    Autopilot(autopilot::Args),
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
        Command::Status(args) => status::run(&args),
        Command::Mission(command) => mission::run(&command),
        Command::Sim(args) => sim::run(&args),
        Command::Sitl(args) => sitl::run(&args),
        Command::Autopilot(args) => autopilot::run(&args),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let lines: Vec<String> = format!("{error:#}").lines().map(printable).collect();
    eprintln!("skein: {}", lines.join("\n"));
    let failed = error.is::<Failed>() || matches!(error.downcast_ref(), Some(Refusal::Fleet(_)));
    ExitCode::from(if failed { 1 } else { 2 })
}

/// Sends the runtime's log to standard error.
fn start_log(level: tracing::Level) {
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).with_target(false);
    log.with_timer(tracing_subscriber::fmt::time::uptime()).log_internal_errors(false).init();
}
