//! Notices when a pilot or a failsafe takes the vehicle over.
//!
//! The pilot wins. Any change to a mode that the daemon did not ask for is a takeover. The daemon then commands
//! nothing more until the job is over and another begins.

use crate::vehicle::Mode;

/// How far the daemon has control of the vehicle, and so which flight modes it expects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ControlPhase {
    /// There is no job, so any mode is expected.
    Free,
    /// A job has begun, and the vehicle should stay in this mode.
    Watching(Mode),
    /// The daemon has asked for GUIDED, and the vehicle was last in the mode `from`.
    AskedGuided { from: Mode },
    /// The vehicle is in GUIDED, and has not been commanded to take off.
    Grounded,
    /// The vehicle is in GUIDED, and has been commanded to take off.
    Guided,
    /// The daemon has asked for LAND, and the vehicle was last in GUIDED.
    AskedLand,
    /// The vehicle is in LAND, as the daemon asked.
    Landing,
    /// The daemon has asked for GUIDED again to pause its landing, and the vehicle was last in LAND.
    AskedPause,
    /// A pilot or a failsafe switched to this mode.
    TakenOver(Mode),
}

impl ControlPhase {
    /// The phase after a heartbeat that shows `mode`.
    pub fn after_seeing(self, mode: Mode) -> Self {
        match (self, mode) {
            (Self::AskedGuided { .. }, Mode::GUIDED) => Self::Grounded,
            (Self::AskedLand, Mode::LAND) => Self::Landing,
            (Self::AskedPause, Mode::GUIDED) => Self::Guided,
            _ if self.stays_in(mode) => self,
            _ => Self::TakenOver(mode),
        }
    }

    /// Whether the phase goes on while the vehicle is in `mode`.
    fn stays_in(self, mode: Mode) -> bool {
        match self {
            Self::Free | Self::TakenOver(_) => true,
            Self::Watching(from) | Self::AskedGuided { from } => mode == from,
            Self::Grounded | Self::Guided | Self::AskedLand => mode == Mode::GUIDED,
            Self::Landing | Self::AskedPause => mode == Mode::LAND,
        }
    }
}
