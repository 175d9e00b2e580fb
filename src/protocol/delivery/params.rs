//! How a delivery is to be flown, and how long its legs take.

use serde::{Deserialize, Serialize};

use crate::accuracy::Margins;
use crate::geometry::{Airframe, Clearance};
use crate::height::SeaLevelAltitude;

/// The share of its acceleration with which a vehicle is reckoned to speed up and to brake. It brakes early, so that one
/// whose daemon dies on the way in still stops by the end of its route.
const ACCELERATION_SHARE: f64 = 0.6;
/// The most that a vehicle adds to the hub's margin, if the accuracy falls during its assignment.
pub(super) const MAX_WIDENING_M: f64 = 7.0;
/// The time from being cleared until leaving the ground.
const LAUNCH_S: f64 = 5.0;
/// A lease allows this many times the planned time in the air, for wind.
const LEASE_WIND_FACTOR: f64 = 1.15;
/// A lease allows this much more, for the age of the hub's last message.
const LEASE_SPARE_S: f64 = 12.0;
/// The lease of a round trip allows this many times its planned time, since no beacon renews it on the way. A tailwind on
/// the way out does not show until the vehicle turns into it.
const ROUND_TRIP_FACTOR: f64 = 2.0;
/// How far inside the landing radius a vehicle plans to land, for error in position.
pub(super) const LANDING_MARGIN_M: f64 = 1.0;

/// How a delivery is to be flown. The hub stores these as JSON, so the names of the fields must stay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeliveryParams {
    /// The height of the lowest layer.
    pub altitude_m: f64,
    /// How many layers a route may be flown in.
    pub layers: u8,
    /// The cruising speed.
    pub speed_mps: f64,
    /// The least distance between two vehicles.
    pub separation_m: f64,
    /// The distance that is kept beyond the separation, for the errors of two vehicles in position and height.
    pub margin_m: f64,
    /// How near to the destination a vehicle must land.
    pub landing_radius_m: f64,
    /// How often a vehicle gives way for one leg before it counts as starved, and goes first.
    pub notify_threshold: u8,
    /// The greatest height that a vehicle may fly at.
    pub ceiling_m: f64,
    /// The same as `margin_m`, for a vehicle that is over or under another. `None` stands for `margin_m` itself.
    #[serde(default)]
    pub vertical_margin_m: Option<f64>,
    /// The altitude that heights count from. With `None` each vehicle counts from its own ground.
    #[serde(default)]
    pub datum: Option<SeaLevelAltitude>,
    /// The limits that the vehicle is flown within.
    #[serde(default)]
    pub airframe: Airframe,
    /// How far under the datum the lowest site lies, for a fleet that has no terrain to follow.
    #[serde(default)]
    pub depth_m: f64,
}

impl DeliveryParams {
    /// The distance that is kept between two routes, as seen from above.
    pub fn clearance_m(&self) -> f64 {
        self.separation_m + self.margin_m
    }

    /// The same, with the distance between two layers.
    pub fn clearance(&self) -> Clearance {
        let vertical_m = self.separation_m + self.vertical_margin_m.unwrap_or(self.margin_m);
        Clearance { horizontal_m: self.clearance_m(), vertical_m }
    }

    /// How far beyond the assignment's leeway another vehicle can matter. A vehicle that widens its clearance may land
    /// as much further from its goal.
    pub fn widest_clearance_m(&self) -> f64 {
        self.clearance_m() + 2.0 * MAX_WIDENING_M
    }

    /// The clearance for a leg that starts while the vehicles need these margins.
    pub fn clearance_for(&self, needed: Margins) -> Clearance {
        let Clearance { horizontal_m, vertical_m } = self.clearance();
        let widened_m = |planned_m: f64, margin_m: f64| {
            planned_m + (self.separation_m + margin_m - planned_m).ceil().clamp(0.0, MAX_WIDENING_M)
        };
        let needed = needed.tolerated();
        Clearance {
            horizontal_m: widened_m(horizontal_m, needed.horizontal_m),
            vertical_m: widened_m(vertical_m, needed.vertical_m),
        }
    }

    /// How gently the vehicle speeds up and brakes.
    pub fn acceleration_mps2(&self) -> f64 {
        ACCELERATION_SHARE * self.airframe.acceleration_mps2
    }

    /// The height of each layer, from the lowest.
    pub fn heights_m(&self) -> impl Iterator<Item = f64> {
        (0..self.layers).map(|layer| self.altitude_m + f64::from(layer) * self.clearance().vertical_m)
    }

    /// The height of the top layer.
    pub fn top_m(&self) -> f64 {
        self.heights_m().last().unwrap_or(self.altitude_m)
    }

    /// How far from a point a vehicle may plan to land, and still be at it.
    pub fn landing_reach_m(&self) -> f64 {
        self.landing_radius_m - LANDING_MARGIN_M
    }

    /// The time for level flight of this length, from rest to rest.
    pub fn cruise_s(&self, length_m: f64) -> f64 {
        length_m / self.speed_mps + self.speed_mps / self.acceleration_mps2()
    }

    /// The time for one leg in the top layer, from arming to disarming.
    pub fn leg_s(&self, length_m: f64) -> f64 {
        self.climb_s() + self.cruise_s(length_m) + self.airframe.landing_s(self.top_m() + self.depth_m)
    }

    /// The time from a clearance until the vehicle is in the top layer.
    pub fn climb_s(&self) -> f64 {
        LAUNCH_S + (self.top_m() + self.depth_m) / self.airframe.climb_mps
    }

    /// The longest that a failsafe takes to land a vehicle from `height_m`.
    pub fn surely_down_s(&self, height_m: f64) -> f64 {
        self.airframe.surely_down_s(height_m + self.depth_m)
    }

    /// The longest that one leg can take, if a failsafe lands the vehicle.
    pub fn lease_s(&self, length_m: f64) -> f64 {
        (self.climb_s() + self.cruise_s(length_m)) * LEASE_WIND_FACTOR + self.lease_end_s()
    }

    /// The same, for a round trip that is planned to take `planned_s`.
    pub fn round_trip_lease_s(&self, planned_s: f64) -> f64 {
        planned_s * ROUND_TRIP_FACTOR + self.lease_end_s()
    }

    /// Under other layers, the vehicle may also have to wait for a peer that is descending across its way.
    fn lease_end_s(&self) -> f64 {
        let landings = if self.layers > 1 { 2.0 } else { 1.0 };
        LEASE_SPARE_S + landings * self.surely_down_s(self.top_m())
    }

    pub(super) fn is_valid(&self) -> bool {
        let amounts = [
            self.altitude_m,
            self.speed_mps,
            self.separation_m,
            self.margin_m,
            self.landing_reach_m(),
            self.ceiling_m,
            self.clearance().vertical_m,
        ];
        self.datum.is_none_or(|datum| datum.metres().is_finite())
            && self.layers > 0
            && self.depth_m >= 0.0
            && amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
    }
}
