//! Where a vehicle may be by now, given the last place that it reported.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::surely_down_s;
use crate::geometry::{Capsule, Frame, LatLon, Motion};
use crate::timing::DELIVERY_STATUS_LIFE_S;

/// How long it may have flown on after the last news that arrived.
const UNHEARD_S: f64 = 1.0;
/// How far it strays from its line while it falls or sinks, besides a share of its height for the wind.
const STRAY_M: f64 = 1.0;
const STRAY_SHARE: f64 = 0.07;
const GRAVITY_MPS2: f64 = 9.8;
/// What drag leaves of the distance that a wreck would be thrown.
const THROW_SHARE: f64 = 0.8;

/// The hub stores these.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastKnown {
    pub at: LatLon,
    pub height_m: f64,
    pub velocity: DVec3,
    #[serde(rename = "handling")]
    pub control: ControlState,
    /// Where it lands and how high it flies, if it goes on unheard.
    pub bound_for: Option<(LatLon, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ControlState {
    Parked,
    /// Along a cleared route.
    Steered,
    /// Its autopilot is landing it, or soon will.
    #[serde(rename = "sinking")]
    Descending,
    /// It may stay up for any time.
    Piloted,
    /// It was in the air when last heard, and cannot be any more.
    Down,
}

pub fn stray_m(height_m: f64) -> f64 {
    STRAY_M + STRAY_SHARE * height_m.max(0.0)
}

impl LastKnown {
    /// What is left of the news after `age_s`.
    pub fn aged(self, age_s: f64) -> Self {
        let control = match self.control {
            ControlState::Steered | ControlState::Descending if age_s > surely_down_s(self.top_m()) => {
                ControlState::Down
            }
            ControlState::Steered if age_s > DELIVERY_STATUS_LIFE_S => ControlState::Descending,
            control => control,
        };
        Self { control, ..self }
    }

    /// What it takes up, apart from a cleared route.
    pub fn capsules(&self, age_s: f64, frame: Frame) -> impl Iterator<Item = Capsule> + use<> {
        let (here, goal) = (frame.to_local(self.at), self.bound_for.map(|(goal, _)| frame.to_local(goal)));
        let adrift = |top_m| {
            let motion = Motion { position: here.extend(0.0), velocity: self.velocity.with_z(0.0) };
            let to = (motion.rest() + motion.velocity * age_s.min(UNHEARD_S)).truncate();
            Capsule { from: here, to, radius_m: stray_m(self.height_m), top_m }
        };
        let own = match self.aged(age_s).control {
            ControlState::Parked => Some(Capsule::parked(here)),
            ControlState::Steered => None,
            ControlState::Descending | ControlState::Piloted => Some(adrift(self.top_m().max(0.1))),
            ControlState::Down => Some(adrift(0.0)),
        };
        own.into_iter().chain(goal.filter(|_| age_s > DELIVERY_STATUS_LIFE_S).map(Capsule::parked))
    }

    /// Where it most likely lies, if it fell at that moment.
    pub fn fallen_at(&self) -> LatLon {
        let fall_s = (2.0 * self.height_m.max(0.0) / GRAVITY_MPS2).sqrt();
        Frame::new(self.at).to_lat_lon(self.velocity.truncate() * fall_s * THROW_SHARE)
    }

    fn top_m(&self) -> f64 {
        self.bound_for.map_or(0.0, |(_, height_m)| height_m).max(self.height_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_vehicle_takes_the_air_until_it_must_be_down_and_the_ground_for_good() {
        let frame = Frame::new(LatLon { lat: 47.0, lon: 8.0 });
        let [at, goal] = [0.0, 200.0].map(|east_m| frame.to_lat_lon(glam::DVec2::X * east_m));
        let last = |control| LastKnown {
            at,
            height_m: 10.0,
            velocity: DVec3::X * 5.0,
            control,
            bound_for: Some((goal, 10.0)),
        };
        let taken = |control, age_s| -> Vec<[f64; 2]> {
            last(control).capsules(age_s, frame).map(|capsule| [capsule.to.x.round(), capsule.top_m]).collect()
        };
        assert!(taken(ControlState::Steered, 1.0).is_empty());
        assert_eq!(taken(ControlState::Steered, 25.0), [[14.0, 10.0], [200.0, 0.0]]);
        assert_eq!(taken(ControlState::Steered, 1e6), [[14.0, 0.0], [200.0, 0.0]]);
        assert_eq!(taken(ControlState::Piloted, 1e6)[0], [14.0, 10.0]);
    }
}
