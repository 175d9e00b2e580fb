//! Says what a column holds, by its title alone. A title is understood only if every word of it is.

use super::angle::{Axis, Hemisphere};
use super::datum::Datum;
use super::role::{Detail, HEIGHT, Meaning, Measure, Quantity, Rank, Role};
use super::vocabulary::{self, Units, unit_size};
use super::words::Words;

pub fn meaning_of(title: &str) -> Meaning {
    let mut words = Words::of(title);
    if words.has(vocabulary::SOMETHING_ELSE) {
        return Meaning::Other;
    }
    words.take(vocabulary::FILLER);
    let rank = if words.take(vocabulary::PLANNED) { Rank::Weak } else { Rank::Plain };
    let readers = [coordinate, letter, hemisphere, height, speed, wait, shape];
    match readers.into_iter().find_map(|read| read(words.clone())) {
        Some(Meaning::Known(role)) => Meaning::Known(Role { rank: role.rank.min(rank), ..role }),
        meaning => meaning.unwrap_or(Meaning::Other),
    }
}

/// The role, if what is left of its title is nothing or one of `units`.
fn with_unit(role: Role, rest: &Words, units: Units) -> Meaning {
    let unit = unit_size(units, &rest.joined());
    if unit.is_none() && !rest.is_empty() {
        return Meaning::Unclear { quantity: role.quantity, words: rest.spaced() };
    }
    Meaning::Known(Role { unit, ..role })
}

/// Reads titles such as `LAT`, `Longitude (°W)`, `lat_min` and `lat_ref`.
fn coordinate(mut words: Words) -> Option<Meaning> {
    let (axis, names) = if words.has(vocabulary::LATITUDE) {
        (Axis::Latitude, vocabulary::LATITUDE)
    } else {
        (Axis::Longitude, vocabulary::LONGITUDE)
    };
    if !words.take(names) {
        return None;
    }
    if words.has(vocabulary::TAKE_OFF) {
        return Some(Meaning::Other);
    }
    words.take_all(&[vocabulary::RECEIVER, vocabulary::WGS_84, &["x", "y"]]);
    let has_degrees = words.take(vocabulary::DEGREES);
    let [plus, minus] = match axis {
        Axis::Latitude => [Hemisphere::North, Hemisphere::South],
        Axis::Longitude => [Hemisphere::East, Hemisphere::West],
    };
    let rank = if words.take(vocabulary::OF_THE_JOB) { Rank::Weak } else { Rank::Plain };
    let mut role = Role { rank, ..Role::new(Quantity::Degrees(axis)) };
    if words.take_all(&[vocabulary::WITH_MINUTES, &["prime"]]) || (has_degrees && words.has(vocabulary::MINUTES)) {
        words.take_all(&[vocabulary::MINUTES, vocabulary::SECONDS]);
        role = Role { rank: Rank::Weak, detail: Detail::WithMinutes, ..role };
    } else if words.take(vocabulary::MINUTES) {
        role.quantity = Quantity::Minutes(axis);
    } else if words.take(vocabulary::SECONDS) {
        role.quantity = Quantity::Seconds(axis);
    } else if words.take(vocabulary::HEMISPHERE) {
        role.quantity = Quantity::Hemisphere(axis);
    }
    let is_degrees = role.quantity == Quantity::Degrees(axis);
    match (words.take(names_of(plus)), words.take(names_of(minus))) {
        (true, true) => role.quantity = Quantity::Hemisphere(axis),
        (false, true) if is_degrees => role.detail = Detail::Side(minus),
        (true, false) if is_degrees && role.detail == Detail::None => role.detail = Detail::Side(plus),
        _ => {}
    }
    Some(with_unit(role, &words, vocabulary::ANGLES_DEG))
}

fn names_of(hemisphere: Hemisphere) -> vocabulary::WordList {
    match hemisphere {
        Hemisphere::North => &["n", "north", "norte"],
        Hemisphere::South => &["s", "south", "sur"],
        Hemisphere::East => &["e", "east", "este"],
        Hemisphere::West => &["w", "west", "oeste"],
    }
}

/// Reads `X` and `Y`, as a GIS writes them, and the titles of coordinates in metres.
fn letter(mut words: Words) -> Option<Meaning> {
    let is_grid = words.has(&["easting", "northing"]);
    let axis = match (words.take(&["x", "easting"]), words.take(&["y", "northing"])) {
        (true, false) => Axis::Longitude,
        (false, true) => Axis::Latitude,
        _ => return None,
    };
    let has_degrees = words.take_all(&[vocabulary::DEGREES, vocabulary::WGS_84]);
    if is_grid
        || words.take(&["utm", "local", "ned", "enu"])
        || unit_size(vocabulary::LENGTHS_M, &words.joined()).is_some()
    {
        return Some(Meaning::Grid(axis));
    }
    let role = Role { rank: Rank::Letter, unit: has_degrees.then_some(1.0), ..Role::new(Quantity::Degrees(axis)) };
    Some(if words.is_empty() { Meaning::Known(role) } else { Meaning::Other })
}

/// Reads `N/S` and `E/W`.
fn hemisphere(mut words: Words) -> Option<Meaning> {
    words.take(&["hemisphere", "indicator"]);
    let axis = match words.joined().as_str() {
        "ns" | "sn" | "northsouth" => Axis::Latitude,
        "ew" | "we" | "eastwest" => Axis::Longitude,
        _ => return None,
    };
    Some(Meaning::plain(Quantity::Hemisphere(axis)))
}

/// Reads titles such as `Altitude (ft)`, `alt_msl`, `AGL` and `altitude mode`.
fn height(mut words: Words) -> Option<Meaning> {
    let unclear = Meaning::Unclear { quantity: HEIGHT, words: words.spaced() };
    let nouns = [vocabulary::HEIGHT, vocabulary::ELEVATION, &["z"], &["vertical"]];
    let Some(noun_at) = nouns.into_iter().find_map(|list| words.position(list)) else {
        let datums = [vocabulary::SEA, vocabulary::ABOVE_TERRAIN, vocabulary::ABOVE_TAKE_OFF, &["hae"]];
        if datums.into_iter().any(|list| words.has(list)) {
            return Some(height_role(words, Noun::Height).unwrap_or(Meaning::Other));
        }
        return words.mention(&["altitude", "height", "elevation"]).then_some(unclear);
    };
    match place_word(&words, noun_at) {
        PlaceWord::OwnsTheHeight => return Some(Meaning::Other),
        PlaceWord::Unclear => return Some(unclear),
        PlaceWord::AbsentOrDatum => {}
    }
    let noun = if words.has(vocabulary::HEIGHT) {
        Noun::Height
    } else if words.has(vocabulary::ELEVATION) {
        Noun::Elevation
    } else {
        Noun::Letter
    };
    let has_noun = words.take_all(&[vocabulary::HEIGHT, vocabulary::ELEVATION, &["z"]]);
    if words.take(vocabulary::MODE) {
        Some(Meaning::plain(Quantity::HeightMode))
    } else if words.take(vocabulary::UNIT) {
        Some(Meaning::plain(Quantity::Unit(Measure::Height)))
    } else if !has_noun {
        None
    } else {
        match height_role(words, noun) {
            // Many things have a Z, such as a velocity.
            Some(Meaning::Unclear { .. }) if noun == Noun::Letter => Some(Meaning::Other),
            meaning => meaning.or(Some(unclear)),
        }
    }
}

/// What a height's title calls it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Noun {
    Height,
    Elevation,
    Letter,
}

/// What a word such as `ground` or `home` does in a height's title.
enum PlaceWord {
    /// There is none, or the height is above that place.
    AbsentOrDatum,
    /// The height is that place's own, as in `ground_height` and `home altitude above sea level`.
    OwnsTheHeight,
    Unclear,
}

/// `noun_at` is the position of the word for a height.
fn place_word(words: &Words, noun_at: usize) -> PlaceWord {
    let places = [vocabulary::GROUND, vocabulary::TAKE_OFF, vocabulary::GEOID];
    let Some(place_at) = places.into_iter().filter_map(|list| words.position(list)).min() else {
        return PlaceWord::AbsentOrDatum;
    };
    let says_above =
        [vocabulary::ABOVE, vocabulary::RELATIVE, vocabulary::ABOVE_TERRAIN].into_iter().any(|list| words.has(list));
    let is_above_something_else = words.position(vocabulary::ABOVE) > Some(noun_at);
    if place_at < noun_at {
        return if says_above && !is_above_something_else {
            PlaceWord::AbsentOrDatum
        } else {
            PlaceWord::OwnsTheHeight
        };
    }
    if !says_above && words.has(vocabulary::ELEVATION) {
        return PlaceWord::OwnsTheHeight;
    }
    // MAVLink's `altitude_terrain` is the height above the terrain.
    if says_above || words.has(&["terrain"]) { PlaceWord::AbsentOrDatum } else { PlaceWord::Unclear }
}

/// The meaning of a height's title without its noun, or `None` if it names two datums.
fn height_role(mut words: Words, noun: Noun) -> Option<Meaning> {
    let is_from_receiver = words.take(vocabulary::RECEIVER);
    let is_of_the_job = words.take(vocabulary::OF_THE_JOB);
    let detail = match Datum::take_from(&mut words).ok()? {
        Some(datum) => Detail::Above(datum),
        None if noun == Noun::Elevation => Detail::Above(Datum::Sea),
        None if is_from_receiver => Detail::FromReceiver,
        None => Detail::None,
    };
    // Such a height cannot be the ground's, nor that of a local frame.
    let is_in_the_air = matches!(detail, Detail::Above(Datum::TakeOff | Datum::Terrain));
    let rank = match noun {
        _ if is_in_the_air => Rank::Plain,
        Noun::Height if !is_of_the_job => Rank::Plain,
        Noun::Height | Noun::Elevation => Rank::Weak,
        Noun::Letter => Rank::Letter,
    };
    Some(with_unit(Role { rank, detail, ..Role::new(HEIGHT) }, &words, vocabulary::LENGTHS_M))
}

/// Reads titles such as `Speed (km/h)`. With another word in front, as in `ground speed`, it is a log's measurement.
fn speed(mut words: Words) -> Option<Meaning> {
    let is_first = words.position(vocabulary::SPEED)? == 0;
    if !is_first || words.has(&["x", "y", "z", "north", "east", "up", "down", "vertical", "ground"]) {
        return Some(Meaning::Other);
    }
    words.take(vocabulary::SPEED);
    Some(amount_or_unit(Measure::Speed, &words))
}

/// Reads titles such as `WaitTime` and `hover (ms)`.
fn wait(mut words: Words) -> Option<Meaning> {
    let has_duration = words.take(vocabulary::DURATION);
    let is_first = words.position(vocabulary::WAIT).or(words.position(vocabulary::HOVER))? == 0;
    let is_surely_a_time = words.has(vocabulary::WAIT) || has_duration;
    words.take_all(&[vocabulary::WAIT, vocabulary::HOVER]);
    let meaning = amount_or_unit(Measure::Wait, &words);
    let is_wait = match meaning.role() {
        Some(role) => is_surely_a_time || role.unit.is_some(),
        None => is_surely_a_time && is_first,
    };
    Some(if is_wait { meaning } else { Meaning::Other })
}

/// The meaning of a speed's or a wait's title without its noun.
fn amount_or_unit(measure: Measure, rest: &Words) -> Meaning {
    if rest.are_only(vocabulary::UNIT) {
        return Meaning::plain(Quantity::Unit(measure));
    }
    with_unit(Role::new(Quantity::Amount(measure)), rest, measure.units())
}

fn shape(words: Words) -> Option<Meaning> {
    words.are_only(vocabulary::SHAPE).then_some(Meaning::plain(Quantity::Shape))
}
