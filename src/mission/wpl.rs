//! `QGC WPL 110`, the list of items that Mission Planner and MAVProxy save.

use anyhow::{Result, bail};

use super::items::{self, Item, WAYPOINT};
use super::{Mission, OnLine, lines, number};
use crate::text::excerpt;

pub fn is_list(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| line.trim_start().starts_with("QGC WPL"))
}

pub fn parse(text: &str) -> Result<Mission> {
    let mut lines = lines(text);
    if let Some((at, header)) = lines.next().filter(|(_, line)| !matches!(fields(line).nth(2), Some("110" | "120"))) {
        bail!(OnLine(
            at,
            format!("`{}` is a version that skein does not know: save it as QGC WPL 110", excerpt(header))
        ));
    }
    let all: Vec<Item> =
        lines.map(|(at, line)| item(line).map_err(|cause| OnLine(at, cause))).collect::<Result<_, _>>()?;
    let (mut mission, mut home_m, mut items) = (Mission::default(), None, &all[..]);
    // ArduCopter overwrites item 0 with home, whatever it holds.
    if let [home @ Item { number: 0, .. }, rest @ ..] = items
        && !home.is_fence_or_rally()
    {
        (home_m, items) = (Some(home.params[6]).filter(|home_m| home.frame == 0 && *home_m != 0.0), rest);
        if !matches!((home.command, home.frame), (0, _) | (WAYPOINT, 0)) {
            mission.warn("item 0 does not look like a home position, but is taken for one, as ArduCopter would");
        }
    }
    items::run(items, home_m, &mut mission)?;
    Ok(mission)
}

/// Apart by white space or, where there is too little of that, by commas or semicolons.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    let line = line.split('#').next().unwrap_or_default();
    let by_comma = !line.contains(';') && line.split_whitespace().nth(10).is_none();
    let words = line.split(move |c: char| c.is_whitespace() || c == ';' || (by_comma && c == ','));
    words.map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty())
}

fn item(line: &str) -> Result<Item, String> {
    let value = |(column, word): (usize, &str)| {
        let value = if word.eq_ignore_ascii_case("nan") { Some(0.0) } else { number(word) };
        let is_sound =
            |value: &f64| column > 3 || (value.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(value));
        value.filter(is_sound).ok_or_else(|| format!("column {} cannot be `{}`", column + 1, excerpt(word)))
    };
    match fields(line).take(13).enumerate().map(value).collect::<Result<Vec<f64>, _>>()?[..] {
        [number, _, frame, command, a, b, c, d, lat, lon, height_m, _] => Ok(Item {
            number: number as u32,
            frame: frame as u16,
            command: command as u16,
            params: [a, b, c, d, lat, lon, height_m],
        }),
        _ => Err(format!("an item has 12 columns, and `{}` has not", excerpt(line))),
    }
}
