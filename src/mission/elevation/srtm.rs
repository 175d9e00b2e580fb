//! Reads an SRTM tile: a square of elevations over one degree, in a file that is named for its south-west corner.

use anyhow::{Context, Result, ensure};

use super::window::{Cutting, Window};
use crate::geometry::{DVec2, Posts, Projection, Raster};

/// The posts along the edge of a tile of three seconds of arc, and of one.
const SIDES: [usize; 2] = [1201, 3601];
/// The steps along the edge of a tile of half a second of arc.
const FINEST_STEPS: usize = 7200;

/// `name` is in lower case, as in all of this file.
pub fn is_tile_name(name: &str) -> bool {
    posts_of(name, SIDES[0]).is_some()
}

/// Whether the name shows that the tile has nothing within the window.
pub fn lies_outside(name: &str, window: Window) -> bool {
    posts_of(name, SIDES[0]).is_some_and(|posts| window.overlap(&posts).is_none())
}

/// `None` if the tile has nothing within the window.
pub fn parse(name: &str, bytes: &[u8], window: Window) -> Result<Option<Raster>> {
    let side = (bytes.len() / 2).isqrt();
    // A file that is cut short may be square by chance, but its posts are then no round number of seconds apart.
    let is_square = side > 1 && 2 * side * side == bytes.len() && FINEST_STEPS.is_multiple_of(side - 1);
    let [small, large] = SIDES.map(|side| 2 * side * side);
    ensure!(is_square, "it has {} bytes, and an SRTM tile has {small} or {large}: it may be cut short", bytes.len());
    let posts = posts_of(name, side).context("its name gives no corner")?;
    let Some(mut cutting) = Cutting::new(posts, window) else { return Ok(None) };
    let values = bytes.as_chunks().0;
    for row in cutting.rows.clone() {
        for column in cutting.columns.clone() {
            cutting.add(column, row, i16::from_be_bytes(values[row * side + column]).into());
        }
    }
    Ok(Some(cutting.raster))
}

/// The corner may stand anywhere in the name, as in `NASADEM_HGT_s36e149.zip`.
fn posts_of(name: &str, side: usize) -> Option<Posts> {
    let degrees = |text: &str, [positive, negative]: [char; 2]| match text.strip_prefix(positive) {
        Some(digits) => digits.parse::<u8>().ok().map(f64::from),
        None => Some(-f64::from(text.strip_prefix(negative)?.parse::<u8>().ok()?)),
    };
    let corner_at = |start: usize| {
        let south = degrees(name.get(start..start + 3)?, ['n', 's'])?;
        Some(DVec2::new(degrees(name.get(start + 3..start + 7)?, ['e', 'w'])?, south))
    };
    let first = (0..name.len()).find_map(corner_at)? + DVec2::Y;
    let step = DVec2::new(1.0, -1.0) / (side - 1) as f64;
    Some(Posts { projection: Projection::Degrees, first, step, columns: side, rows: side })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Elevations, LatLon};

    #[test]
    fn a_tile_runs_from_north_to_south_and_has_voids() {
        let bytes = [0i16, 100, 200, 40, 140, 240, 0, 0, i16::MIN].map(i16::to_be_bytes).concat();
        let window = Window::around(LatLon { lat: -35.5, lon: -1.5 }, [].into_iter(), 60_000.0);
        let tile = Elevations::new(vec![parse("copy of s36w002.hgt", &bytes, window).unwrap().unwrap()]);
        let at = |lat, lon| tile.elevation_m(LatLon { lat, lon }).ok();
        assert_eq!([at(-35.0, -1.0), at(-35.25, -1.875), at(-35.9, -1.1)], [Some(200.0), Some(45.0), None]);

        assert!(lies_outside("n47e008.hgt", window) && !lies_outside("s36w002.hgt", window));
        assert!(!is_tile_name("hills.hgt"));
        assert!(parse("s36w002.hgt", &bytes[1..], window).err().unwrap().to_string().contains("17 bytes"));
    }
}
