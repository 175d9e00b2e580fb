//! Points as scenario and junction files give them. Each is checked for range as it is read.

use serde::Deserialize;

use crate::geometry::{DVec2, Frame, LatLon};

/// The furthest from the origin that a point may be, along either axis.
const MAX_OFFSET_M: f64 = 1e6;

/// A point written as `[east, north]`, in metres from the file's origin.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Point(pub DVec2);

impl TryFrom<Vec<f64>> for Point {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        match numbers[..] {
            [east, north] if east.abs() <= MAX_OFFSET_M && north.abs() <= MAX_OFFSET_M => {
                Ok(Self(DVec2::new(east, north)))
            }
            _ => Err(format!("a point is [east, north], in metres from the origin and at most {MAX_OFFSET_M}")),
        }
    }
}

/// The place that a file's points are measured from, written as `[latitude, longitude]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "[f64; 2]")]
pub struct Origin(pub LatLon);

impl TryFrom<[f64; 2]> for Origin {
    type Error = String;

    fn try_from([lat, lon]: [f64; 2]) -> Result<Self, String> {
        if lat.abs() <= Frame::MAX_LATITUDE && lon.abs() <= 180.0 {
            Ok(Self(LatLon { lat, lon }))
        } else {
            Err(format!("the origin is [latitude, longitude], within {} and 180 degrees", Frame::MAX_LATITUDE))
        }
    }
}
