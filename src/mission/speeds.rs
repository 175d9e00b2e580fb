//! MUSCOP's speeds file: the top speed of each vehicle, one to a line.

use std::path::Path;

use anyhow::{Result, bail};

use super::{OnLine, in_file, lines, number};
use crate::text::{self, excerpt};

/// Each is held against `check`.
pub fn read(path: &Path, check: fn(f64) -> Result<f64, String>) -> Result<Vec<f64>> {
    let speed = |(at, line): (usize, &str)| {
        let word = line.split('#').next().unwrap_or_default().trim().trim_end_matches([';', ',']).trim_matches('"');
        let speed = number(word).ok_or_else(|| format!("`{}` is not a speed: give one number a line", excerpt(line)));
        speed.and_then(check).map_err(|cause| in_file(path, &OnLine(at, cause).into()))
    };
    let speeds: Vec<f64> = lines(&text::read(path)?).map(speed).collect::<Result<_>>()?;
    if speeds.is_empty() {
        bail!("{} holds no speed", path.display());
    }
    Ok(speeds)
}
