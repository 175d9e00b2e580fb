//! The paths and areas of a KML file: each `LineString`, `gx:Track` and `Polygon`, however deep in folders.
//!
//! Prefixes and namespaces are ignored, since files often get them wrong. No link or entity is
//! ever followed.

use anyhow::{Result, anyhow, bail};
use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::Event;

use super::{Heights, Mission, Route};
use crate::space::{Area, LatLon};
use crate::text::{excerpt, line_of, printable};

const MAX_DEPTH: usize = 200;

/// A path element, as written.
#[derive(Default)]
struct Path {
    points: Vec<(LatLon, f64)>,
    altitude_mode: String,
}

#[derive(Default)]
struct Parser {
    mission: Mission,
    /// The names of the open elements.
    open: Vec<String>,
    /// The text since the last tag, and the byte at which it began.
    text: String,
    text_at: usize,
    /// The open placemark's name and paths. Its name may come after them.
    name: String,
    paths: Vec<Path>,
    /// A `gx:MultiTrack`'s altitude mode, which its tracks inherit.
    shared_mode: String,
    /// Points, polygons and network links.
    others: [usize; 3],
}

pub fn parse(source: &str) -> Result<Mission> {
    let mut reader = Reader::from_str(source);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut parser = Parser::default();
    let fail = |at: u64, cause: String| anyhow!("{}: {cause}", line_of(source, at as usize));
    loop {
        let event = reader
            .read_event()
            .map_err(|error| fail(reader.error_position(), format!("broken XML: {}", printable(&error.to_string()))))?;
        let at = reader.buffer_position();
        match event {
            Event::Start(tag) => {
                parser.start(tag.local_name().as_ref(), at as usize).map_err(|error| fail(at, error.to_string()))?;
            }
            Event::End(_) => parser
                .end()
                .map_err(|(lines, cause)| anyhow!("{}: {cause}", line_of(source, parser.text_at) + lines))?,
            Event::Text(text) => parser.text.push_str(&text.xml10_content()),
            Event::CData(text) => parser.text.push_str(&text.xml10_content()),
            Event::GeneralRef(entity) => match entity.resolve_char_ref() {
                Ok(Some(character)) => parser.text.push(character),
                _ => parser.text.push_str(resolve_predefined_entity(&entity.xml10_content()).unwrap_or("\u{fffd}")),
            },
            Event::Eof => match parser.open.last() {
                Some(name) => return Err(fail(at, format!("the file is cut short inside <{}>", excerpt(name)))),
                None => return Ok(parser.finish()),
            },
            _ => {}
        }
    }
}

impl Parser {
    fn start(&mut self, name: &str, at: usize) -> Result<()> {
        if self.open.is_empty() && !matches!(name, "kml" | "Document" | "Folder" | "Placemark") {
            bail!("this is not KML: it starts with <{}>", excerpt(name));
        }
        if self.open.len() >= MAX_DEPTH {
            bail!("elements are nested more than {MAX_DEPTH} deep");
        }
        match name {
            "LineString" => self.paths.push(Path::default()),
            "Track" => self.paths.push(Path { points: Vec::new(), altitude_mode: self.shared_mode.clone() }),
            "Point" => self.others[0] += 1,
            // A ring by itself is drawn as a polygon too.
            "Polygon" | "LinearRing" if !self.open.iter().any(|open| open == "Polygon") => {
                self.others[1] += 1;
                self.mission.areas.push(Area { outline: Vec::new(), holes: Vec::new() });
            }
            "NetworkLink" => self.others[2] += 1,
            _ => {}
        }
        self.open.push(name.into());
        self.text.clear();
        self.text_at = at;
        Ok(())
    }

    /// An error comes with how many lines into the element's text it is.
    fn end(&mut self) -> Result<(), (usize, String)> {
        let (name, text) = (self.open.pop().unwrap_or_default(), std::mem::take(&mut self.text));
        match (self.open.last().map_or("", String::as_str), name.as_str(), self.paths.last_mut()) {
            ("LineString", "coordinates", Some(path)) => path.points.extend(coordinates(&text)?),
            ("LinearRing", "coordinates", _) => self.add_ring(&text)?,
            ("Track", "coord", Some(path)) if !text.trim().is_empty() => {
                let fields: Vec<&str> = text.split([' ', '\t', '\n', ',']).filter(|field| !field.is_empty()).collect();
                path.points.push(point(&fields.join(",")).map_err(|cause| (0, cause))?);
            }
            // Only the path's own mode counts. The one in a LookAt is the camera's.
            ("LineString" | "Track", "altitudeMode", Some(path)) => path.altitude_mode = text.trim().into(),
            ("MultiTrack", "altitudeMode", _) => self.shared_mode = text.trim().into(),
            ("Placemark", "name", _) => self.name = printable(text.trim()),
            (_, "Placemark", _) => self.close_placemark(),
            _ => {}
        }
        Ok(())
    }

    fn add_ring(&mut self, text: &str) -> Result<(), (usize, String)> {
        let mut ring: Vec<LatLon> = coordinates(text)?.into_iter().map(|(place, _)| place).collect();
        ring.dedup();
        if ring.first() == ring.last() {
            ring.pop();
        }
        let within = |name| self.open.iter().any(|open| open == name);
        match self.mission.areas.last_mut().filter(|_| ring.len() >= 3) {
            Some(area) if within("innerBoundaryIs") => area.holes.push(ring),
            Some(area) => area.outline = ring,
            None => {}
        }
        Ok(())
    }

    fn close_placemark(&mut self) {
        let (name, paths) = (std::mem::take(&mut self.name), std::mem::take(&mut self.paths));
        self.shared_mode.clear();
        let several = paths.len() > 1;
        for (index, path) in paths.into_iter().enumerate() {
            let name = match name.as_str() {
                "" => format!("Route {}", self.mission.routes.len() + 1),
                name if several => format!("{} ({})", excerpt(name), index + 1),
                name => name.into(),
            };
            self.add(name, &path);
        }
    }

    fn add(&mut self, name: String, path: &Path) {
        let mut warn = |text: &str| self.mission.warnings.push(format!("`{}` {text}", excerpt(&name)));
        let heights = match path.altitude_mode.as_str() {
            _ if path.points.iter().all(|(_, height_m)| *height_m == 0.0) => Heights::None,
            "absolute" => Heights::Absolute,
            "relativeToGround" | "relativeToSeaFloor" => {
                warn("has heights above the ground. They are flown above the take-off ground, and do not follow hills");
                Heights::Relative
            }
            _ => {
                warn("has heights, but is clamped to the ground, so they are not used");
                Heights::None
            }
        };
        let mut points: Vec<(LatLon, Option<f64>)> = path
            .points
            .iter()
            .map(|(place, height_m)| (*place, (heights != Heights::None).then_some(*height_m)))
            .collect();
        points.dedup();
        if points.len() < 2 {
            return warn("has fewer than two different points, so it is no route");
        }
        self.mission.routes.push(Route { name, points, heights });
    }

    fn finish(mut self) -> Mission {
        self.close_placemark();
        let [points, polygons, links] = self.others;
        self.mission.links = links;
        let Mission { routes, warnings, .. } = &mut self.mission;
        if links > 0 {
            warnings.push("network links are not followed".into());
        }
        match routes.len() {
            0 => warnings.push(format!(
                "the file holds no path, only {points} single points and {polygons} polygons: draw one with Add > Path"
            )),
            1 => {}
            count => warnings
                .push(format!("the file holds {count} routes: the first is flown, unless --route names another")),
        }
        self.mission
    }
}

/// Tuples of `longitude,latitude[,height]`, apart by white space, which may also surround a comma.
fn coordinates(text: &str) -> Result<Vec<(LatLon, f64)>, (usize, String)> {
    let mut tuples: Vec<(usize, String)> = Vec::new();
    for (line, word) in
        text.lines().enumerate().flat_map(|(n, line)| line.split_whitespace().map(move |word| (n, word)))
    {
        match tuples.last_mut() {
            Some((_, tuple)) if word.starts_with(',') || (tuple.ends_with(',') && tuple.matches(',').count() < 3) => {
                tuple.push_str(word);
            }
            _ => tuples.push((line, word.into())),
        }
    }
    tuples.iter().map(|(line, tuple)| point(tuple).map_err(|cause| (*line, cause))).collect()
}

fn point(tuple: &str) -> Result<(LatLon, f64), String> {
    let number = |field: &str| field.parse().ok().filter(|number: &f64| number.is_finite());
    let numbers: Option<Vec<f64>> = tuple.trim_end_matches(',').split(',').map(number).collect();
    let (lon, lat, height_m) = match numbers.as_deref() {
        Some(&[lon, lat]) => (lon, lat, 0.0),
        Some(&[lon, lat, height_m]) => (lon, lat, height_m),
        _ => {
            return Err(format!(
                "`{}` is not a point: write longitude,latitude,height with decimal points",
                excerpt(tuple)
            ));
        }
    };
    if lat.abs() > 90.0 || lon.abs() > 180.0 {
        return Err(format!("`{}` is not on Earth: longitude comes first, then latitude, in degrees", excerpt(tuple)));
    }
    Ok((LatLon { lat, lon }, height_m))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(inner: &str) -> Result<Mission> {
        parse(&format!("<kml>\n<Placemark><LineString>{inner}</LineString><name>A &amp; B</name></Placemark></kml>"))
    }

    fn numbers(route: &Route) -> Vec<(f64, f64, Option<f64>)> {
        route.points.iter().map(|(place, height)| (place.lat, place.lon, *height)).collect()
    }

    #[test]
    fn spaces_comments_and_repeats_do_not_change_a_path() {
        let mission =
            path("<coordinates>\n 1.5 , 40 , 0\t1.5,40,0 <!-- x --> 2, 41\n\n3,42,0, </coordinates>").unwrap();
        assert_eq!(mission.routes[0].name, "A & B");
        assert_eq!(numbers(&mission.routes[0]), [(40.0, 1.5, None), (41.0, 2.0, None), (42.0, 3.0, None)]);
        assert!(mission.warnings.is_empty());
    }

    #[test]
    fn heights_count_only_under_the_paths_own_altitude_mode() {
        let coordinates = "<coordinates>1,2,30 3,4,40</coordinates>";
        for (mode, heights) in [
            ("<altitudeMode>relativeToGround</altitudeMode>", Heights::Relative),
            ("<gx:altitudeMode> absolute </gx:altitudeMode>", Heights::Absolute),
            ("<LookAt><altitudeMode>absolute</altitudeMode></LookAt>", Heights::None),
            ("", Heights::None),
        ] {
            let route = path(&format!("{coordinates}{mode}")).unwrap().routes.remove(0);
            assert_eq!(route.heights, heights, "{mode}");
            assert_eq!(route.points[1].1, (heights != Heights::None).then_some(40.0));
        }
    }

    #[test]
    fn sea_level_heights_are_never_flown_as_they_stand() {
        let mission = path("<altitudeMode>absolute</altitudeMode><coordinates>1,2,30 3,4,40</coordinates>").unwrap();
        assert!(mission.routes[0].to_fly(None, 20.0).unwrap_err().to_string().contains("--altitude"));
        assert_eq!(mission.routes[0].to_fly(Some(15.0), 20.0).unwrap()[1].1, 15.0);
    }

    #[test]
    fn tracks_are_routes_and_polygons_are_not() {
        let mission = parse(
            "<Document><Folder><Placemark><Polygon><LinearRing><coordinates>0,0 1,1 0,1</coordinates></LinearRing>\
             </Polygon></Placemark><Placemark><gx:Track><gx:coord>1 2 0</gx:coord><gx:coord>3 4 0</gx:coord>\
             </gx:Track></Placemark></Folder></Document>",
        )
        .unwrap();
        assert_eq!(mission.routes.len(), 1);
        assert_eq!(numbers(&mission.routes[0]), [(2.0, 1.0, None), (4.0, 3.0, None)]);
    }

    #[test]
    fn a_polygon_is_an_area_with_its_holes_closed_or_not() {
        let ring = |side, points| {
            format!("<{side}BoundaryIs><LinearRing><coordinates>{points}</coordinates></LinearRing></{side}BoundaryIs>")
        };
        let polygon = ring("inner", "2,1 3,1 3,2") + &ring("outer", "0,0,5 9,0,5 9,9,5 0,9,5 0,0,5");
        let areas =
            parse(&format!("<kml><Placemark><Polygon>{polygon}</Polygon><Polygon/></Placemark></kml>")).unwrap().areas;
        assert_eq!((areas.len(), areas[0].outline.len(), areas[0].holes[0][0]), (2, 4, LatLon { lat: 1.0, lon: 2.0 }));
    }

    #[test]
    fn a_bad_file_is_refused_with_its_line_and_cause() {
        let error = |result: Result<Mission>| result.unwrap_err().to_string();
        assert!(error(path("<coordinates>1,2\n3,4\n5,x</coordinates>")).starts_with("4: `5,x` is not a point"));
        assert!(error(path("<coordinates>1,2 NaN,4</coordinates>")).contains("is not a point"));
        assert!(error(path("<coordinates>38,-122 38,-123</coordinates>")).contains("longitude comes first"));
        assert!(error(parse("<kml><Placemark><LineString><coordinates>1,2 3,4")).contains("cut short"));
        assert!(error(parse("<gpx></gpx>")).contains("not KML"));
        assert!(error(parse(&"<Folder>".repeat(300))).contains("200 deep"));
    }
}
