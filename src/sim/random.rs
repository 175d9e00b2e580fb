//! The simulator's randomness. Each use of chance draws from its own stream of the seed, so that one does not
//! shift the others.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// A use of chance.
#[derive(Clone, Copy)]
pub enum Stream {
    Weather,
    Radio,
    /// The clocks and sessions of daemons and stations.
    Computers,
    /// The traffic at a junction.
    Traffic,
    /// The back-offs on a shared channel.
    Channel,
    ChaosFormation,
    /// The faults of a formation or a free flight.
    ChaosFlightFaults,
    ChaosDelivery,
    ChaosDeliveryFaults,
    ChaosGoto,
    ChaosCrossing,
    ChaosSearch,
    ChaosSurvey,
    ChaosDepot,
    /// The kind of day that the radio has, and its loss and delay.
    ChaosRadio,
    ChaosDropOuts,
    ChaosRange,
    /// The GPS, the barometers, the ground and the airframes.
    ChaosField,
    /// The gusts and sensor errors of the vehicle with this index.
    Airframe(usize),
}

impl Stream {
    /// The generator for this use. Changing a stream's number changes the flight of every seed.
    pub fn of(self, seed: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(match self {
            Self::Weather => 0,
            Self::Radio => 1,
            Self::Computers => 2,
            Self::Traffic => 3,
            Self::Channel => 4,
            Self::ChaosFormation => 10,
            Self::ChaosFlightFaults => 11,
            Self::ChaosDelivery => 12,
            Self::ChaosDeliveryFaults => 13,
            Self::ChaosGoto => 14,
            Self::ChaosCrossing => 15,
            Self::ChaosSearch => 16,
            Self::ChaosSurvey => 17,
            Self::ChaosDepot => 18,
            Self::ChaosRadio => 20,
            Self::ChaosDropOuts => 21,
            Self::ChaosRange => 22,
            Self::ChaosField => 23,
            Self::Airframe(index) => 100 + index as u64,
        });
        random
    }
}
