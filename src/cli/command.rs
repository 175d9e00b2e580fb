//! `hold`, `resume`, `land` and `rtl`.

use std::io::{IsTerminal, stdin};
use std::sync::mpsc::channel;
use std::time::Duration;

use anyhow::{Result, bail};

use super::{Failed, flight, options};
use crate::ground::Event;
use crate::protocol::Action;
use crate::runtime;
use crate::vehicle::VehicleId;

/// An answer that was piped in is there at once.
const PIPE_WAIT: Duration = Duration::from_millis(200);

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
    if action != Action::Hold && !args.yes && !is_agreed(&action.question(args.vehicle))? {
        bail!(Failed("nothing was sent".into()));
    }
    runtime::block_on(async {
        let mut post = options::open_post(&config)?;
        post.station.command(post.now(), action, args.vehicle);
        let answers = loop {
            post.tick().await;
            let mut events = std::iter::from_fn(|| post.station.poll_event());
            if let Some(Event::Answered(answers)) = events.find(|event| matches!(event, Event::Answered(_))) {
                break answers;
            }
        };
        answers.in_words().iter().for_each(|line| say!("{line}"));
        if action == Action::Hold && args.vehicle.is_some() && answers.are_good() {
            say!("A formation waits for a member that holds.");
        }
        if !answers.are_good() {
            let hint = flight::hint(&post).map(|hint| format!("; {hint}")).unwrap_or_default();
            bail!(Failed(format!("not every vehicle obeyed{hint}")));
        }
        Ok(())
    })
}

/// A script that has to stop a swarm must not hang on a question, so there no answer means yes.
fn is_agreed(question: &str) -> Result<bool> {
    if stdin().is_terminal() {
        return Ok(super::prompt::ask(question)? == Some(true));
    }
    let (sender, answer) = channel();
    std::thread::spawn(move || sender.send(super::prompt::read_answer()));
    Ok(!matches!(answer.recv_timeout(PIPE_WAIT), Ok(Ok(Some(false)))))
}
