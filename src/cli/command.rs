//! `skein hold`, `resume`, `land` and `rtl`: sends one command of the operator's, and prints who obeyed.
//!
//! `hold` never asks first, since it is what stops a swarm in an emergency.

use std::io::{IsTerminal, stdin};
use std::sync::mpsc::channel;
use std::time::Duration;

use anyhow::{Result, bail};

use super::failed::Failed;
use super::{fleet, options, prompt};
use crate::ground::Event;
use crate::protocol::Action;
use crate::runtime;
use crate::vehicle::VehicleId;

/// How long to wait for an answer that is piped in. If there is one, it is there at once.
const PIPE_WAIT: Duration = Duration::from_millis(200);

/// The flags that the four commands share.
#[derive(clap::Args)]
pub struct Args {
    /// Only this vehicle [default: the whole fleet]
    #[arg(long, value_name = "N", value_parser = options::vehicle_id)]
    vehicle: Option<VehicleId>,
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(action: Action, args: &Args) -> Result<()> {
    let config = args.ground.read()?;
    let must_ask = action != Action::Hold && !args.yes;
    if must_ask && !is_agreed(&crate::tui::question(action, args.vehicle))? {
        bail!(Failed("nothing was sent".into()));
    }
    runtime::block_on(async {
        let mut driver = options::open_station(&config)?;
        driver.station.command(driver.now(), action, args.vehicle);
        let answers = loop {
            driver.tick().await;
            let mut events = std::iter::from_fn(|| driver.station.poll_event());
            if let Some(Event::Answered(answers)) = events.find(|event| matches!(event, Event::Answered(_))) {
                break answers;
            }
        };
        for line in answers.in_words() {
            say!("{line}");
        }
        if action == Action::Hold && args.vehicle.is_some() && answers.are_good() {
            say!("A formation waits for a member that holds.");
        }
        if !answers.are_good() {
            let hint = fleet::silence_hint(&driver).map(|hint| format!("; {hint}")).unwrap_or_default();
            bail!(Failed(format!("not every vehicle obeyed{hint}")));
        }
        Ok(())
    })
}

/// Asks the operator. A script that has to stop a swarm must not hang on a question, so without a terminal no answer
/// means yes.
pub(super) fn is_agreed(question: &str) -> Result<bool> {
    if stdin().is_terminal() {
        return Ok(prompt::ask(question)? == Some(true));
    }
    let (sender, receiver) = channel();
    std::thread::spawn(move || sender.send(prompt::read_answer()));
    let is_refused = matches!(receiver.recv_timeout(PIPE_WAIT), Ok(Ok(Some(false))));
    Ok(!is_refused)
}
