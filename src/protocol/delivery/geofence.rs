//! The hub's geofence, which a vehicle must have before it takes off on an assignment.

use serde::{Deserialize, Serialize};

use crate::geometry::{Frame, Geofence, LatLon};

/// A geofence and the origin of its metres. It is too large for one datagram, so it travels in fragments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HubGeofence {
    pub origin: LatLon,
    pub fence: Geofence,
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
        is_finite.then_some(decoded)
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
