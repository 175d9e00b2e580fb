//! Where a silent vehicle may be by now, given the last position that it reported.
//!
//! This is what the guard and the hub assume of any vehicle. A job may know more of its own members, such as the path
//! that they were commanded to fly, and builds that on the same [failsafe](super::failsafe) and [fall](super::fall).

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::fall::{likely_wreck, wreck_area, wreck_drift_m};
use crate::geometry::{Airframe, Corridor, Frame, LatLon, MARGIN_M, Motion, Persistence, Volume, pieces_of};
use crate::timing::{DELIVERY_STATUS_LIFE_S, TRACK_LIFE_S};

/// How long a vehicle may have flown on after the last of its beacons that arrived.
const UNHEARD_FLIGHT_S: f64 = 1.0;
/// A vehicle that somebody still flies is taken to hold its course through a silence of up to this long, which covers
/// an ordinary drop-out, and for [`COURSE_AHEAD_S`] more.
const COURSE_HELD_S: f64 = 10.0;
const COURSE_AHEAD_S: f64 = 2.0;
/// How far a vehicle strays from its line while its autopilot lands it: this, and a share of its height for the wind.
const STRAY_M: f64 = 1.0;
const STRAY_SHARE: f64 = 0.07;
/// A vehicle that was last heard slower than this on a reserved route is taken to fly the rest of it this fast.
const SLOWEST_CRUISE_MPS: f64 = 1.0;
/// An armed vehicle counts as at least this high, so that it is never taken for one that is parked.
const LEAST_ARMED_HEIGHT_M: f64 = 0.1;

/// A vehicle's last reported position, and who flew it then. The hub stores these as JSON.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastKnown {
    pub at: LatLon,
    pub height_m: f64,
    pub velocity: DVec3,
    #[serde(rename = "handling")]
    pub control: ControlState,
    /// The end and the height of a route that it has reserved, which it flies on if only its radio has failed.
    pub bound_for: Option<(LatLon, f64)>,
    #[serde(default)]
    pub airframe: Airframe,
}

/// Who flies a vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ControlState {
    /// The vehicle is disarmed.
    Parked,
    /// Its daemon steers the vehicle.
    Steered,
    /// Its autopilot is landing the vehicle, or soon will.
    #[serde(rename = "sinking")]
    Descending,
    /// A pilot or another program flies the vehicle, which may stay up for any time.
    Piloted,
    /// The vehicle was in the air when it was last heard, and cannot be any more.
    Down,
}

/// How far from its line a vehicle may come down from `height_m`, whether it lands or falls.
pub fn stray_m(height_m: f64) -> f64 {
    let landing_m = STRAY_M + STRAY_SHARE * height_m.max(0.0);
    landing_m.max(wreck_drift_m(height_m, MARGIN_M))
}

impl LastKnown {
    /// What can still be said of the vehicle after `age_s` of silence.
    pub fn aged(self, age_s: f64) -> Self {
        // A steered vehicle with no reserved route may hover for any time, so it is never taken to be down.
        let is_on_route = self.control == ControlState::Steered && self.bound_for.is_some();
        let comes_down = is_on_route || self.control == ControlState::Descending;
        let control = if comes_down && age_s > self.airframe.surely_down_s(self.top_m()) {
            ControlState::Down
        } else if is_on_route && age_s > DELIVERY_STATUS_LIFE_S {
            ControlState::Descending
        } else {
            self.control
        };
        Self { control, ..self }
    }

    /// The air and ground that the vehicle takes after `age_s` of silence, apart from a reserved route.
    pub fn volumes(&self, age_s: f64, frame: Frame) -> impl Iterator<Item = Volume> + use<> {
        let top_m = self.top_m().max(LEAST_ARMED_HEIGHT_M);
        let stop = || self.stop_area(age_s, frame);
        let own = match self.aged(age_s).control {
            ControlState::Parked => Some(Volume::parked(frame.to_local(self.at))),
            ControlState::Steered if self.bound_for.is_some() => None,
            ControlState::Descending => Some(Volume { high_m: top_m, persistence: Persistence::Temporary, ..stop() }),
            ControlState::Steered | ControlState::Piloted => {
                Some(self.flown_on(Volume { high_m: top_m, ..stop() }, age_s))
            }
            ControlState::Down => Some(stop()),
        };
        let landing_spot = match self.bound_for {
            Some((end, _)) if age_s > DELIVERY_STATUS_LIFE_S => Some(Volume::parked(frame.to_local(end))),
            _ => None,
        };
        own.into_iter().chain(landing_spot)
    }

    /// The air over and under what is left of a reserved route, while the vehicle may still be flying it unheard.
    /// Vehicles that deliver need none of this, since their agreement keeps them off each other's routes.
    pub fn route_volumes(&self, route: &Corridor, age_s: f64) -> Vec<Volume> {
        let length_m: f64 = pieces_of(&route.points).map(|(from, to)| from.distance(to)).sum();
        let flight_s = length_m / self.velocity.length().max(SLOWEST_CRUISE_MPS);
        // One landing's time is for each landing itself, and another for the climb or a wait for another vehicle.
        let landings = route.column_indices().filter(|index| *index > 0).count() as f64;
        let is_over = age_s > flight_s + 2.0 * landings * self.airframe.surely_down_s(self.top_m());
        if is_over || (self.control == ControlState::Parked && landings < 2.0) {
            return Vec::new();
        }
        let over_piece =
            |(from, to)| Volume { to, radius_m: STRAY_M, ..Volume::column(from, self.top_m(), Persistence::Temporary) };
        pieces_of(&route.points).map(over_piece).collect()
    }

    /// Where the vehicle most likely lies, if it fell at the moment of its last report.
    pub fn fallen_at(&self) -> LatLon {
        let frame = Frame::new(self.at);
        frame.to_lat_lon(likely_wreck(&self.level_motion(frame)))
    }

    /// The ground over which the vehicle stops, or on which it falls.
    fn stop_area(&self, age_s: f64, frame: Frame) -> Volume {
        let motion = self.level_motion(frame);
        let stop = self.airframe.rest(&motion) + motion.velocity * age_s.min(UNHEARD_FLIGHT_S);
        let wreck = wreck_area(&motion, stop.truncate(), MARGIN_M);
        Volume { from: motion.position.truncate(), radius_m: stray_m(self.height_m), ..wreck }
    }

    /// Stretches `stopped` along the course and the climb that the vehicle had, since only its radio may have failed.
    fn flown_on(&self, stopped: Volume, age_s: f64) -> Volume {
        if age_s <= TRACK_LIFE_S {
            return stopped;
        }
        let way = self.velocity * (age_s.min(COURSE_HELD_S) + COURSE_AHEAD_S);
        let end = stopped.from + way.truncate();
        let is_further = stopped.from.distance(end) > stopped.from.distance(stopped.to);
        let to = if is_further { end } else { stopped.to };
        Volume { to, high_m: stopped.high_m.max(self.height_m + way.z), ..stopped }
    }

    fn level_motion(&self, frame: Frame) -> Motion {
        Motion { position: frame.to_local(self.at).extend(self.height_m), velocity: self.velocity.with_z(0.0) }
    }

    /// The highest that the vehicle may get: the end of a climb that is under way, or the height of its route.
    fn top_m(&self) -> f64 {
        match self.bound_for {
            Some((_, route_m)) => route_m.max(self.height_m),
            None => {
                let climb = Motion { position: DVec3::Z * self.height_m, velocity: self.velocity };
                self.airframe.rest(&climb).z.max(self.height_m).max(0.0)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME_ORIGIN: LatLon = LatLon { lat: 47.0, lon: 8.0 };

    /// The east end and the top of each volume.
    fn taken(last: LastKnown, age_s: f64) -> Vec<[f64; 2]> {
        last.volumes(age_s, Frame::new(FRAME_ORIGIN)).map(|volume| [volume.to.x.round(), volume.high_m]).collect()
    }

    fn flying_east(control: ControlState) -> LastKnown {
        let goal = Frame::new(FRAME_ORIGIN).to_lat_lon(glam::DVec2::X * 200.0);
        LastKnown {
            at: FRAME_ORIGIN,
            height_m: 10.0,
            velocity: DVec3::X * 5.0,
            control,
            bound_for: Some((goal, 10.0)),
            airframe: Default::default(),
        }
    }

    #[test]
    fn a_silent_vehicle_takes_the_air_until_it_must_be_down_and_the_ground_for_good() {
        let steered = flying_east(ControlState::Steered);
        assert!(taken(steered, 1.0).is_empty());
        assert_eq!(taken(steered, 25.0), [[14.0, 10.0], [200.0, 0.0]]);
        assert_eq!(taken(steered, 1e6), [[14.0, 0.0], [200.0, 0.0]]);
        assert_eq!(taken(flying_east(ControlState::Piloted), 1e6)[0], [60.0, 10.0]);
    }

    #[test]
    fn one_that_a_pilot_flies_may_have_held_its_course_and_its_climb() {
        let climbing = LastKnown { velocity: DVec3::new(5.0, 0.0, 1.0), ..flying_east(ControlState::Piloted) };
        assert_eq!([4.0, 10.0, 1e6].map(|age_s| taken(climbing, age_s)[0]), [[30.0, 16.0], [60.0, 22.0], [60.0, 22.0]]);
    }

    #[test]
    fn a_reserved_route_is_taken_from_the_first_silence_until_it_must_have_been_flown() {
        let (last_known, frame) = (flying_east(ControlState::Steered), Frame::new(FRAME_ORIGIN));
        let (end, height_m) = last_known.bound_for.unwrap();
        let clearance = crate::geometry::Clearance { horizontal_m: 5.0, vertical_m: 5.0 };
        let left = Corridor::aloft(vec![frame.to_local(last_known.at), frame.to_local(end)], height_m, clearance);
        let route = |age_s| last_known.route_volumes(&left, age_s).pop();
        assert_eq!(route(1.5).map(|route| [route.to.x.round(), route.high_m]), Some([200.0, 10.0]));
        assert!(route(90.0).is_some() && route(100.0).is_none());
    }

    #[test]
    fn one_that_is_steered_along_no_reserved_route_keeps_its_air() {
        let steered = LastKnown { bound_for: None, ..flying_east(ControlState::Steered) };
        assert_eq!(taken(steered, 1e6), [[60.0, 10.0]]);
    }

    #[test]
    fn the_ground_that_is_taken_reaches_as_far_as_a_fall_from_high_up() {
        let high = LastKnown { height_m: 100.0, bound_for: None, ..flying_east(ControlState::Descending) };
        assert_eq!(taken(high, 1e6), [[23.0, 0.0]]);
    }
}
