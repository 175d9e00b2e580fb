//! The settings of the published search. Turns and shares are for each second, which is its tick.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::geometry::{Cone, Pheromone};

/// What a setting belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SwarmMechanism {
    Wandering,
    Flocking,
    Pheromone,
    Flight,
}

pub struct SwarmParam {
    pub name: &'static str,
    pub mechanism: SwarmMechanism,
    pub allowed: RangeInclusive<f64>,
    /// Where tuning looks unless it is told otherwise.
    pub tuned: Option<[f64; 2]>,
    pub of: fn(&mut SwarmParams) -> &mut f64,
}

macro_rules! knobs {
    ($($name:ident = $usual:expr, $mechanism:ident, $allowed:expr, $tuned:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub struct SwarmParams {
            $(pub $name: f64,)*
            pub repulsive: bool,
        }

        impl Default for SwarmParams {
            fn default() -> Self {
                Self { $($name: $usual,)* repulsive: false }
            }
        }

        pub const SWARM_PARAMS: &[SwarmParam] = &[$(SwarmParam {
            name: stringify!($name),
            mechanism: SwarmMechanism::$mechanism,
            allowed: $allowed,
            tuned: $tuned,
            of: |swarm| &mut swarm.$name,
        },)*];
    };
}

knobs! {
    wiggle_deg = 15.0, Wandering, 0.0..=180.0, Some([0.0, 60.0]);
    flock_angle_deg = 180.0, Flocking, 0.0..=360.0, Some([10.0, 360.0]);
    separate_m = 10.0, Flocking, 0.0..=1000.0, Some([4.0, 30.0]);
    separate_turn_deg = 30.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    align_m = 18.0, Flocking, 0.0..=1000.0, Some([4.0, 40.0]);
    align_turn_deg = 30.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    cohere_m = 25.0, Flocking, 0.0..=1000.0, Some([4.0, 50.0]);
    cohere_turn_deg = 15.0, Flocking, 0.0..=180.0, Some([0.0, 60.0]);
    mark_top_m = 4.0, Pheromone, 0.0..=1000.0, Some([0.0, 20.0]);
    mark_bottom_m = 20.0, Pheromone, 0.0..=1000.0, Some([1.0, 60.0]);
    evaporation = 0.05, Pheromone, 0.0..=1.0, Some([0.005, 0.2]);
    diffusion = 0.0, Pheromone, 0.0..=1.0, None;
    habituation_s = 3.0, Pheromone, 0.0..=3600.0, Some([1.0, 20.0]);
    vision_m = 5.0, Flight, 0.0..=200.0, None;
    sight_angle_deg = 180.0, Flight, 10.0..=360.0, None;
    gap_angle_deg = 20.0, Flight, 0.0..=180.0, None;
    stuck_s = 3.0, Flight, 1.0..=600.0, None;
    reachable_m = 4.0, Flight, 0.0..=200.0, None;
    reachable_angle_deg = 60.0, Flight, 0.0..=360.0, None;
    acceleration_mps2 = 2.0, Flight, 0.1..=100.0, None;
    deceleration_mps2 = 2.0, Flight, 0.1..=100.0, None;
    turn_dps = 150.0, Flight, 10.0..=3600.0, None;
    turn_acceleration_dps2 = 400.0, Flight, 10.0..=36000.0, None;
    turn_deceleration_dps2 = 400.0, Flight, 10.0..=36000.0, None;
}

impl SwarmParam {
    pub fn named(name: &str) -> Result<&'static Self, String> {
        SWARM_PARAMS.iter().find(|knob| knob.name == name).ok_or_else(|| {
            let names: Vec<&str> = SWARM_PARAMS.iter().map(|knob| knob.name).collect();
            format!("there is no setting `{name}`. There are {}", names.join(", "))
        })
    }

    pub fn read(&self, mut swarm: SwarmParams) -> f64 {
        *(self.of)(&mut swarm)
    }
}

impl SwarmParams {
    pub fn is_valid(&self) -> bool {
        SWARM_PARAMS.iter().all(|knob| knob.allowed.contains(&knob.read(*self)))
    }

    pub fn pheromone(&self) -> Pheromone {
        let Self { mark_top_m: top_m, mark_bottom_m: bottom_m, evaporation, diffusion, .. } = *self;
        Pheromone { top_m, bottom_m, evaporation, diffusion }
    }

    pub fn reachable(&self) -> Cone {
        Cone { radius_m: self.reachable_m, angle_deg: self.reachable_angle_deg }
    }
}
