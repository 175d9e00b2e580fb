//! Walks through the elements of a KML, WPML or GPX document, and parses the coordinates of the first two.
//!
//! Prefixes and namespaces are ignored, since files often get them wrong. No link or entity is ever followed.

use std::borrow::Cow;

use anyhow::{Result, bail};
use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::error::LineError;
use super::fields::{MAX_DEPTH, number, place};
use super::route::{Heights, Waypoint};
use crate::text::{excerpt, line_of};

/// The elements that a document may start with.
const ROOT_ELEMENTS: [&str; 5] = ["kml", "Document", "Folder", "Placemark", "gpx"];
/// The most numbers in a coordinate tuple: longitude, latitude and height.
const TUPLE_NUMBERS: usize = 3;

/// The reader of one XML format. `ancestors` names the elements around the one called `name`, the outermost first.
pub trait XmlVisitor {
    /// Handles the start of an element. Its `tag` holds its attributes.
    fn start(&mut self, ancestors: &[String], name: &str, tag: &BytesStart) -> Result<(), String>;
    /// Handles the end of an element, and its text. An error's line counts from 0, within `text`.
    fn end(&mut self, ancestors: &[String], name: &str, text: &str) -> Result<(), LineError>;
}

/// Whether the document's first element has this name.
pub fn has_root(source: &str, name: &str) -> bool {
    let mut reader = Reader::from_str(source);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => return tag.local_name().as_ref() == name,
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// Shows each element of `source` to the visitor. Every error has its line in `source`.
pub fn walk(source: &str, visitor: &mut impl XmlVisitor) -> Result<()> {
    let mut reader = Reader::from_str(source);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut ancestors: Vec<String> = Vec::new();
    // These hold the text since the last tag, and the offset in `source` of the end of the last start tag.
    let mut text = Cow::Borrowed("");
    let mut text_offset = 0;
    loop {
        let event = reader.read_event().map_err(|error| {
            error_at(source, reader.error_position(), format!("broken XML: {}", excerpt(&error.to_string())))
        })?;
        let offset = reader.buffer_position();
        match event {
            Event::Start(tag) => {
                let name = tag.local_name();
                let name: &str = name.as_ref();
                check_start(&ancestors, name).map_err(|cause| error_at(source, offset, cause))?;
                visitor.start(&ancestors, name, &tag).map_err(|cause| error_at(source, offset, cause))?;
                ancestors.push(name.into());
                text = Cow::Borrowed("");
                text_offset = offset as usize;
            }
            Event::End(_) => {
                let name = ancestors.pop().unwrap_or_default();
                if let Err(error) = visitor.end(&ancestors, &name, &text) {
                    bail!(LineError::new(line_of(source, text_offset) + error.line, error.cause));
                }
                text = Cow::Borrowed("");
            }
            Event::Text(more) => append(&mut text, more.xml10_content()),
            Event::CData(more) => append(&mut text, more.xml10_content()),
            // A comment's line ends are kept, so that an error after it still has the right line.
            Event::Comment(comment) => text.to_mut().extend(comment.xml10_content().matches('\n')),
            Event::GeneralRef(entity) => match entity.resolve_char_ref() {
                Ok(Some(character)) => text.to_mut().push(character),
                _ => text.to_mut().push_str(resolve_predefined_entity(&entity.xml10_content()).unwrap_or("\u{fffd}")),
            },
            Event::Eof => {
                let Some(name) = ancestors.last() else { return Ok(()) };
                bail!(error_at(source, offset, format!("the file is cut short inside <{}>", excerpt(name))));
            }
            _ => {}
        }
    }
}

/// Adds to an element's text. Text that comes in one piece is not copied, since it may be most of the file.
fn append<'a>(text: &mut Cow<'a, str>, more: Cow<'a, str>) {
    if text.is_empty() {
        *text = more;
    } else {
        text.to_mut().push_str(&more);
    }
}

fn error_at(source: &str, offset: u64, cause: String) -> LineError {
    LineError::new(line_of(source, offset as usize), cause)
}

/// Refuses a root element of another format, and an element that is nested too deep.
fn check_start(ancestors: &[String], name: &str) -> Result<(), String> {
    if ancestors.is_empty() && !ROOT_ELEMENTS.contains(&name) {
        return Err(format!("this is not KML or GPX: it starts with <{}>", excerpt(name)));
    }
    if ancestors.len() >= MAX_DEPTH {
        return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
    }
    Ok(())
}

/// The name of the innermost ancestor, which is empty for the root element.
pub fn parent(ancestors: &[String]) -> &str {
    ancestors.last().map_or("", String::as_str)
}

/// Whether any ancestor has this name.
pub fn is_inside(ancestors: &[String], name: &str) -> bool {
    ancestors.iter().any(|ancestor| ancestor == name)
}

/// Parses tuples of `longitude,latitude[,height]`. White space separates them, and may also surround a comma.
pub fn coordinates(text: &str) -> impl Iterator<Item = Result<Waypoint, LineError>> {
    let lines = text.lines().enumerate();
    let mut words = lines.flat_map(|(line, words)| words.split_whitespace().map(move |word| (line, word))).peekable();
    std::iter::from_fn(move || {
        let (line, first_word) = words.next()?;
        let mut tuple = first_word.to_owned();
        while let Some((_, word)) = words.next_if(|(_, word)| continues_tuple(&tuple, word)) {
            tuple.push_str(word);
        }
        Some(point(&tuple).map_err(|cause| LineError::new(line, cause)))
    })
}

/// Whether the next word belongs to `tuple`. A comma after a tuple's third number is only a trailing one.
fn continues_tuple(tuple: &str, word: &str) -> bool {
    word.starts_with(',') || (tuple.ends_with(',') && tuple.matches(',').count() < TUPLE_NUMBERS)
}

/// Parses one tuple of `longitude,latitude[,height]`. The caller must say what its height is measured from.
pub fn point(tuple: &str) -> Result<Waypoint, String> {
    let words = tuple.trim_end_matches(',').split(',').take(TUPLE_NUMBERS + 1);
    let numbers: Option<Vec<f64>> = words.map(number).collect();
    let [lon, lat, height_m] = match numbers.as_deref() {
        Some(&[lon, lat]) => [lon, lat, 0.0],
        Some(&[lon, lat, height_m]) => [lon, lat, height_m],
        _ => {
            let tuple = excerpt(tuple);
            return Err(format!("`{tuple}` is not a point: write longitude,latitude,height with decimal points"));
        }
    };
    let place = place(lat, lon, "longitude comes first").map_err(|cause| format!("`{}` {cause}", excerpt(tuple)))?;
    Ok(Waypoint::new(place, height_m, Heights::None))
}
