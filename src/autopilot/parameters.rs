//! Reads the parameters that the rules name, keeps them current, and on request mends them.

use mavlink::dialects::ardupilotmega::PARAM_VALUE_DATA;

use super::codec::text_of;
use super::rules::{Context, RULES};
use super::sender::Sender;
use crate::time::{Every, Time};

const POLL_S: f64 = 0.3;
/// Every firmware has this rule's parameter. It is asked for last in each batch, and answers come in order. So its
/// answer shows that the autopilot is ready for more, and has passed over those that it did not answer.
const CLOSER: usize = 0;
/// A batch that is not closed after this long was lost. ArduCopter can be set to give only five answers a second.
const BATCH_S: f64 = 4.0;
/// Passed over this often, a parameter is taken not to exist in this firmware.
const PATIENCE: u8 = 4;
/// ArduCopter queues 20 requests, and drops the rest.
const NAMES_PER_BATCH: usize = 16;
/// Known parameters that each batch reads again, in case a ground station has changed them.
const REVIEWED: usize = 3;
/// Keeps a hello within a datagram.
const MAX_CHANGES_BYTES: usize = 700;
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
    /// When the batch that is not yet closed was sent, and its rules.
    batch: Option<(Time, Vec<usize>)>,
    next_reviewed: usize,
    passed_over: [u8; RULES.len()],
    fixing_until: Option<Time>,
    changes: Vec<String>,
}

impl Parameters {
    pub fn new(now: Time, transmitter: bool) -> Self {
        let poll = Every::new(now, POLL_S);
        let (values, passed_over) = ([None; RULES.len()], [0; RULES.len()]);
        let (batch, next_reviewed, fixing_until, changes) = Default::default();
        Self { transmitter, values, poll, batch, next_reviewed, passed_over, fixing_until, changes }
    }

    /// Returns the change in words, if a fix made it.
    pub fn absorb(&mut self, message: &PARAM_VALUE_DATA) -> Option<String> {
        let heard = Some(text_of(&message.param_id[..])).filter(|_| message.param_value.is_finite())?;
        let (index, name) = RULES
            .iter()
            .enumerate()
            .find_map(|(index, rule)| Some((index, *rule.names.iter().find(|name| **name == heard)?)))?;
        for asked in self.batch.take_if(|_| index == CLOSER).into_iter().flat_map(|(_, rules)| rules) {
            self.passed_over[asked] = self.passed_over[asked].saturating_add(1);
        }
        let (_, old) = self.values[index].replace((name, message.param_value))?;
        if self.fixing_until.is_none() || old == message.param_value {
            return None;
        }
        let change = format!("{name}: {old} -> {}", message.param_value);
        if self.changes.concat().len() + change.len() <= MAX_CHANGES_BYTES {
            self.changes.push(change.clone());
        }
        Some(change)
    }

    /// Only call this while the vehicle is disarmed.
    pub fn tick(&mut self, now: Time, sender: &mut Sender) {
        if !self.poll.due(now) {
            return;
        }
        if self.batch.as_ref().is_none_or(|(sent, _)| now.since(*sent) > BATCH_S) {
            self.batch = Some((now, self.ask(sender)));
        }
        if self.fixing_until.take_if(|until| now >= *until).is_some() {
            self.changes.clear();
        }
        if self.fixing_until.is_some() {
            self.unsafe_ones().for_each(|found| sender.write_parameter(found.name, found.needed));
        }
    }

    /// Sends a batch, and returns its rules.
    fn ask(&mut self, sender: &mut Sender) -> Vec<usize> {
        let mut unknown: Vec<usize> = (0..RULES.len())
            .filter(|index| self.values[*index].is_none() && self.passed_over[*index] < PATIENCE)
            .collect();
        unknown.sort_by_key(|index| self.passed_over[*index]);
        let reviewed = (0..REVIEWED).map(|offset| (self.next_reviewed + offset) % RULES.len());
        let (mut room, mut rules) = (NAMES_PER_BATCH, Vec::new());
        for index in unknown.into_iter().chain(reviewed).filter(|index| *index != CLOSER) {
            let names = self.values[index].as_ref().map_or(RULES[index].names, |(name, _)| std::slice::from_ref(name));
            let Some(left) = room.checked_sub(names.len()) else { break };
            names.iter().for_each(|name| sender.read_parameter(name));
            room = left;
            rules.push(index);
        }
        sender.read_parameter(RULES[CLOSER].names[0]);
        self.next_reviewed = (self.next_reviewed + REVIEWED) % RULES.len();
        rules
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
        let is_excused = |index: usize| RULES[index].optional && self.passed_over[index] >= PATIENCE;
        (0..RULES.len())
            .find(|index| self.values[*index].is_none() && !is_excused(*index))
            .map(|index| RULES[index].names[0])
    }

    pub fn unsafe_ones(&self) -> impl Iterator<Item = Unsafe> {
        let context = Context { transmitter: self.transmitter };
        RULES.iter().zip(self.values).filter_map(move |(rule, known)| {
            let (name, value) = known?;
            let needed = rule.needed(name, value, &context);
            (value != needed).then_some(Unsafe { name, value, needed, why: rule.why })
        })
    }
}
