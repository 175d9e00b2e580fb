//! How hard an airframe speeds up and brakes, and how fast it climbs, descends and lands, as its autopilot is tuned.

use serde::{Deserialize, Serialize};

use crate::accuracy::{from_centimetres, to_centimetres};

/// The time in which every planned motion builds up its acceleration. ArduCopter's default tune takes as long.
pub const JERK_WINDOW_S: f64 = 0.5;
/// The least that any limit counts as, so that no message can make a plan divide by zero.
const LEAST: f64 = 0.05;

/// The limits of one vehicle, or those that a flight is planned with.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u16; 8]", into = "[u16; 8]")]
pub struct Airframe {
    /// The level acceleration, and so the braking.
    pub acceleration_mps2: f64,
    pub jerk_mps3: f64,
    /// The braking that ends a climb or a descent.
    pub vertical_mps2: f64,
    pub climb_mps: f64,
    pub descent_mps: f64,
    /// The rate at which LAND descends, down to `slow_landing_m`.
    pub fast_landing_mps: f64,
    /// The rate at which LAND descends from there.
    pub landing_mps: f64,
    pub slow_landing_m: f64,
}

impl Airframe {
    /// ArduCopter's default tune. No flight is planned to be brisker. Its acceleration leaves over half of the lean for
    /// drag and wind.
    pub const USUAL: Self = Self {
        acceleration_mps2: 2.5,
        jerk_mps3: 5.0,
        vertical_mps2: 1.0,
        climb_mps: 2.0,
        descent_mps: 1.5,
        fast_landing_mps: 1.5,
        landing_mps: 0.5,
        slow_landing_m: 10.0,
    };

    /// The limits to plan a flight with, so that each of these vehicles can follow it.
    pub fn planned_for(airframes: impl IntoIterator<Item = Self>) -> Self {
        let least = airframes.into_iter().fold(Self::USUAL, |least, one| Self {
            slow_landing_m: least.slow_landing_m.max(one.slow_landing_m),
            ..least.combined(one, f64::min)
        });
        let acceleration_mps2 = least.acceleration_mps2.min(least.jerk_mps3 * JERK_WINDOW_S);
        Self { acceleration_mps2, jerk_mps3: acceleration_mps2 / JERK_WINDOW_S, ..least }.as_sent()
    }

    /// The limits to plan this one vehicle's flight with.
    pub fn planned(self) -> Self {
        Self::planned_for([self])
    }

    /// An airframe that stops no later than any of these, or the usual one if there are none.
    pub fn briskest(airframes: impl IntoIterator<Item = Self>) -> Self {
        airframes.into_iter().reduce(|most, one| most.combined(one, f64::max)).unwrap_or(Self::USUAL)
    }

    /// The limits as they are after being sent, so that the sender goes by the same as those that hear it.
    pub fn as_sent(self) -> Self {
        <[u16; 8]>::from(self).into()
    }

    fn combined(self, other: Self, choose: fn(f64, f64) -> f64) -> Self {
        let (ours, theirs) = (self.values(), other.values());
        Self::from_values(std::array::from_fn(|index| choose(ours[index], theirs[index])))
    }

    fn values(self) -> [f64; 8] {
        [
            self.acceleration_mps2,
            self.jerk_mps3,
            self.vertical_mps2,
            self.climb_mps,
            self.descent_mps,
            self.fast_landing_mps,
            self.landing_mps,
            self.slow_landing_m,
        ]
    }

    fn from_values(values: [f64; 8]) -> Self {
        Self {
            acceleration_mps2: values[0],
            jerk_mps3: values[1],
            vertical_mps2: values[2],
            climb_mps: values[3],
            descent_mps: values[4],
            fast_landing_mps: values[5],
            landing_mps: values[6],
            slow_landing_m: values[7],
        }
    }
}

/// The airframes of one flight. Its members stop no later than the one, and no sooner than the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Airframes {
    /// The limits that the flight is planned with.
    pub planned: Airframe,
    pub briskest: Airframe,
}

impl Airframes {
    pub fn of(members: impl IntoIterator<Item = Airframe> + Clone) -> Self {
        Self { planned: Airframe::planned_for(members.clone()), briskest: Airframe::briskest(members) }
    }
}

impl Default for Airframe {
    fn default() -> Self {
        Self::USUAL
    }
}

impl From<[u16; 8]> for Airframe {
    fn from(hundredths: [u16; 8]) -> Self {
        Self::from_values(hundredths.map(|value| from_centimetres(value).max(LEAST)))
    }
}

impl From<Airframe> for [u16; 8] {
    fn from(airframe: Airframe) -> Self {
        airframe.values().map(to_centimetres)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flight_is_planned_with_the_gentlest_of_each_limit_and_never_brisker_than_usual() {
        let brisk = Airframe { acceleration_mps2: 6.0, jerk_mps3: 20.0, landing_mps: 1.0, ..Airframe::USUAL };
        assert_eq!(brisk.planned(), Airframe::USUAL);

        let smooth = Airframe { jerk_mps3: 2.0, slow_landing_m: 15.0, ..Airframe::USUAL };
        let slow_lander = Airframe { landing_mps: 0.3, ..Airframe::USUAL };
        let planned = Airframe::planned_for([brisk, smooth, slow_lander]);
        assert_eq!(planned, Airframe { acceleration_mps2: 1.0, landing_mps: 0.3, ..smooth });
        assert_eq!(Airframe::briskest([smooth, brisk]).acceleration_mps2, 6.0);
    }
}
