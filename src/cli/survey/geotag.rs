//! `skein geotag`: gathers the cameras' images under the names that a survey's geotags give them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::coverage_file;
use super::folder::{self, Folder};
use crate::cli::options;
use crate::text::{counted, quoted};
use crate::vehicle::VehicleId;

/// Copy a vehicle's images into a survey's folder, which is then a project for OpenDroneMap
///
/// The images are matched to the vehicle's photos in the order of their paths, so there must be as many of each.
#[derive(clap::Args)]
#[command(after_help = "Example: skein geotag survey --vehicle 2 /media/card/DCIM")]
pub struct Args {
    /// The survey's folder
    survey: PathBuf,
    /// The vehicle that carried the camera
    #[arg(long, value_name = "ID", value_parser = options::vehicle_id)]
    vehicle: VehicleId,
    /// A folder with that camera's JPEG images, in any folders below it
    images: PathBuf,
    /// Leave out this many images at the start, such as test shots
    #[arg(long, value_name = "N", default_value = "0")]
    skip: usize,
}

/// How many folders deep images are looked for.
const MAX_DEPTH: usize = 3;

pub fn run(args: &Args) -> Result<()> {
    let survey = Folder::named(&args.survey);
    let progress = coverage_file::read(&survey.coverage())?.survey.progress()?;
    let photos = folder::named(&progress.photos);
    let names: Vec<&String> =
        photos.iter().filter(|(_, record)| record.vehicle == args.vehicle).map(|(name, _)| name).collect();
    ensure!(!names.is_empty(), "vehicle {} took no photo in this survey", args.vehicle);
    let mut images = Vec::new();
    find_images(&args.images, MAX_DEPTH, &mut images)
        .with_context(|| format!("cannot read {}", args.images.display()))?;
    images.sort();
    let images = images.get(args.skip..).unwrap_or_default();
    if images.len() != names.len() {
        bail!(
            "vehicle {} took {}, and there are {}, so they cannot be matched. Move away those that are not of this survey, or give --skip",
            args.vehicle,
            counted(names.len(), "photo"),
            counted(images.len(), "image")
        );
    }
    let target = survey.0.join("images");
    std::fs::create_dir_all(&target).with_context(|| format!("cannot make {}", target.display()))?;
    ensure!(
        !images[0].canonicalize()?.starts_with(target.canonicalize()?),
        "those images are in the survey's folder already"
    );
    for (image, name) in images.iter().zip(&names) {
        std::fs::copy(image, target.join(name))
            .with_context(|| format!("cannot copy {} to {}", image.display(), target.display()))?;
    }
    say!(
        "Copied {} to {}. Their geotags are in {}",
        counted(names.len(), "image"),
        quoted(&target),
        quoted(&survey.0.join(folder::GEOTAGS))
    );
    Ok(())
}

/// Hidden files are left out, since macOS puts one beside each image on a card.
fn find_images(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().to_lowercase());
        if name.starts_with('.') {
            continue;
        }
        if path.is_dir() && depth > 0 {
            find_images(&path, depth - 1, found)?;
        } else if name.ends_with(".jpg") || name.ends_with(".jpeg") {
            found.push(path);
        }
    }
    Ok(())
}
