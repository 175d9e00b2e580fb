//! Chooses the one column that gives a quantity. Where that would be a guess, the error names the columns.

use super::angle::Axis;
use super::column::Column;
use super::datum::Datum;
use super::role::{Detail, HEIGHT, Meaning, Measure, Quantity, Rank, Role};

/// The most columns that an error names.
const MAX_NAMED: usize = 6;

/// A column that is understood.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub column: &'a Column,
    pub role: Role,
}

/// The column that gives a quantity, or `None` if the table has none.
pub fn choose(columns: &[Column], quantity: Quantity) -> Result<Option<Source<'_>>, String> {
    let mut claims: Vec<&Column> =
        columns.iter().filter(|column| column.meaning.quantity() == Some(quantity)).collect();
    if claims.iter().any(|column| !column.values.is_empty()) {
        claims.retain(|column| column.is_chosen || !column.values.is_empty());
    }
    let mut known: Vec<Source> =
        claims.iter().filter_map(|column| Some(Source { column, role: column.meaning.role()? })).collect();
    let best_rank = known.iter().map(|source| source.role.rank).max();
    known.retain(|source| Some(source.role.rank) == best_rank);
    if quantity == HEIGHT && best_rank != Some(Rank::Chosen) {
        keep_likeliest_heights(&mut known);
    }
    let unclear = claims.iter().find_map(|column| match &column.meaning {
        Meaning::Unclear { words, .. } if !column.values.is_empty() => Some((*column, words)),
        _ => None,
    });
    match (&known[..], unclear) {
        ([], None) => Ok(None),
        ([only], None) => Ok(Some(*only)),
        ([only], Some(_)) if is_beyond_doubt(only.role) => Ok(Some(*only)),
        ([only], Some((other, _))) => Err(competition(&[only.column, other], quantity)),
        ([], Some((column, words))) => Err(doubt(column, words, quantity)),
        (several, _) => Err(competition(&several.iter().map(|source| source.column).collect::<Vec<_>>(), quantity)),
    }
}

/// Like [`choose`], for a column that qualifies another. One that is empty throughout says nothing.
pub fn choose_filled(columns: &[Column], quantity: Quantity) -> Result<Option<Source<'_>>, String> {
    Ok(choose(columns, quantity)?.filter(|source| !source.column.values.is_empty()))
}

/// Where a table has the same heights above several things, keeps those that need the least to be known.
fn keep_likeliest_heights(heights: &mut Vec<Source>) {
    let has = |heights: &[Source], detail| heights.iter().any(|source| source.role.detail == detail);
    let is_far_above = |detail| matches!(detail, Detail::Above(Datum::Sea | Datum::Ellipsoid) | Detail::FromReceiver);
    if has(heights, Detail::Above(Datum::TakeOff)) {
        heights.retain(|source| source.role.detail == Detail::Above(Datum::TakeOff));
    } else if has(heights, Detail::None) {
        // Beside a height above the terrain, a plain `altitude` may well be above sea level, so those two compete.
        heights.retain(|source| !is_far_above(source.role.detail));
    } else if has(heights, Detail::Above(Datum::Sea)) {
        heights.retain(|source| !matches!(source.role.detail, Detail::Above(Datum::Ellipsoid) | Detail::FromReceiver));
    }
}

/// Whether a column gives its quantity even if another's title is not understood. A plain `height` may be that of a
/// mast, with the height to fly beside it.
fn is_beyond_doubt(role: Role) -> bool {
    match role.rank {
        Rank::Chosen => true,
        Rank::Plain => role.quantity != HEIGHT || role.detail == Detail::Above(Datum::TakeOff),
        Rank::Weak | Rank::Letter => false,
    }
}

fn competition(columns: &[&Column], quantity: Quantity) -> String {
    let mut labels: Vec<String> = columns.iter().take(MAX_NAMED).map(|column| column.label()).collect();
    let last = labels.pop().unwrap_or_default();
    // The column keeps the unit and the datum of its title, so the plain word will do.
    let example = flag(columns[0], &plain_meaning(quantity));
    format!("the columns {} and {last} may each hold {quantity}. Say which to use, as in {example}", labels.join(", "))
}

/// The error for a column with `words` in its title that are not understood. It offers no flag that could be pasted
/// without a thought, since that would be the very guess.
fn doubt(column: &Column, words: &str, quantity: Quantity) -> String {
    let meanings = match quantity {
        Quantity::Degrees(Axis::Latitude) => "lat for decimal degrees with a sign, lat_south, lat_e7, lat_rad".into(),
        Quantity::Degrees(Axis::Longitude) => "lon for decimal degrees with a sign, lon_west, lon_e7, lon_rad".into(),
        Quantity::Hemisphere(_) => "ns for N and S, ew for E and W".into(),
        Quantity::Amount(Measure::Height) => {
            "a unit and a datum, as in height_m_relative, height_ft_amsl, height_m_agl".into()
        }
        Quantity::Amount(Measure::Speed) => "speed_mps, speed_kmh, speed_kt, speed_mph".into(),
        Quantity::Amount(Measure::Wait) => "wait_s, wait_ms, wait_min".into(),
        _ => plain_meaning(quantity),
    };
    let reason = if words.is_empty() { "has no title".into() } else { format!("`{words}` is not understood") };
    format!(
        "the column {} may hold {quantity}, but {reason}. Say what it holds with {}, where MEANING is {meanings} or \
         ignore",
        column.label(),
        flag(column, "MEANING")
    )
}

/// The shortest word for a quantity in `--columns`.
fn plain_meaning(quantity: Quantity) -> String {
    let short = |axis| if axis == Axis::Latitude { "lat" } else { "lon" };
    match quantity {
        Quantity::Degrees(axis) => short(axis).into(),
        Quantity::Minutes(axis) => format!("{}_min", short(axis)),
        Quantity::Seconds(axis) => format!("{}_sec", short(axis)),
        Quantity::Hemisphere(axis) => format!("{}_ref", short(axis)),
        Quantity::Shape => "wkt".into(),
        Quantity::Amount(measure) => measure.noun().into(),
        Quantity::Unit(measure) => format!("{}_unit", measure.noun()),
        Quantity::HeightMode => "height_mode".into(),
    }
}

/// The flag that gives a column a meaning. A title that a shell could misread is replaced by the column's number.
pub fn flag(column: &Column, meaning: &str) -> String {
    let is_plain = column.title.starts_with(|c: char| c.is_ascii_alphabetic())
        && column.title.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain {
        format!("--columns {}={meaning}", column.title)
    } else {
        format!("--columns {}={meaning}", column.index + 1)
    }
}
