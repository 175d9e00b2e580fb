//! The stages of one member's free flight, and when it may leave the ground.

use super::avoidance::ObstacleKind;
use super::cruise::Cruise;
use super::prediction::VehicleObstacle;
use crate::agent::lifecycle::State;
use crate::autopilot::Setpoint;
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{FreeFlightPhase, FreeFlightWait};
use crate::time::FlightTime;

/// Before a vehicle claims the air over its pad, it wants this much more room from one that is steered.
const UNCLAIMED_SPARE_M: f64 = 1.0;

/// What a member is doing in its flight.
#[derive(Clone, Copy)]
pub enum Stage {
    /// The member has the plan, and waits for the flight to be started.
    Ready,
    /// The member waits for its time, or for room overhead. It last passed its pre-arm checks at `ready_at`.
    Waiting {
        ready_at: FlightTime,
    },
    /// The member arms, which claims the air over its pad.
    Arming,
    /// The take-off was called off before the vehicle left the ground.
    StandDown,
    TakeOff,
    /// The setpoint is that of the last step.
    Cruise(Cruise, Setpoint),
    Land,
    /// The member flies no more. It goes on vouching for the others until they are done too.
    Down,
    Over,
}

impl Stage {
    /// The phase that the member reports.
    pub fn phase(&self, state: State) -> FreeFlightPhase {
        match self {
            _ if state == State::TakenOver => FreeFlightPhase::TakenOver,
            _ if state == State::EmergencyLanding => FreeFlightPhase::EmergencyLanding,
            Self::Ready => FreeFlightPhase::ReadyToFly,
            Self::Waiting { .. } => FreeFlightPhase::Waiting,
            Self::Arming | Self::StandDown => FreeFlightPhase::Arming,
            Self::TakeOff => FreeFlightPhase::TakeOff,
            Self::Cruise(cruise, _) => cruise.phase(),
            Self::Land => FreeFlightPhase::Land,
            Self::Down | Self::Over => FreeFlightPhase::Down,
        }
    }
}

/// The air over one member's pad.
pub struct PadAir {
    pub pad: DVec2,
    pub rank: Rank,
    /// The distance that members keep from each other.
    pub keep_m: f64,
    /// The member has claimed this air by arming. Others then give way, but for one of lower rank that claims too.
    pub is_claimed: bool,
}

impl PadAir {
    /// Why the member must not climb, or `None` if nothing is overhead.
    pub fn obstruction(&self, vehicles: &[VehicleObstacle]) -> Option<FreeFlightWait> {
        let first = vehicles.iter().find(|vehicle| self.is_taken_by(vehicle))?;
        Some(if first.settles { FreeFlightWait::Blocked } else { FreeFlightWait::Traffic })
    }

    fn is_taken_by(&self, vehicle: &VehicleObstacle) -> bool {
        let wants_spare = vehicle.obstacle.kind == ObstacleKind::Steering && !self.is_claimed;
        let room_m = if wants_spare { self.keep_m + UNCLAIMED_SPARE_M } else { self.keep_m };
        if vehicle.obstacle.reach.point_gap_m(self.pad) >= room_m {
            return false;
        }
        if self.is_claimed && vehicle.phase == FreeFlightPhase::Arming {
            return vehicle.rank.is_some_and(|rank| rank < self.rank);
        }
        vehicle.top_m > 0.0
    }
}
