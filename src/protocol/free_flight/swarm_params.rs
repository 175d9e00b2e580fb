//! The parameters of the published swarm search. Turns and shares are for each second, which is that search's tick.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::geometry::{Cone, Pheromone};

/// The part of the search's behaviour that a parameter belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SwarmMechanism {
    /// A vehicle turns at random.
    Wandering,
    /// A vehicle separates from its peers, aligns with them and coheres.
    Flocking,
    /// A detection leaves a mark, which steers other vehicles.
    Pheromone,
    /// A vehicle avoids obstacles, within its limits of speed and turn.
    Flight,
}

/// The description of one number in [`SwarmParams`].
pub struct SwarmParam {
    /// The parameter's key in configs and tuning files.
    pub name: &'static str,
    /// The mechanism that uses the parameter.
    pub mechanism: SwarmMechanism,
    /// The values that the parameter may have.
    pub allowed: RangeInclusive<f64>,
    /// The least and greatest value that tuning tries by default, or `None` if it leaves the parameter alone.
    pub tuned: Option<[f64; 2]>,
    /// Gives the parameter's field in a [`SwarmParams`].
    pub of: fn(&mut SwarmParams) -> &mut f64,
}

/// Defines [`SwarmParams`], its default and [`SWARM_PARAMS`] from one table, so that they cannot differ.
///
/// Each row is `name = default, mechanism, allowed values, tuned range;`.
macro_rules! swarm_params {
    ($($(#[$doc:meta])* $name:ident = $usual:expr, $mechanism:ident, $allowed:expr, $tuned:expr;)*) => {
        /// The parameters of every search strategy but the sweep.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub struct SwarmParams {
            $($(#[$doc])* pub $name: f64,)*
            /// Whether marks of pheromone drive vehicles off, and do not draw them near.
            pub repulsive: bool,
        }

        impl Default for SwarmParams {
            fn default() -> Self {
                Self { $($name: $usual,)* repulsive: false }
            }
        }

        /// The description of each number in [`SwarmParams`].
        pub const SWARM_PARAMS: &[SwarmParam] = &[$(SwarmParam {
            name: stringify!($name),
            mechanism: SwarmMechanism::$mechanism,
            allowed: $allowed,
            tuned: $tuned,
            of: |swarm| &mut swarm.$name,
        },)*];
    };
}

swarm_params! {
    /// The most that a vehicle turns at random.
    wiggle_deg = 15.0, Wandering, 0.0..=180.0, Some([0.0, 60.0]);
    /// The whole angle of view in which a vehicle notices its flock.
    flock_angle_deg = 180.0, Flocking, 0.0..=360.0, Some([10.0, 360.0]);
    /// The radius within which a vehicle turns away from its peers.
    separate_m = 10.0, Flocking, 0.0..=1000.0, Some([4.0, 30.0]);
    /// The most that a vehicle turns to separate.
    separate_turn_deg = 30.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    /// The radius within which a vehicle turns to its peers' course.
    align_m = 18.0, Flocking, 0.0..=1000.0, Some([4.0, 40.0]);
    /// The most that a vehicle turns to align.
    align_turn_deg = 30.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    /// The radius within which a vehicle turns towards its peers.
    cohere_m = 25.0, Flocking, 0.0..=1000.0, Some([4.0, 50.0]);
    /// The most that a vehicle turns to cohere.
    cohere_turn_deg = 15.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    /// The radius of the top of a mark of pheromone, which is a truncated cone.
    mark_top_m = 4.0, Pheromone, 0.0..=1000.0, Some([0.0, 20.0]);
    /// The radius of the bottom of a mark.
    mark_bottom_m = 20.0, Pheromone, 0.0..=1000.0, Some([1.0, 60.0]);
    /// The share of a mark that goes each second.
    evaporation = 0.05, Pheromone, 0.0..=1.0, Some([0.005, 0.2]);
    /// The share of a mark that spreads by a metre each second.
    diffusion = 0.0, Pheromone, 0.0..=1.0, None;
    /// After this long in pheromone a vehicle ignores it, until it has been out of it.
    habituation_s = 3.0, Pheromone, 0.0..=3600.0, Some([1.0, 20.0]);
    /// How far ahead a vehicle looks for a gap.
    vision_m = 5.0, Flight, 0.0..=200.0, None;
    /// The angle in which a vehicle looks for a gap.
    sight_angle_deg = 180.0, Flight, 10.0..=360.0, None;
    /// How wide a gap must be.
    gap_angle_deg = 20.0, Flight, 0.0..=180.0, None;
    /// A vehicle that stands for this long turns by 90° and the wiggle.
    stuck_s = 3.0, Flight, 1.0..=600.0, None;
    /// The radius of the cone ahead that a vehicle reserves.
    reachable_m = 4.0, Flight, 0.0..=200.0, None;
    /// The angle of the cone ahead that a vehicle reserves.
    reachable_angle_deg = 60.0, Flight, 0.0..=360.0, None;
    /// How hard a vehicle speeds up.
    acceleration_mps2 = 2.0, Flight, 0.1..=100.0, None;
    /// How hard a vehicle brakes.
    deceleration_mps2 = 2.0, Flight, 0.1..=100.0, None;
    /// The fastest that a vehicle's course turns.
    turn_dps = 150.0, Flight, 10.0..=3600.0, None;
    /// How fast a turn builds up.
    turn_acceleration_dps2 = 400.0, Flight, 10.0..=36000.0, None;
    /// How fast a turn dies away.
    turn_deceleration_dps2 = 400.0, Flight, 10.0..=36000.0, None;
}

impl SwarmParam {
    /// The parameter called `name`. The error lists the names that there are.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        if let Some(param) = SWARM_PARAMS.iter().find(|param| param.name == name) {
            return Ok(param);
        }
        let names: Vec<&str> = SWARM_PARAMS.iter().map(|param| param.name).collect();
        Err(format!("there is no setting `{name}`. There are {}", names.join(", ")))
    }

    /// This parameter's value in `swarm`.
    pub fn read(&self, mut swarm: SwarmParams) -> f64 {
        *(self.of)(&mut swarm)
    }
}

impl SwarmParams {
    /// Whether every parameter has a value that is allowed.
    pub fn is_valid(&self) -> bool {
        SWARM_PARAMS.iter().all(|param| param.allowed.contains(&param.read(*self)))
    }

    /// The shape of a mark of pheromone, and how it fades.
    pub fn pheromone(&self) -> Pheromone {
        let Self { mark_top_m: top_m, mark_bottom_m: bottom_m, evaporation, diffusion, .. } = *self;
        Pheromone { top_m, bottom_m, evaporation, diffusion }
    }

    /// The cone ahead that a vehicle reserves.
    pub fn reachable(&self) -> Cone {
        Cone { radius_m: self.reachable_m, angle_deg: self.reachable_angle_deg }
    }
}
