//! The images on a camera's card, and which of them is which photo.
//!
//! A camera's clock may be out by any amount, but it shows the same pauses between photos as the autopilot's.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};

/// How many folders deep images are looked for.
const MAX_DEPTH: usize = 3;
/// Cameras and cards keep times to a second or two.
const TOLERANCE_S: f64 = 2.5;
/// A sortie's first photo comes at least this long after the one before it.
const PAUSE_S: f64 = 30.0;

pub struct Image {
    pub path: PathBuf,
    /// When it was taken by the camera's clock, if it says.
    pub taken_s: Option<f64>,
    written_s: f64,
}

/// The JPEG images in a folder, in the order in which they were taken.
pub fn read(folder: &Path) -> Result<Vec<Image>> {
    let mut paths = Vec::new();
    find(folder, MAX_DEPTH, &mut paths).with_context(|| format!("cannot read {}", folder.display()))?;
    ensure!(!paths.is_empty(), "{} holds no JPEG image", folder.display());
    // A longer name has a larger number.
    paths.sort_by_key(|path| (path.with_file_name(""), path.as_os_str().len(), path.clone()));
    let image = |path: PathBuf| {
        let file = File::open(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let metadata = file.metadata()?;
        ensure!(metadata.len() > 0, "{} is empty", path.display());
        let written_s = metadata.modified()?.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        Ok(Image { path, taken_s: taken_s(file), written_s })
    };
    let mut images = paths.into_iter().map(image).collect::<Result<Vec<Image>>>()?;
    if images.iter().all(|image| image.taken_s.is_some()) {
        images.sort_by_key(|image| image.taken_s.unwrap_or_default() as i64);
    } else if images.windows(2).any(|pair| pair[1].written_s < pair[0].written_s - PAUSE_S) {
        // The camera's numbers have started again.
        images.sort_by_key(|image| image.written_s as i64);
    }
    Ok(images)
}

/// Hidden files are left out, since macOS puts one beside each image on a card.
fn find(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().to_lowercase());
        if name.starts_with('.') {
            continue;
        }
        if path.is_dir() && depth > 0 {
            find(&path, depth - 1, found)?;
        } else if path.is_file() && (name.ends_with(".jpg") || name.ends_with(".jpeg")) {
            found.push(path);
        }
    }
    Ok(())
}

fn taken_s(file: File) -> Option<f64> {
    let exif = exif::Reader::new().read_from_container(&mut BufReader::new(file)).ok()?;
    let exif::Value::Ascii(texts) = &exif.get_field(exif::Tag::DateTimeOriginal, exif::In::PRIMARY)?.value else {
        return None;
    };
    let exif::DateTime { year, month, day, hour, minute, second, .. } =
        exif::DateTime::from_ascii(texts.first()?).ok()?;
    let time =
        humantime::parse_rfc3339(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z")).ok()?;
    Some(time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs_f64())
}

/// The image of each photo, by the times of both. `None` unless they fit in exactly one way.
///
/// The photos that are recorded of a sortie are its first ones, so images may be left over only before a pause.
pub fn match_by_time(photos_s: &[f64], images_s: &[f64]) -> Option<Vec<usize>> {
    let follows_pause =
        |times_s: &[f64], index: usize, pause_s: f64| index == 0 || times_s[index] - times_s[index - 1] > pause_s;
    let starts: Vec<usize> =
        (0..images_s.len()).filter(|index| follows_pause(images_s, *index, PAUSE_S - TOLERANCE_S)).collect();
    let fit = |first: &usize| {
        let (mut matched, mut offset_s): (Vec<usize>, f64) = (Vec::new(), images_s[*first] - photos_s.first()?);
        for (index, photo_s) in photos_s.iter().enumerate() {
            let is_near = |image: &usize| {
                images_s.get(*image).is_some_and(|image_s| (image_s - photo_s - offset_s).abs() <= TOLERANCE_S)
            };
            let image = if follows_pause(photos_s, index, PAUSE_S) {
                let image = starts.iter().copied().find(is_near)?;
                // The camera's clock drifts from one sortie to the next.
                offset_s = images_s[image] - photo_s;
                image
            } else {
                Some(matched.last()? + 1).filter(is_near)?
            };
            matched.push(image);
        }
        Some(matched)
    };
    let mut fits = starts.iter().filter_map(fit);
    fits.next().filter(|_| fits.next().is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn test_shots_and_unrecorded_images_are_left_out_and_a_missing_one_is_not_guessed_at() {
        let photos_s = [0.2, 4.1, 8.3, 600.4, 604.2, 615.0];
        let images_s = [1000.0, 1300.0, 1304.0, 1308.0, 1312.0, 1316.0, 1900.0, 1904.0, 1915.0];
        assert_eq!(match_by_time(&photos_s, &images_s), Some(vec![1, 2, 3, 6, 7, 8]));
        assert_eq!(match_by_time(&photos_s, &[&images_s[..7], &images_s[8..]].concat()), None);
        assert_eq!(match_by_time(&photos_s[..2], &images_s), None);
    }

    #[test]
    fn images_are_in_the_order_of_their_own_times_or_else_of_their_numbers() {
        let folder = tempfile::tempdir().unwrap();
        let names = || -> Vec<_> {
            read(folder.path()).unwrap().iter().map(|image| image.path.file_name().unwrap().to_owned()).collect()
        };
        for name in ["i10.jpg", "i9.jpg"] {
            std::fs::write(folder.path().join(name), "image").unwrap();
        }
        assert_eq!(names(), ["i9.jpg", "i10.jpg"]);
        for (name, time) in [("i10.jpg", "2026:05:31 23:59:59"), ("i9.jpg", "2026:06:01 00:00:01")] {
            let value = exif::Value::Ascii(vec![time.into()]);
            let field = exif::Field { tag: exif::Tag::DateTimeOriginal, ifd_num: exif::In::PRIMARY, value };
            let mut writer = exif::experimental::Writer::new();
            writer.push_field(&field);
            writer.write(&mut File::create(folder.path().join(name)).unwrap(), true).unwrap();
        }
        assert_eq!(names(), ["i10.jpg", "i9.jpg"]);
    }
}
