//! What the user says that a table's columns hold, with `--columns`.

use std::str::FromStr;

use serde::Deserialize;

use super::role::{Meaning, Rank, Role};
use super::title;
use crate::text::excerpt;

/// The words for a column that is to be dropped.
const IGNORE: [&str; 3] = ["", "-", "ignore"];

/// A list such as `cruise=height_ft,3=ignore`, which names columns by title or number. A list with no `=`, such as
/// `-,lat,lon`, names them in their order. The default names none.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Columns(Vec<Choice>);

/// What the user says of one column.
#[derive(Clone, Debug, PartialEq)]
struct Choice {
    /// The column's title, or its number from 1.
    column: String,
    meaning: Meaning,
}

impl Choice {
    fn has_title(&self, title: &str) -> bool {
        self.column.to_lowercase() == title.trim().to_lowercase()
    }

    /// The index of the column among `titles`.
    fn index_in(&self, titles: &[String]) -> Result<usize, String> {
        let mut titled = (0..titles.len()).filter(|index| self.has_title(&titles[*index]));
        let numbered = self.column.parse().ok().filter(|number| (1..=titles.len()).contains(number));
        let column = excerpt(&self.column);
        match (numbered, titled.next(), titled.next()) {
            (Some(number), ..) => Ok(number - 1),
            (None, Some(index), None) => Ok(index),
            (None, Some(_), Some(_)) => {
                Err(format!("--columns names `{column}`, as several are called: give a number"))
            }
            (None, None, _) => Err(format!("--columns names the column `{column}`, which the table does not have")),
        }
    }
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What the user says of the column with this title, or else what its title says.
    pub(super) fn meaning_of(&self, title: &str) -> Meaning {
        let choice = self.0.iter().find(|choice| choice.has_title(title));
        choice.map_or_else(|| title::meaning_of(title), |choice| choice.meaning.clone())
    }

    /// For each column, what the user says that it holds, if anything.
    pub(super) fn chosen(&self, titles: &[String]) -> Result<Vec<Option<Meaning>>, String> {
        let mut meanings = vec![None; titles.len()];
        for choice in &self.0 {
            if meanings[choice.index_in(titles)?].replace(choice.meaning.clone()).is_some() {
                return Err(format!("--columns names the column `{}` twice", excerpt(&choice.column)));
            }
        }
        Ok(meanings)
    }
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let is_in_order = !list.contains('=');
        let mut choices = Vec::new();
        for (number, entry) in (1..).zip(list.split(',')) {
            let (column, holds) = match entry.rsplit_once('=') {
                Some((column, holds)) => (column.trim().to_owned(), holds),
                None if is_in_order => (format!("{number}"), entry),
                None => return Err(format!("`{}` lacks its `=`: write TITLE=MEANING", excerpt(entry))),
            };
            choices.push(Choice { column, meaning: meaning(holds.trim())? });
        }
        Ok(Self(choices))
    }
}

impl TryFrom<String> for Columns {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        list.parse()
    }
}

/// Parses what a column is said to hold, which is written as a title that skein understands.
fn meaning(holds: &str) -> Result<Meaning, String> {
    match title::meaning_of(holds) {
        Meaning::Known(role) => Ok(Meaning::Known(Role { rank: Rank::Chosen, ..role })),
        _ if IGNORE.contains(&holds) => Ok(Meaning::Other),
        _ => Err(format!(
            "`{}` is not a meaning. Those are lat, lon, ns, ew, wkt, height, speed, wait and ignore, with more words \
             if need be, as in height_ft_amsl, speed_kmh, speed_unit or lat_south",
            excerpt(holds)
        )),
    }
}
