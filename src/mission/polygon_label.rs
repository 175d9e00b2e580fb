//! What a polygon's name says that it is for.

use std::sync::Arc;

use crate::text::excerpt;

/// A word of a name that starts with one of these marks an obstacle.
const OBSTACLE_WORDS: &str = "obstacle keep no not nfz exclu avoid hazard danger restricted prohibit forbid building house \
                              barn tree mast tower pylon power";
/// A name marks an area if it has one of the first words, and none but those, the second, numbers and single letters.
const AREA_WORDS: &str = "area field sector search survey plot parcel paddock meadow";
const PLAIN_WORDS: &str =
    "north south east west ne nw se sw upper lower middle far near big large small main first second third the";

/// What a polygon's name says that it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Role {
    Area,
    Obstacle,
    #[default]
    Unknown,
}

impl Role {
    fn of(name: &str) -> Self {
        let name = name.to_lowercase();
        // A short stem must be the whole word, or "north" would be "no".
        let is_in = |stems: &str, word: &str| {
            stems.split(' ').any(|stem| word == stem || (stem.len() > 3 && word.starts_with(stem)))
        };
        let mut words = name.split(|letter: char| !letter.is_alphabetic()).filter(|word| word.len() > 1);
        if words.clone().any(|word| is_in(OBSTACLE_WORDS, word)) {
            Self::Obstacle
        } else if words.clone().any(|word| is_in(AREA_WORDS, word))
            && words.all(|word| is_in(AREA_WORDS, word) || is_in(PLAIN_WORDS, word))
        {
            Self::Area
        } else {
            Self::Unknown
        }
    }
}

/// What the file says of one polygon.
#[derive(Clone, Debug, Default)]
pub struct PolygonLabel {
    pub name: Arc<str>,
    pub role: Role,
    /// Polygons of one placemark or feature have the same number.
    pub shape: Option<usize>,
}

impl PolygonLabel {
    pub fn new(name: &str, shape: usize) -> Self {
        Self { name: excerpt(name).into(), role: Role::of(name), shape: Some(shape) }
    }
}
