//! The simulator: the code that flies, driven in virtual time against embedded autopilots.
//!
//! Everything random is drawn from one seed, so a run can be replayed exactly.

mod air;
mod batch;
pub mod chaos;
mod checks;
pub mod copter;
mod director;
mod evolution;
mod fault;
mod hunt;
mod outing;
mod queue;
mod run;
mod scenario;
mod shift;
#[cfg(test)]
mod stories;
mod tape;
mod tracks;
mod traffic;
pub mod trials;
mod world;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use batch::{Estimate, on_all_cores};
pub use evolution::{Evolution, Population};
pub use hunt::Score;
pub use run::{Report, Run};
pub use scenario::{Scenario, mission_pads};
pub use tracks::{FRAME_S, Tracks};
pub use traffic::junction;
use world::World;

/// Each use of chance draws from its own stream, so that one does not shift the others.
#[derive(Clone, Copy)]
enum Stream {
    Weather,
    Radio,
    Computers,
    Traffic,
    Chaos(u64),
    Airframe(usize),
}

impl Stream {
    fn of(self, seed: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(match self {
            Self::Weather => 0,
            Self::Radio => 1,
            Self::Computers => 2,
            Self::Traffic => 3,
            Self::Chaos(part) => 10 + part,
            Self::Airframe(index) => 100 + index as u64,
        });
        random
    }
}
