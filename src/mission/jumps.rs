//! Steps through a mission's items in the order in which ArduCopter 4.6 runs them.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use super::item::{JUMP, JUMP_TO_TAG, MissionItem, TAG};

/// The most items that jumps may run again.
const MAX_REPEATS: usize = 100_000;
const MAX_JUMPS: usize = 10_000;

/// What a jump names as its destination.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Number(i64),
    Tag(i64),
}

impl Label {
    /// The label that an item jumps to, or `None` if it is no jump.
    fn named_by(item: &MissionItem) -> Option<Self> {
        match item.command {
            JUMP => Some(Self::Number(item.params[0] as i64)),
            JUMP_TO_TAG => Some(Self::Tag(item.params[0] as i64)),
            _ => None,
        }
    }
}

/// A mission that is being run. A jump's count is never reset, so an inner loop repeats only on the first pass of an
/// outer one.
pub struct RunningOrder<'a> {
    items: &'a [MissionItem],
    /// For each label that a jump names, the index of the first item that has it, if any has.
    destinations: BTreeMap<Label, Option<usize>>,
    /// How often each jump has been taken, by its index.
    times_taken: BTreeMap<usize, f64>,
    next_index: usize,
    steps: usize,
}

impl<'a> RunningOrder<'a> {
    pub fn new(items: &'a [MissionItem]) -> Result<Self> {
        let labels = items.iter().filter_map(Label::named_by);
        if labels.clone().count() > MAX_JUMPS {
            bail!("it has over {MAX_JUMPS} jumps");
        }
        let mut destinations: BTreeMap<Label, Option<usize>> = labels.map(|label| (label, None)).collect();
        for (index, item) in items.iter().enumerate() {
            let tag = (item.command == TAG).then_some(Label::Tag(item.params[0] as i64));
            for label in tag.into_iter().chain([Label::Number(item.number.into())]) {
                if let Some(destination) = destinations.get_mut(&label) {
                    destination.get_or_insert(index);
                }
            }
        }
        Ok(Self { items, destinations, times_taken: BTreeMap::new(), next_index: 0, steps: 0 })
    }

    /// Follows any jumps, and gives the next other item. It is `None` at the end of the mission.
    pub fn next_item(&mut self) -> Result<Option<&'a MissionItem>> {
        while let Some(item) = self.items.get(self.next_index) {
            self.steps += 1;
            if self.steps > self.items.len() + MAX_REPEATS {
                bail!("its jumps repeat over {MAX_REPEATS} items");
            }
            let index = self.next_index;
            self.next_index += 1;
            let Some(label) = Label::named_by(item) else { return Ok(Some(item)) };
            self.jump(index, label)?;
        }
        Ok(None)
    }

    /// The items that follow the last one run, in the file's order.
    pub fn rest(&self) -> &'a [MissionItem] {
        &self.items[self.next_index..]
    }

    pub fn has_jumped(&self) -> bool {
        !self.times_taken.is_empty()
    }

    /// Takes the jump at `index`, unless its repeats are used up.
    fn jump(&mut self, index: usize, label: Label) -> Result<()> {
        let MissionItem { number, params: [written_label, repeats], .. } = self.items[index];
        let is_endless = repeats < 0.0;
        let times_taken = self.times_taken.get(&index).copied().unwrap_or(0.0);
        if !is_endless && times_taken >= repeats.trunc() {
            return Ok(());
        }
        let Some(&Some(destination)) = self.destinations.get(&label) else {
            bail!("item {number} jumps to {written_label}, which is not in the mission");
        };
        if is_endless && destination <= index {
            bail!("item {number} is an endless jump, and a flight must end. Give it a number of repeats");
        }
        self.times_taken.insert(index, times_taken + 1.0);
        self.next_index = destination;
        Ok(())
    }
}
