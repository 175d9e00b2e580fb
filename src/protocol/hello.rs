//! A vehicle's answer when a ground station discovers the fleet.

use serde::{Deserialize, Serialize};

use super::{Beacon, CommandNonce, Session};
use crate::geometry::{AutopilotGeofence, StoredShapes};
use crate::height::PadAltitude;
use crate::vehicle::{FailsafeTestStage, ParameterChange};

/// MUSCOP's hello: a beacon, and what a ground station must know besides in order to plan a flight.
#[derive(Clone, Debug, PartialEq)]
pub struct Hello {
    /// The station that asked. Naming it shows that station that this is no recording.
    pub caller: Session,
    pub beacon: Beacon,
    /// What the station must quote in a plan, an assignment or a request to set parameters.
    pub nonce: CommandNonce,
    pub top_speed_mps: f64,
    pub reserve_pct: f64,
    /// The least charge with which the vehicle takes a job.
    pub min_battery_pct: f32,
    pub payload: Payload,
    /// The flying time on a full battery, if the vehicle's config gives it.
    pub endurance_s: Option<f64>,
    pub fence: AutopilotGeofence,
    /// A sensor program is connected to the vehicle's daemon.
    pub has_sensor: bool,
    /// A camera is set up in the autopilot.
    pub has_camera: bool,
    /// `None` until the vehicle has been seen to stand.
    pub pad: Option<PadAltitude>,
    pub problems: Vec<PrearmProblem>,
    pub upkeep: Upkeep,
}

impl Hello {
    /// Leaves out what is missed least. One problem always stays. Returns whether there was anything to leave out.
    pub fn shorten(&mut self) -> bool {
        let has_shapes = matches!(self.fence.stored, StoredShapes::Read { .. });
        if has_shapes && !self.problems.is_empty() {
            self.fence.stored = StoredShapes::TooMany;
            true
        } else if self.problems.len() > 1 {
            self.problems.pop().is_some()
        } else {
            self.upkeep.wanted.pop().or_else(|| self.upkeep.changes.pop()).is_some()
        }
    }
}

/// What a hub must know of how a vehicle carries parcels. The hub stores it as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Payload {
    /// How long the vehicle stands open for a parcel, and after letting one go.
    pub wait_s: f32,
    /// The heaviest parcel that it takes, if its config says.
    pub max_kg: Option<f32>,
}

/// How far a vehicle has got with each kind of [`Maintenance`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Upkeep {
    /// The changes that a fix would make.
    pub wanted: Vec<ParameterChange>,
    /// What the fix or the restore that is under way has changed so far.
    pub changes: Vec<ParameterChange>,
    /// How many parameters have a first value that a restore would put back.
    pub restorable: u8,
    /// A parameter that the restore which is under way has yet to put back.
    pub unrestored: Option<String>,
    pub failsafe_test: FailsafeTestStage,
    /// The vehicle takes RTK corrections from the station that asked.
    pub takes_corrections: bool,
}

/// What a station can ask of one vehicle, apart from a flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Maintenance {
    /// Set the autopilot parameters that skein needs.
    Fix,
    /// Put back what a fix has changed.
    Restore,
    /// Test that the autopilot notices a dead daemon.
    TestFailsafe,
    /// Take RTK corrections from the station that asks.
    TakeCorrections,
}

/// Something that stops a vehicle from flying.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrearmProblem {
    pub kind: PrearmProblemKind,
    pub text: String,
}

/// What it takes to be rid of a pre-arm problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PrearmProblemKind {
    /// The problem may pass by itself, as a wait for GPS does.
    Transient,
    /// `check --fix` would mend the problem, by setting a parameter.
    Parameter,
    /// A person must mend the problem.
    NeedsPerson,
}
