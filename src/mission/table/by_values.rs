//! Refines what a column holds, where its values or its neighbours say more than its title.
//!
//! Above all it finds the columns that change another's meaning: units, height modes, minutes and hemispheres.

use super::angle::{Angle, Axis, Hemisphere};
use super::column::Column;
use super::datum::{Datum, ModeNumbers};
use super::planners;
use super::role::{Detail, Meaning, Measure, Quantity, Rank, Role};
use super::vocabulary;
use super::words::Words;
use crate::mission::fields::number;
use crate::mission::wkt;

/// What is known of the table as a whole.
struct TableFacts {
    is_litchi: bool,
    /// Whether there is a column of N and S, and also one of E and W.
    has_both_letters: bool,
    /// The quantities that the titles name.
    quantities: Vec<Quantity>,
}

/// One column among its neighbours.
struct Subject<'a> {
    column: &'a Column,
    words: Words,
    before: Option<&'a Column>,
    after: Option<&'a Column>,
    table: &'a TableFacts,
}

pub fn refine(columns: &mut [Column]) {
    let has_letters = |axis| columns.iter().any(|column| axis_of_letters(column) == Some(axis));
    let table = TableFacts {
        is_litchi: planners::is_litchi(columns),
        has_both_letters: has_letters(Axis::Latitude) && has_letters(Axis::Longitude),
        quantities: columns.iter().filter_map(|column| Some(column.meaning.role()?.quantity)).collect(),
    };
    for index in 0..columns.len() {
        let column = &columns[index];
        let before = index.checked_sub(1).map(|before| &columns[before]);
        let words = Words::of(&column.title);
        if let Some(meaning) =
            (Subject { column, words, before, after: columns.get(index + 1), table: &table }).refined()
        {
            columns[index].meaning = meaning;
        }
    }
}

/// The axis of the hemisphere letters that a column holds, or `None` if it holds anything else.
fn axis_of_letters(column: &Column) -> Option<Axis> {
    let axis = Hemisphere::named(column.values.first()?)?.axis();
    column.holds_only(|value| Hemisphere::named(value).is_some_and(|side| side.axis() == axis)).then_some(axis)
}

fn modes(numbers: ModeNumbers) -> Meaning {
    Meaning::Known(Role { detail: Detail::Modes(numbers), ..Role::new(Quantity::HeightMode) })
}

impl Subject<'_> {
    /// The column's meaning, or `None` if it is what its title says.
    fn refined(&self) -> Option<Meaning> {
        match self.column.meaning {
            Meaning::Known(role) if role.quantity == Quantity::HeightMode => self.numbered_modes(),
            _ if self.column.is_chosen => None,
            Meaning::Known(role) => self.corrected(role),
            _ => {
                let readers = [
                    Self::hemisphere,
                    Self::part_of_angle,
                    Self::unit,
                    Self::height_mode,
                    Self::datum_switch,
                    Self::shape,
                    Self::text,
                ];
                readers.into_iter().find_map(|read| read(self))
            }
        }
    }

    fn quantity_before(&self) -> Option<Quantity> {
        self.before?.meaning.quantity()
    }

    fn names_an_axis(&self) -> bool {
        self.words.has(vocabulary::LATITUDE) || self.words.has(vocabulary::LONGITUDE)
    }

    fn unclear(&self, quantity: Quantity) -> Meaning {
        Meaning::Unclear { quantity, words: self.words.spaced() }
    }

    /// Whose numbers a column of modes holds. Litchi's title is known by its lower case, or by Litchi's other columns.
    fn numbered_modes(&self) -> Option<Meaning> {
        let column = self.column;
        if column.title == "altitudemode" || (self.table.is_litchi && column.is_titled("altitudemode")) {
            return Some(modes(ModeNumbers::Litchi));
        }
        self.words.has(&["frame"]).then(|| modes(ModeNumbers::MavlinkFrames))
    }

    /// The meaning of a column whose title can be read in two ways.
    fn corrected(&self, role: Role) -> Option<Meaning> {
        match role.quantity {
            // `Latitude (N/S)` may head the angles themselves.
            Quantity::Hemisphere(axis) => {
                let holds_angles = self.column.holds_only(|value| Angle::parse(value).is_some());
                let is_the_angle =
                    holds_angles && self.names_an_axis() && !self.table.quantities.contains(&Quantity::Degrees(axis));
                is_the_angle.then_some(Meaning::plain(Quantity::Degrees(axis)))
            }
            // After `lat_m` for minutes, `lat_s` is for seconds and not for south.
            Quantity::Degrees(_) => self.part_of_angle(),
            Quantity::Shape if !self.column.values.is_empty() => {
                (!self.column.values.iter().any(|value| wkt::is_shape(value))).then_some(Meaning::Other)
            }
            _ => None,
        }
    }

    /// Reads a column of N and S, or of E and W. Alone it may also be a heading, or the side of a building.
    fn hemisphere(&self) -> Option<Meaning> {
        let says_hemisphere = self.words.mention(&["hemi"]);
        let Some(axis) = axis_of_letters(self.column) else {
            let words = self.column.values.first().filter(|_| says_hemisphere)?.clone();
            return Some(Meaning::Unclear { quantity: Quantity::Hemisphere(Axis::Latitude), words });
        };
        let parts = [Quantity::Degrees(axis), Quantity::Minutes(axis), Quantity::Seconds(axis)];
        let mut neighbours = self.before.into_iter().chain(self.after).filter_map(|other| other.meaning.quantity());
        let is_beside_angle = neighbours.any(|quantity| parts.contains(&quantity));
        let is_title_silent = self.words.is_empty() || Hemisphere::named(&self.words.joined()).is_some();
        let mut sides = self.column.values.iter().filter_map(|value| Hemisphere::named(value));
        let has_both_letters = self.table.has_both_letters;
        if says_hemisphere || self.names_an_axis() || (is_beside_angle && (is_title_silent || has_both_letters)) {
            Some(Meaning::plain(Quantity::Hemisphere(axis)))
        } else if (is_beside_angle || has_both_letters) && sides.any(Hemisphere::is_negative) {
            Some(self.unclear(Quantity::Hemisphere(axis)))
        } else {
            None
        }
    }

    /// Reads minutes that follow whole degrees, and seconds that follow minutes, under a short title or none.
    fn part_of_angle(&self) -> Option<Meaning> {
        let mut words = self.words.clone();
        words.take_all(&[vocabulary::LATITUDE, vocabulary::LONGITUDE]);
        let is_untitled = self.column.title.is_empty() || (!self.names_an_axis() && words.are_only(&["prime"]));
        let quantity = match self.quantity_before()? {
            Quantity::Degrees(axis) if is_untitled || words.are_only(vocabulary::MINUTES) => {
                let is_whole = |value: &str| number(value).is_some_and(|degrees| degrees.fract() == 0.0);
                self.before?.holds_only(is_whole).then_some(Quantity::Minutes(axis))?
            }
            Quantity::Minutes(axis) if is_untitled || words.are_only(vocabulary::SECONDS) || words.are_only(&["s"]) => {
                Quantity::Seconds(axis)
            }
            _ => return None,
        };
        self.column.holds_only(|value| number(value).is_some()).then_some(Meaning::plain(quantity))
    }

    /// Reads a column of units whose title does not say what they are of. Most likely that is the column before.
    fn unit(&self) -> Option<Meaning> {
        if !self.words.is_empty() && !self.words.are_only(vocabulary::UNIT) {
            return None;
        }
        let suits = |measure: &Measure| self.column.values.iter().any(|value| measure.unit_in(value).is_some());
        let has_unknown_units = !self.words.is_empty() && !Measure::ALL.iter().any(suits);
        if let Some(Quantity::Amount(measure)) = self.quantity_before()
            && (suits(&measure) || has_unknown_units)
        {
            return Some(Meaning::plain(Quantity::Unit(measure)));
        }
        let quantity = Quantity::Unit(Measure::ALL.into_iter().find(suits)?);
        let follows_other_number = self
            .before
            .is_some_and(|other| other.meaning == Meaning::Other && other.holds_only(|value| number(value).is_some()));
        Some(if follows_other_number { self.unclear(quantity) } else { Meaning::plain(quantity) })
    }

    /// Reads a column such as `frame` or `datum`. It may also count a video's pictures, or name the map's datum.
    fn height_mode(&self) -> Option<Meaning> {
        let mut words = self.words.clone();
        words.take(&["mav", "mavlink", "coord", "coordinate"]);
        if words.are_only(&["frame"]) {
            let is_frame = |value: &str| Datum::of_mode(value, ModeNumbers::MavlinkFrames).is_some();
            let has_only_frames = self.column.holds_only(|value| is_frame(value) || value.ends_with("MISSION"));
            return has_only_frames.then(|| modes(ModeNumbers::MavlinkFrames));
        }
        let names_datum = |value: &String| {
            let words = Words::of(value);
            let is_only_a_place =
                [vocabulary::TAKE_OFF, vocabulary::GROUND, vocabulary::WGS_84].iter().any(|list| words.are_only(list));
            !is_only_a_place && Datum::of_mode(value, ModeNumbers::Unknown).is_some()
        };
        let may_head_modes = self.words.is_empty() || self.words.are_only(vocabulary::MODE);
        (may_head_modes && self.column.values.iter().any(names_datum)).then_some(Meaning::plain(Quantity::HeightMode))
    }

    /// Reads a column such as `is_agl` or `relative` that holds yes or no. It does not say what the height is above
    /// otherwise, so its rows are refused as modes, unless they only confirm what a plain height means.
    fn datum_switch(&self) -> Option<Meaning> {
        let datum = Datum::take_from(&mut self.words.clone()).ok()??;
        let is_one_of = |words: [&str; 4], value: &str| words.iter().any(|word| value.eq_ignore_ascii_case(word));
        let is_yes = |value: &str| is_one_of(["true", "yes", "y", "1"], value);
        let is_no = |value: &str| is_one_of(["false", "no", "n", "0"], value);
        // `home` and `on_ground` say where the row is, and nothing of its height.
        let is_only_a_place = [vocabulary::TAKE_OFF, &["ground", "surface"]].iter().any(|list| self.words.has(list))
            && !self.words.has(vocabulary::ABOVE)
            && !self.words.has(vocabulary::RELATIVE);
        let is_plain =
            self.column.holds_only(|value| if datum == Datum::TakeOff { is_yes(value) } else { is_no(value) });
        let is_switch = self.column.holds_only(|value| is_yes(value) || is_no(value));
        (is_switch && !is_plain && !is_only_a_place).then_some(Meaning::plain(Quantity::HeightMode))
    }

    fn shape(&self) -> Option<Meaning> {
        let role = Role { rank: Rank::Weak, ..Role::new(Quantity::Shape) };
        self.column.holds_only(wkt::is_shape).then_some(Meaning::Known(role))
    }

    /// A column with no digit in it holds no amount, whatever its title mentions.
    fn text(&self) -> Option<Meaning> {
        let may_be_amount = matches!(self.column.meaning.quantity(), Some(Quantity::Amount(_)));
        let has_no_digits = self.column.holds_only(|value| !value.contains(|c: char| c.is_ascii_digit()));
        (may_be_amount && has_no_digits).then_some(Meaning::Other)
    }
}
