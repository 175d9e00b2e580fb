//! A walk through a KML or WPML document, and its coordinates.
//!
//! Prefixes and namespaces are ignored, since files often get them wrong. No link or entity is ever followed.

use anyhow::{Result, bail};
use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::Event;

use super::{Heights, MAX_DEPTH, OnLine, Waypoint, place};
use crate::text::{excerpt, line_of, printable};

/// `open` names the elements around this one, the outermost first.
pub trait Visitor {
    fn start(&mut self, open: &[String], name: &str);
    /// An error's line counts from 0, within `text`.
    fn end(&mut self, open: &[String], name: &str, text: &str) -> Result<(), OnLine>;
}

pub fn walk(source: &str, visitor: &mut impl Visitor) -> Result<()> {
    let mut reader = Reader::from_str(source);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let fail = |at: u64, cause: String| OnLine(line_of(source, at as usize), cause);
    let (mut open, mut text, mut text_at) = (Vec::<String>::new(), String::new(), 0);
    loop {
        let event = reader
            .read_event()
            .map_err(|error| fail(reader.error_position(), format!("broken XML: {}", excerpt(&error.to_string()))))?;
        let at = reader.buffer_position();
        match event {
            Event::Start(tag) => {
                let name = tag.local_name();
                let name: &str = name.as_ref();
                if open.is_empty() && !matches!(name, "kml" | "Document" | "Folder" | "Placemark") {
                    bail!(fail(at, format!("this is not KML: it starts with <{}>", excerpt(name))));
                } else if open.len() >= MAX_DEPTH {
                    bail!(fail(at, format!("elements are nested more than {MAX_DEPTH} deep")));
                }
                visitor.start(&open, name);
                open.push(name.into());
                text.clear();
                text_at = at as usize;
            }
            Event::End(_) => {
                let name = open.pop().unwrap_or_default();
                let placed = |OnLine(lines, cause)| OnLine(line_of(source, text_at) + lines, cause);
                visitor.end(&open, &name, &text).map_err(placed)?;
                text.clear();
            }
            Event::Text(more) => text.push_str(&more.xml10_content()),
            Event::CData(more) => text.push_str(&more.xml10_content()),
            Event::Comment(comment) => text.extend(comment.xml10_content().matches('\n')),
            Event::GeneralRef(entity) => match entity.resolve_char_ref() {
                Ok(Some(character)) => text.push(character),
                _ => text.push_str(resolve_predefined_entity(&entity.xml10_content()).unwrap_or("\u{fffd}")),
            },
            Event::Eof => match open.last() {
                Some(name) => bail!(fail(at, format!("the file is cut short inside <{}>", excerpt(name)))),
                None => return Ok(()),
            },
            _ => {}
        }
    }
}

pub fn parent(open: &[String]) -> &str {
    open.last().map_or("", String::as_str)
}

pub fn label(text: &str) -> String {
    printable(text.trim())
}

/// Tuples of `longitude,latitude[,height]`, apart by white space, which may also surround a comma.
pub fn coordinates(text: &str) -> Result<Vec<Waypoint>, OnLine> {
    let words = text.lines().enumerate().flat_map(|(n, line)| line.split_whitespace().map(move |word| (n, word)));
    let (mut words, mut points) = (words.peekable(), Vec::new());
    while let Some((line, word)) = words.next() {
        let mut tuple = word.to_owned();
        while let Some((_, word)) =
            words.next_if(|(_, word)| word.starts_with(',') || (tuple.ends_with(',') && tuple.matches(',').count() < 3))
        {
            tuple.push_str(word);
        }
        points.push(point(&tuple).map_err(|cause| OnLine(line, cause))?);
    }
    Ok(points)
}

pub fn point(tuple: &str) -> Result<Waypoint, String> {
    let numbers: Option<Vec<f64>> = tuple.trim_end_matches(',').split(',').take(4).map(super::number).collect();
    let point = match numbers.as_deref() {
        Some(&[lon, lat, ref height_m @ ..]) if height_m.len() < 2 => {
            let place = place(lat, lon, "longitude comes first");
            place.map(|place| Waypoint::new(place, height_m.first().copied().unwrap_or(0.0), Heights::None))
        }
        _ => Err("is not a point: write longitude,latitude,height with decimal points".into()),
    };
    point.map_err(|cause| format!("`{}` {cause}", excerpt(tuple)))
}
