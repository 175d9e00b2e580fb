//! `skein geotag`: gathers the cameras' images under the names that a survey's geotags give them.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use super::coverage_file;
use super::folder::{self, Folder};
use super::images;
use crate::cli::options;
use crate::text::{counted, quoted};
use crate::vehicle::VehicleId;

/// Copy a vehicle's images into a survey's folder, which is then a project for OpenDroneMap
///
/// The images are matched to the vehicle's photos by the pauses between them. If they do not say when they were
/// taken, they are matched in order, and there must be as many of each.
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

pub fn run(args: &Args) -> Result<()> {
    let survey = Folder::named(&args.survey);
    let progress = coverage_file::read(&survey.coverage())?.survey.progress()?;
    let mut photos = folder::named(&progress.photos);
    photos.retain(|(_, record)| record.vehicle == args.vehicle);
    ensure!(!photos.is_empty(), "vehicle {} took no photo in this survey", args.vehicle);
    let all = images::read(&args.images)?;
    let images =
        all.get(args.skip..).with_context(|| format!("--skip is more than the {}", counted(all.len(), "image")))?;
    let photos_s: Option<Vec<f64>> =
        photos.iter().map(|(_, record)| Some(record.photo.utc?.since_1970().as_secs_f64())).collect();
    let images_s: Option<Vec<f64>> = images.iter().map(|image| image.taken_s).collect();
    let counts = format!(
        "vehicle {} has {}, and there are {}",
        args.vehicle,
        counted(photos.len(), "photo"),
        counted(images.len(), "image")
    );
    let matched: Vec<usize> = match photos_s.zip(images_s) {
        Some((photos_s, images_s)) => images::match_by_time(&photos_s, &images_s).with_context(|| {
            format!("{counts}, whose times cannot be matched. Is it this vehicle's card? --skip leaves out test shots")
        })?,
        None if images.len() == photos.len() => (0..photos.len()).collect(),
        None => {
            bail!("{counts}, which have no times, so they cannot be matched. Move away those that photos.csv lacks")
        }
    };
    let target = survey.0.join("images");
    std::fs::create_dir_all(&target).with_context(|| format!("cannot make {}", target.display()))?;
    let copies: Vec<(&PathBuf, PathBuf)> =
        matched.iter().zip(&photos).map(|(index, (name, _))| (&images[*index].path, target.join(name))).collect();
    if let Some((_, copy)) = copies.iter().find(|(_, copy)| copy.exists()) {
        bail!("{} is there already. To copy again, move this vehicle's images out of that folder", copy.display());
    }
    for (image, copy) in &copies {
        std::fs::copy(image, copy).with_context(|| format!("cannot copy {} to {}", image.display(), copy.display()))?;
    }
    let geotags = survey.0.join(folder::GEOTAGS);
    say!(
        "Copied {} of {} to {}. Their geotags are in {}",
        copies.len(),
        counted(all.len(), "image"),
        quoted(&target),
        quoted(&geotags)
    );
    Ok(())
}
