//! One column of a table: its title, what it holds, and its first values.

use super::role::Meaning;
use crate::mission::contents::Mission;
use crate::text::excerpt;

/// This many different values of each column are looked at.
const SAMPLE_VALUES: usize = 32;
/// The most dropped columns that are named. The rest are counted.
const MAX_NAMED_COLUMNS: usize = 12;

/// One column of a table.
pub struct Column {
    pub index: usize,
    pub title: String,
    pub meaning: Meaning,
    /// Whether the user has said what it holds.
    pub is_chosen: bool,
    /// The starts of its first different cells. Empty cells are left out.
    pub values: Vec<String>,
}

impl Column {
    /// Keeps the start of a cell, if it is new and there is room.
    pub fn sample(&mut self, cell: &str) {
        if self.values.len() < SAMPLE_VALUES && !cell.is_empty() {
            let start = excerpt(cell);
            if !self.values.contains(&start) {
                self.values.push(start);
            }
        }
    }

    /// Whether the column has values, and each passes the test.
    pub fn holds_only(&self, test: impl Fn(&str) -> bool) -> bool {
        !self.values.is_empty() && self.values.iter().all(|value| test(value))
    }

    pub fn is_titled(&self, title: &str) -> bool {
        self.title.eq_ignore_ascii_case(title)
    }

    /// What is wrong with one of its cells. `cause` is a sentence without its subject.
    pub fn complaint(&self, cell: &str, cause: &str) -> String {
        format!("`{}` in the column {} {cause}", excerpt(cell), self.label())
    }

    /// The column as a message names it.
    pub fn label(&self) -> String {
        if self.title.is_empty() { format!("{}", self.index + 1) } else { format!("`{}`", excerpt(&self.title)) }
    }
}

/// Names the columns that hold something and are not used.
pub fn drop_columns(columns: &[Column], is_used: impl Fn(usize) -> bool, mission: &mut Mission) {
    let dropped = columns.iter().filter(|column| !column.values.is_empty() && !is_used(column.index));
    let labels: Vec<String> = dropped.map(Column::label).collect();
    let named = labels[..labels.len().min(MAX_NAMED_COLUMNS)].join(", ");
    match labels.len() {
        0 => {}
        1 => mission.dropped.add(format!("the column {named}")),
        2..=MAX_NAMED_COLUMNS => mission.dropped.add(format!("the columns {named}")),
        count => mission.dropped.add(format!("the columns {named} and {} more", count - MAX_NAMED_COLUMNS)),
    }
}
