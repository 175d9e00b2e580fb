//! Reads the main document of a KMZ archive. Only that and DJI's template are unpacked, in memory and up
//! to a limit.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, bail};
use zip::ZipArchive;

use super::contents::Mission;
use super::error::in_file;
use super::wpml::SeaLevel;
use super::{format, kml};
use crate::geometry::{Area, LatLon};
use crate::text::{self, BYTES_PER_MB, MAX_FILE_BYTES, excerpt};

/// A zip archive starts with a file's header or, if it is empty, with its closing record.
const ZIP_SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
/// Each file's entry in an archive's directory starts so.
const ENTRY_SIGNATURE: &[u8] = b"PK\x01\x02";
/// The most files in an archive. Its directory takes several times its size in memory.
const MAX_FILES: usize = 100_000;

/// A zip archive in memory.
type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The kinds of document in an archive, from the most likely to be the main one to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum DocumentKind {
    /// The document that a DJI aircraft flies.
    Wpml,
    /// The document that Google Earth opens.
    DocKml,
    TopLevelKml,
    KmlInFolder,
}

/// A KML or WPML file in an archive.
struct Document {
    kind: DocumentKind,
    /// The file's index in the archive.
    index: usize,
    /// The file's path, made safe to print.
    name: String,
}

impl Document {
    fn is_template(&self) -> bool {
        self.name.to_lowercase().ends_with("template.kml")
    }
}

pub fn is_archive(bytes: &[u8]) -> bool {
    ZIP_SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}

/// What a DJI template adds to the waylines beside it.
#[derive(Default)]
struct Template {
    sea_level: SeaLevel,
    /// The polygons and corridors of mapping flights.
    surveys: Vec<Area<LatLon>>,
}

pub fn parse(bytes: &[u8]) -> Result<Mission> {
    if bytes.windows(ENTRY_SIGNATURE.len()).filter(|window| *window == ENTRY_SIGNATURE).count() > MAX_FILES {
        bail!("the archive is over the limit of {MAX_FILES} files");
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context("the KMZ archive is damaged or cut short")?;
    let mut documents: Vec<Document> = (0..archive.len()).filter_map(|index| document(&archive, index)).collect();
    documents.sort_by_key(|document| document.kind);
    let [main, others @ ..] = &documents[..] else { bail!("the archive holds no KML or WPML file") };

    let template = match others.iter().find(|other| other.is_template()) {
        // The waylines are whole without their template, and say so if they lack its heights.
        Some(template) if main.kind == DocumentKind::Wpml => read_template(&mut archive, template).unwrap_or_default(),
        _ => Template::default(),
    };
    let text = text::decode_owned(unpack(&mut archive, main)?);
    let mission = format::parse_xml(&text, &template.sea_level);
    let mut mission = mission.map_err(|error| in_file(main.name.as_ref(), &error))?;
    mission.surveys.extend(template.surveys);
    for other in others.iter().filter(|other| !other.is_template()) {
        mission.warn(format!("{} is read, and {} beside it is not", main.name, other.name));
    }
    Ok(mission)
}

fn read_template(archive: &mut Archive, template: &Document) -> Result<Template> {
    let text = text::decode_owned(unpack(archive, template)?);
    let Mission { areas, mut surveys, .. } = kml::parse(&text)?;
    surveys.extend(areas.into_iter().filter(|area| !area.outline.is_empty()));
    Ok(Template { sea_level: SeaLevel::of_template(&text)?, surveys })
}

/// The archive's file at `index`, or `None` if it is no KML or WPML document.
fn document(archive: &Archive, index: usize) -> Option<Document> {
    let path = archive.name_for_index(index)?.ok()?.replace('\\', "/");
    Some(Document { kind: kind_of(&path)?, index, name: excerpt(&path) })
}

fn kind_of(path: &str) -> Option<DocumentKind> {
    let path = path.to_lowercase();
    match path.rsplit('/').next()? {
        // macOS adds such a file of metadata beside each real one.
        file if file.starts_with("._") => None,
        file if file.ends_with(".wpml") => Some(DocumentKind::Wpml),
        file if !file.ends_with(".kml") => None,
        _ if path == "doc.kml" => Some(DocumentKind::DocKml),
        _ if path.contains('/') => Some(DocumentKind::KmlInFolder),
        _ => Some(DocumentKind::TopLevelKml),
    }
}

fn unpack(archive: &mut Archive, Document { index, name, .. }: &Document) -> Result<Vec<u8>> {
    let context = || format!("cannot unpack {name}");
    let entry = archive.by_index(*index).with_context(context)?;
    if entry.size() <= MAX_FILE_BYTES {
        // The size that the archive declares may be false, so the reading is limited too.
        let mut unpacked = Vec::new();
        entry.take(MAX_FILE_BYTES + 1).read_to_end(&mut unpacked).with_context(context)?;
        if unpacked.len() as u64 <= MAX_FILE_BYTES {
            return Ok(unpacked);
        }
    }
    bail!("{name} unpacks to over the limit of {} MB", MAX_FILE_BYTES / BYTES_PER_MB)
}
