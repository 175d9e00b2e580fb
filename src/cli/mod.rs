//! The command line, a file for each command.
//!
//! Exit 0 means done, 1 that the flight or check failed, and 2 bad input or usage.

#[macro_use]
mod output;

mod autopilot;
mod bench;
mod channel_load;
mod check;
mod command;
mod cross;
mod daemon;
mod delivery;
mod demo;
mod detection_files;
mod failed;
mod files;
mod fix;
mod fleet;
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
mod param;
mod prompt;
mod report;
mod rtk;
mod search;
mod search_result;
mod sim;
mod sitl;
mod sitl_program;
mod status;
mod survey;
mod tune;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::failed::Failed;
use crate::ground::Refusal;
use crate::protocol::Action;
use crate::text::printable;

const EXIT_FAILED: u8 = 1;
const EXIT_BAD_INPUT: u8 = 2;

/// Flies ArduPilot swarms: a daemon for each vehicle, and a ground station.
#[derive(Parser)]
#[command(name = "skein", version, after_help = "To see it fly, with no set-up: skein demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// The commands. The help of each is the doc comment of its variant, or else that of its `Args`.
#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Daemon(daemon::Args),
    Check(check::Args),
    #[command(subcommand, after_help = "Example: skein param restore")]
    Param(param::Command),
    Rtk(rtk::Args),
    Fly(fly::Args),
    Goto(goto::Args),
    Cross(cross::Args),
    Search(search::Args),
    Survey(survey::Args),
    Geotag(survey::geotag::Args),
    Monitor(monitor::Args),
    Status(status::Args),
    /// Stop and hover, at once
    #[command(after_help = "Example: skein hold")]
    Hold(command::Args),
    /// Fly on after a hold, or let a vehicle of a survey go on after a battery swap
    #[command(after_help = "Example: skein resume --yes")]
    Resume(command::Args),
    /// Stop, and land there
    #[command(after_help = "Example: skein land --vehicle 3")]
    Land(command::Args),
    /// Stop, and return to launch: each vehicle flies back to its pad
    #[command(after_help = "Example: skein rtl")]
    Rtl(command::Args),
    Hub(hub::Args),
    Deliver(delivery::DeliverArgs),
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

/// Runs the command that the process was started with, and prints its error if it fails.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Demo(args) => demo::run(args),
        Command::Init(args) => init::run(&args),
        Command::Daemon(args) => daemon::run(args),
        Command::Check(args) => check::run(&args),
        Command::Param(command) => param::run(&command),
        Command::Rtk(args) => rtk::run(&args),
        Command::Fly(args) => fly::run(&args),
        Command::Goto(args) => goto::run(&args),
        Command::Cross(args) => cross::run(&args),
        Command::Search(args) => search::run(&args),
        Command::Survey(args) => survey::run(&args),
        Command::Geotag(args) => survey::geotag::run(&args),
        Command::Tune(args) => tune::run(&args),
        Command::Monitor(args) => monitor::run(&args),
        Command::Hold(args) => command::run(Action::Hold, &args),
        Command::Resume(args) => command::run(Action::Resume, &args),
        Command::Land(args) => command::run(Action::Land, &args),
        Command::Rtl(args) => command::run(Action::Rtl, &args),
        Command::Hub(args) => hub::run(args),
        Command::Deliver(args) => delivery::deliver(&args),
        Command::Delivery(args) => delivery::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "skein", &mut script);
            say!("{}", String::from_utf8_lossy(&script).trim_end());
            Ok(())
        }
        Command::Manual(args) => manual::run(&args, Cli::command()),
        Command::Status(args) => status::run(&args),
        Command::Mission(command) => mission::run(&command),
        Command::Sim(args) => sim::run(&args),
        Command::Bench(args) => bench::run(&args),
        Command::Sitl(args) => sitl::run(&args),
        Command::Autopilot(args) => autopilot::run(&args),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let lines: Vec<String> = format!("{error:#}").lines().map(printable).collect();
    say_to_stderr!("skein: {}", lines.join("\n"));
    let has_failed = error.is::<Failed>() || matches!(error.downcast_ref(), Some(Refusal::Fleet(_)));
    ExitCode::from(if has_failed { EXIT_FAILED } else { EXIT_BAD_INPUT })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kill_is_a_hidden_alias_of_delivery_abort() {
        let cli = Cli::command();
        let delivery = cli.find_subcommand("delivery").unwrap();
        assert_eq!(delivery.find_subcommand("kill").unwrap().get_name(), "abort");
        assert!(!delivery.clone().render_long_help().to_string().contains("kill"));
    }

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
