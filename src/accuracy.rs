//! How well a vehicle knows where it is, and the margins that follow from that.
//!
//! A margin is what two vehicles keep beyond the separation, by their own positions, so that they truly keep it.

use serde::{Deserialize, Serialize};

/// A receiver's `h_acc` is 1.4 times its error along one axis, and so is the error of the distance between two such
/// receivers. The margin is five of those standard deviations.
const HORIZONTAL_DEVIATIONS: f64 = 5.0;
/// Four standard deviations of the difference between two heights. Fewer do than beside each other, since vehicles
/// pass over each other only briefly.
const VERTICAL_DEVIATIONS: f64 = 5.6;
/// Five standard deviations of one vehicle's error along one axis, as a multiple of its `h_acc`.
const STRAY_SHARE: f64 = 3.5;
/// A vehicle is taken to be at most this many standard deviations lower than it believes.
const SAG_DEVIATIONS: f64 = 3.0;
/// See [`Margins::tolerated`].
const TOLERATED_SHARE: f64 = 0.87;

/// The errors that a vehicle expects of its own position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u16; 2]", into = "[u16; 2]")]
pub struct Accuracy {
    /// The root mean square of the error over the ground, as a receiver's `h_acc`.
    pub horizontal_m: f64,
    /// The standard deviation of the height.
    pub vertical_m: f64,
}

impl Accuracy {
    /// The worst of these in each direction.
    pub fn worst(accuracies: impl IntoIterator<Item = Self>) -> Self {
        accuracies.into_iter().fold(Self::default(), |worst, one| Self {
            horizontal_m: worst.horizontal_m.max(one.horizontal_m),
            vertical_m: worst.vertical_m.max(one.vertical_m),
        })
    }

    /// How far the vehicle may truly be from where it believes, towards a geofence or an obstacle.
    pub fn stray_m(self) -> f64 {
        STRAY_SHARE * self.horizontal_m
    }

    /// How much lower than it believes the vehicle may truly be.
    pub fn sag_m(self) -> f64 {
        SAG_DEVIATIONS * self.vertical_m
    }
}

/// What vehicles keep from each other beyond the separation: beside each other, or else one over the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u16; 2]", into = "[u16; 2]")]
pub struct Margins {
    pub horizontal_m: f64,
    pub vertical_m: f64,
}

impl Margins {
    /// The margins that any two of these vehicles need. One vehicle alone needs none.
    pub fn among(accuracies: impl IntoIterator<Item = Accuracy>) -> Self {
        let mut horizontal = WorstTwo::default();
        let mut vertical = WorstTwo::default();
        for accuracy in accuracies {
            horizontal.add(accuracy.horizontal_m);
            vertical.add(accuracy.vertical_m);
        }
        Self {
            horizontal_m: HORIZONTAL_DEVIATIONS * horizontal.root_mean_square(),
            vertical_m: VERTICAL_DEVIATIONS * vertical.root_mean_square(),
        }
    }

    /// The wider of the two in each direction.
    pub fn max(self, other: Self) -> Self {
        Self {
            horizontal_m: self.horizontal_m.max(other.horizontal_m),
            vertical_m: self.vertical_m.max(other.vertical_m),
        }
    }

    /// The least that a flight may keep while these are needed. A receiver's claim wanders, and a plan is not changed
    /// for that.
    pub fn tolerated(self) -> Self {
        Self { horizontal_m: TOLERATED_SHARE * self.horizontal_m, vertical_m: TOLERATED_SHARE * self.vertical_m }
    }

    /// The margins as they are after being sent, so that the sender goes by the same as those that hear it.
    pub fn as_sent(self) -> Self {
        <[u16; 2]>::from(self).into()
    }
}

/// The two greatest of the values that it is given.
#[derive(Default)]
struct WorstTwo {
    worst: Option<f64>,
    second: Option<f64>,
}

impl WorstTwo {
    fn add(&mut self, value: f64) {
        if Some(value) > self.worst {
            self.second = self.worst.replace(value);
        } else if Some(value) > self.second {
            self.second = Some(value);
        }
    }

    fn root_mean_square(&self) -> f64 {
        self.worst.zip(self.second).map_or(0.0, |(worst, second)| ((worst * worst + second * second) / 2.0).sqrt())
    }
}

/// A length as it is sent.
pub fn to_centimetres(metres: f64) -> u16 {
    (metres * 100.0).round() as u16
}

pub fn from_centimetres(centimetres: u16) -> f64 {
    f64::from(centimetres) / 100.0
}

impl From<[u16; 2]> for Accuracy {
    fn from(centimetres: [u16; 2]) -> Self {
        let [horizontal_m, vertical_m] = centimetres.map(from_centimetres);
        Self { horizontal_m, vertical_m }
    }
}

impl From<Accuracy> for [u16; 2] {
    fn from(accuracy: Accuracy) -> Self {
        [accuracy.horizontal_m, accuracy.vertical_m].map(to_centimetres)
    }
}

impl From<[u16; 2]> for Margins {
    fn from(centimetres: [u16; 2]) -> Self {
        let [horizontal_m, vertical_m] = centimetres.map(from_centimetres);
        Self { horizontal_m, vertical_m }
    }
}

impl From<Margins> for [u16; 2] {
    fn from(margins: Margins) -> Self {
        [margins.horizontal_m, margins.vertical_m].map(to_centimetres)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(horizontal_m: f64, vertical_m: f64) -> Accuracy {
        Accuracy { horizontal_m, vertical_m }
    }

    #[test]
    fn two_receivers_that_err_by_a_metre_on_each_axis_need_seven_metres() {
        let margins = Margins::among([of(1.4, 1.0); 2]).as_sent();
        assert_eq!(margins, Margins { horizontal_m: 7.0, vertical_m: 5.6 });
    }

    #[test]
    fn the_two_worst_vehicles_set_the_margins_in_any_order_and_one_alone_needs_none() {
        let fleet = [of(0.0, 0.1), of(1.0, 0.0), of(7.0, 0.7), of(0.5, 0.0)];
        for start in 0..fleet.len() {
            let margins = Margins::among(fleet.into_iter().cycle().skip(start).take(fleet.len())).as_sent();
            assert_eq!(margins, Margins { horizontal_m: 25.0, vertical_m: 2.8 });
        }
        assert_eq!(Margins::among([of(7.0, 7.0)]), Margins::default());
    }
}
