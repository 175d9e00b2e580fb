//! The document inside a KMZ archive. It is unpacked in memory, and nothing else in the archive is.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, bail};
use zip::ZipArchive;

use super::Mission;
use crate::text::{self, MAX_FILE_BYTES, excerpt};

pub fn is_archive(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

pub fn parse(bytes: &[u8]) -> Result<Mission> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context("the KMZ archive is damaged or cut short")?;
    let name = |index| Some(archive.name_for_index(index)?.ok()?.replace('\\', "/"));
    let mut documents: Vec<_> =
        (0..archive.len()).filter_map(|index| Some((rank(&name(index)?)?, index, excerpt(&name(index)?)))).collect();
    documents.sort();
    let Some((_, index, name)) = documents.first() else { bail!("the archive holds no KML or WPML file") };

    let cannot = || format!("cannot unpack {name}");
    let entry = archive.by_index(*index).with_context(cannot)?;
    let mut unpacked = Vec::new();
    // The size that it declares may be a lie.
    if entry.size() > MAX_FILE_BYTES
        || entry.take(MAX_FILE_BYTES + 1).read_to_end(&mut unpacked).with_context(cannot)? as u64 > MAX_FILE_BYTES
    {
        bail!("{name} unpacks to over the limit of {} MB", MAX_FILE_BYTES / 1_000_000);
    }
    let mut mission =
        Mission::parse(&text::decode(&unpacked)).map_err(|error| super::in_file(name.as_ref(), &error))?;
    // A DJI template is the same mission again.
    for (.., other) in documents[1..].iter().filter(|(.., other)| !other.ends_with("template.kml")) {
        mission.warn(format!("{name} is read, and {other} beside it is not"));
    }
    Ok(mission)
}

/// The lowest is the main document: what a DJI aircraft flies, or else what Google Earth opens.
fn rank(name: &str) -> Option<u8> {
    let name = name.to_lowercase();
    match name.rsplit('/').next()? {
        // macOS adds one beside each file.
        file if file.starts_with("._") => None,
        file if file.ends_with(".wpml") => Some(0),
        _ if name == "doc.kml" => Some(1),
        file if file.ends_with(".kml") => Some(2 + u8::from(name.contains('/'))),
        _ => None,
    }
}
