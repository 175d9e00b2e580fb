//! Plays a scenario's `[[command]]` tables, as an operator would type `skein hold` and the like at the ground station.
//!
//! Each command gets a station of its own, as the program does, so it reaches a hub too. Commands are given one at a
//! time: the next waits until the last has been answered or given up, and for as long as the ground station is gone.

use std::collections::VecDeque;

use serde::Serialize;

use super::command::TimedCommand;
use super::tracks::has_reached;
use super::world::World;
use crate::ground::{Event, Station};

/// A command that has been given.
#[derive(Clone, Debug, Serialize)]
pub struct Given {
    /// The command, with the time at which it was given.
    #[serde(flatten)]
    pub command: TimedCommand,
    /// The lines that the program would print. There are none if the station or the run ended first.
    pub answers: Vec<String>,
}

/// The commands of one run.
pub struct Operator {
    /// The commands that are yet to be given, the earliest first.
    waiting: VecDeque<TimedCommand>,
    /// The commands that have been given, in that order.
    pub given: Vec<Given>,
    /// The last command is still being repeated.
    awaits_answers: bool,
}

impl Operator {
    pub fn new(commands: &[TimedCommand]) -> Self {
        let mut waiting = commands.to_vec();
        waiting.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        Self { waiting: waiting.into(), given: Vec::new(), awaits_answers: false }
    }

    /// Collects the answers to the last command, and gives the next if it is due.
    pub fn tick(&mut self, at_s: f64, world: &mut World) {
        if self.awaits_answers {
            self.collect_answers(world);
        }
        let is_free = !self.awaits_answers && world.station.is_some();
        if is_free
            && let Some(&command) = self.waiting.front()
            && has_reached(at_s, command.at_s)
        {
            self.waiting.pop_front();
            self.give(TimedCommand { at_s, ..command }, world);
        }
    }

    fn give(&mut self, command: TimedCommand, world: &mut World) {
        let now = world.now();
        world.start_operator().command(now, command.action, command.vehicle);
        self.given.push(Given { command, answers: Vec::new() });
        self.awaits_answers = true;
    }

    fn collect_answers(&mut self, world: &mut World) {
        let answers = world.operator.as_mut().and_then(poll_answers);
        if answers.is_some() || world.station.is_none() {
            world.operator = None;
            self.awaits_answers = false;
        }
        if let Some((given, answers)) = self.given.last_mut().zip(answers) {
            given.answers = answers;
        }
    }
}

fn poll_answers(station: &mut Station) -> Option<Vec<String>> {
    std::iter::from_fn(|| station.poll_event()).find_map(|event| match event {
        Event::Answered(answers) => Some(answers.in_words()),
        _ => None,
    })
}
