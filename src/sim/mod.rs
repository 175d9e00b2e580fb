//! The simulator: the code that flies, driven in virtual time against embedded autopilots.
//!
//! A [`Scenario`] says what is flown. A [`Run`] builds a world from it, gives the job, plays the faults, and judges
//! the true tracks. Everything random is drawn from one seed, so a run can be replayed exactly.

mod any_copter;
mod batch;
pub mod benchmarks;
mod channel;
pub mod chaos;
mod checks;
mod command;
pub mod copter;
mod emulator_server;
mod evolution;
mod fault;
mod fault_injector;
mod jobs;
mod junction_traffic;
mod operator;
mod queue;
mod radio_model;
mod random;
mod replay;
mod run;
mod scenario;
mod sitl;
mod terrain;
#[cfg(test)]
mod tests;
mod tracks;
mod vehicle;
mod victims;
mod world;

pub use self::batch::{Estimate, on_all_cores};
pub use self::emulator_server::EmulatorServer;
pub use self::evolution::{Evolution, Population};
pub use self::jobs::search::Score;
pub use self::junction_traffic::junction;
#[cfg(any(fuzzing, test))]
pub use self::replay::{Input, InputRecording};
pub use self::run::{Report, Run};
pub use self::scenario::{Scenario, mission_pads};
pub use self::terrain::GROUND_ABOVE_SEA_M;
pub use self::tracks::{FRAME_S, Tracks};
#[cfg(any(fuzzing, test))]
pub use self::world::World;
