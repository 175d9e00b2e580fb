//! The hub's geofence, with its marked pads and its terrain. A vehicle must have it before it takes off on an assignment.

use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, Frame, Geofence, LatLon, TerrainMap};

/// A geofence and the origin of its metres. It is too large for one datagram, so it travels in fragments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HubGeofence {
    pub origin: LatLon,
    pub fence: Geofence,
    /// The marked pads of all sites, in units of 1e-7 degrees. Routes pass beside them.
    pub pads_e7: Vec<[i32; 2]>,
    pub terrain: Option<TerrainMap>,
}

impl HubGeofence {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a geofence is plain data of known length")
    }

    /// `None` unless the bytes are a geofence whose numbers are all finite.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let decoded: Self = postcard::from_bytes(bytes).ok()?;
        LatLon::checked(decoded.origin.lat, decoded.origin.lon).ok()?;
        let is_finite = decoded.fence.rings.iter().flatten().all(|corner| corner.is_finite());
        (is_finite && decoded.terrain.as_ref().is_none_or(TerrainMap::is_valid)).then_some(decoded)
    }

    pub fn pads(&self, frame: Frame) -> Vec<DVec2> {
        self.pads_e7.iter().map(|pad| frame.to_local(LatLon::from_e7(*pad))).collect()
    }

    /// The same geofence in the metres of `frame`.
    pub fn in_frame(&self, frame: Frame) -> Geofence {
        let own_frame = Frame::new(self.origin);
        let mut fence = self.fence.clone();
        for corner in fence.rings.iter_mut().flatten() {
            *corner = frame.to_local(own_frame.to_lat_lon(corner.as_dvec2())).as_vec2();
        }
        fence
    }
}
