//! Lists what a file holds that skein does not fly. It is one line, so that the other notes stand out.

/// The most things that the line names. The rest are counted.
const MAX_NAMED: usize = 20;

/// The things that were dropped, each in a few words.
#[derive(Clone, Debug, Default)]
pub struct Dropped {
    named: Vec<String>,
    unnamed: usize,
}

impl Dropped {
    /// Adds a thing, unless it is named already.
    pub fn add(&mut self, words: impl Into<String>) {
        let words = words.into();
        if self.named.contains(&words) {
            return;
        }
        if self.named.len() < MAX_NAMED {
            self.named.push(words);
        } else {
            self.unnamed += 1;
        }
    }

    /// The line, or `None` if nothing was dropped.
    pub fn line(&self) -> Option<String> {
        let more = if self.unnamed > 0 { format!("; and {} more", self.unnamed) } else { String::new() };
        if self.named.is_empty() { None } else { Some(format!("dropped: {}{more}", self.named.join("; "))) }
    }
}
