//! Reads the main document of a KMZ archive. Only that document is unpacked, in memory and up to a limit.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, bail};
use zip::ZipArchive;

use super::contents::Mission;
use super::error::in_file;
use crate::text::{self, BYTES_PER_MB, MAX_FILE_BYTES, excerpt};

/// A zip archive starts with a file's header or, if it is empty, with its closing record.
const ZIP_SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];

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

pub fn is_archive(bytes: &[u8]) -> bool {
    ZIP_SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}

pub fn parse(bytes: &[u8]) -> Result<Mission> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context("the KMZ archive is damaged or cut short")?;
    let mut documents: Vec<Document> = (0..archive.len()).filter_map(|index| document(&archive, index)).collect();
    documents.sort_by_key(|document| document.kind);
    let [main, others @ ..] = &documents[..] else { bail!("the archive holds no KML or WPML file") };

    let text = text::decode(&unpack(&mut archive, main)?);
    let mut mission = Mission::parse(&text).map_err(|error| in_file(main.name.as_ref(), &error))?;
    // A DJI template is the same mission again.
    for other in others.iter().filter(|other| !other.name.ends_with("template.kml")) {
        mission.warn(format!("{} is read, and {} beside it is not", main.name, other.name));
    }
    Ok(mission)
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
