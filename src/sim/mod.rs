//! The simulator: the code that flies, driven in virtual time against embedded autopilots.
//!
//! Everything random is drawn from one seed, so a run can be replayed exactly.

mod batch;
pub mod benchmarks;
pub mod chaos;
mod checks;
pub mod copter;
mod emulator_server;
mod evolution;
mod fault;
mod fault_injector;
mod jobs;
mod junction_traffic;
mod queue;
mod radio_model;
mod replay;
mod run;
mod scenario;
#[cfg(test)]
mod tests;
mod tracks;
mod world;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use self::emulator_server::EmulatorServer;
pub use self::jobs::search::Score;
pub use self::junction_traffic::junction;
pub use batch::{Estimate, on_all_cores};
pub use evolution::{Evolution, Population};
pub use run::{Report, Run};
pub use scenario::{Scenario, mission_pads};
pub use tracks::{FRAME_S, Tracks};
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
