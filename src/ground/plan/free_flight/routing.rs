//! What each method of free flight is given to plan with, and what it gives back.

use crate::geometry::{DVec2, Frame, Geofence, Polyline};
use crate::protocol::Method;

/// The range of the distance that vehicles keep from each other in flight.
#[derive(Clone, Copy)]
pub(super) struct KeepRange {
    /// The least that is safe.
    pub least_m: f64,
    /// What the operator asks for. A method keeps less where its cells or lanes leave no more.
    pub wanted_m: f64,
}

/// What a method plans around. Points are in `frame`.
pub(super) struct LaunchSite<'a> {
    pub frame: Frame,
    /// The members' pads, by rank.
    pub pads: &'a [DVec2],
    /// Where the vehicles that are not in the flight stand.
    pub parked: &'a [DVec2],
    pub fence: &'a Geofence,
    /// What a path keeps from the geofence.
    pub fence_margin_m: f64,
    /// The distance that vehicles keep from each other.
    pub keep_m: f64,
}

/// A method, and the path that it gives each member, by rank.
pub(super) struct Routing {
    pub method: Method,
    pub paths: Vec<MemberPath>,
}

/// The path that a member flies if it never has to give way.
pub(super) struct MemberPath {
    /// The points from the pad to the landing spot. There is at least one.
    pub points: Vec<DVec2>,
    /// The point that the member sets off for.
    pub first_stop: DVec2,
}

impl MemberPath {
    pub fn pad(&self) -> DVec2 {
        self.points[0]
    }

    pub fn goal(&self) -> DVec2 {
        self.points[self.points.len() - 1]
    }

    pub fn length_m(&self) -> f64 {
        Polyline::new(self.points.iter().copied()).length_m()
    }
}
