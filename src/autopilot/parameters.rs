//! Reads the parameters that [`super::parameter_rules`] names, keeps them current, and sets the unsafe ones.
//!
//! Parameters are read in batches, and only while the vehicle is disarmed. They are set at the operator's command, or
//! to undo a change in flight.

use mavlink::dialects::ardupilotmega::PARAM_VALUE_DATA;

use super::codec::text_of;
use super::first_values::FirstValues;
use super::parameter_rules::{Context, Purpose, RULES};
use super::sender::Sender;
use crate::time::{Every, Time};
use crate::vehicle::ParameterChange;

/// How often parameters may be asked for or set.
const POLL_S: f64 = 0.3;
/// The index of the rule that closes each batch. Every firmware has its parameter, and answers come in order. So its
/// answer shows that the autopilot is ready for more, and has passed over the parameters that it did not answer.
const CLOSING_RULE: usize = 0;
/// A batch that is not closed after this long was lost. ArduCopter can be set to give only five answers a second.
const BATCH_TIMEOUT_S: f64 = 4.0;
/// A parameter that is still unknown after this many closed batches is taken not to exist in this firmware.
const MAX_ASKS: u8 = 4;
/// The most names in a batch, besides the closing one. ArduCopter queues 20 requests, and drops the rest.
const NAMES_PER_BATCH: usize = 16;
/// How many known parameters each batch reads again, in case a ground station has changed them.
const REREADS_PER_BATCH: usize = 3;
/// The most changes that are kept, so that a hello fits a datagram.
const MAX_CHANGES: usize = 500 / ParameterChange::MAX_BYTES;
/// How long parameters are set for, after the operator's command.
const FIX_S: f64 = 5.0;

/// A parameter whose value is unsafe.
pub struct UnsafeParameter {
    /// The parameter's name in this firmware.
    pub name: &'static str,
    /// The value that the parameter has.
    pub value: f32,
    /// The value that the parameter must have.
    pub needed: f32,
    /// What the needed value achieves, in the operator's words.
    pub why: &'static str,
}

impl UnsafeParameter {
    pub fn change(&self) -> ParameterChange {
        ParameterChange { name: self.name.into(), from: self.value, to: self.needed }
    }
}

/// What the operator has commanded.
#[derive(Clone, Copy, PartialEq)]
pub enum ParameterTask {
    /// Set the values that the rules ask for.
    Fix,
    /// Put the first values back.
    Restore,
}

/// The autopilot's answer for one rule.
#[derive(Clone, Copy)]
struct Reading {
    /// Which of the rule's names the firmware has.
    name: &'static str,
    value: f32,
}

/// Requests whose closing answer has not come.
struct Batch {
    sent_at: Time,
    /// The indices of the rules that were asked for, without the closing rule.
    rules: Vec<usize>,
}

/// What is known of the autopilot's parameters. Each array has an entry for each of [`RULES`].
pub struct Parameters {
    transmitter: bool,
    readings: [Option<Reading>; RULES.len()],
    /// The readings as they were when the vehicle was last disarmed.
    before_arming: [Option<Reading>; RULES.len()],
    /// How many closed batches have asked for each rule.
    times_asked: [u8; RULES.len()],
    poll: Every,
    open_batch: Option<Batch>,
    /// The index of the first rule that the next batch reads again.
    next_reread: usize,
    /// The task that is under way, and when it ends.
    task: Option<(ParameterTask, Time)>,
    changes: Vec<ParameterChange>,
}

impl Parameters {
    pub fn new(now: Time, transmitter: bool) -> Self {
        Self {
            transmitter,
            before_arming: [None; RULES.len()],
            readings: [None; RULES.len()],
            times_asked: [0; RULES.len()],
            poll: Every::new(now, POLL_S),
            open_batch: None,
            next_reread: 0,
            task: None,
            changes: Vec::new(),
        }
    }

    /// Notes a parameter's value. Returns the change, if the value changed during a task.
    pub fn handle_value(&mut self, message: &PARAM_VALUE_DATA) -> Option<ParameterChange> {
        let value = message.param_value;
        if !value.is_finite() {
            return None;
        }
        let (index, name) = find_rule(&text_of(&message.param_id[..]))?;
        if index == CLOSING_RULE {
            self.close_batch();
        }
        let previous = self.readings[index].replace(Reading { name, value })?;
        if self.task.is_none() || previous.value == value {
            return None;
        }
        let change = ParameterChange { name: name.into(), from: previous.value, to: value };
        if self.changes.len() < MAX_CHANGES {
            self.changes.push(change.clone());
        }
        Some(change)
    }

    fn close_batch(&mut self) {
        let Some(batch) = self.open_batch.take() else { return };
        for index in batch.rules {
            self.times_asked[index] = self.times_asked[index].saturating_add(1);
        }
    }

    /// Reads parameters, and goes on with the task. Only call this while the vehicle is disarmed.
    pub fn tick(&mut self, now: Time, first_values: &mut FirstValues, sender: &mut Sender) {
        self.before_arming = self.readings;
        if !self.poll.due(now) {
            return;
        }
        let awaits_batch = self.open_batch.as_ref().is_some_and(|batch| now.since(batch.sent_at) <= BATCH_TIMEOUT_S);
        if !awaits_batch {
            self.send_batch(now, sender);
        }
        match self.task {
            None => {}
            Some((_, until)) if now >= until => {
                self.task = None;
                self.changes.clear();
            }
            Some((ParameterTask::Fix, _)) => self.write_needed_values(first_values, sender),
            Some((ParameterTask::Restore, _)) => self.write_first_values(first_values, sender),
        }
    }

    fn send_batch(&mut self, now: Time, sender: &mut Sender) {
        let mut rules = Vec::new();
        let mut room = NAMES_PER_BATCH;
        for index in self.rules_to_ask() {
            let names = match &self.readings[index] {
                Some(reading) => std::slice::from_ref(&reading.name),
                None => RULES[index].names,
            };
            if names.len() > room {
                break;
            }
            for name in names {
                sender.read_parameter(name);
            }
            room -= names.len();
            rules.push(index);
        }
        sender.read_parameter(RULES[CLOSING_RULE].names[0]);
        self.next_reread = (self.next_reread + REREADS_PER_BATCH) % RULES.len();
        self.open_batch = Some(Batch { sent_at: now, rules });
    }

    /// The indices of the rules for the next batch: the unknown ones, least asked first, and then a few to read again.
    fn rules_to_ask(&self) -> Vec<usize> {
        let is_awaited = |index: &usize| self.readings[*index].is_none() && self.times_asked[*index] < MAX_ASKS;
        let mut rules: Vec<usize> = (0..RULES.len()).filter(is_awaited).collect();
        rules.sort_by_key(|index| self.times_asked[*index]);
        rules.extend((0..REREADS_PER_BATCH).map(|offset| (self.next_reread + offset) % RULES.len()));
        rules.retain(|index| *index != CLOSING_RULE);
        rules
    }

    /// Undoes changes in flight to the parameters that peers rely on. Returns the names of those that it set.
    pub fn undo_changes(&mut self, now: Time, sender: &mut Sender) -> Vec<&'static str> {
        if !self.poll.due(now) {
            return Vec::new();
        }
        let retuned = RULES.iter().zip(self.readings).zip(self.before_arming).filter_map(|((rule, now), before)| {
            let Reading { name, value } = before?;
            (rule.purpose == Purpose::Tune && now?.value != value).then_some((name, value))
        });
        let wanted = self.unsafe_ones().map(|parameter| (parameter.name, parameter.needed)).chain(retuned);
        wanted.inspect(|(name, value)| sender.write_parameter(name, *value)).map(|(name, _)| name).collect()
    }

    fn write_needed_values(&self, first_values: &mut FirstValues, sender: &mut Sender) {
        for parameter in self.to_fix() {
            first_values.keep(parameter.name, parameter.value);
        }
        for parameter in self.to_fix().filter(|_| first_values.are_safe()) {
            sender.write_parameter(parameter.name, parameter.needed);
        }
    }

    fn write_first_values(&self, first_values: &mut FirstValues, sender: &mut Sender) {
        for Reading { name, value } in self.readings.iter().flatten() {
            match first_values.values().get(*name) {
                Some(first) if first == value => first_values.forget(name),
                Some(first) => sender.write_parameter(name, *first),
                None => {}
            }
        }
    }

    /// Starts a task, which sets parameters over the next few seconds.
    pub fn begin(&mut self, now: Time, task: ParameterTask) {
        if self.task.is_some_and(|(before, _)| before != task) {
            self.changes.clear();
        }
        self.task = Some((task, now.after(FIX_S)));
    }

    pub fn is_restoring(&self) -> bool {
        matches!(self.task, Some((ParameterTask::Restore, _)))
    }

    /// What the task that is under way has changed so far.
    pub fn changes(&self) -> &[ParameterChange] {
        &self.changes
    }

    /// A parameter's value in whole units, or `None` if it has not been read. `name` is the first of its rule.
    pub fn get(&self, name: &str) -> Option<f64> {
        let (rule, reading) = RULES.iter().zip(&self.readings).find(|(rule, _)| rule.names[0] == name)?;
        reading.map(|reading| rule.in_whole_units(reading.name, reading.value))
    }

    /// Whether the firmware has a parameter under just this name.
    pub fn has(&self, name: &str) -> bool {
        self.readings.iter().flatten().any(|reading| reading.name == name)
    }

    /// The name of the first parameter whose value is still awaited.
    pub fn unread(&self) -> Option<&'static str> {
        for (index, rule) in RULES.iter().enumerate() {
            let firmware_lacks_it = rule.optional && self.times_asked[index] >= MAX_ASKS;
            if self.readings[index].is_none() && !firmware_lacks_it {
                return Some(rule.names[0]);
            }
        }
        None
    }

    /// The parameters whose values stop a flight.
    pub fn unsafe_ones(&self) -> impl Iterator<Item = UnsafeParameter> {
        self.against_rules(Purpose::Needed)
    }

    /// The parameters that a fix would set.
    pub fn to_fix(&self) -> impl Iterator<Item = UnsafeParameter> {
        self.unsafe_ones().chain(self.against_rules(Purpose::Advised))
    }

    fn against_rules(&self, purpose: Purpose) -> impl Iterator<Item = UnsafeParameter> {
        let avoids_traffic = self.get("AVD_ENABLE").is_some_and(|value| value != 0.0);
        let context = Context { transmitter: self.transmitter, avoids_traffic };
        RULES.iter().zip(&self.readings).filter(move |(rule, _)| rule.purpose == purpose).filter_map(
            move |(rule, reading)| {
                let Reading { name, value } = (*reading)?;
                let needed = rule.needed(value, &context);
                (value != needed).then_some(UnsafeParameter { name, value, needed, why: rule.why })
            },
        )
    }
}

/// The index of the rule for the parameter called `name`, and the rule's own copy of that name.
fn find_rule(name: &str) -> Option<(usize, &'static str)> {
    for (index, rule) in RULES.iter().enumerate() {
        if let Some(known) = rule.names.iter().find(|known| **known == name) {
            return Some((index, known));
        }
    }
    None
}
