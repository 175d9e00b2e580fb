//! The hub's map: its geofence with every zone, its terrain, and the ways that lead round the zones.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::site::Site;
use crate::geometry::{Area, DVec2, FencePaths, Frame, Geofence, LatLon, pieces_of};
use crate::ground::plan::terrain::FittedTerrain;
use crate::protocol::{Fragment, HubGeofence};

/// A way keeps this far from the geofence if that makes it no more than so many times longer. It has fewer corners then.
const ROOMY_M: f64 = 14.0;
const ROOMY_LENGTH_SHARE: f64 = 1.1;
/// Ways are remembered for ends that are rounded to the metre, so they keep this much more than is asked.
const ROUNDING_M: f64 = 1.0;
const MAX_REMEMBERED: usize = 10_000;

/// The ends of a way and its clearance, in whole metres.
type WayKey = [i64; 5];

/// All that a route must keep to, in one frame.
#[derive(Debug)]
pub(super) struct Chart {
    pub origin: LatLon,
    pub frame: Frame,
    pub fence: Geofence,
    pub terrain: Option<Arc<FittedTerrain>>,
    /// All this as it is sent to vehicles.
    pub fragments: Vec<Fragment>,
    /// The turns of the ways that have been looked for.
    ways: Mutex<BTreeMap<WayKey, Option<Vec<DVec2>>>>,
}

impl Chart {
    /// `None` if there is nothing to put on it. `terrain` comes with the origin of its frame.
    pub fn new(
        [inside, keep_out]: [&[Area<LatLon>]; 2],
        sites: &[Site],
        terrain: Option<(LatLon, Arc<FittedTerrain>)>,
    ) -> Option<Self> {
        let pads = || sites.iter().flat_map(|site| &site.pads);
        let first_place = pads().chain(inside.iter().chain(keep_out).flat_map(Area::corners)).next().copied();
        let (terrain_origin, terrain) = terrain.unzip();
        let origin = terrain_origin.or(first_place)?;
        let frame = Frame::new(origin);
        let fence = Geofence::in_frame(frame, inside, keep_out);
        let sent = HubGeofence {
            origin,
            fence: fence.clone(),
            pads_e7: pads().map(|pad| pad.to_e7()).collect(),
            terrain: terrain.as_ref().map(|terrain| terrain.map.clone()),
        };
        Some(Self { origin, frame, fence, terrain, fragments: Fragment::cut(&sent.encode()).1, ways: Mutex::default() })
    }

    /// Whether the terrain is known at a place, if there is any.
    pub fn covers(&self, place: LatLon) -> bool {
        let point = self.frame.to_local(place);
        self.terrain.as_ref().is_none_or(|terrain| Geofence::within(&terrain.range.outline).allows(point))
    }

    pub fn has_room(&self, place: LatLon, clearance_m: f64) -> bool {
        let point = self.frame.to_local(place);
        self.fence.clears(point, point, clearance_m)
    }

    /// The corners of a short way that keeps `clearance_m` from the geofence, or `None` if there is no such way.
    pub fn turns(&self, from: LatLon, to: LatLon, clearance_m: f64) -> Option<Vec<LatLon>> {
        let [start, end] = [from, to].map(|place| self.frame.to_local(place));
        if self.fence.clears(start, end, clearance_m) {
            return Some(Vec::new());
        }
        if !self.has_room(from, clearance_m) || !self.has_room(to, clearance_m) {
            return None;
        }
        let key = [start.x, start.y, end.x, end.y, clearance_m.ceil()].map(|metres| metres.round() as i64);
        let mut ways = self.ways.lock().unwrap_or_else(PoisonError::into_inner);
        if ways.len() >= MAX_REMEMBERED {
            ways.clear();
        }
        let keeps_clear = |turns: &Vec<DVec2>| {
            pieces_of(&[&[start], &turns[..], &[end]].concat()).all(|(a, b)| self.fence.clears(a, b, clearance_m))
        };
        let remembered = ways.get(&key).filter(|turns| turns.as_ref().is_none_or(keeps_clear)).cloned();
        let turns = remembered.unwrap_or_else(|| self.search(start, end, clearance_m.ceil() + ROUNDING_M));
        ways.insert(key, turns.clone());
        Some(turns?.into_iter().map(|turn| self.frame.to_lat_lon(turn)).collect())
    }

    fn search(&self, start: DVec2, end: DVec2, clearance_m: f64) -> Option<Vec<DVec2>> {
        let way = |clearance_m: f64| FencePaths::new(&self.fence, clearance_m).turns_between(start, end);
        let length_m = |turns: &[DVec2]| -> f64 {
            pieces_of(&[&[start], turns, &[end]].concat()).map(|(from, to)| from.distance(to)).sum()
        };
        let tight = way(clearance_m)?;
        let roomy = (clearance_m < ROOMY_M).then(|| way(ROOMY_M)).flatten();
        Some(roomy.filter(|roomy| length_m(roomy) <= ROOMY_LENGTH_SHARE * length_m(&tight)).unwrap_or(tight))
    }
}
