//! Reads WKT, the text in which a GIS writes a point, a line or a polygon, as `POINT (8.5 47.4)`.
//!
//! The points are handed on one at a time. The `wkt` crate builds a tree first, which takes too much memory.

use anyhow::Result;

use super::contents::Mission;
use super::error::LineError;
use super::fields::{MAX_DEPTH, place};
use super::route::{Heights, Waypoint};
use super::shapes::Shapes;
use crate::text::{excerpt, line_of};

/// The note for heights that a GIS calls Z, since nothing says what they are above.
pub const Z_NOTE: &str = "Z is taken as above sea level, as a GIS means it, and as metres if no unit is given. If it is above the take-off \
                          ground, give --heights relative";
const WGS_84_PREFIXES: [&str; 2] = ["SRID=4326;", "SRID=4979;"];

#[derive(Clone, Copy)]
enum ShapeKind {
    Points,
    Line,
    Lines,
    Polygon,
    Polygons,
    Collection,
}

const KEYWORDS: [(&str, ShapeKind); 7] = [
    ("POINT", ShapeKind::Points),
    ("MULTIPOINT", ShapeKind::Points),
    ("LINESTRING", ShapeKind::Line),
    ("MULTILINESTRING", ShapeKind::Lines),
    ("POLYGON", ShapeKind::Polygon),
    ("MULTIPOLYGON", ShapeKind::Polygons),
    ("GEOMETRYCOLLECTION", ShapeKind::Collection),
];

/// Whether the text starts as a shape does.
pub fn is_shape(text: &str) -> bool {
    let mut cursor = Cursor::new(text);
    cursor.take("SRID=") || (cursor.keyword().is_some() && (cursor.take("(") || cursor.take("EMPTY")))
}

/// Whether the text starts as one or more single points do.
pub fn is_point(text: &str) -> bool {
    matches!(kind_of(text), Some(ShapeKind::Points))
}

/// Whether the text starts as one or more polygons do.
pub fn is_polygon(text: &str) -> bool {
    matches!(kind_of(text), Some(ShapeKind::Polygon | ShapeKind::Polygons))
}

fn kind_of(text: &str) -> Option<ShapeKind> {
    let mut cursor = Cursor::new(text);
    cursor.take_wgs_84_prefix();
    cursor.keyword()
}

/// Reads a file of nothing but shapes.
pub fn parse(text: &str) -> Result<Mission> {
    let mut shapes = Shapes::default();
    let mut cursor = Cursor::new(text);
    while !cursor.rest.is_empty() {
        if let Err(cause) = cursor.shape(&Feature { name: "", complete: &|point| point }, &mut shapes, 0) {
            return Err(LineError::new(line_of(text, text.len() - cursor.rest.len()), cause).into());
        }
    }
    let mut mission = shapes.finish();
    if mission.routes.iter().any(|route| route.heights() == Heights::Absolute) {
        mission.warn(Z_NOTE);
    }
    Ok(mission)
}

/// What a table's row says of its shape.
pub struct Feature<'a> {
    pub name: &'a str,
    /// Gives a point the height, the speed and the wait of the row.
    pub complete: &'a dyn Fn(Waypoint) -> Waypoint,
}

/// Reads the one shape in a cell of a table.
pub fn add_shape(cell: &str, feature: &Feature, shapes: &mut Shapes) -> Result<(), String> {
    let mut cursor = Cursor::new(cell);
    cursor.shape(feature, shapes, 0)?;
    if cursor.rest.is_empty() { Ok(()) } else { Err(cursor.unexpected("nothing more")) }
}

/// The text that is still to be read. It never starts with white space.
struct Cursor<'a> {
    rest: &'a str,
    /// Whether a third number of the open shape's points is a height. After `M` alone it is some other measure.
    has_heights: bool,
}

impl<'a> Cursor<'a> {
    fn new(text: &'a str) -> Self {
        Self { rest: text.trim_start(), has_heights: true }
    }

    /// Moves past `word`, in capitals or not, and says whether it was there.
    fn take(&mut self, word: &str) -> bool {
        let is_next = self.rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        if is_next {
            self.rest = self.rest[word.len()..].trim_start();
        }
        is_next
    }

    fn expect(&mut self, word: &str) -> Result<(), String> {
        if self.take(word) { Ok(()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> String {
        if self.rest.is_empty() {
            return "a WKT shape is cut short. In a table, it must be in quotes".into();
        }
        format!("broken WKT: it should have {wanted} at `{}`", excerpt(self.rest))
    }

    fn take_wgs_84_prefix(&mut self) {
        for prefix in WGS_84_PREFIXES {
            self.take(prefix);
        }
    }

    /// Reads a shape's keyword, and the letters after it that say which numbers its points have.
    fn keyword(&mut self) -> Option<ShapeKind> {
        let (_, kind) = KEYWORDS.into_iter().find(|(keyword, _)| self.take(keyword))?;
        let has_z = self.take("Z");
        let has_m = self.take("M");
        self.has_heights = has_z || !has_m;
        Some(kind)
    }

    fn shape(&mut self, feature: &Feature, shapes: &mut Shapes, depth: usize) -> Result<(), String> {
        if depth >= MAX_DEPTH {
            return Err(format!("shapes are nested more than {MAX_DEPTH} deep"));
        }
        self.take_wgs_84_prefix();
        if self.take("SRID=") {
            let system = excerpt(self.rest.split(';').next().unwrap_or_default());
            return Err(format!("its coordinates are in EPSG:{system}: export it in WGS 84 (EPSG:4326)"));
        }
        let kind = self.keyword().ok_or_else(|| self.unexpected("a point, a line or a polygon"))?;
        match kind {
            ShapeKind::Points => self.list(|cursor, _| {
                // Each point of a MULTIPOINT may have brackets of its own.
                let has_brackets = cursor.take("(");
                shapes.add_single_point((feature.complete)(cursor.point()?))?;
                if has_brackets { cursor.expect(")") } else { Ok(()) }
            }),
            ShapeKind::Line => shapes.add_line(feature.name, None, self.points(feature)),
            ShapeKind::Lines => self.list(|cursor, index| {
                let has_several = index > 0 || cursor.has_member_after_next();
                shapes.add_line(feature.name, has_several.then_some(index + 1), cursor.points(feature))
            }),
            ShapeKind::Polygon => self.polygon(feature, shapes),
            ShapeKind::Polygons => self.list(|cursor, _| cursor.polygon(feature, shapes)),
            ShapeKind::Collection => self.list(|cursor, _| cursor.shape(feature, shapes, depth + 1)),
        }
    }

    /// Whether a comma follows the next list of points.
    fn has_member_after_next(&self) -> bool {
        self.rest.split_once(')').is_some_and(|(_, after)| after.trim_start().starts_with(','))
    }

    fn polygon(&mut self, feature: &Feature, shapes: &mut Shapes) -> Result<(), String> {
        shapes.start_polygon()?;
        self.list(|cursor, index| shapes.add_ring(index, cursor.points(feature)))
    }

    /// Moves to member `index` of a list in brackets, and says whether there is one. `EMPTY` is a list of none.
    fn has_member(&mut self, index: usize) -> Result<bool, String> {
        match index {
            0 if self.take("EMPTY") => Ok(false),
            0 => self.expect("(").map(|()| true),
            _ if self.take(",") => Ok(true),
            _ => self.expect(")").map(|()| false),
        }
    }

    fn list(&mut self, mut read_member: impl FnMut(&mut Self, usize) -> Result<(), String>) -> Result<(), String> {
        let mut index = 0;
        while self.has_member(index)? {
            read_member(self, index)?;
            index += 1;
        }
        Ok(())
    }

    /// The points of a list. The caller must stop at the first error.
    fn points(&mut self, feature: &Feature) -> impl Iterator<Item = Result<Waypoint, String>> {
        (0..).map_while(move |index| match self.has_member(index) {
            Ok(true) => Some(self.point().map(feature.complete)),
            Ok(false) => None,
            Err(cause) => Some(Err(cause)),
        })
    }

    /// Reads a longitude, a latitude, and perhaps a height and a measure.
    fn point(&mut self) -> Result<Waypoint, String> {
        let (Some(lon), Some(lat)) = (self.number(), self.number()) else {
            return Err(self.unexpected("a longitude and a latitude"));
        };
        let height_m = self.number().filter(|_| self.has_heights);
        let _measure = self.number();
        let place = place(lat, lon, "longitude comes first").map_err(|cause| format!("`{lon} {lat}` {cause}"))?;
        Ok(Waypoint::mapped(place, height_m))
    }

    fn number(&mut self) -> Option<f64> {
        let end = self.rest.find(|c: char| c.is_whitespace() || c == ',' || c == ')').unwrap_or(self.rest.len());
        let number = self.rest[..end].parse().ok().filter(|number: &f64| number.is_finite())?;
        self.rest = self.rest[end..].trim_start();
        Some(number)
    }
}
