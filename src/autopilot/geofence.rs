//! Reads the geofence that the autopilot enforces by itself, so that plans can keep inside it.
//!
//! Its limits are FENCE_ parameters. Its polygons and circles are downloaded, again and again while the vehicle is
//! disarmed, since nothing shows that a ground station has changed them.

use mavlink::dialects::ardupilotmega::{MISSION_COUNT_DATA, MISSION_ITEM_INT_DATA, MavCmd, MavMissionType};

use super::codec::Packet;
use super::parameters::Parameters;
use super::sender::Sender;
use crate::geometry::{AutopilotGeofence, Frame, LatLon, StoredOutline, StoredShape, StoredShapes};
use crate::height::HeightAboveHome;
use crate::time::Time;

// The bits of FENCE_TYPE.
const MAX_ALTITUDE: u32 = 1 << 0;
const CIRCLE: u32 = 1 << 1;
const STORED_SHAPES: u32 = 1 << 2;
const MIN_ALTITUDE: u32 = 1 << 3;
/// The bit of FENCE_OPTIONS by which any one inclusion shape is enough.
const UNION_OF_INCLUSIONS: u32 = 1 << 1;
/// The most corners and circles that are read, which keeps a hello within a datagram.
const MAX_ITEMS: u16 = 84;
/// The time from one download to the next, and how long an answer is waited for.
const DOWNLOAD_PERIOD_S: f64 = 5.0;
const ANSWER_S: f64 = 1.0;
/// After so many requests in vain, the autopilot is taken not to give its shapes.
const MAX_UNANSWERED: u8 = 5;
/// Corners are kept in whole metres, which moves one by up to this much.
const ROUNDING_M: f32 = 0.7;

/// What has been downloaded.
#[derive(Default)]
enum Stored {
    #[default]
    Unread,
    Shapes(Vec<StoredShape>),
    Unreadable,
}

#[derive(Default)]
pub struct GeofenceReader {
    stored: Stored,
    /// How many items the download that is under way has, and those that have come.
    download: Option<(u16, Vec<MISSION_ITEM_INT_DATA>)>,
    /// When the next request is due, or `None` for at once.
    ask_at: Option<Time>,
    unanswered: u8,
}

/// The kinds of fence that are on, as the bits of FENCE_TYPE.
fn kinds(parameters: &Parameters) -> u32 {
    let value = |name| parameters.get(name).unwrap_or(0.0);
    let is_enabled = value("FENCE_ENABLE") != 0.0 || value("FENCE_AUTOENABLE") != 0.0;
    if is_enabled { value("FENCE_TYPE") as u32 } else { 0 }
}

impl GeofenceReader {
    /// Goes on with the download. Only call this while the vehicle is disarmed.
    pub fn tick(&mut self, now: Time, parameters: &Parameters, sender: &mut Sender) {
        if self.ask_at.is_some_and(|at| now < at) {
            return;
        }
        if kinds(parameters) & STORED_SHAPES == 0 {
            *self = Self { ask_at: Some(now.after(ANSWER_S)), ..Self::default() };
            return;
        }
        self.unanswered += 1;
        if self.unanswered > MAX_UNANSWERED {
            return self.finish(now, Stored::Unreadable);
        }
        self.ask(now, sender);
    }

    fn ask(&mut self, now: Time, sender: &mut Sender) {
        self.ask_at = Some(now.after(ANSWER_S));
        sender.request_fence(self.download.as_ref().map(|(_, items)| items.len() as u16));
    }

    fn finish(&mut self, now: Time, stored: Stored) {
        *self = Self { stored, ask_at: Some(now.after(DOWNLOAD_PERIOD_S)), ..Self::default() };
    }

    pub fn handle_packet(&mut self, now: Time, packet: &Packet, sender: &mut Sender) {
        let is_fence = |kind| kind == MavMissionType::MAV_MISSION_TYPE_FENCE;
        let is_asking = self.unanswered > 0;
        if let Some(count) =
            packet.read::<MISSION_COUNT_DATA>().filter(|count| is_fence(count.mission_type) && is_asking)
        {
            self.download = Some((count.count, Vec::new()));
        } else if let Some(item) = packet.read::<MISSION_ITEM_INT_DATA>().filter(|item| is_fence(item.mission_type))
            && let Some((_, items)) = &mut self.download
            && usize::from(item.seq) == items.len()
        {
            items.push(item);
        } else {
            return;
        }
        self.unanswered = 1;
        match &self.download {
            Some((count, _)) if *count > MAX_ITEMS => self.finish(now, Stored::Unreadable),
            Some((count, items)) if items.len() >= usize::from(*count) => {
                self.finish(now, Stored::Shapes(shapes(items)))
            }
            _ => self.ask(now, sender),
        }
    }

    /// Whether the autopilot enforces shapes that have yet to be downloaded.
    pub fn is_unread(&self, parameters: &Parameters) -> bool {
        matches!(self.stored, Stored::Unread) && kinds(parameters) & STORED_SHAPES != 0
    }

    pub fn geofence(&self, parameters: &Parameters) -> AutopilotGeofence {
        let value = |name| parameters.get(name).unwrap_or(0.0);
        let is_on = |kind: u32| kinds(parameters) & kind != 0;
        let margin_m = value("FENCE_MARGIN");
        let level_margin_m = if value("FENCE_MARGIN_XY") > 0.0 { value("FENCE_MARGIN_XY") } else { margin_m };
        let stored = match &self.stored {
            Stored::Shapes(shapes) if is_on(STORED_SHAPES) && !shapes.is_empty() => StoredShapes::Read {
                shapes: shapes.clone(),
                margin_m: level_margin_m as f32 + ROUNDING_M,
                is_any_enough: value("FENCE_OPTIONS") as u32 & UNION_OF_INCLUSIONS != 0,
            },
            Stored::Unreadable if is_on(STORED_SHAPES) && value("FENCE_TOTAL") > 0.0 => StoredShapes::TooMany,
            _ => StoredShapes::None,
        };
        AutopilotGeofence {
            radius_m: is_on(CIRCLE).then(|| value("FENCE_RADIUS") - level_margin_m),
            top: is_on(MAX_ALTITUDE).then(|| HeightAboveHome::from_metres(value("FENCE_ALT_MAX") - margin_m)),
            floor: is_on(MIN_ALTITUDE).then(|| HeightAboveHome::from_metres(value("FENCE_ALT_MIN") + margin_m)),
            stored,
        }
    }
}

/// The shapes that a fence's items make. A polygon's items each give the number of its corners.
fn shapes(mut items: &[MISSION_ITEM_INT_DATA]) -> Vec<StoredShape> {
    use MavCmd::*;
    let mut shapes = Vec::new();
    while let Some(first) = items.first() {
        let origin_e7 = [first.x, first.y];
        let frame = Frame::new(LatLon::from_e7(origin_e7));
        let corner = |item: &MISSION_ITEM_INT_DATA| {
            frame.to_local(LatLon::from_e7([item.x, item.y])).round().as_ivec2().to_array()
        };
        let (used, outline) = match first.command {
            MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION | MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION => {
                let count = (first.param1 as usize).clamp(1, items.len());
                (count, Some(StoredOutline::Polygon(items[..count].iter().map(corner).collect())))
            }
            MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION | MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION => {
                (1, Some(StoredOutline::Circle { radius_m: first.param1 }))
            }
            _ => (1, None),
        };
        let is_exclusion =
            matches!(first.command, MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION | MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION);
        shapes.extend(outline.map(|outline| StoredShape { is_exclusion, origin_e7, outline }));
        items = &items[used..];
    }
    shapes
}
