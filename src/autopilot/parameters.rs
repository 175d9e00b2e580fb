//! Reads the parameters that the rules name, keeps them current, and on request mends them.

use mavlink::dialects::ardupilotmega::PARAM_VALUE_DATA;

use super::codec::text_of;
use super::rules::{Context, RULES};
use super::sender::Sender;
use crate::time::{Every, Time};

const POLL_S: f64 = 0.3;
/// Polls without an answer after which the firmware is taken not to have a parameter.
const PATIENCE: u32 = 10;
const FIX_S: f64 = 5.0;

/// A parameter whose value is unsafe.
pub struct Unsafe {
    pub name: &'static str,
    pub value: f32,
    pub needed: f32,
    pub why: &'static str,
}

pub struct Parameters {
    transmitter: bool,
    /// For each rule, the name that answered and its value.
    values: [Option<(&'static str, f32)>; RULES.len()],
    poll: Every,
    polls: u32,
    fixing_until: Option<Time>,
    changes: Vec<String>,
}

impl Parameters {
    pub fn new(now: Time, transmitter: bool) -> Self {
        let poll = Every::new(now, POLL_S);
        Self { transmitter, values: Default::default(), poll, polls: 0, fixing_until: None, changes: Vec::new() }
    }

    /// Returns the change in words, if a fix made it.
    pub fn absorb(&mut self, message: &PARAM_VALUE_DATA) -> Option<String> {
        let heard = text_of(&message.param_id[..]);
        let (index, name) = RULES
            .iter()
            .enumerate()
            .find_map(|(index, rule)| Some((index, *rule.names.iter().find(|name| **name == heard)?)))?;
        let (_, old) = self.values[index].replace((name, message.param_value))?;
        if self.fixing_until.is_none() || old == message.param_value || self.changes.len() >= RULES.len() {
            return None;
        }
        self.changes.push(format!("{name}: {old} -> {}", message.param_value));
        self.changes.last().cloned()
    }

    /// Only call this while the vehicle is disarmed.
    pub fn tick(&mut self, now: Time, sender: &mut Sender) {
        if !self.poll.due(now) {
            return;
        }
        // Two known parameters each time, in turn, in case a ground station has changed them.
        let turn = self.polls as usize % RULES.len().div_ceil(2);
        for (index, (rule, value)) in RULES.iter().zip(self.values).enumerate() {
            if index / 2 == turn || (value.is_none() && self.polls < PATIENCE) {
                let names = rule.names.iter().filter(|name| value.is_none_or(|(known, _)| known == **name));
                names.for_each(|name| sender.read_parameter(name));
            }
        }
        self.polls = self.polls.saturating_add(1);
        if self.fixing_until.take_if(|until| now >= *until).is_some() {
            self.changes.clear();
        }
        if self.fixing_until.is_some() {
            self.unsafe_ones().for_each(|found| sender.write_parameter(found.name, found.needed));
        }
    }

    /// In flight the others rely on these, so a change to one is undone. Returns their names.
    pub fn restore(&mut self, now: Time, sender: &mut Sender) -> Vec<&'static str> {
        if !self.poll.due(now) {
            return Vec::new();
        }
        self.unsafe_ones()
            .inspect(|found| sender.write_parameter(found.name, found.needed))
            .map(|found| found.name)
            .collect()
    }

    pub fn fix(&mut self, now: Time) {
        self.fixing_until = Some(now.after(FIX_S));
    }

    /// What the fix that is under way has changed so far.
    pub fn changes(&self) -> &[String] {
        &self.changes
    }

    pub fn get(&self, name: &str) -> Option<f64> {
        self.values.iter().flatten().find(|(known, _)| *known == name).map(|(_, value)| f64::from(*value))
    }

    /// A parameter whose value is still awaited.
    pub fn unread(&self) -> Option<&'static str> {
        let excused = self.polls >= PATIENCE;
        let mut rules = RULES.iter().zip(self.values);
        rules.find(|(rule, value)| value.is_none() && !(rule.optional && excused)).map(|(rule, _)| rule.names[0])
    }

    pub fn unsafe_ones(&self) -> impl Iterator<Item = Unsafe> {
        let context =
            Context { transmitter: self.transmitter, fs_options: self.get("FS_OPTIONS").unwrap_or(0.0) as u32 };
        RULES.iter().zip(self.values).filter_map(move |(rule, known)| {
            let (name, value) = known?;
            let needed = (rule.needed)(value, &context);
            (value != needed).then_some(Unsafe { name, value, needed, why: rule.why })
        })
    }
}
