//! The values that parameters had before skein first changed them, so that they can be put back.
//!
//! Where the daemon has a disk, a value is on it before the parameter is changed.

use std::collections::BTreeMap;

/// Parameters' values, by the firmware's names.
pub type ParameterValues = BTreeMap<String, f32>;

/// How the values stand with the disk.
#[derive(Default, PartialEq)]
enum Storage {
    /// There is no disk.
    #[default]
    Memory,
    Saved,
    /// The driver has yet to take the values.
    Changed,
    /// The values could not be saved, for this reason.
    Failed(String),
}

#[derive(Default)]
pub struct FirstValues {
    values: ParameterValues,
    storage: Storage,
}

impl FirstValues {
    /// Values from a disk, to which any change must then be saved.
    pub fn loaded(values: ParameterValues) -> Self {
        Self { values, storage: Storage::Saved }
    }

    pub fn values(&self) -> &ParameterValues {
        &self.values
    }

    /// Keeps a parameter's value, unless an earlier one is kept.
    pub fn keep(&mut self, name: &str, value: f32) {
        if !self.values.contains_key(name) {
            self.values.insert(name.into(), value);
            self.note_change();
        }
    }

    pub fn forget(&mut self, name: &str) {
        if self.values.remove(name).is_some() {
            self.note_change();
        }
    }

    /// Has a save that failed tried again.
    pub fn retry(&mut self) {
        if self.failure().is_some() {
            self.storage = Storage::Changed;
        }
    }

    fn note_change(&mut self) {
        if self.storage != Storage::Memory {
            self.storage = Storage::Changed;
        }
    }

    /// Has `write` save the values, if they have changed. Its error says why it could not.
    pub fn save(&mut self, write: impl FnOnce(&ParameterValues) -> Result<(), String>) {
        if self.storage == Storage::Changed {
            self.storage = write(&self.values).map_or_else(Storage::Failed, |()| Storage::Saved);
        }
    }

    /// Whether parameters may be changed, since their values would not be lost.
    pub fn are_safe(&self) -> bool {
        matches!(self.storage, Storage::Memory | Storage::Saved)
    }

    pub fn failure(&self) -> Option<&str> {
        if let Storage::Failed(reason) = &self.storage { Some(reason) } else { None }
    }
}
