//! What the status of every job has in common. The ground reads these five fields nowhere else.

use crate::protocol::{
    AbortReason, Beacon, ClockMillis, Commands, FlightId, FormationPhase, FreeFlightPhase, JobStatus, Outcome,
};

/// The part of a beacon that is the same in a formation, a free flight and a delivery.
#[derive(Clone, Copy)]
pub struct JobHeader {
    pub flight: FlightId,
    /// The flight's clock when the beacon was sent.
    pub clock: ClockMillis,
    /// The newest of the operator's commands that the vehicle has taken.
    pub commands: Commands,
    /// The vehicle stands still at the operator's command.
    pub held: bool,
    /// How the job ends for the vehicle, once that is settled.
    pub outcome: Option<Outcome>,
}

impl JobHeader {
    /// Returns `None` for an idle vehicle.
    pub fn of(beacon: &Beacon) -> Option<Self> {
        match &beacon.job {
            JobStatus::Idle { .. } => None,
            JobStatus::Formation(status) => Some(Self {
                flight: status.flight,
                clock: status.clock,
                commands: status.commands,
                held: status.held,
                outcome: status.outcome,
            }),
            JobStatus::FreeFlight(status) => Some(Self {
                flight: status.flight,
                clock: status.clock,
                commands: status.commands,
                held: status.held,
                outcome: status.outcome,
            }),
            JobStatus::Delivery(status) => Some(Self {
                flight: status.reservation.assignment.flight(),
                clock: status.clock,
                commands: status.commands,
                held: status.held,
                outcome: status.outcome,
            }),
        }
    }

    /// Why the vehicle aborted the job, or `None` if it has not.
    pub fn abort_reason(&self) -> Option<AbortReason> {
        match self.outcome? {
            Outcome::Aborted(abort_reason) => Some(abort_reason),
            Outcome::Finished => None,
        }
    }
}

/// Whether a pilot or a failsafe has taken the vehicle over. A delivery has no such phase: it is aborted instead.
pub fn is_taken_over(beacon: &Beacon) -> bool {
    match &beacon.job {
        JobStatus::Formation(status) => status.phase == FormationPhase::TakenOver,
        JobStatus::FreeFlight(status) => status.phase == FreeFlightPhase::TakenOver,
        JobStatus::Delivery(_) | JobStatus::Idle { .. } => false,
    }
}
