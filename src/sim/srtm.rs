//! Reads one SRTM tile, as a `.hgt` file or a zip archive of one: a square of elevations over one degree.

use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use crate::geometry::LatLon;
use crate::text::{self, MAX_FILE_BYTES};

/// What a post holds where the elevation is unknown.
const VOID: i16 = i16::MIN;

#[derive(Debug)]
pub struct Tile {
    south_west: LatLon,
    /// The posts along one edge.
    side: usize,
    /// Metres above sea level, in rows from north to south.
    posts: Vec<i16>,
}

impl Tile {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = text::read_bytes(path, MAX_FILE_BYTES)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let tile = if bytes.starts_with(b"PK\x03\x04") { Self::unpack(&bytes) } else { Self::parse(&name, &bytes) };
        tile.with_context(|| path.display().to_string())
    }

    fn unpack(bytes: &[u8]) -> Result<Self> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).context("the archive is damaged or cut short")?;
        let tile_name = |index: usize| {
            let name = archive.name_for_index(index)?.ok()?.rsplit(['/', '\\']).next()?.to_ascii_uppercase();
            (name.ends_with(".HGT") && !name.starts_with("._")).then_some((index, name))
        };
        let (index, name) = (0..archive.len()).find_map(tile_name).context("the archive holds no .hgt file")?;
        let mut unpacked = Vec::new();
        archive.by_index(index)?.take(MAX_FILE_BYTES).read_to_end(&mut unpacked).context("cannot unpack it")?;
        Self::parse(&name, &unpacked)
    }

    fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let south_west = corner_of(name).context("an SRTM tile is named for its south-west corner, as N47E008.hgt")?;
        let side = (bytes.len() / 2).isqrt();
        ensure!(side > 1 && 2 * side * side == bytes.len(), "its {} bytes are no square of elevations", bytes.len());
        let posts = bytes.as_chunks().0.iter().map(|post| i16::from_be_bytes(*post)).collect();
        Ok(Self { south_west, side, posts })
    }

    /// The elevation between the posts, or `None` off the tile or beside a void.
    pub fn elevation_m(&self, place: LatLon) -> Option<f64> {
        let (row, down) = self.cell(self.south_west.lat + 1.0 - place.lat)?;
        let (column, across) = self.cell(place.lon - self.south_west.lon)?;
        let post_m = |index: usize| (self.posts[index] != VOID).then(|| f64::from(self.posts[index]));
        let along_m = |west: usize| Some(post_m(west)? * (1.0 - across) + post_m(west + 1)? * across);
        let north_west = row * self.side + column;
        Some(along_m(north_west)? * (1.0 - down) + along_m(north_west + self.side)? * down)
    }

    /// The post before a point that is `degrees` from the tile's edge, and the point's share of the way to the next.
    fn cell(&self, degrees: f64) -> Option<(usize, f64)> {
        let posts = degrees * (self.side - 1) as f64;
        let before = (posts as usize).min(self.side - 2);
        (0.0..=1.0).contains(&degrees).then_some((before, posts - before as f64))
    }
}

fn corner_of(name: &str) -> Option<LatLon> {
    let degrees = |text: &str, [positive, negative]: [char; 2]| match text.strip_prefix(positive) {
        Some(digits) => digits.parse::<u8>().ok().map(f64::from),
        None => Some(-f64::from(text.strip_prefix(negative)?.parse::<u8>().ok()?)),
    };
    let name = name.to_ascii_uppercase();
    Some(LatLon { lat: degrees(name.get(..3)?, ['N', 'S'])?, lon: degrees(name.get(3..7)?, ['E', 'W'])? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elevations_are_bilinear_between_posts_and_unknown_beside_a_void() {
        let bytes = [0i16, 100, 200, 40, 140, 240, 0, 0, VOID].map(i16::to_be_bytes).concat();
        let tile = Tile::parse("s36w002.hgt", &bytes).unwrap();
        let at = |lat, lon| tile.elevation_m(LatLon { lat, lon });
        assert_eq!([at(-35.0, -2.0), at(-35.0, -1.0), at(-35.25, -1.875)], [Some(0.0), Some(200.0), Some(45.0)]);
        assert_eq!([at(-35.9, -1.1), at(-34.9, -1.5)], [None, None]);

        assert!(Tile::parse("hills.hgt", &bytes).unwrap_err().to_string().contains("named for"));
        assert!(Tile::parse("N47E008.hgt", &bytes[1..]).unwrap_err().to_string().contains("17 bytes"));
    }
}
