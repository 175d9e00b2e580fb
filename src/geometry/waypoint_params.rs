//! The speed, the wait and the photos that a route may give for each waypoint.
//!
//! A route has parameters for every waypoint or for none, so the functions here also take an empty list.

use serde::{Deserialize, Serialize};

/// How one waypoint is flown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WaypointParams {
    /// The speed on the leg that leads to the waypoint.
    pub speed_mps: f32,
    /// How long to hover at the waypoint.
    pub wait_s: f32,
    /// Whether a photo is taken on reaching the waypoint.
    pub photo: bool,
    /// What fires the camera from the waypoint to the next.
    pub trigger: Trigger,
}

/// What fires a camera again and again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Trigger {
    #[default]
    Off,
    /// So many metres from the last photo.
    Distance(Tenths),
    /// So many seconds after the last photo.
    Time(Tenths),
}

/// A number in two bytes, since a file may hold millions of waypoints.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tenths(u16);

impl Tenths {
    /// `None` unless the value is positive.
    fn of(value: f64) -> Option<Self> {
        (value > 0.0).then_some(Self(((value * 10.0).round() as u16).max(1)))
    }

    pub fn value(self) -> f64 {
        f64::from(self.0) / 10.0
    }
}

impl Trigger {
    /// A distance of 0 turns the trigger off, as in MAVLink.
    pub fn distance(every_m: f64) -> Self {
        Tenths::of(every_m).map_or(Self::Off, Self::Distance)
    }

    pub fn time(every_s: f64) -> Self {
        Tenths::of(every_s).map_or(Self::Off, Self::Time)
    }
}

impl WaypointParams {
    pub const MIN_SPEED_MPS: f32 = 0.1;
    pub const MAX_WAIT_S: f32 = 3600.0;

    /// A waypoint with no wait and no photo.
    pub fn at_speed(speed_mps: f64) -> Self {
        Self { speed_mps: speed_mps as f32, wait_s: 0.0, photo: false, trigger: Trigger::Off }
    }

    pub fn uses_camera(&self) -> bool {
        self.photo || self.trigger != Trigger::Off
    }

    /// Whether the speed and the wait are within their limits.
    pub fn is_valid(&self) -> bool {
        self.speed_mps >= Self::MIN_SPEED_MPS && (0.0..=Self::MAX_WAIT_S).contains(&self.wait_s)
    }

    /// The speed on the leg that leads to waypoint `index`. It is never above `top_mps`.
    pub fn speed_to(waypoint_params: &[Self], index: usize, top_mps: f64) -> f64 {
        waypoint_params.get(index).map_or(top_mps, |params| top_mps.min(params.speed_mps.into()))
    }

    /// The wait at waypoint `index`, in seconds.
    pub fn wait_at(waypoint_params: &[Self], index: usize) -> f64 {
        waypoint_params.get(index).map_or(0.0, |params| params.wait_s.into())
    }
}
