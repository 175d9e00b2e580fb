//! The rules that one vehicle's flight must keep, whatever its job. There is one each for the geofence, the
//! autopilot's own geofence, the battery and the ceiling.

use super::request_problem::GeofenceProblem;
use crate::geometry::{DVec2, Frame, Geofence, Motion, StoredShapes};
use crate::height::{Height, HeightAboveHome, SeaLevelAltitude};
use crate::protocol::{Basis, Hello};
use crate::vehicle::{BATTERY_SPARE, USUAL_ENDURANCE_S};

/// What an autopilot adds to its braking distance, when it slows down before its own geofence.
const AUTOPILOT_SPARE_M: f64 = 0.5;
/// A flight at just the height of an autopilot's limit is not refused for the error in its pad's height.
const ROUNDING_M: f64 = 0.2;

/// What one vehicle will fly.
pub struct VehicleFlight<'a> {
    pub hello: &'a Hello,
    pub basis: &'a Basis,
    /// The frame of the paths, and of the geofence.
    pub frame: Frame,
    /// The battery's charge, or `None` without a battery monitor. The battery is then taken to be full.
    pub battery_pct: Option<u8>,
    /// The path from each take-off to its landing, in the geofence's frame. It is straight between its points, and
    /// the first is where the vehicle arms. A point has a velocity where the job fixes one, and is otherwise at rest.
    pub paths: Vec<Vec<Motion>>,
    /// The distance that the paths must keep from the geofence, with perfect GPS.
    pub fence_margin_m: f64,
    /// How much further from where it armed the vehicle may get than its path goes.
    pub leeway_m: f64,
    /// The vehicle may get anywhere within its leeway, so its paths say little of where it flies.
    pub roams: bool,
    /// The least and the greatest height that is planned.
    pub heights: [Height; 2],
    /// The time from arming to disarming, for all the paths together.
    pub flying_s: f64,
}

/// A limit that a flight would pass.
#[derive(Clone, Debug, PartialEq)]
pub enum Violation {
    /// The path would be outside the geofence or too near it, by the point with this index.
    LeavesGeofence {
        point: usize,
    },
    /// If the daemon died at the point with this index, the vehicle would not stop clear of the geofence.
    NoRoomToStop {
        point: usize,
    },
    AutopilotGeofence(GeofenceProblem),
}

/// Whether a battery lasts for a flight, with [`BATTERY_SPARE`] and above its reserve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BatteryVerdict {
    Enough,
    /// The vehicle's endurance is not configured, and the usual one would not be enough.
    Doubtful,
    Short {
        pct: u8,
        usable_s: f64,
        needed_s: f64,
    },
}

impl VehicleFlight<'_> {
    /// Holds the flight against both geofences. What follows from the battery's verdict is for the job to decide.
    pub fn check(&self, fence: &Geofence) -> Result<BatteryVerdict, Violation> {
        if fence.is_set() {
            for path in &self.paths {
                self.check_geofence(path, fence)?;
            }
        }
        self.check_autopilot_geofence().map_err(Violation::AutopilotGeofence)?;
        Ok(self.battery())
    }

    fn check_geofence(&self, path: &[Motion], fence: &Geofence) -> Result<(), Violation> {
        let error_m = self.basis.fence_error_m();
        for (point, motion) in path.iter().enumerate() {
            let before = path[point.saturating_sub(1)].position.truncate();
            let here = motion.position.truncate();
            if !fence.clears(before, here, self.fence_margin_m + error_m) {
                return Err(Violation::LeavesGeofence { point });
            }
            let is_moving = motion.velocity.length() > 0.0;
            if is_moving && !fence.clears(here, self.stop(motion), self.basis.fence_margin_m()) {
                return Err(Violation::NoRoomToStop { point });
            }
        }
        Ok(())
    }

    /// Outside its own geofence an autopilot ignores setpoints, and then acts by itself.
    fn check_autopilot_geofence(&self) -> Result<(), GeofenceProblem> {
        let id = self.hello.beacon.id;
        let fence = &self.hello.fence;
        let [low_m, high_m] = self.heights.map(Height::metres);
        let limit_m = |limit: Option<HeightAboveHome>| Some(height_m(limit?, self.hello, self.basis.datum.altitude));
        if let Some(top_m) = limit_m(fence.top).filter(|top_m| high_m > top_m + ROUNDING_M) {
            return Err(GeofenceProblem::AboveAutopilotTop { id, height_m: high_m, top_m });
        }
        if let Some(floor_m) = limit_m(fence.floor).filter(|floor_m| low_m < floor_m - ROUNDING_M) {
            return Err(GeofenceProblem::UnderAutopilotFloor { id, height_m: low_m, floor_m });
        }
        if !self.paths.iter().all(|path| self.keeps_to_stored_shapes(path)) {
            return Err(GeofenceProblem::AcrossAutopilotShapes(id));
        }
        let Some(radius_m) = fence.radius_m else { return Ok(()) };
        let reach_m = self.paths.iter().map(|path| self.reach_m(path)).fold(0.0, f64::max) + self.leeway_m;
        if reach_m > radius_m {
            return Err(GeofenceProblem::BeyondAutopilotRadius { id, reach_m, radius_m });
        }
        Ok(())
    }

    fn keeps_to_stored_shapes(&self, path: &[Motion]) -> bool {
        let spare_m = if self.roams { 0.0 } else { self.leeway_m };
        let allows = |from: &Motion, to: DVec2| {
            self.hello.fence.stored.allow(self.frame, [from.position.truncate(), to], spare_m)
        };
        path.windows(2).all(|pair| allows(&pair[0], pair[1].position.truncate()))
            && path.iter().all(|motion| self.furthest_ends(motion).into_iter().all(|end| allows(motion, end)))
    }

    /// Whether the autopilot enforces shapes that the flight could not be held against.
    pub fn has_unchecked_shapes(&self) -> bool {
        match self.hello.fence.stored {
            StoredShapes::None => false,
            StoredShapes::Read { .. } => self.roams,
            StoredShapes::TooMany => true,
        }
    }

    /// Where the vehicle stops, if its daemon dies.
    fn stop(&self, motion: &Motion) -> DVec2 {
        self.basis.airframes.planned.rest(motion).truncate()
    }

    /// How far ahead the autopilot's geofence must be, for the vehicle to stop unsteered and for the autopilot not to
    /// slow it down.
    fn furthest_ends(&self, motion: &Motion) -> [DVec2; 2] {
        let braking = motion.velocity.normalize_or_zero() * autopilot_braking_room_m(motion.velocity.length());
        [self.stop(motion), (motion.position + braking).truncate()]
    }

    /// The radius that a path needs around its first point, which is the centre of the autopilot's circle.
    fn reach_m(&self, path: &[Motion]) -> f64 {
        let Some(first) = path.first() else { return 0.0 };
        let ends = path.iter().flat_map(|motion| self.furthest_ends(motion));
        ends.map(|end| end.distance(first.position.truncate())).fold(0.0, f64::max)
    }

    fn battery(&self) -> BatteryVerdict {
        let Hello { reserve_pct, endurance_s, .. } = *self.hello;
        let pct = self.battery_pct.unwrap_or(100);
        let usable_s = usable_battery_s(f64::from(pct), reserve_pct, endurance_s.unwrap_or(USUAL_ENDURANCE_S));
        let needed_s = needed_battery_s(self.flying_s);
        if usable_s >= needed_s {
            BatteryVerdict::Enough
        } else if endurance_s.is_none() {
            BatteryVerdict::Doubtful
        } else {
            BatteryVerdict::Short { pct, usable_s, needed_s }
        }
    }
}

/// The ceiling for these vehicles: the operator's, or the lowest top of an autopilot's own geofence. The guard keeps a
/// vehicle under it when the vehicle climbs to give way.
pub fn ceiling_m(operator_ceiling_m: f64, hellos: &[&Hello], basis: &Basis) -> f64 {
    let tops_m = hellos.iter().filter_map(|hello| Some(height_m(hello.fence.top?, hello, basis.datum.altitude)));
    tops_m.fold(basis.under_m(operator_ceiling_m), f64::min)
}

/// A height above a vehicle's pad, as a height above the datum.
fn height_m(above_home: HeightAboveHome, hello: &Hello, datum: SeaLevelAltitude) -> f64 {
    above_home.to_height(hello.pad.map_or(datum, |pad| pad.altitude).above(datum)).metres()
}

/// The flying time that a battery has above its reserve. `endurance_s` is the flying time on a full one.
pub fn usable_battery_s(battery_pct: f64, reserve_pct: f64, endurance_s: f64) -> f64 {
    (battery_pct - reserve_pct) / 100.0 * endurance_s
}

/// The flying time that a battery must have above its reserve for a flight of this length.
pub fn needed_battery_s(flying_s: f64) -> f64 {
    BATTERY_SPARE * flying_s
}

/// Nearer to its own geofence than this, an autopilot slows down by itself. It reckons on braking at 1 m/s².
pub fn autopilot_braking_room_m(speed_mps: f64) -> f64 {
    speed_mps.powi(2) / 2.0 + AUTOPILOT_SPARE_M
}

/// A point of a path at which the job fixes no velocity.
pub fn at_rest(point: DVec2) -> Motion {
    Motion::at_rest(point.extend(0.0))
}
