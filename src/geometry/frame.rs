//! Converts latitude and longitude to local metres and back, on the sphere that ArduPilot navigates by.

use geo::{Distance, Haversine, Point};
use glam::DVec2;
use serde::{Deserialize, Serialize};

/// MAVLink gives latitude and longitude as whole numbers of 1e-7 degree.
const E7_PER_DEGREE: f64 = 1e7;
/// The least that a degree of longitude shrinks to, as a share. It keeps a frame at a pole from dividing by zero.
const MIN_LONGITUDE_SCALE: f64 = 0.01;

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LatLon {
    pub lat: f64,
    pub lon: f64,
}

impl LatLon {
    /// The place, if a [`Frame`] can map it. The error gives the name of the number that is out of range, and why.
    pub fn checked(lat: f64, lon: f64) -> Result<Self, (&'static str, String)> {
        check_degrees("lat", lat, Frame::MAX_LATITUDE)?;
        check_degrees("lon", lon, 180.0)?;
        Ok(Self { lat, lon })
    }

    /// Converts from MAVLink's units of 1e-7 degree.
    pub fn from_e7([lat, lon]: [i32; 2]) -> Self {
        Self { lat: f64::from(lat) / E7_PER_DEGREE, lon: f64::from(lon) / E7_PER_DEGREE }
    }

    /// Converts to MAVLink's units of 1e-7 degree, with the latitude first.
    pub fn to_e7(self) -> [i32; 2] {
        [self.lat, self.lon].map(|degrees| (degrees * E7_PER_DEGREE).round() as i32)
    }

    /// The place that was meant, if latitude and longitude were written the wrong way round.
    pub fn swapped(self) -> Self {
        Self { lat: self.lon, lon: self.lat }
    }

    /// Whether the other place is no further than `distance_m`. It is quick for one that is far to the north or south.
    pub fn is_within(self, other: Self, distance_m: f64) -> bool {
        (self.lat - other.lat).abs() * Frame::METRES_PER_DEGREE <= 2.0 * distance_m
            && self.distance_m(other) <= distance_m
    }

    /// The great-circle distance, which holds at any range.
    pub fn distance_m(self, other: Self) -> f64 {
        Haversine.distance(Point::new(self.lon, self.lat), Point::new(other.lon, other.lat))
    }
}

fn check_degrees(name: &'static str, value: f64, most: f64) -> Result<(), (&'static str, String)> {
    if (-most..=most).contains(&value) {
        Ok(())
    } else {
        Err((name, format!("must be from -{most} to {most} degrees, not {value}")))
    }
}

/// A flat map around an origin. It works across longitude 180, but not near the poles.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    origin: LatLon,
    east_m_per_degree: f64,
}

impl Frame {
    /// The furthest north or south, in degrees, that a frame is good for.
    pub const MAX_LATITUDE: f64 = 85.0;
    /// ArduPilot's own scale. An ellipsoid would disagree with the autopilot by metres per kilometre.
    pub const METRES_PER_DEGREE: f64 = 111_318.845;

    pub fn new(origin: LatLon) -> Self {
        let east_m_per_degree = Self::METRES_PER_DEGREE * origin.lat.to_radians().cos().max(MIN_LONGITUDE_SCALE);
        Self { origin, east_m_per_degree }
    }

    /// The place in metres east and north of the origin.
    pub fn to_local(self, place: LatLon) -> DVec2 {
        DVec2::new(
            wrap_longitude(place.lon - self.origin.lon) * self.east_m_per_degree,
            (place.lat - self.origin.lat) * Self::METRES_PER_DEGREE,
        )
    }

    pub fn to_lat_lon(self, point: DVec2) -> LatLon {
        LatLon {
            lat: self.origin.lat + point.y / Self::METRES_PER_DEGREE,
            lon: wrap_longitude(self.origin.lon + point.x / self.east_m_per_degree),
        }
    }
}

/// The same angle, from -180 to 180 degrees.
pub(super) fn wrap_longitude(degrees: f64) -> f64 {
    degrees - 360.0 * (degrees / 360.0).round()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_degree_north_is_ardupilots_degree() {
        let frame = Frame::new(LatLon { lat: 39.0, lon: 0.0 });
        assert_eq!(frame.to_local(LatLon { lat: 40.0, lon: 0.0 }), DVec2::new(0.0, 111_318.845));
    }

    #[test]
    fn longitude_180_is_no_edge() {
        let frame = Frame::new(LatLon { lat: 0.0, lon: 179.9995 });
        let beyond = frame.to_local(LatLon { lat: 0.0, lon: -179.9995 });
        assert!((beyond.x - 111.319).abs() < 0.01, "{beyond}");
        assert!((frame.to_lat_lon(beyond).lon + 179.9995).abs() < 1e-9);
    }
}
