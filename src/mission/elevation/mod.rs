//! Reads elevation data: SRTM tiles and GeoTIFFs, as files, zip archives or folders of them.
//!
//! Only the part near a flight is kept, so the files may be of any size.

mod geotiff;
mod srtm;
#[cfg(test)]
mod tests;
mod window;

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use zip::ZipArchive;

pub use self::window::Window;
use crate::geometry::{Elevations, Raster};
use crate::text::{BYTES_PER_MB, excerpt};

/// The most that a tile, or a file in an archive, may hold. A GeoTIFF that is not zipped may be larger.
const MAX_UNPACKED_BYTES: u64 = 500 * BYTES_PER_MB;
const ZIP_MARK: [u8; 4] = *b"PK\x03\x04";
const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];
/// Of both byte orders, each as TIFF and as BigTIFF.
const TIFF_MARKS: [[u8; 4]; 4] = [*b"II*\0", *b"MM\0*", *b"II+\0", *b"MM\0+"];
const RASTER_ENDINGS: [&str; 3] = [".hgt", ".tif", ".tiff"];

/// The elevations within `window`, from all of these files and folders.
pub fn read_elevations(paths: &[PathBuf], window: Window) -> Result<Elevations> {
    let mut rasters = Vec::new();
    for path in paths {
        for file in files_at(path)? {
            rasters.extend(read_file(&file, window).with_context(|| file.display().to_string())?);
        }
    }
    Ok(Elevations::new(rasters))
}

/// The file itself, or the elevation files in a folder.
fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in std::fs::read_dir(path).with_context(|| format!("cannot read {}", path.display()))? {
        let file = entry?.path();
        let name = name_of(&file);
        if is_raster_name(&name) || (name.ends_with(".zip") && srtm::is_tile_name(&name)) {
            files.push(file);
        }
    }
    ensure!(!files.is_empty(), "{} holds no .hgt or .tif file, and no zipped SRTM tile", path.display());
    files.sort();
    Ok(files)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// macOS leaves a file whose name starts with `._` beside each one that it copies.
fn is_raster_name(name: &str) -> bool {
    RASTER_ENDINGS.iter().any(|ending| name.ends_with(ending)) && !name.starts_with("._")
}

fn read_file(path: &Path, window: Window) -> Result<Vec<Raster>> {
    ensure!(std::fs::metadata(path).context("cannot read it")?.is_file(), "it is no ordinary file");
    let mut file = BufReader::new(File::open(path).context("cannot read it")?);
    if mark_of(&mut file)? == ZIP_MARK {
        return read_archive(file, window);
    }
    Ok(read_raster(&name_of(path), file, window)?.into_iter().collect())
}

fn read_archive(file: impl Read + Seek, window: Window) -> Result<Vec<Raster>> {
    let mut archive = ZipArchive::new(file).context("the archive is damaged or cut short")?;
    let name_at = |index: usize| {
        let name = archive.name_for_index(index)?.ok()?.rsplit(['/', '\\']).next()?.to_lowercase();
        is_raster_name(&name).then_some((index, name))
    };
    let members: Vec<(usize, String)> = (0..archive.len()).filter_map(name_at).collect();
    ensure!(!members.is_empty(), "the archive holds no .hgt or .tif file");
    let mut rasters = Vec::new();
    for (index, name) in members {
        if name.ends_with(".hgt") && srtm::lies_outside(&name, window) {
            continue;
        }
        let bytes = read_all(archive.by_index(index)?).with_context(|| format!("cannot unpack {}", excerpt(&name)))?;
        rasters.extend(read_raster(&name, Cursor::new(bytes), window).with_context(|| excerpt(&name))?);
    }
    Ok(rasters)
}

/// `None` if the file has nothing within the window.
fn read_raster(name: &str, mut file: impl Read + Seek, window: Window) -> Result<Option<Raster>> {
    let mark = mark_of(&mut file)?;
    if TIFF_MARKS.contains(&mark) {
        return geotiff::read(file, window);
    }
    if mark.starts_with(&GZIP_MARK) && name.ends_with(".gz") {
        bail!("it is packed with gzip: unpack it first");
    }
    if !srtm::is_tile_name(name) {
        bail!("it is no GeoTIFF, and an SRTM tile must be named for its south-west corner, as N47E008.hgt");
    }
    if srtm::lies_outside(name, window) {
        return Ok(None);
    }
    srtm::parse(name, &read_all(file)?, window)
}

/// The first bytes of a file, which is then read from its start again.
fn mark_of(file: &mut (impl Read + Seek)) -> Result<[u8; 4]> {
    let mut mark = [0; 4];
    file.read_exact(&mut mark).context("it is empty or cut short")?;
    file.rewind()?;
    Ok(mark)
}

fn read_all(file: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(MAX_UNPACKED_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_UNPACKED_BYTES, "it is over {} MB", MAX_UNPACKED_BYTES / BYTES_PER_MB);
    Ok(bytes)
}
