//! Splits a title into words, however it is written: `Altitude (AGL)`, `altitude_agl`, `AltitudeAGL` or `altitudeagl`.

use super::vocabulary::{self, WordList};

/// Longer text is no title that skein knows.
const MAX_TITLE_BYTES: usize = 200;
/// Runs of words that are one word. Splitting has put a space between letters and digits.
const PHRASES: [&str; 11] =
    ["take off", "wgs 84", "epsg 4326", "egm 96", "egm 2008", "navd 88", "e 7", "a m s l", "m s l", "a s l", "a g l"];
/// The words that are also known when another is run together with them.
const STEMS: [WordList; 7] = [
    vocabulary::HEIGHT,
    vocabulary::ELEVATION,
    vocabulary::LATITUDE,
    vocabulary::LONGITUDE,
    vocabulary::SPEED,
    vocabulary::WAIT,
    vocabulary::HOVER,
];
/// The words that may be run together with a stem.
const AFFIXES: [WordList; 17] = [
    vocabulary::SEA,
    vocabulary::ELLIPSOID,
    vocabulary::ABOVE_TERRAIN,
    vocabulary::GROUND,
    vocabulary::TAKE_OFF,
    vocabulary::GEOID,
    vocabulary::RELATIVE,
    vocabulary::ABSOLUTE,
    vocabulary::MODE,
    vocabulary::UNIT,
    vocabulary::DURATION,
    vocabulary::RECEIVER,
    vocabulary::PLANNED,
    vocabulary::SOMETHING_ELSE,
    vocabulary::HEMISPHERE,
    &["flight", "cruise", "wp", "drone", "deg", "rad"],
    &["ft", "feet", "cm", "mm", "meters", "metres", "mps", "kmh", "mph", "ms"],
];

/// The words of a title that have not been understood yet, in lower case and in their order.
#[derive(Clone)]
pub struct Words(Vec<String>);

impl Words {
    pub fn of(title: &str) -> Self {
        if title.len() > MAX_TITLE_BYTES {
            return Self(Vec::new());
        }
        // These signs name units, so they must not be lost with the other punctuation.
        let title = title.replace(['°', 'º'], " deg ").replace('%', " percent ").replace(['\'', '′'], " prime ");
        let mut spaced = format!(" {} ", with_spaces(&title).split_whitespace().collect::<Vec<_>>().join(" "));
        for phrase in PHRASES {
            spaced = spaced.replace(&format!(" {phrase} "), &format!(" {} ", phrase.replace(' ', "")));
        }
        // Within a title `in` is only English, as in "height in feet". At its end it is a unit.
        let spaced = spaced.strip_suffix(" in ").map_or_else(|| spaced.clone(), |start| format!("{start} inch"));
        let words = spaced.split_whitespace().filter(|word| *word != "in");
        Self(words.flat_map(split_compound).map(String::from).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Where the first word of `list` is, if the title has one.
    pub fn position(&self, list: WordList) -> Option<usize> {
        self.0.iter().position(|word| list.contains(&word.as_str()))
    }

    pub fn has(&self, list: WordList) -> bool {
        self.position(list).is_some()
    }

    /// Whether a word holds one of `list` within it.
    pub fn mention(&self, list: WordList) -> bool {
        self.0.iter().any(|word| list.iter().any(|part| word.contains(part)))
    }

    /// Removes the words of `list`, and says whether there were any.
    pub fn take(&mut self, list: WordList) -> bool {
        let count = self.0.len();
        self.0.retain(|word| !list.contains(&word.as_str()));
        self.0.len() < count
    }

    /// Removes the words of each list, and says whether there were any.
    pub fn take_all(&mut self, lists: &[WordList]) -> bool {
        lists.iter().filter(|list| self.take(list)).count() > 0
    }

    /// Whether there is a word of `list`, and no other.
    pub fn are_only(&self, list: WordList) -> bool {
        !self.is_empty() && self.0.iter().all(|word| list.contains(&word.as_str()))
    }

    /// The words run together, which is how a unit such as `m/s` is looked up.
    pub fn joined(&self) -> String {
        self.0.concat()
    }

    pub fn spaced(&self) -> String {
        self.0.join(" ")
    }
}

/// The title in lower case, with a space for all punctuation and wherever a new word or a number starts.
fn with_spaces(title: &str) -> String {
    let characters: Vec<char> = title.chars().collect();
    let mut spaced = String::new();
    for (index, &character) in characters.iter().enumerate() {
        let before = index.checked_sub(1).map_or(' ', |index| characters[index]);
        let after = characters.get(index + 1).copied().unwrap_or(' ');
        let starts_word = character.is_uppercase() && (before.is_lowercase() || after.is_lowercase());
        if starts_word || character.is_numeric() != before.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(if character.is_alphanumeric() { character } else { ' ' }.to_lowercase());
    }
    spaced
}

/// The two words that a word is made of, or else the word itself.
fn split_compound(word: &str) -> Vec<&str> {
    let is_affix = |part: &str| AFFIXES.iter().any(|list| list.contains(&part));
    for stem in STEMS.into_iter().flatten() {
        if let Some(after) = word.strip_prefix(stem).filter(|after| is_affix(after)) {
            return vec![stem, after];
        }
        if let Some(before) = word.strip_suffix(stem).filter(|before| is_affix(before)) {
            return vec![before, stem];
        }
    }
    vec![word]
}
